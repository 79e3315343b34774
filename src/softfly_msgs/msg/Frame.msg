# A mocap frame as the estimator was given it: metres, z up, body origin, controller's clock.
float64 time_s
float64[3] position_m
float64[4] orientation_xyzw
