"""Feeding a bag's poses, readings and commands through today's controller. Nothing is published.

replay.launch.py runs this as `python -m softfly_sim.recompute BAG NAMESPACE ROBOT`.
"""

import sys
from dataclasses import dataclass

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_bags.holes import REMEDY, find_holes
from softfly_bags.logs import read_log
from softfly_control.kernels import stages
from softfly_control.kernels.estimator.prediction import feed_back
from softfly_control.kernels.jit import bound
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import Cause, FrameRecord, StateRecord, VoltagesRecord, WrenchRecord
from softfly_control.stack import Stack
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_rtmpc_expert.planner import Planner, make_expert

_REQUESTS = {
    cause: cause
    for cause in (Cause.LAND_REQUEST, Cause.STOP_REQUEST, Cause.RESET, Cause.STALL, Cause.SHUTDOWN)
} | {Cause.CALLED_OFF: Cause.LAND_REQUEST, Cause.LANDED: Cause.LAND_REQUEST}
"""The request that each cause in a bag tells of. A landing on the floor ends on its first tick."""
_SAME_WITHIN_V = 1e-3


@dataclass(frozen=True)
class Comparison:
    """Differences are per module. `first_difference_s` counts from the bag's first tick."""

    ticks: int
    reproduced: bool
    max_difference_v: list[float]
    rms_difference_v: list[float]
    first_difference_s: float | None
    lost_messages: int
    began_late: bool

    @property
    def text(self) -> str:
        if self.reproduced:
            text = f"today's controller reproduces all {self.ticks} ticks"
            return text + f", but the bag lacks {self.lost_messages} messages" * (
                self.lost_messages > 0
            )
        text = (
            f"the voltages first differ at {self.first_difference_s:.4f} s; "
            f"over {self.ticks} ticks by {max(self.rms_difference_v):.3g} V RMS "
            f"and at most {max(self.max_difference_v):.3g} V"
        )
        if self.lost_messages:
            text += (
                f"\nthe bag lacks at least {self.lost_messages} messages, so no controller can "
                f"reproduce it. {REMEDY}"
            )
        elif self.began_late:
            text += "\nthe recording began after the controller, whose first ticks it lacks"
        return text


def recompute_bag(
    bag: str, namespace: str | None, robot: str = "", profile: str = "", policy: str = ""
) -> Comparison:
    """Run the controller that a bag names, with any of its three files replaced."""
    log = read_log(bag, namespace)
    flown = log.configuration
    if flown is None:
        raise InputError(f"{bag}: has no configuration topic: no SoftFly controller flew it")
    if flown.controller == "own":
        raise InputError(f"{bag}: was flown by {flown.policy}; only our controllers recompute")
    tuning = Profile.load(profile or flown.profile, flown.profile.scene)
    setup = Robot.load(robot or flown.robot), tuning
    by_policy = flown.controller == "policy" or policy
    return recompute(
        log, *setup, Policy.load(policy or flown.policy, *setup) if by_policy else None
    )


def recompute(log: FlightLog, robot: Robot, profile: Profile, policy: Policy | None) -> Comparison:
    """Run `policy`, or without one the expert, on the ticks that the bag's controller ran."""
    rerun = _Rerun(log, Stack(robot, profile), policy)
    wrenches = {float(wrench["state"]["time_s"]): wrench for wrench in log.wrenches[::-1]}
    times, differences = [], []
    last, requests = None, []
    for out in log.voltages:
        changed = last is not None and (out["mode"], out["cause"]) != (last["mode"], last["cause"])
        if changed and out["cause"] in _REQUESTS:
            requests.append(VoltagesRecord(np.array([out])))
        last = out
        # A request between two ticks repeats the earlier one's time.
        wrench = wrenches.pop(float(out["time_s"]), None)
        if wrench is not None:
            times.append(out["time_s"])
            differences.append(
                np.abs(rerun.tick(WrenchRecord(np.array([wrench])), requests) - out["amplitude_v"])
            )
            requests = []
    if not times:
        raise InputError(f"{log.source}: has no ticks of a SoftFly controller to compare with")
    differs = np.max(differences, axis=1) > _SAME_WITHIN_V
    return Comparison(
        len(times),
        not differs.any(),
        np.max(differences, axis=0).tolist(),
        np.sqrt(np.mean(np.square(differences), axis=0)).tolist(),
        float(times[int(differs.argmax())] - times[0]) if differs.any() else None,
        find_holes(log).messages,
        _began_late(log),
    )


