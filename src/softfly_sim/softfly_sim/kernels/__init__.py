"""The plant, the mocap model and the direct flight loop as numba kernels."""
