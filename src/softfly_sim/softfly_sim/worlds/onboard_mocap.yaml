# `measured`, with an IMU, a range finder and optical flow on the robot beside its mocap.
# Figures marked "logs" were measured in public logs of other vehicles (JTran-UW/TinySense and
# Aryan-Naveen/FWMAV-State-Estimation), those marked "sheet" are from data sheets, and the rest are
# assumed. No log is from a SoftFly. Each seed draws uniformly from each [low, high], and an error
# or a bias from a normal distribution with that standard deviation.
# Each sensor is mounted as the robot file says, unless it has an rpy_deg here. One that is set to
# null is left out. To add the board's weight, set mass_factor.
format_version: 1
base: measured

imu:
  rate_hz: 1000
  latency_s: 0.001
  bandwidth_hz: 250             # sheet: a second-order low-pass,
  range_deg_s: 2000             # sheet: before which the gyro clips,
  range_m_s2: 157               # sheet: and the accelerometer, at 16 g
  askew_deg: 0.5                # about each axis, as it was glued
  scale_error: 0.005            # and as much between the axes
  gyro_bias_deg_s: [0.3, 0.3]   # logs: at rest, and what is added once the wings flap
  gyro_noise_deg_s: 0.005       # per root Hz
  accelerometer_bias_m_s2: [0.1, 0.05]
  accelerometer_noise_m_s2: 9.81e-4   # per root Hz
  vibration:                    # the markers' amplitudes, at once and twice the flapping rate
    share: [0.1, 0.3]           # of those, which reaches the IMU; the least known figure
    x_m: [1.2e-5, 0.5e-5]
    y_m: [0.8e-5, 0.6e-5]
    z_m: [1.0e-5, 1.6e-5]
    attitude_deg: 0.02

range:
  rate_hz: 100
  latency_s: [0.01, 0.02]
  offset_m: [-0.003, 0.003]
  scale_error: 0.03             # logs
  noise_m: 0.0015               # logs
  resolution_m: 0.001

flow:
  rate_hz: 100
  latency_s: [0.005, 0.015]
  min_distance_m: 0.08          # sheet: it is blind nearer the floor,
  max_rate_rad_s: 7.4           # sheet: and when the image moves faster
  resolution_rad: 2.13e-3       # sheet: one count
  noise_rad: 2.343e-3           # logs: the scale of Student's t, 1.1 counts,
  degrees_of_freedom: 2.5       # logs: and its tail
  scale_error: 0.1
  bias_rad_s: 0.005
  lost_share: 0.02

not_inherited:
  sized_for: softfly            # see lab.yaml
