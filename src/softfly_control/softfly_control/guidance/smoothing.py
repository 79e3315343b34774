"""Making a path into an agile plan: as smooth as the modules need it to be, and no smoother."""

import math

import numpy as np
from scipy.linalg import solveh_banded

from softfly_control.kernels.feasibility.limits import ActuatorLimits, actuators_of
from softfly_control.paths.flatness import lift_shares, thrusts_m_s2
from softfly_control.paths.flips import Flip, find_flips
from softfly_control.paths.sampling import eased
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot

_FOURTH_DIFFERENCE = (1.0, -4.0, 6.0, -4.0, 1.0)  # the snap, which decides the torque
_LEAST_REACH_S = 0.025  # of the smoothing, which takes out only a mocap's noise
_MOST_REACH_S = 0.11  # Wider smoothing would change the shape of a dash.
_WIDENING = 1.24  # at each try, so that there are seven
_PINNED = 1e9  # the weight of a row that must not move
SETTLING_S = 0.4  # after a path, in which its smoothed form comes to rest
_END_ROWS = 4  # are pinned at the end, as many as the snap reaches
_WORTH_A_NOTE_M = 1e-3  # A smaller shift is below the tracking error.
_NOISE_FACTOR = 1.5  # A flyable path may move this many times as far as its noise did.
_AT_THE_END_S = 0.2  # A fault this near a path's end is that of its stop,
_STILL_M_S = 0.1  # if it ends faster than this.
_RECENT_S = 0.1  # of a path, from which its last velocity is fitted
_LEAST_BRAKING_S = 0.45  # to level off from the tilt at its end
_BRAKING_M_S2 = 6.0  # half of what the built-in robot can do sideways
_CLEAN_M = 2e-6  # Sixth differences are this small in most rows of a path with no noise.
_ROUGH_SHARE = 0.25  # of a module's range; turning that takes more is smoothed, even if it fits


class UnflyableError(InputError):
    """`row` is where the path first breaks `limit`."""

    def __init__(self, row: int, limit: str, advice: str) -> None:
        super().__init__(f"the path {limit}")
        self.row, self.limit, self.advice = row, limit, advice


class _AbruptEndError(UnflyableError):
    """The path cannot stop at its last point."""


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


def braked(positions_m: np.ndarray, period_s: float) -> np.ndarray:
    """Carry a path on from where it last moves, and bring it smoothly to rest."""
    moving = np.flatnonzero(np.diff(positions_m, axis=0).any(axis=1))
    path = positions_m[: moving[-1] + 1]  # The step after that may be only part of one.
    recent = path[-max(round(_RECENT_S / period_s), 3) :]
    half, velocity, _ = np.polyfit(period_s * np.arange(1 - len(recent), 1), recent, 2)
    duration_s = _LEAST_BRAKING_S + float(np.linalg.norm(velocity)) / _BRAKING_M_S2
    times_s = period_s * np.arange(0.5, duration_s / period_s)[:, None]
    s = times_s / duration_s
    speeds = (velocity + 2 * half * times_s * (1 - s) ** 4) * (1 - eased(s))
    return np.vstack([path, path[-1] + period_s * np.cumsum(speeds, axis=0)])


