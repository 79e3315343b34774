# Published on each change of the supervisor's mode, and when it refuses to arm.
float64 time_s
string mode    # idle, flying, landing or stopped
string cause
