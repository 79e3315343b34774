"""Watch a bag, or feed it through today's controller."""

from launch import LaunchDescription
from softfly_bringup.graph import ReplayGraph
from softfly_bringup.launch_description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(ReplayGraph)
