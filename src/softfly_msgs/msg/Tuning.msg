# What the estimator has learnt of the robot in flight, and the mixer makes up for.
# Each triple is thrust, roll and pitch. Where the robot file says that four amplitudes give a
# thrust or a torque x, the robot is taken to feel gain * x + offset.
float64 time_s          # the first tick that uses it
float64 until_s         # the first tick from then on brings the next one
float64 total_delay_s   # from a voltage to the first pose that shows it
float64[3] gains
float64[3] offsets      # N, N m, N m
float64[3] hover        # the x that holds the robot in a hover
float64[2] drag_n_m_s   # rotational drag in roll and pitch, beyond the robot file's
float64 flown_s         # time in the air that these rest on
