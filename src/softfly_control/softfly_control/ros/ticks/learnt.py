"""Stages that need what the estimator has learnt, which comes on topics of its own."""

import math
from collections.abc import Callable

from softfly_msgs.msg import Airframe, Navigation, Tuning

from softfly_control.records import AirframeRecord, NavigationRecord, StateRecord, TuningRecord
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import BaseNode
from softfly_control.stack import Stack


def with_what_is_learnt(
    node: BaseNode,
    stack: Stack,
    state: StateRecord,
    tick: Callable[[], None],
    topics: tuple[str, ...],
) -> Callable[[], None]:
    """Return a callback for a tick's message, which runs `tick` once those topics are in.

    Two topics can overtake each other. A simulation must not depend on that, and can wait.
    """
    kinds, waits = {"tuning": Tuning, "airframe": Airframe, "navigation": Navigation}, False
    records: list[TuningRecord | AirframeRecord | NavigationRecord] = []

    def on_tick() -> None:
        nonlocal waits
        waits = node.lockstep and any(each.until_s <= state.time_s for each in records)
        if not waits:
            tick()

    def on_update() -> None:
        if waits:
            on_tick()

    for topic in topics:
        if topic != "airframe" or stack.record.estimator.tuner.identifies_airframe:
            records.append(getattr(stack.record, topic))
            records[-1].until_s = math.inf  # None is waited for until the first has come.
            subscribe_record(node, kinds[topic], topic, records[-1].array, on_update)
    return on_tick
