# The paper's method, plus prediction over the delays and cancellation of the external force.
# paper.yaml explains each field. All values here are ours, tuned in simulation.
format_version: 1
base: paper

cancel_force: true

estimator:
  predict_over_delay: true
  acceleration_noise: [0.008, 0.01]
  force_drift: [1.8, 0.6]
  angular_acceleration_noise: 2.5
  torque_drift: 30.0

attitude:
  stiffness_per_s2: [600, 600]
  damping_per_s: [35, 35]

torque_observer:
  torque_drift: 30.0

expert:
  attitude_tau_s: 0.0207
  attitude_gain: 1.041
  position_weight: [7500, 12000]
  velocity_weight: [16, 29]
