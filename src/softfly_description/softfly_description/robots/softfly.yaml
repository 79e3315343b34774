# The MIT SoftFly. The paper gives few parameters; these are the working values in its authors'
# public lab repository, nemoyhhsiao/SoftFly_4wings_SLDRT at 09ee09e (controller_setup_v5.m and
# its neighbours). Your own file can say `base: softfly` and list only what differs.
format_version: 1
name: softfly

mass_kg: 7.2e-4
inertia_kg_m2: [1.152e-7, 3.51e-7, 3.84e-7]   # about body x, y and z
# Modules 1 to 4 sit at (x, -y), (x, y), (-x, y) and (-x, -y) from the centre of mass.
arm_x_m: 0.022
arm_y_m: 0.012
reach_m: [0.04, 0.01]           # ours: to every side, which covers the wings at any heading, and up
linear_drag_n_s_m: 3.5e-3       # the lab's simulator uses 2.5e-3
rotational_drag_n_m_s: 7.0e-7   # the lab's simulator uses 9e-7
tilt_drag_n_m_s: [0.0, 0.0]     # what roll and pitch have beyond that
sideslip_n_s: [0.0, 0.0]        # roll and pitch torque for each m/s sideways and forwards;
                                # above 0, the robot leans against its motion

# Lift of a module = gain * (amplitude - trim) + offset, never below 0. Hover is near 1600 V.
lift_gain_n_v: [7.84e-6, 7.84e-6, 7.84e-6, 7.84e-6]
lift_offset_n: -1.078e-2
trim_v: [0.0, 0.0, 0.0, 0.0]    # the lab's real modules needed -166 to +30 V
# What a balance shows can replace the gain and the offset: one table for all modules, or four.
#   lift_tables:
#     - volts: [1000, 1400, 1600, 1800]
#       newtons: [2.1e-4, 9.7e-4, 1.77e-3, 3.0e-3]
voltage_ceiling_v: 1800.0       # an actuator breaks down above this
actuator_delay_s: 0.015         # from a voltage to its lift

flapping_hz: [400.0, 400.0, 400.0, 400.0]
drive_rate_hz: 10000.0          # at which the flapping signals are synthesised
amplifier_gain: 200.0           # actuator volts for each volt at the amplifier's input

mocap_rate_hz: 400.0
mocap_latency_s: 0.004          # from exposure to arrival
# Where the tracked body lies on the robot. `softfly tune` writes what a flight has shown.
marker_heading_deg: 0.0         # of its x axis, to the left of the robot's
marker_position_m: [0.0, 0.0, 0.0]   # of its origin, from the centre of mass along the robot's axes

# Onboard sensors count only once they report. Each has a place from the centre of mass and a roll,
# pitch and yaw in the body frame; the range finder and the flow sensor look along their own -z.
# All values are ours, chosen for the simulator's `onboard` world. Spreads are standard deviations.
imu:
  position_m: [0.0, 0.0, 0.0]
  rpy_deg: [0.0, 0.0, 0.0]
  askew_deg: 0.5                # how far that may be wrong, which no flight shows
  latency_s: 0.001              # from a sample to its arrival
  bandwidth_hz: 250.0           # of its second-order low-pass
  range_m_s2: 157.0             # at which the accelerometer clips, before that filter
  gyro_noise: 3.0e-4            # rad/s per root Hz, with a margin for errors of scale
  accelerometer_noise: 0.005    # m/s^2 per root Hz, with the same margin
  gyro_bias_rad_s: 0.0055       # how far it shifts once the wings flap; the rest shows on the floor
  accelerometer_bias_m_s2: [0.11, 0.06]   # on the floor, and how far it then shifts
range:
  position_m: [0.0, 0.0, 0.0]
  rpy_deg: [0.0, 0.0, 0.0]
  latency_s: 0.015
  at_rest_m: 0.01               # what it reads while the robot stands
  noise_m: 0.0016
flow:
  position_m: [0.0, 0.0, 0.0]
  rpy_deg: [0.0, 0.0, 0.0]
  latency_s: 0.01               # from the end of a reading's period
  noise_rad: 0.003              # of one reading
  min_distance_m: 0.08          # it is blind nearer the floor,
  max_rate_rad_s: 7.4           # and when the image moves faster
  reports_when_blind: false     # true if it then gives NaN; no take-off is then allowed without it
