# The lab's flip robot, from the same repository as softfly.yaml at 525d3ce. Its other values are
# not known, and are taken to be the SoftFly's.
format_version: 1
base: softfly
name: flip

mass_kg: 7.6e-4
inertia_kg_m2: [4.38e-8, 4.38e-8, 1.75e-7]
arm_x_m: 0.015
arm_y_m: 0.015
flapping_hz: [330, 330, 330, 330]
