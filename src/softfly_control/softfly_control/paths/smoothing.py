"""Making a path into an agile plan: as smooth as the modules need it to be, and no smoother."""

import math

import numpy as np
from scipy.linalg import solveh_banded

from softfly_control.paths.flatness import lift_shares, thrusts_m_s2
from softfly_control.paths.flips import Flip, find_flips
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot

_FOURTH_DIFFERENCE = (1.0, -4.0, 6.0, -4.0, 1.0)
_LEAST_REACH_S, _MOST_REACH_S, _WIDENING = 0.025, 0.11, 1.24
_PINNED, _SETTLING_S, _END_ROWS = 1e9, 0.4, 4
_WORTH_A_NOTE_M, _NOISE_FACTOR = 1e-3, 1.5
_AT_THE_END_S, _STILL_M_S = 0.2, 0.1
_CLEAN_M = 2e-6
"""Sixth differences are this small in most rows of a path with no noise."""
_ROUGH_SHARE = 0.25
"""A path is smoothed where its turning takes this much of a module's range, even if that fits."""


class UnflyableError(InputError):
    """`row` is where the path first breaks `limit`."""

    def __init__(self, row: int, limit: str, advice: str) -> None:
        super().__init__(f"the path {limit}")
        self.row, self.limit, self.advice = row, limit, advice


def smoothed(positions_m: np.ndarray, stiffness: np.ndarray, pinned: np.ndarray) -> np.ndarray:
    """Minimise the squares of each row's shift, plus `stiffness` times those of the snap."""
    count, snap = len(positions_m), np.diff(positions_m, 4, axis=0)
    bands, pull = np.zeros((5, count)), np.zeros_like(positions_m)
    bands[0] = np.where(pinned, _PINNED * (1.0 + stiffness.max()), 1.0)
    weights = stiffness[2:-2]
    for i, a in enumerate(_FOURTH_DIFFERENCE):
        pull[i : count - 4 + i] -= a * weights[:, None] * snap
        for j, b in enumerate(_FOURTH_DIFFERENCE[i:]):
            bands[j, i : count - 4 + i] += a * b * weights
    return positions_m + solveh_banded(bands, pull, lower=True)


