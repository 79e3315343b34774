"""The outer loop's side of the reference: taking trajectories in, and describing itself."""

from collections.abc import Callable

from softfly_msgs.msg import Reference as ReferenceMessage
from std_msgs.msg import String, UInt32

from softfly_control.configuration import Configuration
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.ros.base import HISTORY, LATCHED, BaseNode
from softfly_description.errors import InputError


def accept_trajectories(
    node: BaseNode, load: Callable[[Reference], None], policy: Policy | None
) -> None:
    """Load each trajectory for an outer loop that runs `policy`, or else the expert."""
    loaded = node.create_publisher(UInt32, "trajectory_loaded", LATCHED)

    def receive(message: ReferenceMessage) -> None:
        try:
            load(Reference.of(message))
        except InputError as error:
            node.get_logger().error(f"ignored trajectory {message.id}: {error}")
        else:
            loaded.publish(UInt32(data=message.id))

    node.create_subscription(ReferenceMessage, "trajectory", receive, HISTORY)
    configuration = Configuration.of(node.robot, node.profile, policy)
    publisher = node.create_publisher(String, "configuration", LATCHED)
    publisher.publish(String(data=configuration.to_json()))
