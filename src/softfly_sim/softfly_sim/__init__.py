"""The simulated robot, its worlds and its mocap."""
