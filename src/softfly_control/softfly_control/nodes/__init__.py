"""Thin ROS 2 nodes around the kernels, one to a file."""
