# `measured` under an ordinary, imperfect mocap. The kinds of flaw come from public bug reports, and
# their sizes are our own choice: the logs behind `measured` show no such glitch.
# Each seed draws uniformly from each [low, high]. Times count from the take-off.
format_version: 1
base: measured

mocap:
  rates_hz: [100, 120, 180, 240, 400]   # one of these, unless rate_hz is given. A list is thinned to 64.
  jitter_s: [0.0, 0.002]        # the mean of an exponential delay. Frames keep their order, and
                                # their only time is that of their arrival.
  heavy_noise:                  # Student's t with three degrees of freedom, on each axis
    position_m: 6.0e-5
    attitude_deg: 0.2
    share: [0, 1]               # of those two scales
  misreads:                     # as when a marker is hidden; each draws its own three sizes
    per_s: 1                    # on average, at random times
    from_s: 0.5
    duration_s: [0.0, 0.05]     # and at least one frame
    turn_deg: [0, 15]           # about any axis
    offset_m: [0.0, 0.004]      # in any direction
  flicker:                      # between the true solve and a second one
    chance: 0.3                 # the share of seeds that have it
    turn_deg: [0, 2]
    offset_m: [0.0, 0.0005]
    rate_hz: [5, 20]
    share: 0.3                  # of each period is the second solve's
  # The tracked body on the robot. Without these two it lies where the robot file says.
  # The room's origin is where it starts, so errors are those of the displacement from there.
  marker_rpy_deg: [[-2, 2], [-2, 2], [-10, 10]]
  marker_position_m: [[-0.003, 0.003], [-0.003, 0.003], [-0.003, 0.003]]

knocks:                         # the body rates jump, by up to these about x, y and z
  per_s: 0.2
  from_s: 1.0
  rate_rad_s: [4, 2, 1]

not_inherited:
  sized_for: softfly            # see lab.yaml
