"""The outer loop's side of the reference: taking trajectories in, and describing itself."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np
from softfly_msgs.msg import Reference as ReferenceMessage
from std_msgs.msg import String, UInt32

from softfly_control.configuration import Configuration
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.realtime.processor import background_worker
from softfly_control.ros.messages.cdr import read_reference
from softfly_control.ros.process.base import HISTORY, LATCHED, NEVER_NS, BaseNode
from softfly_control.stack import Stack
from softfly_description.errors import InputError

_LOOK_EVERY_NS = 500_000


class TrajectoryInput:
    """Gives each trajectory to `take`, for an outer loop that runs `policy`, or else the expert.

    Its rows are checked and prepared in the background, so that neither poses nor `stop` wait.
    """

    def __init__(
        self,
        node: BaseNode,
        stack: Stack,
        take: Callable[[Reference, np.ndarray], None],
        policy: Policy | None,
        own: str = "",
    ) -> None:
        self._node, self._stack, self._take = node, stack, take
        self._worker = background_worker()
        self._coming: deque[tuple[Reference, Future[np.ndarray]]] = deque()
        self._loaded = node.create_publisher(UInt32, "trajectory_loaded", LATCHED)
        node.create_subscription(ReferenceMessage, "trajectory", self._receive, HISTORY, raw=True)
        configuration = Configuration.of(node.robot, node.profile, policy, own)
        publisher = node.create_publisher(String, "configuration", LATCHED)
        publisher.publish(String(data=configuration.to_json()))

    def _receive(self, data: bytes) -> None:
        try:
            reference = read_reference(data)
        except InputError as error:
            self._node.get_logger().error(f"ignored a trajectory: {error}")
            return
        self._coming.append((reference, self._worker.submit(self._stack.checked_rows, reference)))
        self._node.wake()

    def poll(self, now_ns: int) -> int:
        while self._coming and self._coming[0][1].done():
            reference, rows = self._coming.popleft()
            try:
                self._take(reference, rows.result())
            except InputError as error:
                self._node.get_logger().error(f"ignored trajectory {reference.id}: {error}")
            else:
                self._loaded.publish(UInt32(data=reference.id))
        return now_ns + _LOOK_EVERY_NS if self._coming else NEVER_NS
