"""Fitting one piece of a plan to the robot: as it is, after a probe, reshaped, or not at all."""

import math
from typing import NamedTuple

import numpy as np

from softfly_control.fitting import flip_search, pace
from softfly_control.fitting.flip_search import FlipLimits
from softfly_control.fitting.probes import PROBES
from softfly_control.fitting.work import Work
from softfly_control.kernels.agile.ability import SIGN_Y, Ability, ability_of
from softfly_control.kernels.agile.feasibility import Check, Effort, is_feasible
from softfly_control.kernels.jit import plain
from softfly_control.paths.flips import at_headings, find_flips
from softfly_control.paths.manoeuvres import REST_ROWS, climb
from softfly_control.paths.sampling import sample_times
from softfly_control.profile import Profile
from softfly_description.robot import GRAVITY_M_S2, Robot

NO_FLIP = "no flip keeps within the lift limit"
_REVERSED = "flip rolled the other way, which is easier for this robot"

_LOPSIDED = 0.02
"""Sides that differ by less than this share of their lift count as equal."""
_FORGOTTEN_M_S2, _MOST_ROUNDS = 0.4, 2
_ALL_LIFT = (0.0, 1.0)
_HIGHEST_FLIP_M = 0.55
_LEAST_CLIMB_M = 0.01
_TRIED_LOSS_M_S = 0.9
"""A flip that was just flown is flown again, unless a lack of lift would cost it more speed."""
_FLIP_MARGINS = ((0.06, 0.08), (0.03, 0.05), (0.0, 0.0), (-0.075, 0.0))
"""Shares of a module's top to leave unused, always and after the turn, in the order of trying.
The top is a cautious estimate, and the last pair counts on some of that caution."""
_TAUGHT_MARGIN = 0.025
_UNTRIED_LIFT = 0.92
"""Before a first flip, the share of the lift with which a flip must be possible as it is given."""
_SAFE_HEIGHT_M = 0.32
"""Under a poor mocap, one run of ten flips in a few hundred sinks 20 cm below its start."""


class Fitted(NamedTuple):
    """Positions count from the piece's start. A probe goes before the piece, which then waits on.

    Without positions, `note` says why the piece cannot be flown. A probe that ends higher than it
    began lifts the flips that wait.
    """

    positions_m: np.ndarray | None
    note: str = ""
    is_probe: bool = False


class Room(NamedTuple):
    """How far a piece may go from its start: sideways at any heading, up, and down."""

    aside_m: float
    above_m: float
    below_m: float = math.inf

    def holds(self, positions_m: np.ndarray) -> bool:
        aside_m = np.hypot(*positions_m[:, :2].T).max()
        return bool(aside_m <= self.aside_m and positions_m[:, 2].max() <= self.above_m)


def _easier_way(ability: Ability) -> float:
    """Return the way of a flip in which the stronger side pushes the roll on, or 0 for neither.

    It pushes against the damping just when all of its lift is needed to stop the fall.
    """
    left, right = (ability.tops_m_s2[side == SIGN_Y].min() for side in (1, -1))
    return float(np.sign(left - right)) if abs(left - right) > _LOPSIDED * left else 0.0


def _without_doubts(ability: Ability, flips: bool) -> Effort:
    sure = ability.changed(damping_doubt_per_s=0.0, sideslip_doubt_rad_m_s=0.0)
    return Effort().changed(ability=sure, flips=flips)


def slowed(
    positions_m: np.ndarray, period_s: float, ability: Ability, lift_range: tuple[float, float]
) -> Work[Fitted]:
    factor = yield from pace.slowing(positions_m, period_s, ability, lift_range)
    # At the slowest pace, a mere doubt is no reason to refuse.
    effort = yield from pace.measure(
        _without_doubts(ability, False), positions_m, factor * period_s
    )
    if not lift_range[0] <= effort.lowest <= effort.highest <= lift_range[1]:
        return Fitted(
            None,
            f"the path passes the lift limit even at an eighth of its pace, needing "
            f"{effort.lowest:.0%} to {effort.highest:.0%} of what a module gives",
        )
    slower = yield from pace.stretched(positions_m, factor)
    return Fitted(slower, f"slowed to {1 / factor:.0%} of its pace for this robot")


