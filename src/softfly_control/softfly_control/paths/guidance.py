"""From commands to the reference that is flown: take-off, blending and shaping."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.kernels.jit import bound
from softfly_control.kernels.pursuit import pursue
from softfly_control.paths.reference_rows import Reference, motion
from softfly_control.paths.rounding import rounded
from softfly_control.paths.sampling import MAX_DURATION_S, sample_times
from softfly_control.paths.tasks import HOVER_HEIGHT_M, PATH_STARTS_S, takeoff_rows
from softfly_control.profile import GuidanceTuning, Profile
from softfly_control.trajectory import Hop, Trajectory
from softfly_description.errors import InputError

MIN_HEIGHT_M = 0.002
_MIN_BLEND_S = 0.5
_COMFORT = 0.6
"""Blends and shaped references use this share of the speed and acceleration allowed."""
_CATCHING_UP = 0.85
"""A shaped reference may use this share of the speed, or it would never regain a fast path."""
_ROUNDINGS_S = (0.08, 0.12, 0.16, 0.2)


@dataclass
class _Start:
    """Where a command begins: its time, the reference's row then, and if on the floor."""

    time_s: float
    row: np.ndarray
    on_floor: bool


class Guidance:
    """Plans each new reference from the one being flown.

    Pass `standing_at`, the robot's position, when it is on the floor: the plan then takes off.
    In flight a plan keeps to the old one for `lead_s`, so that it may arrive that late.
    """

    def __init__(
        self, profile: Profile, envelope: GuidanceTuning | None = None, lead_s: float = 0.0
    ) -> None:
        self._period_s = profile.expert.period_s
        self._lead_s = sample_times(lead_s, self._period_s)
        self._envelope = envelope or profile.guidance
        self._reach_m = np.array(profile.safety.fence_m) - profile.safety.fence_margin_m
        self._home_m = np.zeros(3)
        self._pursue = bound(
            pursue, np.zeros((1, 3)), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0, np.zeros((1, 6))
        )
        self.current = Reference(0, 0.0, self._period_s, np.zeros((1, 6)))

    def follow(
        self, trajectory: Trajectory, time_s: float, standing_at: ArrayLike | None = None
    ) -> Reference:
        """Fly a path from the hover point: in flight, where the reference is now, but no lower."""
        start = self._start(time_s, standing_at)
        if isinstance(trajectory, Hop):
            return self._hop(start, trajectory)
        delay_s = PATH_STARTS_S if start.on_floor else 0.0
        times = sample_times(delay_s + trajectory.duration_s + self._period_s, self._period_s)
        rows = trajectory.sample(times - delay_s)
        rows[:, :3] += start.row[:3]
        if start.on_floor:
            return self._adopt(start, rows + takeoff_rows(times))
        rows[:, 2] += max(self._home_m[2] + HOVER_HEIGHT_M - start.row[2], 0.0)
        return self._adopt(start, self._blend(start.row, rows))

    def follow_in_room(
        self,
        trajectory: Trajectory,
        first_point_m: ArrayLike,
        time_s: float,
        standing_at: ArrayLike | None = None,
    ) -> Reference:
        """Go to a path's first point, given in the world frame, and fly the path from there."""
        start = self._start(time_s, standing_at)
        rows = trajectory.sample(
            sample_times(trajectory.duration_s + self._period_s, self._period_s)
        )
        rows[:, :3] += _point(first_point_m)
        approach = self._approach(start, rows[0, :3], 0.0)
        return self._adopt(start, np.vstack([approach[:-1], self._blend(approach[-1], rows)]))

    def go_to(
        self,
        goal_m: ArrayLike,
        time_s: float,
        duration_s: float = 0.0,
        standing_at: ArrayLike | None = None,
    ) -> Reference:
        """Fly to a point in the world frame, taking longer than `duration_s` if need be."""
        if not 0.0 <= duration_s <= MAX_DURATION_S:
            raise InputError(f"the duration must be 0 to {MAX_DURATION_S:g} s, not {duration_s:g}")
        start = self._start(time_s, standing_at)
        goal = _point(goal_m)
        inside = self._inside_fence(goal)
        notes = [] if np.array_equal(inside, goal) else ["kept inside the fence and off the floor"]
        return self._adopt(start, self._approach(start, inside, duration_s), notes)

    def _start(self, time_s: float, standing_at: ArrayLike | None) -> _Start:
        if not math.isfinite(time_s):
            raise InputError(f"the time must be a finite number, not {time_s}")
        if standing_at is None:
            return _Start(time_s, self.current.at(time_s + self._lead_s[-1])[0], on_floor=False)
        self._home_m = _point(standing_at)
        return _Start(time_s, np.concatenate([self._home_m, np.zeros(3)]), on_floor=True)

    def _hop(self, start: _Start, hop: Hop) -> Reference:
        if not start.on_floor:
            raise InputError("a hop starts on the floor; land first")
        rows = np.tile(start.row, (len(sample_times(hop.duration_s, self._period_s)), 1))
        self.current = replace(self._adopt(start, rows), hop_weights=hop.thrust_weights)
        return self.current

    def _approach(self, start: _Start, goal: np.ndarray, duration_s: float) -> np.ndarray:
        target = np.concatenate([self._inside_fence(goal), np.zeros(3)])[None]
        if not start.on_floor:
            return self._blend(start.row, target, duration_s)
        climb = start.row + takeoff_rows(sample_times(_MIN_BLEND_S, self._period_s))
        if np.allclose(climb[-1], target[0], atol=1e-9):
            return climb
        return np.vstack([climb[:-1], self._blend(climb[-1], target, duration_s - _MIN_BLEND_S)])

    def _blend(self, row: np.ndarray, rows: np.ndarray, duration_s: float = 0.0) -> np.ndarray:
        """Add to `rows` the minimum-jerk offset that starts at `row` and dies away."""
        gap, slip = np.split(row - rows[0], 2)
        speed = _COMFORT * self._envelope.max_speed_m_s
        acceleration = _COMFORT * self._envelope.max_acceleration_m_s2
        distance = float(np.linalg.norm(gap))
        # The factors are the peak speed and accelerations of the two quintics below.
        least_s = max(
            1.875 * distance / speed,
            math.sqrt(5.78 * distance / acceleration),
            3.95 * float(np.linalg.norm(slip)) / acceleration,
        )
        blend_s = min(max(_MIN_BLEND_S, duration_s, least_s), MAX_DURATION_S)
        times = sample_times(blend_s, self._period_s)
        span_s, s = times[-1], times / times[-1]
        from_gap = np.polynomial.Polynomial([1, 0, 0, -10, 15, -6])
        from_slip = np.polynomial.Polynomial([0, 1, 0, -6, 8, -3]) * span_s
        rows = np.vstack([rows, np.tile(rows[-1], (max(len(s) - len(rows), 0), 1))])
        rows[: len(s), :3] += np.outer(from_gap(s), gap) + np.outer(from_slip(s), slip)
        rows[: len(s), 3:] += (
            np.outer(from_gap.deriv()(s), gap) + np.outer(from_slip.deriv()(s), slip)
        ) / span_s
        return rows

    def _inside_fence(self, points: np.ndarray, lowest_m: ArrayLike = MIN_HEIGHT_M) -> np.ndarray:
        inside = np.clip(points, self._home_m - self._reach_m, self._home_m + self._reach_m)
        inside[..., 2] = np.maximum(inside[..., 2], self._home_m[2] + np.asarray(lowest_m))
        return inside

    def _adopt(self, start: _Start, rows: np.ndarray, notes: list[str] | None = None) -> Reference:
        notes = notes or []
        # While taking off the reference is below the least height; it only must not sink.
        climbed_m = np.maximum.accumulate(rows[:, 2]) - self._home_m[2]
        inside = self._inside_fence(rows[:, :3], np.minimum(climbed_m, MIN_HEIGHT_M))
        if not np.allclose(inside, rows[:, :3], rtol=0.0, atol=1e-6):
            notes = ["kept inside the fence and off the floor"]
            rows = np.hstack([inside, np.gradient(inside, self._period_s, axis=0)])
        if self._too_hard(rows).any():
            rows, note = self._eased(rows, start.row[3:])
            notes.append(note)
        rows[-1, 3:] = 0.0
        if not start.on_floor:
            rows = np.vstack([self.current.at(start.time_s + self._lead_s)[:-1], rows])
        self.current = Reference(
            self.current.id % 0xFFFFFFFF + 1,
            start.time_s,
            self._period_s,
            np.ascontiguousarray(rows),
            arm=start.on_floor,
            shaped="; ".join(notes),
        )
        return self.current

    def _too_hard(self, rows: np.ndarray) -> np.ndarray:
        speeds, accelerations = np.linalg.norm(motion(rows, self._period_s), axis=2)
        too_fast = speeds > self._envelope.max_speed_m_s
        return too_fast | (accelerations > self._envelope.max_acceleration_m_s2)

    def _eased(self, rows: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, str]:
        """Round the corners if that is enough, since the rest of the path then stays as it is."""
        reaches = [max(round(reach_s / self._period_s), 1) for reach_s in _ROUNDINGS_S]
        held = np.vstack([rows, np.tile([*rows[-1, :3], 0.0, 0.0, 0.0], (reaches[-1], 1))])
        corners = self._too_hard(held)
        for reach in reaches:
            eased = rounded(held, corners, reach)
            if not self._too_hard(eased).any():
                moved_m = np.linalg.norm(eased[:, :3] - held[:, :3], axis=1).max()
                return eased, f"corners rounded by up to {1e3 * moved_m:.1f} mm"
        speed = _CATCHING_UP * self._envelope.max_speed_m_s
        acceleration = _COMFORT * self._envelope.max_acceleration_m_s2
        note = f"limited to {speed:.2g} m/s and {acceleration:.2g} m/s^2"
        return self._limited(rows[:, :3], velocity, speed, acceleration), note

    def _limited(
        self, target: np.ndarray, velocity: np.ndarray, speed: float, acceleration: float
    ) -> np.ndarray:
        catch_up_s = 2 * float(np.linalg.norm(self._reach_m)) / speed + 5.0
        rows = np.zeros((len(target) + round(catch_up_s / self._period_s), 6))
        target = np.ascontiguousarray(target)
        count = self._pursue(target, tuple(velocity), self._period_s, speed, acceleration, rows)
        return rows[:count]


def hover_point(standing_at: ArrayLike, height_m: float = 0.0) -> np.ndarray:
    """Return the point `height_m` above the robot, or the usual hover point for 0."""
    if not height_m >= 0.0:
        raise InputError(f"the height must not be negative, and is {height_m:g}")
    return _point(standing_at) + np.array([0.0, 0.0, height_m or HOVER_HEIGHT_M])


def _point(values: ArrayLike) -> np.ndarray:
    point = np.array(values, dtype=float)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(f"a point needs three finite numbers, not {point.tolist()}")
    return point
