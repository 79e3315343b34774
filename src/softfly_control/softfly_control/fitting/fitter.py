"""Fitting one piece of a plan to the robot: as it is, after a probe, reshaped, or not at all."""

import math
from typing import NamedTuple

import numpy as np

from softfly_control.fitting import flip_search, pace
from softfly_control.fitting.flip_search import FlipLimits
from softfly_control.fitting.probes import PROBES
from softfly_control.fitting.work import Work
from softfly_control.kernels.feasibility.check import Check, ThrustUsage, is_feasible
from softfly_control.kernels.feasibility.limits import SIGN_Y, ActuatorLimits, actuators_of
from softfly_control.kernels.jit import plain
from softfly_control.paths.flips import at_headings, find_flips
from softfly_control.paths.manoeuvres import REST_ROWS, climb
from softfly_control.paths.sampling import sample_times
from softfly_control.profile import Profile
from softfly_description.robot import GRAVITY_M_S2, Robot

NO_FLIP = "no flip keeps within the lift limit"
_REVERSED = "flip rolled the other way, which is easier for this robot"

_LOPSIDED = 0.02  # Sides that differ by less than this share of their lift count as equal.
_ALL_LIFT = (0.0, 1.0)  # the shares of a module's maximum thrust that a slowed path may use
_HIGHEST_FLIP_M = 0.55  # The weakest robot that can flip needs this height.
_LEAST_CLIMB_M = 0.01  # A smaller climb is not worth its time.
_TRIED_LOSS_M_S = 0.9  # A flip that was just flown is flown again, unless it would lose more.
# Shares of a module's maximum thrust to leave unused, always and after the turn, in the order of
# trying. That maximum is a cautious estimate, and the last pair counts on some of the caution.
_FLIP_MARGINS = ((0.06, 0.08), (0.03, 0.05), (0.0, 0.0), (-0.075, 0.0))
_TAUGHT_MARGIN = 0.025  # inside the limits that the policy was trained with
_UNTRIED_LIFT = 0.92  # of the lift, with which a first flip must be possible as it is given
_SAFE_HEIGHT_M = 0.32  # Under a poor mocap, a weak robot can sink 20 cm below a flip.


class Fitted(NamedTuple):
    """Positions count from the piece's start. A probe goes before the piece, which then waits on.

    Without positions, `note` says why the piece cannot be flown. A probe that ends higher than it
    began lifts the flips that wait.
    """

    positions_m: np.ndarray | None
    note: str = ""
    is_probe: bool = False


class Clearance(NamedTuple):
    """How far a piece may go from its start: sideways at any heading, up, and down."""

    aside_m: float
    above_m: float
    below_m: float = math.inf

    def holds(self, positions_m: np.ndarray) -> bool:
        aside_m = np.hypot(*positions_m[:, :2].T).max()
        return bool(aside_m <= self.aside_m and positions_m[:, 2].max() <= self.above_m)


def _easier_way(actuators: ActuatorLimits) -> float:
    """Return the way of a flip in which the stronger side pushes the roll on, or 0 for neither.

    It pushes against the damping just when all of its lift is needed to stop the fall.
    """
    left, right = (actuators.max_thrust_m_s2[side == SIGN_Y].min() for side in (1, -1))
    return float(np.sign(left - right)) if abs(left - right) > _LOPSIDED * left else 0.0


def _without_uncertainties(actuators: ActuatorLimits, flips: bool) -> ThrustUsage:
    sure = actuators.changed(damping_uncertainty_per_s=0.0, sideslip_uncertainty_rad_m_s=0.0)
    return ThrustUsage().changed(actuators=sure, flips=flips)


def slowed(
    positions_m: np.ndarray,
    period_s: float,
    actuators: ActuatorLimits,
    lift_range: tuple[float, float],
) -> Work[Fitted]:
    factor = yield from pace.slowing(positions_m, period_s, actuators, lift_range)
    # At the slowest pace, a mere uncertainty is no reason to refuse.
    usage = yield from pace.measure(
        _without_uncertainties(actuators, False), positions_m, factor * period_s
    )
    if not lift_range[0] <= usage.lowest <= usage.highest <= lift_range[1]:
        return Fitted(
            None,
            f"the path passes the lift limit even at an eighth of its pace, needing "
            f"{usage.lowest:.0%} to {usage.highest:.0%} of what a module gives",
        )
    slower = yield from pace.stretched(positions_m, factor)
    return Fitted(slower, f"slowed to {1 / factor:.0%} of its pace for this robot")


