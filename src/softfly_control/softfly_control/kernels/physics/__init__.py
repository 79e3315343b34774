"""Vectors, the rigid body, the actuators and the mixer."""
