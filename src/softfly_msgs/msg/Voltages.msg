# The flight stack's output: finite, and between 0 and the robot's ceiling.
uint32 IDLE=0
uint32 FLYING=1
uint32 LANDING=2
uint32 STOPPED=3

float64 time_s
float64[4] amplitude_v   # modules at (lx, -ly), (lx, ly), (-lx, ly), (-lx, -ly)
float64 thrust_n         # what these amplitudes give on the nominal robot
float64[2] torque_nm
uint32 mode
uint32 cause             # why the mode was entered; the Mode message has it in words
