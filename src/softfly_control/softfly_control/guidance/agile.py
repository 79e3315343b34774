"""Guidance for the agile outer loop, whose plans are smoothed and then fitted a piece at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from softfly_control.fitting.fitter import NO_FLIP
from softfly_control.fitting.sequencer import Clock, Sequencer
from softfly_control.guidance.clearance import Clearance
from softfly_control.guidance.guidance import STILL, Guidance, UnshapedGuidance
from softfly_control.guidance.moves import SHORTEST_MOVE_S
from softfly_control.guidance.smoothing import SETTLING_S, Smoother, UnflyableError
from softfly_control.linear.design import tightened_speed_m_s
from softfly_control.paths.flips import find_flips
from softfly_control.paths.joining import JOINING_ROWS, Start, start_in_flight
from softfly_control.paths.manoeuvres import REST_ROWS, joined, stored
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.profile import GuidanceTuning, Profile
from softfly_control.records import AirframeRecord, Cause
from softfly_description.errors import InputError
from softfly_description.robot import Robot

_PAUSE_S = 0.4  # before a hard path that is joined in flight, so that it begins at rest
_BEFORE_FLIP_S = 0.1  # of rest, in which the supervisor judges the flip
_JOIN_LASTS_S = 0.25  # A limit that is broken this soon is the join's doing, and not the path's.
_WAITS_S = (0.0, 0.05, 0.1, 0.2, 0.3, 0.45)  # before a join, in the order of trying
_KINK_SPREADS_S = 0.25  # Smoothing spreads a kink at the fence over this time.
F = TypeVar("F", bound=Callable[..., Reference])


class _RoughJoinError(InputError):
    """The new plan cannot be joined to the old one at this moment."""


def _joined_in_time(command: F) -> F:
    """Where the old plan is at the modules' limits, keep to it a little longer and join then."""

    @wraps(command)
    def patiently(guidance: "AgileGuidance", *arguments: Any, **options: Any) -> Reference:
        for wait_s in _WAITS_S[:-1]:
            guidance.wait_s = wait_s
            with suppress(_RoughJoinError):
                return command(guidance, *arguments, **options)
        guidance.wait_s = _WAITS_S[-1]
        return command(guidance, *arguments, **options)

    return cast(F, patiently)


