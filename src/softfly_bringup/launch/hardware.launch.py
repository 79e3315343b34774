"""Fly a real robot. It stays idle until a service asks for a take-off."""

from launch import LaunchDescription
from softfly_bringup.graph import HardwareGraph
from softfly_bringup.launch_description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(HardwareGraph)
