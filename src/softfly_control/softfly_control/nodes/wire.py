"""Per-tick messages as bytes.

A record has the layout that CDR gives its message, so a kernel's output is published, and the
next kernel's input filled, by one copy. That is ten times faster than building message objects.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from softfly_control.nodes.base import BaseNode
from softfly_control.records import CDR_HEADER

_CONTROL_DEPTH = 100


def record_publisher(
    node: BaseNode, kind: Any, topic: str, array: np.ndarray
) -> Callable[[], None]:
    """Return a function that publishes the present content of a one-element array."""
    publish = node.create_publisher(kind, topic, node.stream_qos()).publish
    content = array.view(np.uint8).data
    return lambda: publish(CDR_HEADER + content)


def subscribe_record(
    node: BaseNode, kind: Any, topic: str, array: np.ndarray, then: Callable[[], None]
) -> None:
    """Copy each message into a one-element array, then call a function."""
    content = array.view(np.uint8).data
    end = len(CDR_HEADER) + len(content)

    def receive(data: bytes) -> None:
        if data[1] != CDR_HEADER[1]:  # from a big-endian machine
            data = serialize_message(deserialize_message(data, kind))
        content[:] = data[4:end]
        then()

    node.create_subscription(kind, topic, receive, node.stream_qos(_CONTROL_DEPTH), raw=True)
