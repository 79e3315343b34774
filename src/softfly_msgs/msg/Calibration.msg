# What the estimator has found out about the mocap, ten times a second.
float64 time_s
float64 marker_heading_rad        # of the tracked body's x axis, to the left of the robot's
float64[3] marker_position_m      # of its origin, from the centre of mass along the robot's axes
float64 heading_deviation_rad     # those two are at least this uncertain
float64[3] position_deviation_m
float64 position_noise_m          # what the frames have shown, but no less than the profile says
float64 attitude_noise_rad
float64 frame_period_s
float64 jitter_s                  # the mean delay of a frame behind that period
uint32 doubted_frames             # that were held back or had an offset taken out, since the start
uint32 retreats                   # always 0; in bags of earlier releases, rollbacks of the tuning