class Smoother:
    """What the built-in robot could fly is not refused for a weaker one, but fitted to it later."""

    def __init__(self, robot: Robot, profile: Profile) -> None:
        self._actuators = [actuators_of(each) for each in dict.fromkeys([robot, Robot.load()])]
        self._settings, self._period_s = profile.aerobatics, profile.expert.period_s
        self._reach_m = profile.safety.reach_m

    def plan(
        self, positions_m: np.ndarray, kept: int, home_m: np.ndarray
    ) -> tuple[np.ndarray, str]:
        """Return rows that end at rest, and a note if they moved. The first `kept` do not.

        Raises UnflyableError if it takes more smoothing than the profile allows.
        """
        try:
            return self._for_any(positions_m, kept, home_m[2])
        except _AbruptEndError as end:
            path = braked(positions_m, self._period_s)
            run_on_m = math.dist(path[-1], positions_m[-1])
            beyond = path[len(positions_m) - 3 :] - home_m
            if (np.abs(beyond) > self._reach_m).any() or beyond[:, 2].min() < 0.0:
                limit = (
                    f"{end.limit}, and braking would take it {run_on_m:.2f} m on, "
                    "past the fence or the floor"
                )
                raise UnflyableError(end.row, limit, end.advice) from None
            rows, note = self._for_any(path, kept, home_m[2])
            braking = f"it {end.limit}, and runs on for {run_on_m:.2f} m as it brakes"
            return rows, "; ".join(filter(None, [note, braking]))

    def _for_any(
        self, positions_m: np.ndarray, kept: int, floor_m: float
    ) -> tuple[np.ndarray, str]:
        refusals = []
        for actuators in self._actuators:
            try:
                return self._for_one(actuators, positions_m, kept, floor_m)
            except UnflyableError as refusal:
                refusals.append(refusal)
        raise next((each for each in refusals if isinstance(each, _AbruptEndError)), refusals[0])

    def _for_one(
        self, actuators: ActuatorLimits, positions_m: np.ndarray, kept: int, floor_m: float
    ) -> tuple[np.ndarray, str]:
        period_s = self._period_s
        given = np.pad(positions_m, ((0, round(SETTLING_S / period_s)), (0, 0)), "edge")
        flips = find_flips(given, period_s)
        pinned = np.zeros(len(given), bool)
        pinned[:kept] = pinned[-_END_ROWS:] = True
        for flip in flips:
            pinned[max(flip.first - 3, 0) : flip.last + 4] = True
            if flip.first >= kept - 1:
                self._check_flip(flip, given[flip.first, 2] - floor_m)
        # An optimised plan rides the limits, and is best as it is.
        is_clean = np.quantile(np.abs(np.diff(given, 6, axis=0)).max(axis=1), 0.7) < _CLEAN_M
        try:
            as_given = is_clean and not self._judge(actuators, given, flips, kept)[1]
            path = given if as_given else self._eased(actuators, given, pinned, flips, kept)
        except UnflyableError as refusal:
            raise self._explained(refusal, positions_m, flips) from None
        moved_m = np.linalg.norm(path - given, axis=1).max()
        note = f"smoothed by up to {1e3 * moved_m:.1f} mm" if moved_m > _WORTH_A_NOTE_M else ""
        return np.hstack([path, np.gradient(path, period_s, axis=0)]), note

    def _eased(
        self,
        actuators: ActuatorLimits,
        given: np.ndarray,
        pinned: np.ndarray,
        flips: list[Flip],
        kept: int,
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
            hard, broken = self._judge(actuators, path, flips, kept)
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
            return _AbruptEndError(row, f"ends at {speeds.max():.2g} m/s", "let it come to rest")
        if any(flip.first - near <= row <= flip.last for flip in flips):
            advice = (
                "a flip is never smoothed, so it needs all its digits, and a robot that can lift it"
            )
            return UnflyableError(row, refusal.limit, f"{advice}; softfly plan flips makes one")
        return refusal

    def _check_flip(self, flip: Flip, height_m: float) -> None:
        least_m, least_weights = self._settings.flip_height_m, self._settings.flip_lift_weights
        if (weights := self._actuators[0].max_thrust_m_s2.sum() / GRAVITY_M_S2) < least_weights:
            limit = (
                f"passes the lift limit: a flip takes {least_weights:g} weights, of {weights:.2f}"
            )
            raise UnflyableError(flip.first, limit, "check the robot file's lift")
        if height_m < least_m - 1e-3:
            limit = f"is too low for a flip: {100 * height_m:.1f} cm up, of {100 * least_m:g}"
            raise UnflyableError(flip.first, limit, "climb first")

    def _judge(
        self, actuators: ActuatorLimits, path: np.ndarray, flips: list[Flip], kept: int
    ) -> tuple[np.ndarray, UnflyableError | None]:
        """Mark the rows that want more smoothing, and name the first limit that is broken."""
        lowest, highest = lift_shares(path, self._period_s, actuators)
        inverted = thrusts_m_s2(path, self._period_s, actuators.drag_per_s)[:, 2] < 0.0
        low, high = self._settings.lift_range
        for flip in flips:
            rows = slice(flip.first, flip.last)
            # A flip has only one heading, and gets its margin when it is fitted.
            headed = actuators.changed(heading_rad=flip.heading_rad)
            shares = np.array(lift_shares(path[rows], self._period_s, headed))
            fits = shares.min() >= 0.0 and shares.max() <= 1.0
            lowest[rows], highest[rows] = np.clip(shares, low, high) if fits else shares
            inverted[rows] = False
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
