"""rosbag2 files: the only way from a demonstration to a dataset."""