class Fitter:
    """`taught` is the robot whose limits the law that flies has learnt."""

    def __init__(self, taught: Robot, profile: Profile) -> None:
        self._taught, self._settings = actuators_of(taught), profile.aerobatics
        self._period_s = profile.expert.period_s
        self._shape: np.ndarray | None = None
        self._probes = self._rung = 0
        self._has_dashed, self._has_flipped, self._easier_way = False, False, 0.0

    @property
    def probing_s(self) -> float:
        """How long the probes that have not been flown would take."""
        return sum(probe.duration_s for probe in PROBES[self._probes :])

    def fit(
        self, positions_m: np.ndarray, flips: bool, actuators: ActuatorLimits, clearance: Clearance
    ) -> Work[Fitted]:
        """Only a robot with a heading has been seen to fly, and can learn from a probe."""
        check = pace.begun(actuators, flips, self._probes > 0, self._has_dashed)
        likely, worst = check.likely.actuators, check.worst.actuators
        as_given, judged_m, way = Fitted(positions_m), positions_m, 0.0
        if flips:
            if not self._has_flipped:  # so that a wavering estimate changes no way in mid-run
                self._easier_way = _easier_way(likely)
            yield
            as_given, judged_m, way = self._rolled_the_easier_way(positions_m)
        learns = not math.isnan(actuators.heading_rad)
        if (yield from self._is_feasible(judged_m, check.copy())):
            fitted = as_given
        elif learns and (
            probe := self._probe(
                actuators.changed(max_thrust_m_s2=likely.max_thrust_m_s2), clearance
            )
        ):
            return probe
        elif learns and flips and (higher := self._climb(clearance)):
            return higher
        elif flips:
            cautious = actuators.changed(max_thrust_m_s2=worst.max_thrust_m_s2)
            fitted = yield from self.flip(cautious, clearance, self._period_s, way)
            if fitted.positions_m is None:
                fitted = (yield from self._last_flip_again(likely, clearance, way)) or fitted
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
        for usage in (check.worst, check.likely):
            if flips and self._probes == len(PROBES) and not self._has_flipped:
                usage.actuators.max_thrust_m_s2 *= _UNTRIED_LIFT
            yield from pace.measure(usage, positions_m, self._period_s)
        return plain(is_feasible)(check)

    def _last_flip_again(
        self, actuators: ActuatorLimits, clearance: Clearance, way: float
    ) -> Work[Fitted | None]:
        """A flip that was just flown outweighs a wavering estimate, unless that is far worse."""
        if self._shape is None:
            return None
        path = flip_search.flip_positions(self._shape, actuators, self._period_s, way)
        usage = yield from pace.measure(
            _without_uncertainties(actuators, True), path, self._period_s
        )
        return Fitted(path) if usage.lost_m_s <= _TRIED_LOSS_M_S and clearance.holds(path) else None

    def _probe(self, actuators: ActuatorLimits, clearance: Clearance) -> Fitted | None:
        if self._probes == len(PROBES):
            return None
        probe = PROBES[self._probes]
        positions_m = probe.move(actuators, sample_times(probe.duration_s, self._period_s))
        if not clearance.holds(positions_m):
            return None
        self._probes += 1
        return Fitted(positions_m, probe.note, is_probe=True)

    def _climb(self, clearance: Clearance) -> Fitted | None:
        """A robot that may lack lift for a flip first gets room to sink in, as the fence allows."""
        rise_m = min(_SAFE_HEIGHT_M - clearance.below_m, clearance.above_m - _HIGHEST_FLIP_M)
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

    def flip(
        self, actuators: ActuatorLimits, clearance: Clearance, period_s: float, way: float = 0.0
    ) -> Work[Fitted]:
        """Search for the quickest flip, from the last one if there was one."""
        way = way or _easier_way(actuators) or 1.0
        low, high = self._settings.lift_range
        taught, shape = (self._taught, low + _TAUGHT_MARGIN, high - _TAUGHT_MARGIN), None
        # It begins with a little more margin than the last flip had, and gives way as it must.
        for rung in range(max(self._rung - 1, 0), len(_FLIP_MARGINS)):
            (margin, reserve), self._rung = _FLIP_MARGINS[rung], rung
            ranges = ((actuators, low + max(margin, 0.0), high - margin), taught)
            limits = FlipLimits(ranges, clearance.above_m - 0.01, reserve, way)
            shape = yield from flip_search.search(limits, self._shape)
            if shape is None and self._shape is not None and rung == len(_FLIP_MARGINS) - 1:
                shape = yield from flip_search.search(limits)
            if shape is not None:
                break
        if shape is None and clearance.above_m < _HIGHEST_FLIP_M:
            return Fitted(
                None,
                f"no flip of this robot fits the {100 * clearance.above_m:.0f} cm below the fence",
            )
        if shape is None:
            weights = 4 * actuators.max_thrust_m_s2.min() / GRAVITY_M_S2
            return Fitted(
                None,
                f"{NO_FLIP}, with {weights:.2f} weights of usable lift and "
                f"a roll damping of {actuators.damping_per_s[0]:.0f} /s",
            )
        yield
        positions_m = flip_search.flip_positions(shape, actuators, period_s, way)
        yield
        if not clearance.holds(positions_m):
            return Fitted(None, "this robot's flip would pass the fence")
        self._shape = shape
        duration_s, height_m = (len(positions_m) - 1) * period_s, positions_m[:, 2].max()
        note = f"flip fitted to this robot: {duration_s:.2f} s, {100 * height_m:.0f} cm high"
        return Fitted(positions_m, note)
