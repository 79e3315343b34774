# `lab` in the sequel's wind, across the saccade. It blows from before the take-off.
format_version: 1
base: lab

wind:
  velocity_m_s: [0.0, 1.6, 0.0]
  gust_m_s: 0.0        # deviation of Ornstein-Uhlenbeck gusts on each axis
  gust_time_s: 0.5

not_inherited:
  sized_for: softfly            # see lab.yaml
