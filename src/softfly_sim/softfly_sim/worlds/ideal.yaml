# The nominal robot, its true state, no delay and no disturbance. Demonstrations are flown here.
format_version: 1
actuator_delay_s: 0
