# The paper's method, plus prediction over the delays and cancellation of the external force.
# paper.yaml explains each field. All values here are ours, tuned in simulation.
format_version: 1
base: paper

cancel_force: true

estimator:
  predict_over_delay: true

attitude:
  stiffness_per_s2: [900, 900]
  damping_per_s: [45, 45]

torque_observer:
  torque_drift: 30.0

expert:
  position_weight: [5000, 10000]
