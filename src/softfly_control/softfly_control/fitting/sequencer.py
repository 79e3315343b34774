"""Flying an agile plan a piece at a time. Each reference ends in a hover, until the next."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from softfly_control.fitting import pace
from softfly_control.fitting.fitter import Clearance, Fitted, Fitter
from softfly_control.fitting.pieces import hard_pieces, hard_rows, weakest_actuators
from softfly_control.fitting.work import Work, finished, parts
from softfly_control.kernels.feasibility.limits import ActuatorLimits, actuators_of, identify
from softfly_control.kernels.jit import plain
from softfly_control.kernels.outer.agile.plan_rows import PLAN_ROW
from softfly_control.paths.flatness import compiled_tabulate, plan_rows
from softfly_control.paths.flips import SAME_PLACE_M, find_flips, velocities
from softfly_control.paths.joining import JOINING_ROWS
from softfly_control.paths.reference_rows import DECLINED, Piece, Reference, Waiting, merged_notes
from softfly_control.profile import Profile
from softfly_control.records import AirframeRecord
from softfly_description.errors import InputError
from softfly_description.robot import Robot

_FORGOTTEN_S = 3.0  # the default memory of the tuner, after which the probes are flown again
_LONGEST_FLIP_S = 6.0  # from rest to rest, and far longer than any that is fitted

Clock = Callable[[], float]
"""Tells the earliest time from which a new reference could be flown."""


def _after(waiting: Waiting, row: int) -> Waiting | None:
    """Return what waits from the first piece that begins after `row`."""
    pieces = [piece for piece in waiting.pieces if piece.first > row]
    if not pieces:
        return None
    cut = pieces[0].first
    moved = tuple(Piece(first - cut, last - cut, flips) for first, last, flips in pieces)
    return Waiting(waiting.positions_m[cut:], moved)


def _declined_rows(waiting: Waiting) -> int:
    """Flips end where they begin, so what follows them can go on. After a path, nothing can."""
    positions_m, done = waiting.positions_m, 0
    for piece in waiting.pieces:
        if (
            not piece.flips
            or np.ptp(positions_m[done : piece.first + 1], axis=0).max() > SAME_PLACE_M
        ):
            break
        done = piece.last
    return done or len(positions_m) - 1


def _lifted(waiting: Waiting, climb_m: np.ndarray) -> Waiting:
    """Put the flips that come first at the end of a climb, and come down again after them."""
    done, positions_m, more = _declined_rows(waiting), waiting.positions_m, len(climb_m) - 1
    parts_m = (positions_m[:done] + climb_m[-1], positions_m[done] + climb_m[::-1])
    pieces = tuple(
        Piece(first + more, last + more, flips) if first >= done else Piece(first, last, flips)
        for first, last, flips in waiting.pieces
    )
    return Waiting(np.vstack([*parts_m, positions_m[done + 1 :]]), pieces)


class Sequencer:
    """After `step` has returned a reference, `flown_rows` has its rows for the outer loop."""

    def __init__(self, robot: Robot, taught: Robot, profile: Profile) -> None:
        self._robot, self._taught, self._profile = robot, taught, profile
        self._period_s, self._least = profile.expert.period_s, weakest_actuators(robot)
        self._given = actuators_of(robot)
        _ = pace.compiled(), compiled_tabulate()  # so that no step in flight waits for them
        self._reach_m = profile.safety.reach_m
        self._fitter, self._fitted_s = Fitter(taught, profile), -math.inf
        self._first_force: tuple[np.ndarray, np.ndarray] | None = None
        self._work: Work[Reference] | None = None
        self._current = Reference(0, 0.0, self._period_s, np.zeros((1, 6)))
        self._home_m, self.flown_rows = np.zeros(3), np.zeros(0)
        self._clock: Clock = lambda: -math.inf
        self._begun = (copy(self._fitter), AirframeRecord())
        self._steps: list[tuple[Reference, float]] = []

    def __getstate__(self) -> dict[str, Any]:
        """A generator cannot be copied, so a copy does the steps of the present work again."""
        steps = self._steps if self._work else []
        return vars(self) | {"_work": None, "_clock": None, "_steps": steps}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if steps := self._steps:
            self._fitter, airframe = self._begun
            for current, time_s in steps:
                self.step(current, airframe, partial(float, time_s))

    @property
    def probing_s(self) -> float:
        return self._fitter.probing_s

    def is_hard(self, positions_m: np.ndarray, learns: bool) -> bool:
        return (
            hard_rows(positions_m, self._period_s, self._least if learns else self._given).size > 0
        )

    def hold_back(self, plan: Reference, start: int, home_m: np.ndarray, learns: bool) -> Reference:
        """Cut a plan short before its first hard piece from the row `start` on.

        Where nothing is learnt in flight, fit all of it to the robot file at once instead.
        """
        positions_m, self._home_m = plan.rows[:, :3], home_m
        actuators = self._least if learns else self._given
        whole = Waiting(positions_m, hard_pieces(positions_m, self._period_s, actuators, start))
        waiting = _after(whole, -1)
        rows = plan.rows[: whole.pieces[0].first + 1] if waiting else plan.rows
        reference = replace(plan, rows=rows, waiting=waiting)
        joined = start + JOINING_ROWS + 1
        if (
            joined < len(rows)
            and (hard_rows(rows[:, :3], self._period_s, self._given) > joined).any()
        ):
            raise InputError(
                "the path passes this robot's lift limit, and has no rest to slow it from"
            )
        if not self._waits_for_the_same_flip(reference):
            self._work = self._first_force = None
        if plan.arm or plan.start_s > self._fitted_s + _FORGOTTEN_S:
            self._fitter = Fitter(self._taught, self._profile)
        while reference.waiting and not learns:
            fitted = finished(self._fit(reference.waiting, self._given))
            if fitted.positions_m is None:
                raise InputError(fitted.note)
            longer = finished(self._joined(reference, fitted, 0, len(reference.rows) - 1))
            reference = replace(longer, arm=plan.arm)
        return reference

    def _waits_for_the_same_flip(self, reference: Reference) -> bool:
        flips = all(
            each.waiting and each.waiting.pieces[0].flips for each in (reference, self._current)
        )
        return flips and abs(reference.end_s - self._current.end_s) < 0.5 * self._period_s

    def step(self, current: Reference, airframe: AirframeRecord, clock: Clock) -> Reference | None:
        """Do a little of the work on the piece that is due. At its end, return the reference."""
        if not self._work:
            self._begun, self._steps = (copy(self._fitter), airframe.copy()), []
            self._work = self._continued(self._begun[1])
        self._current, self._clock = current, clock
        self._steps.append((current, clock()))
        try:
            next(self._work)
        except StopIteration as end:
            self._work = None
            return end.value
        return None

    def _continued(self, airframe: AirframeRecord) -> Work[Reference]:
        actuators, now_s = ActuatorLimits(), airframe.time_s
        plain(identify)(actuators, airframe, self._robot.mass_kg, self._robot.linear_drag_n_s_m)
        assert self._current.waiting
        # In mid-manoeuvre the force holds the model's errors too, so the first one seen is kept.
        self._first_force = self._first_force or (
            actuators.force_m_s2.copy(),
            airframe.position_m.copy(),
        )
        (force_m_s2, seen_m), waiting = self._first_force, self._current.waiting
        onward_m = waiting.positions_m[0] - seen_m
        actuators.force_m_s2 = force_m_s2 - actuators.spring_per_s2 * onward_m
        yield
        fitted = yield from self._fit(waiting, actuators)
        spare_s = 0.0
        while True:
            old = self._current
            new = yield from self._in_time(old, fitted, now_s, spare_s)
            if self._current is not old:  # Commands take longer than this, and may keep coming.
                new = finished(self._in_time(self._current, fitted, now_s, spare_s))
            if new:
                self._fitted_s = new.end_s
                return new
            spare_s = 2 * spare_s + self._period_s

    def _in_time(
        self, old: Reference, fitted: Fitted, now_s: float, spare_s: float
    ) -> Work[Reference | None]:
        """Return the reference with the piece in it, unless it is late by the time it is made."""
        yield
        earliest = math.ceil((self._clock() + spare_s - old.start_s) / self._period_s)
        begin = max(len(old.rows) - 1, earliest)
        new = yield from self._joined(old, fitted, self._first_row(old, now_s), begin)
        self.flown_rows = yield from self._for_the_outer_loop(new)
        return new if self._clock() <= old.start_s + begin * self._period_s + 1e-9 else None

    def _fit(self, waiting: Waiting, actuators: ActuatorLimits) -> Work[Fitted]:
        piece, place_m = waiting.pieces[0], waiting.positions_m[0]
        free_m = self._reach_m - np.abs(place_m - self._home_m)
        positions_m = waiting.positions_m[: piece.last + 1] - place_m
        clearance = Clearance(free_m[:2].min(), free_m[2], place_m[2] - self._home_m[2])
        return self._fitter.fit(positions_m, piece.flips, actuators, clearance)

    def _joined(self, old: Reference, fitted: Fitted, first: int, begin: int) -> Work[Reference]:
        """Keep to `old` from the row `first` until `begin`, and then fly the fitted piece."""
        waiting, period_s = old.waiting, self._period_s
        assert waiting
        yield
        path, note = [old.held_rows(first, begin + 1)[:, :3]], fitted.note
        rest: Waiting | None = waiting
        if fitted.positions_m is None:
            note, done = DECLINED + note, _declined_rows(waiting)
        else:
            path.append(path[0][-1] + fitted.positions_m[1:])
            done = waiting.pieces[0].last
        if not fitted.is_probe:
            rest = _after(waiting, done)
            cut = len(waiting.positions_m) - (len(rest.positions_m) - 1 if rest else 0)
            path.append(waiting.positions_m[done + 1 : cut])
        elif fitted.positions_m is not None and fitted.positions_m[-1, 2] > SAME_PLACE_M:
            rest = _lifted(waiting, fitted.positions_m)
        positions_m = np.concatenate(path)
        rows = np.empty((len(positions_m), 6))
        for part, own in parts(len(rows), margin=1):
            yield
            rows[part][own, :3] = positions_m[part][own]
            rows[part][own, 3:] = velocities(positions_m[part], period_s)[own]
        rows[-1, 3:] = 0.0
        start_s, shaped = old.start_s + first * period_s, merged_notes(old.shaped, note)
        return Reference(old.id, start_s, period_s, rows, shaped=shaped, waiting=rest)

    def _first_row(self, old: Reference, now_s: float) -> int:
        """A flip that is under way must be kept whole."""
        row = min(int(max(now_s - old.start_s, 0.0) / self._period_s), len(old.rows) - 1)
        back = max(row - round(_LONGEST_FLIP_S / self._period_s), 0)
        flips = find_flips(
            old.rows[back : 2 * row - back + round(1 / self._period_s), :3], self._period_s
        )
        firsts = [back + flip.first for flip in flips if back + flip.last + JOINING_ROWS >= row]
        return max(min([row, *firsts]) - JOINING_ROWS, 0)

    def _for_the_outer_loop(self, reference: Reference) -> Work[np.ndarray]:
        """Do what `Stack.load` does, in steps. Only the first two pieces can be flips."""
        rows, period_s, drag_per_s = reference.rows, self._period_s, self._robot.drag_per_s
        yield
        flips = find_flips(rows[: round(2 * _LONGEST_FLIP_S / period_s), :3], period_s)
        head, plan = flips[-1].last + 1 if flips else 0, np.empty((len(rows), PLAN_ROW))
        if flips:
            yield
            plan[:head] = plan_rows(rows[: head + 2], period_s, drag_per_s, flips)[:head]
        for part, own in parts(len(rows), margin=2, start=head):
            yield
            plan[part][own] = plan_rows(rows[part], period_s, drag_per_s, [])[own]
        return plan.ravel()
