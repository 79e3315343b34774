"""The SoftFly robot: its parameter file, its URDF and the file readers that all packages share."""
