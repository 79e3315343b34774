# The inertial filter's estimate, 100 times a second once an onboard sensor has reported.
# Each deviation is a standard deviation, along or about the world's axes.
uint32 MOCAP=1
uint32 ONBOARD=2

float64 time_s
float64 until_s                        # the next one comes with the first tick from this time on
float64 estimate_s                     # the time that the estimate is for
float64[3] position_m
float64[3] velocity_m_s
float64[4] orientation_xyzw
float64[3] position_deviation_m
float64[3] velocity_deviation_m_s
float64[3] attitude_deviation_rad
float64[3] gyro_bias_rad_s             # body frame
float64[3] accelerometer_bias_m_s2     # body frame
float64 flow_scale
float64 accelerometer_load             # the peak that its vibration may have, over its range
float64 hover_height_m                 # of the take-off; 0 for the usual one
float64 blind_below_m                  # no task may stay below this height; 0 with a mocap
uint32 source                          # of the poses that the controller flies by
uint32 cause                           # for refusing a take-off or for landing, see Voltages; or 0
uint32 rejected_ranges                 # by the innovation gate, since the start
uint32 rejected_flows
