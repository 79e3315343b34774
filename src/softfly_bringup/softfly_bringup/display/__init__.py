"""Showing a flight in rviz."""
