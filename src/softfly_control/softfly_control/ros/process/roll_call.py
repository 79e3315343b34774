"""Ending a graph whose processes cannot find each other, instead of waiting for ever."""

import os

import rclpy
from rclpy.node import Node

from softfly_control.ros.process.dds_profile import EXPECTED_NODES
from softfly_description.errors import SoftFlyError
from softfly_description.files.cache import is_compiling

_PATIENCE_S = 30


class RollCall:
    def __init__(self, node: Node, now_ns: int) -> None:
        self._node, self._end_ns = node, now_ns + _PATIENCE_S * 10**9
        self._missing = set(os.environ.get(EXPECTED_NODES, "").split())

    def check(self, now_ns: int) -> None:
        if not self._missing:
            return
        found, ours = self._node.get_node_names_and_namespaces(), self._node.get_namespace()
        self._missing -= {name for name, namespace in found if namespace == ours}
        if self._missing and is_compiling():
            self._end_ns = now_ns + _PATIENCE_S * 10**9
        if self._missing and now_ns > self._end_ns:
            raise SoftFlyError(
                f"the graph did not come up: in {_PATIENCE_S} s {self._node.get_name()} has not "
                f"heard of {', '.join(sorted(self._missing))} over "
                f"{rclpy.get_rmw_implementation_identifier()}. Check that loopback is up and that "
                "no firewall or DDS profile blocks it; zenoh needs its router"
            )
