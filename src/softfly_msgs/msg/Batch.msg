# The per-tick topics of the last few ticks in one message, which costs far less to send.
Frame[] frames
Tuning[] tunings
Setpoint[] setpoints
BodyWrench[] wrenches
Voltages[] voltages
