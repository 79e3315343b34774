# A mocap room. The controller knows only the nominal robot and sees only poses.
# The noise and the size of the torque bias are from the paper and its authors' lab files;
# the other spreads are our own choice. Your own file can say `base: lab` and list what differs.
format_version: 1

# The delays and the mocap rate are the robot file's unless given here, as actuator_delay_s,
# mocap.latency_s and mocap.rate_hz.
mocap:
  position_noise_m: 3.0e-5
  attitude_noise_deg: 0.1
  resolution_m: 1.0e-4

# Each seed draws uniform factors within these shares of the nominal values.
mass_spread: 0.03
inertia_spread: 0.15     # each axis
lift_spread: 0.03        # each module
random_yaw: true

torque_bias_nm: [9.0e-6, 9.0e-6, 5.0e-7]   # body frame, random signs, scaled by thrust over weight
tether_force_weights: 0.05                 # horizontal, in a random direction
tether_spring_n_m: 2.0e-3                  # towards the origin
gust_weights: 0.01                         # deviation of an Ornstein-Uhlenbeck force on each axis
gust_time_s: 0.5

# A robot of under half this one's mass, or over twice, gets the torques in proportion to its
# inertia and the spring in proportion to its mass. A file of your own must ask for that itself.
not_inherited:
  sized_for: softfly
