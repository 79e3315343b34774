"""The per-tick maths as numba kernels. Nodes, Autopilot and the simulator all call these."""
