"""Fly in the simulator."""

from launch import LaunchDescription
from softfly_bringup.graph import SimGraph
from softfly_bringup.launch_description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(SimGraph)
