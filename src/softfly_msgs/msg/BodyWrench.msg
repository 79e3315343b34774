# What the inner loop asks of the mixer. There is no yaw torque.
State state                         # the estimate that this was computed from
float64 thrust_n                    # along body z
float64[2] torque_nm                # roll and pitch, body frame
float64[3] disturbance_torque_nm    # the torque observer's estimate, body frame
uint32 trajectory_id
uint32 flags                        # see Setpoint
