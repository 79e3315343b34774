"""The SoftFly robot: its parameter file, its URDF and the file readers that all packages share."""

from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot

__all__ = ["InputError", "Robot", "SoftFlyError"]