class AgileGuidance(Guidance):
    """While it `learns`, a reference stops short of each hard piece.

    Call `fit` once `current.due_s` has come. `taught` is the robot that the policy was trained for.
    """

    def __init__(
        self, profile: Profile, envelope: GuidanceTuning, lead_s: float, robot: Robot, taught: Robot
    ) -> None:
        super().__init__(profile, envelope, lead_s)
        self._smoother, self.sequencer = Smoother(robot, profile), Sequencer(robot, taught, profile)
        self.wait_s, self._no_flip = 0.0, ""

    follow = _joined_in_time(Guidance.follow)
    follow_in_world = _joined_in_time(Guidance.follow_in_world)
    go_to = _joined_in_time(Guidance.go_to)

    @_joined_in_time
    def flip(self, time_s: float) -> Reference:
        """Come to rest, and turn over once. Later commands wait until it is over."""
        if self._no_flip:
            raise InputError(self._no_flip)
        start, flip = self._start(time_s, None), stored("flip")
        rows = self._approach(start, self._inside_fence(start.row[:3]), SHORTEST_MOVE_S)
        if np.abs(start.row[3:]).max() < STILL:
            rows = rows[:1]
        # The heading is not known yet, so it must be clear all round.
        size_m = np.array([np.abs(flip[:, :2]).max()] * 2 + [flip[:, 2].max()])
        if (np.abs(rows[-1, :3] - self._home_m) + size_m > self._reach_m).any():
            raise InputError("too near the fence for a flip")
        turn = joined([np.zeros((round(_BEFORE_FLIP_S / self._period_s), 3)), flip], REST_ROWS)
        rows = np.vstack([rows, turn + np.array([*rows[-1, :3], 0, 0, 0])])
        later_s = self._adopt(start, rows).planned_end_s - start.time_s
        self._busy_until_s = start.time_s + later_s + self._period_s - SETTLING_S
        return self.current

    def fit(self, airframe: AirframeRecord, clock: Clock, at_once: bool = True) -> Reference | None:
        """Fit the piece that is due, and return the reference with it; or do one step of that."""
        old = self.current
        while not (new := self.sequencer.step(old, airframe, clock)):
            if not at_once:
                return None
        later_s = new.planned_end_s - old.planned_end_s
        if self._busy_until_s > old.end_s:
            self._busy_until_s = min(self._busy_until_s + later_s, new.planned_end_s)
        if new.declined.startswith(NO_FLIP):
            self._no_flip = new.declined
        if self._goal:
            self._goal = replace(self._goal, due_s=self._goal.due_s + later_s)
        self.current = replace(new, id=self._next_id)
        return self.current

    def expected_end_s(self, reference: Reference) -> float:
        """Allow for the probes. A robot that must go more slowly takes longer still."""
        return reference.planned_end_s + self.sequencer.probing_s * bool(reference.waiting)

    def _start_in_flight(self, time_s: float) -> Start:
        lead_s = self._lead_s + self.wait_s
        return start_in_flight(self.current, time_s, lead_s, self._busy_until_s, JOINING_ROWS)

    def _pause_rows(self, rows: np.ndarray) -> int:
        return round(_PAUSE_S / self._period_s) * self.sequencer.is_hard(rows[:, :3], self.learns)

    def _flyable(
        self, start: Start, rows: np.ndarray, clipped: np.ndarray
    ) -> tuple[np.ndarray, str]:
        if not self._has_mocap and find_flips(rows[:, :3], self._period_s):
            raise InputError(Cause.FLIP_UNSEEN.text)
        positions, kept = np.vstack([start.kept, rows])[:, :3], len(start.kept) + 1
        try:
            return self._smoother.plan(positions, kept, self._home_m)
        except UnflyableError as error:
            when_s = (error.row - kept + 1) * self._period_s
            at_fence = (np.abs(clipped * self._period_s - when_s) < _KINK_SPREADS_S).any()
            limit = "meets the fence or the floor too fast" if at_fence else error.limit
            kind = _RoughJoinError if when_s < _JOIN_LASTS_S and not start.on_floor else InputError
            raise kind(f"{max(when_s, 0.0):.2f} s after its start, the plan {limit}") from None

    def _fitted(self, start: Start, plan: Reference, is_goal: bool) -> Reference:
        """A goal is flown within the profile's speed and acceleration, and never waits."""
        first = len(plan.rows) if is_goal else max(len(start.kept) - JOINING_ROWS, 0)
        plan = self.sequencer.hold_back(plan, start.unfitted or first, self._home_m, self.learns)
        self._no_flip = ""
        return plan


def guidance_for(
    profile: Profile, robot: Robot | None = None, policy: Policy | None = None, lead_s: float = 0.0
) -> Guidance:
    """Return the guidance of a profile's outer loop, within what the policy was trained for."""
    robot, envelope = Robot.load(robot), policy.envelope(profile) if policy else profile.guidance
    taught = policy.trained_for.robot if policy else robot
    if profile.agile:
        return AgileGuidance(profile, envelope, lead_s, robot, taught)
    if profile.limits.speed_m_s:
        speed_m_s = min(envelope.max_speed_m_s, tightened_speed_m_s(taught, profile))
        envelope = replace(envelope, max_speed_m_s=speed_m_s)
    clearance = Clearance(robot, profile, taught) if profile.scene else None
    kind = Guidance if profile.guidance.shaping else UnshapedGuidance
    return kind(profile, envelope, lead_s, clearance)
