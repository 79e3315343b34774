# A reading of an onboard sensor as the estimator was given it, in the sensor's own frame.
uint64 IMU=0             # the values are three rates in rad/s and three specific forces in m/s^2
uint64 RANGE=1           # the first value is the distance in metres
uint64 FLOW=2            # the first two are the angles in radians, and the third the period in s

float64 time_s           # its arrival, on the controller's clock
float64 tick_s           # the tick before which it was taken in
float64[6] values
uint64 sensor