class Fitter:
    """`taught` is the robot whose limits the law that flies has learnt."""

    def __init__(self, taught: Robot, profile: Profile) -> None:
        self._taught, self._settings = ability_of(taught), profile.aerobatics
        self._period_s = profile.expert.period_s
        self._shape: np.ndarray | None = None
        self._probes = self._rounds = self._rung = 0
        self._has_dashed, self._has_flipped, self._easier_way = False, False, 0.0

    @property
    def probing_s(self) -> float:
        """How long the probes that have not been flown would take."""
        return sum(probe.duration_s for probe in PROBES[self._probes :])

    def fit(
        self, positions_m: np.ndarray, flips: bool, ability: Ability, room: Room
    ) -> Work[Fitted]:
        """Only a robot with a heading has been seen to fly, and can learn from a probe."""
        forgotten = ability.top_deviation_m_s2 > _FORGOTTEN_M_S2 and self._probes == len(PROBES)
        if forgotten and self._rounds < _MOST_ROUNDS:  # as after a retreat of the tuning
            self._probes, self._rounds = 0, self._rounds + 1
        check = pace.begun(ability, flips, self._probes > 0, self._has_dashed)
        likely, worst = check.likely.ability, check.worst.ability
        as_given, judged_m, way = Fitted(positions_m), positions_m, 0.0
        if flips:
            if not self._has_flipped:  # so that a wavering estimate changes no way in mid-run
                self._easier_way = _easier_way(likely)
            yield
            as_given, judged_m, way = self._rolled_the_easier_way(positions_m)
        learns = not math.isnan(ability.heading_rad)
        if (yield from self._is_feasible(judged_m, check.copy())):
            fitted = as_given
        elif learns and (probe := self._probe(ability.changed(tops_m_s2=likely.tops_m_s2), room)):
            return probe
        elif learns and flips and (higher := self._climb(room)):
            return higher
        elif flips:
            cautious = ability.changed(tops_m_s2=worst.tops_m_s2)
            fitted = yield from self.flip(cautious, room, self._period_s, way)
            if fitted.positions_m is None:
                fitted = (yield from self._last_flip_again(likely, room, way)) or fitted
        else:
            fitted = yield from slowed(positions_m, self._period_s, worst, _ALL_LIFT)
        self._has_dashed |= not flips
        self._has_flipped |= flips and fitted.positions_m is not None
        return fitted

    def _is_feasible(self, positions_m: np.ndarray, check: Check) -> Work[bool]:
        """Tell whether to fly the piece as it is. Flips that were reshaped once stay so."""
        flips = check.worst.flips
        if flips and self._shape is not None:
            return False
        for effort in (check.worst, check.likely):
            if flips and self._probes == len(PROBES) and not self._has_flipped:
                effort.ability.tops_m_s2 *= _UNTRIED_LIFT
            yield from pace.measure(effort, positions_m, self._period_s)
        return plain(is_feasible)(check)

    def _last_flip_again(self, ability: Ability, room: Room, way: float) -> Work[Fitted | None]:
        """A flip that was just flown outweighs a wavering estimate, unless that is far worse."""
        if self._shape is None:
            return None
        path = flip_search.flip_positions(self._shape, ability, self._period_s, way)
        effort = yield from pace.measure(_without_doubts(ability, True), path, self._period_s)
        return Fitted(path) if effort.lost_m_s <= _TRIED_LOSS_M_S and room.holds(path) else None

    def _probe(self, ability: Ability, room: Room) -> Fitted | None:
        if self._probes == len(PROBES):
            return None
        probe = PROBES[self._probes]
        positions_m = probe.move(ability, sample_times(probe.duration_s, self._period_s))
        if not room.holds(positions_m):
            return None
        self._probes += 1
        return Fitted(positions_m, probe.note, is_probe=True)

    def _climb(self, room: Room) -> Fitted | None:
        """A robot that may lack lift for a flip first gets room to sink in, as the fence allows."""
        rise_m = min(_SAFE_HEIGHT_M - room.below_m, room.above_m - _HIGHEST_FLIP_M)
        if rise_m < _LEAST_CLIMB_M:
            return None
        note = "it climbed first, to have room below the flip"
        return Fitted(climb(rise_m, self._period_s, REST_ROWS), note, is_probe=True)

    def _rolled_the_easier_way(self, positions_m: np.ndarray) -> tuple[Fitted, np.ndarray, float]:
        """Return the flip, the same for a robot that heads along x, and its way."""
        rows = np.zeros((len(positions_m) + 4, 6))
        rows[2:-2, :3], rows[-2:, :3] = positions_m, positions_m[-1]
        flips = find_flips(rows[:, :3], self._period_s)
        given = flips[0].way if flips else 1.0
        way = self._easier_way or given
        # Half a turn about the vertical reverses a flip.
        turn = np.array([way * given, way * given, 1.0])
        along_x = at_headings(rows, flips, lambda _: 0.0)[:, :3]
        return Fitted(turn * positions_m, _REVERSED * (way != given)), turn * along_x, way

    def flip(self, ability: Ability, room: Room, period_s: float, way: float = 0.0) -> Work[Fitted]:
        """Search for the quickest flip, from the last one if there was one."""
        way = way or _easier_way(ability) or 1.0
        low, high = self._settings.lift_range
        taught, shape = (self._taught, low + _TAUGHT_MARGIN, high - _TAUGHT_MARGIN), None
        # It begins with a little more margin than the last flip had, and gives way as it must.
        for rung in range(max(self._rung - 1, 0), len(_FLIP_MARGINS)):
            (margin, reserve), self._rung = _FLIP_MARGINS[rung], rung
            ranges = ((ability, low + max(margin, 0.0), high - margin), taught)
            limits = FlipLimits(ranges, room.above_m - 0.01, reserve, way)
            shape = yield from flip_search.search(limits, self._shape)
            if shape is None and self._shape is not None and rung == len(_FLIP_MARGINS) - 1:
                shape = yield from flip_search.search(limits)
            if shape is not None:
                break
        if shape is None and room.above_m < _HIGHEST_FLIP_M:
            return Fitted(
                None, f"no flip of this robot fits the {100 * room.above_m:.0f} cm below the fence"
            )
        if shape is None:
            return Fitted(
                None,
                f"{NO_FLIP}, with "
                f"{4 * ability.tops_m_s2.min() / GRAVITY_M_S2:.2f} weights of usable lift and "
                f"a roll damping of {ability.damping_per_s[0]:.0f} /s",
            )
        yield
        positions_m = flip_search.flip_positions(shape, ability, period_s, way)
        yield
        if not room.holds(positions_m):
            return Fitted(None, "this robot's flip would pass the fence")
        self._shape = shape
        duration_s, height_m = (len(positions_m) - 1) * period_s, positions_m[:, 2].max()
        note = f"flip fitted to this robot: {duration_s:.2f} s, {100 * height_m:.0f} cm high"
        return Fitted(positions_m, note)
