"""The outer loop's side of the reference: taking trajectories in, and describing itself."""

from softfly_msgs.msg import Reference as ReferenceMessage
from std_msgs.msg import String, UInt32

from softfly_control.configuration import Configuration
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.ros.base import HISTORY, LATCHED, BaseNode
from softfly_control.stack import Stack
from softfly_description.errors import InputError


def accept_trajectories(node: BaseNode, stack: Stack, policy: Policy | None) -> None:
    """Load each trajectory into `stack`, whose outer loop runs `policy`, or else the expert."""
    loaded = node.create_publisher(UInt32, "trajectory_loaded", LATCHED)

    def load(message: ReferenceMessage) -> None:
        try:
            stack.load(Reference.of(message))
        except InputError as error:
            node.get_logger().error(f"ignored trajectory {message.id}: {error}")
        else:
            loaded.publish(UInt32(data=message.id))

    node.create_subscription(ReferenceMessage, "trajectory", load, HISTORY)
    configuration = Configuration.of(stack.robot, stack.profile, policy)
    publisher = node.create_publisher(String, "configuration", LATCHED)
    publisher.publish(String(data=configuration.to_json()))
