"""A robot's parameters from its poses and voltages."""
