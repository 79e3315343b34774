# The method as published (Tagliabue, Hsiao et al., ICRA 2023). Values marked "paper" or "lab" are
# from the paper or from its authors' lab repository; all others are ours, tuned in simulation.
# Your own file can say `base: default` and list only what differs.
format_version: 1

control_rate_hz: 2000        # paper
cancel_force: false          # lean and push against the estimated external force

estimator:                   # Kalman filters on position and on attitude
  predict_over_delay: false  # give the state for when a new voltage will act, not as mocap saw it
  # The least noise to expect; a mocap that shows more gets less weight.
  position_noise_m: 4.2e-5   # lab: 0.03 mm of noise, then rounding to 0.1 mm
  attitude_noise_rad: 1.75e-3         # lab: 0.1 degree
  acceleration_noise: [0.01, 0.01]    # m/s^2 per root Hz, lateral and vertical
  force_drift: [1.0, 1.0]             # m/s^2 per root second, lateral and vertical
  angular_acceleration_noise: 1.0     # rad/s^2 per root Hz
  torque_drift: 100.0                 # rad/s^2 per root second
  initial_force_m_s2: 0.5             # how large the force may be at lift-off, over mass
  initial_torque_rad_s2: 80.0         # and the torque, over inertia

  innovation_gate: 24        # a frame whose normalised innovation squared is larger is held back;
                             # Gaussian noise exceeds 24 about once in 2000 frames
  lift_off_m: 3.0e-4         # the rise that counts as a lift-off; keep it over the mocap's rounding
  correction_s: 0.25         # over which a correction by an onboard sensor is eased in

attitude:                    # lab: the gains flown, over the inertia; roll and pitch
  stiffness_per_s2: [273.9, 351.3]    # K_R / J
  damping_per_s: [23.52, 30.17]       # K_omega / J

torque_observer:             # steady-state Kalman filter
  enabled: true
  rate_noise: 0.01                    # rad/s per root Hz
  angular_acceleration_noise: 0.3     # rad/s^2 per root Hz
  torque_drift: 4.0                   # rad/s^2 per root second

self_tuning:                 # learn the thrust, roll and pitch gains and the delay in flight
  enabled: false
  memory_s: 3.0              # older flight is forgotten, so that a weakening actuator is followed
  gain_deviation: 0.4        # how wrong the robot file may be: each gain, as a share,
  delay_deviation_s: 0.006   # and the delay
  caution_s: 0.2             # after lift-off the attitude loop starts soft, and firms up in this time
  probe_m_s2: 1.5            # two bobs of a millimetre in the take-off show the thrust gain
  oscillation_rad_s: [0.8, 4.6]       # RMS tilt rates: from the first the attitude loop gets more
                                      # damping, and from the second the position loop slows

expert:
  horizon: 50                # paper
  period_s: 0.02             # paper
  force_bound_weights: 0.15  # paper: the bound on each axis of the force, over the weight
  tube: exact                # the paper's monte-carlo tube is too small
  attitude_tau_s: 0.0305     # identified from the simulated attitude loop; `softfly tube` prints
  attitude_gain: 1.049       # what the loop gives beside these two
  position_weight: [3000, 10000]      # Q, per m^2, lateral and vertical
  velocity_weight: [10, 20]           # Q, per (m/s)^2, lateral and vertical
  tilt_weight: 0.1                    # Q, per rad^2, actual and commanded
  tilt_rate_weight: 0.02              # R, per (rad/s)^2
  thrust_weight: 0.02                 # R, per (m/s^2)^2

limits:
  tilt_deg: 25               # paper: actual and commanded roll and pitch
  tilt_rate_rad_s: 15
  thrust_change_weights: 0.8 # paper
  speed_m_s: null            # on each axis; null for none but the safety filter's: 1, and 0.35 in z

guidance:                    # references beyond these two are shaped
  max_speed_m_s: 0.3
  max_acceleration_m_s2: 2.0
  landing_speed_m_s: 0.08    # on average, down to the height of the take-off
  shaping: true              # false flies paths and goals as they are, within the limits above

safety:
  filter: true               # the safety filter, which runs with a scene, a speed limit or no shaping
  fence_m: [0.5, 0.5, 0.5]   # from the take-off point along x, y and z; beyond it the robot lands
  fence_margin_m: 0.03       # references stay this far inside
  fence_stop_m: 0.15         # this far outside, it stops
  arm_tilt_deg: 10           # no take-off from a steeper pose
  tipped_deg: 60             # stops
  fresh_pose_s: 0.05         # no take-off from an older pose
  mocap_land_s: 0.12         # without frames it coasts on the model, then descends blind,
  mocap_stop_s: 0.28         # then stops
  watchdog_s: 0.04           # stops when no tick comes for this long
  lift_off_s: 2.5            # stops a robot that is still on the floor after pushing this long
  ceiling_land_s: 0.25       # time at the voltage ceiling until it lands,
  ceiling_stop_s: 0.5        # and until it stops
  jump_m: 0.005              # no single frame this far from the estimate is taken,
  jump_deg: 25               # however noisy the mocap is
  lasting_change_s: 0.06     # an offset in the frames that lasts this long is the truth
  position_deviation_m: 0.1  # on onboard sensors, lands once its position is this uncertain
