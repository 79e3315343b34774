# A robot like the two in the six powered logs of 2022-12-14 in the paper's authors' public lab
# repository, nemoyhhsiao/SoftFly_4wings_SLDRT at 09ee09e (ukf/tune/221214). The figures are fits to
# about 4 s of flight near hover, on a tether that carried 5 to 25 % of the weight: free flight is
# an extrapolation, and nothing here speaks of fast flight.
# Each seed draws uniformly from each [low, high]; one number fixes the value.
format_version: 1
base: lab                       # whose spreads of mass and lift, and whose tether spring, stay

lift_exponent: [4.2, 4.8]       # lift = its share of the weight * (amplitude / hover amplitude)^n
actuator_delay_s: [0.009, 0.011]  # 13 to 15 ms with the mocap's 4
actuator_lag_s: [0.0, 0.008]    # the part of that delay which is a first-order lag; not determined
linear_damping_per_s: [2.0, 5.4]  # drag over mass; loosely known
body_force_m_s2: [0.5, 0.8]     # steady, sideways and fixed in the body
tether_force_weights: 0         # which that replaces

gust_weights: [0.00612, 0.01937]  # 0.06 to 0.19 m/s^2
gust_vertical_share: 0.3
gust_time_s: 1.0

torque_bias_nm: [0, 0, 0]       # the trims and the yaw bias below take its place
roll:
  gain: [0.7, 1.35]             # angular acceleration per volt at hover, over the robot file's
  damping_per_s: [10, 33]
  white_noise: [0.9, 1.8]       # rad/s^2 per root Hz
  wander_rad_s2: [8, 21]        # deviation of an Ornstein-Uhlenbeck torque, over inertia
  wander_time_s: [0.05, 0.22]
  trim_nm: [3.0e-6, 15.0e-6]    # a torque bias of either sign, as the command that cancels it
  sideslip_rad_m_s: [0, 1000]   # rad/s^2 per m/s, leaning against the motion; loosely known
pitch:
  gain: [0.6, 0.72]
  damping_per_s: [4.0, 6.5]
  white_noise: [0.27, 0.36]
  trim_nm: [0.0, 9.0e-6]
yaw:
  damping_per_s: [2, 10]        # loosely known
  bias_rad_s2: [3, 15]          # of either sign
  spring_per_s2: 30             # towards the heading at the start

mocap:                          # so coarse, beside its noise, that poses repeat to the bit
  position_noise_m: 7.0e-6
  resolution_m: 1.0e-4
  attitude_noise_deg: [0.03, 0.07]
  attitude_step_rad: 1.0e-3     # roll, pitch and yaw are rounded to this

not_inherited:
  sized_for: softfly            # see lab.yaml
