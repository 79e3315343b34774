"""Inertial navigation, aided by a range finder, optical flow and a mocap. See docs/onboard.md."""
