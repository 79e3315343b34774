"""The life of a process of nodes: start, spin with deadlines, and end with zero volts."""

import gc
import logging
import os
import pkgutil
import signal
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from softfly_control.realtime.processor import claim_processor
from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.process.answers import Answers
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.process.dds_profile import (
    dds_environment,
    keeps_to_loopback,
    loaded_library,
)
from softfly_control.ros.process.ending import ENDING_SIGNALS
from softfly_control.ros.process.roll_call import RollCall
from softfly_description.errors import InputError, SoftFlyError

_LONGEST_WAIT_NS = 20_000_000
_LONGEST_TURN_S = 2e-4
"""For which a background thread may keep the interpreter from the nodes."""
_LAST_MESSAGES_TAKE_S = 0.1
_LONGEST_FAREWELL_NS = 4_000_000_000


def make_executor() -> Any:
    """Return the events executor, which is several times faster, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run_nodes(classes: Sequence[str], argv: list[str]) -> int:
    kinds = [pkgutil.resolve_name(name) for name in classes]
    nodes: list[BaseNode] = []
    signals: list[int] = []
    try:
        _catch_signals(signals)
        rclpy.get_rmw_implementation_identifier()  # which loads the middleware
        real_time = any(kind.real_time for kind in kinds)
        os.environ.update(dds_environment(loaded_library(), real_time, os.environ))
        sys.setswitchinterval(_LONGEST_TURN_S)
        _start_ros(argv)
        logging.basicConfig(format="[WARN] [%(name)s]: %(message)s")  # as a node's own warnings
        logging.getLogger("softfly").setLevel(logging.INFO)
        for kind in kinds:
            if not signals:
                nodes.append(kind())
        executor = make_executor()
        _prepare_real_time(nodes)
        if nodes:
            _warn_of_middleware(nodes[0])
            spin(executor, nodes, signals)
    except SoftFlyError as error:
        print(f"softfly: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        for node in nodes:
            node.close()
        _see_messages_out(nodes)
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _warn_of_middleware(node: BaseNode) -> None:
    middleware = rclpy.get_rmw_implementation_identifier()
    wish = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE")
    if node.real_time and wish == "LOCALHOST" and not keeps_to_loopback(middleware):
        node.get_logger().warning(
            f"{middleware} ignores discovery:=localhost; its own settings decide who can reach us"
        )


def _see_messages_out(nodes: list[BaseNode]) -> None:
    """Stay until subscribers have all that we sent: what they missed goes with the publisher."""
    end_ns = steady_ns() + _LONGEST_FAREWELL_NS
    for publisher in (each for node in nodes for each in node.publishers):
        left_ns = max(end_ns - steady_ns(), 1)
        publisher.wait_for_all_acked(Duration(nanoseconds=left_ns))
    if nodes:
        time.sleep(_LAST_MESSAGES_TAKE_S)


def _start_ros(argv: list[str]) -> None:
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(" ".join(str(error).split(", at ")[0].split())) from None


def _catch_signals(signals: list[int]) -> None:
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: signals.append(steady_ns()))


def _prepare_real_time(nodes: list[BaseNode]) -> None:
    timed = [node for node in nodes if node.real_time and not node.lockstep]
    if not timed:
        return
    gc.collect()
    gc.disable()
    first, urgency = timed[0], max(node.urgency for node in timed)
    settings = first.settings
    ticking, denied = claim_processor(settings["realtime_priority"], urgency, settings["cpu"])
    for node in timed:
        node.ticking = ticking
    if denied:
        first.get_logger().warning(f"running without {' and without '.join(denied)}")


def spin(executor: Any, nodes: Sequence[BaseNode], signals: list[int]) -> None:
    """Run callbacks and deadlines until a node is finished or `signals` holds the time of one."""
    woken = rclpy.Future()
    answers = Answers([service for node in nodes for service in node.services], steady_ns)
    roll_call, retry_ns = RollCall(nodes[0], steady_ns()), 0

    def wake() -> None:
        if not woken.done():
            woken.set_result(True)

    for node in nodes:
        node.wake = wake
        executor.add_node(node)
    while not signals or any(node.lingers(steady_ns() - signals[0]) for node in nodes):
        if woken.done():
            woken = rclpy.Future()
        due_ns = steady_ns() + _LONGEST_WAIT_NS
        if steady_ns() >= retry_ns:
            retry_ns = due_ns
            answers.retry_one()
            roll_call.check(steady_ns())
        for node in nodes:
            due_ns = min(due_ns, node.poll(steady_ns()))
            if node.finished:
                return
        # Not spin(): the events executor would not return from it. Even the timeout only
        # counts while no callback is waiting, which is what `wake` is for.
        executor.spin_until_future_complete(woken, max(due_ns - steady_ns(), 1000) / 1e9)
