# A wall across a room, with a gap of 12 cm straight ahead of the start along y.
# Each entry lists its ranges of x, y and z, in metres in the world frame.
format_version: 1

inside: [[-0.3, 0.3], [-0.1, 0.4], [0, 0.3]]      # optional: the walls and the ceiling
boxes:                                            # optional: obstacles
  - [[-0.3, -0.06], [0.13, 0.17], [0, 0.3]]
  - [[0.06, 0.3], [0.13, 0.17], [0, 0.3]]
