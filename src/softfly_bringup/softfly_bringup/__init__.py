"""Launch files, the graph that they start, and rviz."""
