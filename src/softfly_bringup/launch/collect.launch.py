"""Record the expert's demonstrations."""

from launch import LaunchDescription
from softfly_bringup.graph import CollectGraph
from softfly_bringup.launch_description import describe


def generate_launch_description() -> LaunchDescription:
    return describe(CollectGraph)
