# One solve of the tube MPC. States are (position, velocity, roll, pitch, commanded roll and pitch)
# with positions relative to origin_m; inputs are (roll rate, pitch rate, thrust change in m/s^2).
float64 time_s
string failure            # empty after a good solve; otherwise the plan is empty and is no label
float64[3] origin_m       # the current reference point, world frame
float64[10] state
float64[] window          # N rows of reference position and velocity; with a scene, a speed limit
                          # or no shaping, two more rows hold their lower and upper limits
float64[3] action         # the ancillary law at `state`
float64[] safe_states     # N + 1 rows
float64[] safe_inputs     # N rows
float64[10] half_widths   # of the box around the tube