class Smoother:
    def __init__(self, robot: Robot, profile: Profile) -> None:
        self._robot, self._settings = robot, profile.aerobatics
        self._period_s = profile.expert.period_s

    def plan(self, positions_m: np.ndarray, kept: int, floor_m: float) -> tuple[np.ndarray, str]:
        """Return rows that end at rest, and a note if they moved. The first `kept` do not.

        Raises UnflyableError if it takes more smoothing than the profile allows.
        """
        period_s = self._period_s
        given = np.pad(positions_m, ((0, round(_SETTLING_S / period_s)), (0, 0)), "edge")
        flips = find_flips(given, period_s)
        pinned = np.zeros(len(given), bool)
        pinned[:kept] = pinned[-_END_ROWS:] = True
        for flip in flips:
            pinned[max(flip.first - 3, 0) : flip.last + 4] = True
            self._check_height(flip, given[flip.first, 2] - floor_m, kept)
        # An optimised plan rides the limits, and is best as it is.
        is_clean = np.quantile(np.abs(np.diff(given, 6, axis=0)).max(axis=1), 0.7) < _CLEAN_M
        try:
            as_given = is_clean and not self._judge(given, flips, kept)[1]
            path = given if as_given else self._eased(given, pinned, flips, kept)
        except UnflyableError as refusal:
            raise self._explained(refusal, positions_m, flips) from None
        moved_m = np.linalg.norm(path - given, axis=1).max()
        note = f"smoothed by up to {1e3 * moved_m:.1f} mm" if moved_m > _WORTH_A_NOTE_M else ""
        return np.hstack([path, np.gradient(path, period_s, axis=0)]), note

    def _eased(
        self, given: np.ndarray, pinned: np.ndarray, flips: list[Flip], kept: int
    ) -> np.ndarray:
        """Smooth ever more widely around the rows that are too hard."""
        reach_s, refusal, shifts_m = np.full(len(given), _LEAST_REACH_S), None, []
        flyable: np.ndarray | None = None
        while reach_s.max() < _MOST_REACH_S:
            path = smoothed(given, (reach_s / self._period_s) ** 8, pinned)
            shifts_m.append(np.linalg.norm(path - given, axis=1).max())
            # What can be flown already is only rid of its noise, which hardly moves it.
            noise_m = max(_WORTH_A_NOTE_M, _NOISE_FACTOR * shifts_m[0])
            allowed_m = self._settings.smoothing_m if flyable is None else noise_m
            if len(shifts_m) > 1 and shifts_m[-1] > allowed_m:
                break
            hard, broken = self._judge(path, flips, kept)
            refusal, flyable = refusal or broken, flyable if broken else path
            if not (hard & ~pinned).any():
                break
            spread = np.bartlett(2 * round(4 * reach_s.max() / self._period_s) + 3)
            near = np.convolve(np.pad(hard, len(spread) // 2), spread, "valid")
            reach_s *= _WIDENING ** np.minimum(2 * near, 1.0)
        if flyable is None:
            assert refusal
            raise refusal
        return flyable

    def _explained(
        self, refusal: UnflyableError, positions_m: np.ndarray, flips: list[Flip]
    ) -> UnflyableError:
        """Name a cause that a module's lift would only hide."""
        row, near = refusal.row, round(_AT_THE_END_S / self._period_s)
        speeds = np.linalg.norm(np.diff(positions_m[-4:], axis=0), axis=1) / self._period_s
        if row > len(positions_m) - near and speeds.max(initial=0.0) > _STILL_M_S:
            limit = f"ends at {speeds.max():.2g} m/s, too fast to stop within the lift limit"
            return UnflyableError(row, limit, "let it come to rest, or let softfly plan brake it")
        if any(flip.first - near <= row <= flip.last for flip in flips):
            advice = (
                "a flip is never smoothed, so it needs all its digits, and a robot that can lift it"
            )
            return UnflyableError(row, refusal.limit, f"{advice}; softfly plan flips makes one")
        return refusal

    def _check_height(self, flip: Flip, height_m: float, kept: int) -> None:
        least_m = self._settings.flip_height_m
        if flip.first >= kept - 1 and height_m < least_m - 1e-3:
            limit = f"is too low for a flip: {100 * height_m:.1f} cm up, of {100 * least_m:g}"
            raise UnflyableError(flip.first, limit, "climb first")

    def _judge(
        self, path: np.ndarray, flips: list[Flip], kept: int
    ) -> tuple[np.ndarray, UnflyableError | None]:
        """Mark the rows that want more smoothing, and name the first limit that is broken."""
        lowest, highest = lift_shares(path, self._period_s, self._robot, flips)
        inverted = thrusts_m_s2(path, self._period_s, self._robot)[:, 2] < 0.0
        for flip in flips:
            inverted[flip.first : flip.last] = False
        low, high = self._settings.lift_range
        faults = {
            f"passes the lift limit, needing up to {highest[kept:].max():.1%} of what a module "
            f"gives, where {high:.0%} is allowed": highest > high,
            f"passes the least lift, needing down to {lowest[kept:].min():.1%} of what a module "
            f"gives, where {low:.0%} must remain": lowest < low,
            "needs downward thrust, which only a flip from rest to rest at one place has": inverted,
        }
        firsts = {
            limit: kept + int(rows[kept:].argmax()) if rows[kept:].any() else math.inf
            for limit, rows in faults.items()
        }
        limit = min(firsts, key=firsts.__getitem__)
        hard = np.logical_or.reduce([*faults.values(), highest - lowest > 2 * _ROUGH_SHARE])
        if firsts[limit] == math.inf:
            return hard, None
        advice = "slow it down, lower --scale, or try softfly plan for the nearest flight"
        return hard, UnflyableError(int(firsts[limit]), limit, advice)
