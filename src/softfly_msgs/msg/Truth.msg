# The simulated robot's true state, for scoring. No flight node subscribes to it.
float64 time_s
float64[3] position_m
float64[3] velocity_m_s
float64[4] orientation_xyzw
float64[3] angular_velocity_rad_s
uint32 on_floor
uint32 crashed
