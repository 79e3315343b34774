# The paper's method, plus delay prediction, force cancellation and tuning in flight.
# paper.yaml explains each field. All values here are ours, tuned in simulation.
format_version: 1
base: paper

cancel_force: true

estimator:
  predict_over_delay: true
  acceleration_noise: [0.008, 0.01]
  force_drift: [1.45, 0.5]
  angular_acceleration_noise: 2.5
  torque_drift: 40.0

attitude:
  stiffness_per_s2: [600, 600]
  damping_per_s: [35, 35]

torque_observer:
  torque_drift: 50.0

self_tuning:
  enabled: true

expert:
  attitude_tau_s: 0.0207
  attitude_gain: 1.041
  position_weight: [7500, 12000]
  velocity_weight: [16, 29]
