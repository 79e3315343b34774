# `measured` with no mocap, and the sensors that onboard_mocap.yaml explains.
# Nothing shows the robot its heading, so the world's x axis is the way it faces at the start.
format_version: 1
base: onboard_mocap

mocap: null

not_inherited:
  sized_for: softfly            # see lab.yaml
