# The estimate of one control tick. Frames follow REP 103: z up, body x forward.
# Per-tick messages have a fixed size, so nodes copy them to and from their kernels as bytes.
float64 time_s                      # the tick, on the controller's clock
float64 lead_s                      # the estimate is for time_s + lead_s
float64[3] position_m               # world frame
float64[3] velocity_m_s             # world frame
float64[4] orientation_xyzw         # body to world
float64[3] angular_velocity_rad_s   # body frame
float64[3] force_n                  # estimated external force, world frame
float64[2] applied_torque_nm        # roll and pitch torque that the mixer gave on the last tick
float64 frame_age_s                 # since the last accepted pose came, from the mocap or onboard
uint32 frames                       # mocap frames received
uint32 rejected_frames              # of those, how many were not used
uint32 mode                         # the supervisor's mode on the last tick, see Voltages
uint32 airborne                     # 1 once the robot has left the floor under power