def _began_late(log: FlightLog) -> bool:
    counted, ticks_s = log.statuses[:1], log.wrenches["state"]["time_s"]
    return bool(
        (counted["ticks"] > np.searchsorted(ticks_s, counted["state"]["time_s"], "right")).any()
    )


class _Rerun:
    def __init__(self, log: FlightLog, stack: Stack, policy: Policy | None) -> None:
        self._log, self._stack, self._planner = log, stack, None
        if policy:
            stack.use_policy(policy)
        else:
            self._planner = Planner(make_expert(stack.robot, stack.profile), stack)
        self._references = {reference.id: reference for reference in log.references}
        self._observe, self._inner, self._mixer = (
            bound(kernel, stack.array)
            for kernel in (stages.observe, stages.inner_loop, stages.mixer)
        )
        self._mocap = bound(stages.mocap, stack.array, 0.0)
        self._outer = bound(stages.outer_loop, stack.array, stack.rows)
        self._request = bound(stages.request, stack.array, 0)
        self._observe_reading = bound(stages.observe_reading, stack.array)
        self._fed = self._read = 0
        self._unrecorded: int | None = None

    def tick(self, wrench: WrenchRecord, requests: list[VoltagesRecord]) -> np.ndarray:
        stack, record, state = self._stack, self._stack.record, wrench.state
        # The recorded state's mode shows whether a request came before the estimate or after it.
        early = bool(requests) and state.mode == requests[-1].mode
        if early:
            self._ask(requests)
        if len(self._log.frames) or len(self._log.readings):
            self._feed(state)
            self._mocap(stack.array, state.time_s)
        else:  # A world without any sensor gave the true state instead of poses.
            record.state = state
            feed_back(record.state.array[0], record.voltages.array[0])
        trajectory_id = wrench.trajectory_id
        if trajectory_id != record.outer.trajectory_id:
            if trajectory_id not in self._references:
                raise InputError(
                    f"{self._log.source}: lacks trajectory {trajectory_id}, which was flown"
                )
            stack.load(self._references[trajectory_id])
        self._outer(stack.array, stack.rows)
        if self._planner:
            self._planner.update()
        self._inner(stack.array)
        if not early:
            self._ask(requests)
        self._mixer(stack.array)
        return record.voltages.amplitude_v

    def _ask(self, requests: list[VoltagesRecord]) -> None:
        for request in requests:
            self._request(self._stack.array, _REQUESTS[Cause(request.cause)].value)

    def _feed(self, state: StateRecord) -> None:
        frames = self._log.frames
        if self._unrecorded is None:  # The recording may have begun after the node did.
            arrived = int((frames["time_s"] <= state.time_s).sum())
            self._unrecorded = max(state.frames - arrived, 0)
        while self._fed < min(state.frames - self._unrecorded, len(frames)):
            self._stack.record.frame = FrameRecord(frames[self._fed : self._fed + 1])
            self._observe(self._stack.array)
            self._fed += 1
        readings = self._log.readings
        while self._read < len(readings) and readings["tick_s"][self._read] <= state.time_s:
            self._stack.array["reading"] = readings[self._read]
            self._observe_reading(self._stack.array)
            self._read += 1


if __name__ == "__main__":
    try:
        print(recompute_bag(sys.argv[1], sys.argv[2] or None, sys.argv[3]).text)
    except SoftFlyError as error:
        sys.exit(f"softfly: {error}")
