# What the outer loop asks of the attitude controller.
uint32 ARM=1        # flag: this trajectory asks for a take-off now
uint32 FALLBACK=2   # flag: the bounded law stood in for the policy or the expert
uint32 HOP=4        # flag: open loop, with no torque; a thrust of zero ends the hop
uint32 FILTERED=256 # flag: the safety filter changed the outer loop's input
# Flags for a user's stage that has failed, so that ours has taken over and the robot is to land:
uint32 OWN_RAISED=512
uint32 OWN_NOT_FINITE=1024
uint32 OWN_SLOW=2048
# Flags of the agile profile, by which the supervisor judges the flight against its plan:
uint32 FLIP_AHEAD=8      # a flip is about to begin
uint32 IN_FLIP=16        # one has begun, and a landing waits for its end
uint32 TILT_PLANNED=32   # the robot leans about as the plan does
uint32 LIFT_PLANNED=64   # the plan asks for much lift, and the robot is keeping up
uint32 ASTRAY=128        # the robot is far from the plan

State state                         # the estimate that this was computed from
float64 thrust_n
float64[4] orientation_xyzw         # R_d
float64[3] angular_velocity_rad_s   # omega_d, in the desired body frame
float64[3] reference_m              # the reference at state.time_s + state.lead_s, world frame
uint32 trajectory_id
uint32 flags
