"""Limits on position and speed: the scene, its corridor and the safety filter."""
