# `default`, but a path is flown as it is and a goal is a step. The controller keeps the limits.
format_version: 1
base: default

guidance:
  shaping: false
