"""From commands to the reference that is flown: the take-off, goals, paths and the fence."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.guidance.clearance import Clearance, NoClearanceError
from softfly_control.guidance.moves import SHORTEST_MOVE_S, Motion, move_rows
from softfly_control.guidance.shaping import Shaper
from softfly_control.kernels.jit import plain
from softfly_control.kernels.navigation.health import stays_below
from softfly_control.paths.joining import Start, start_in_flight
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.sampling import MAX_DURATION_S, sample_times
from softfly_control.paths.tasks import HOVER_HEIGHT_M, PATH_STARTS_S, climb_s, takeoff_rows
from softfly_control.profile import GuidanceTuning, Profile
from softfly_control.records import Cause, NavigationRecord, Source
from softfly_control.trajectory import Hop, Trajectory
from softfly_description.errors import InputError

MIN_HEIGHT_M = 0.002  # of a goal above the floor, so that the robot is not asked to touch it
STILL = 1e-5  # m or m/s; a reference that moves less is at rest
_SAME_GOAL_M = 1e-6  # for the rounding of a goal that is sent again
_FENCED = "kept inside the fence and off the floor"


@dataclass(frozen=True)
class _Goal:
    point_m: np.ndarray
    duration_s: float
    due_s: float


class Guidance:
    """Plans each new reference from the one being flown, for the outer loop near the hover.

    Pass `standing_at`, the robot's position, when it is on the floor: the plan then takes off.
    In flight a plan keeps to the old one for `lead_s`, so that it may arrive that late, and
    until the take-off's climb is over. `guidance_for` gives the guidance of any profile.
    """

    learns = False
    """Whether an estimate of the airframe will come, to fit plans to."""

    def __init__(
        self,
        profile: Profile,
        envelope: GuidanceTuning | None = None,
        lead_s: float = 0.0,
        clearance: Clearance | None = None,
    ) -> None:
        self._clearance = clearance
        self._period_s, self._lead_s = profile.expert.period_s, lead_s
        self._envelope, self._reach_m = envelope or profile.guidance, profile.safety.reach_m
        self._shaper = Shaper(self._envelope, self._period_s, self._reach_m)
        self._home_m = np.zeros(3)
        self.hover_height_m, self._blind_below_m = HOVER_HEIGHT_M, 0.0
        self._has_mocap = True
        self._busy_until_s = -math.inf
        self._goal: _Goal | None = None
        self.current = Reference(0, 0.0, self._period_s, np.zeros((1, 6)))

    def allow_for(self, navigation: NavigationRecord) -> None:
        """With onboard sensors, keep later plans above the heights at which the flow is blind."""
        self.hover_height_m = navigation.hover_height_m or HOVER_HEIGHT_M
        self._blind_below_m = navigation.blind_below_m
        self._has_mocap = navigation.source != Source.ONBOARD

    def hover_point(self, standing_at: ArrayLike, height_m: float = 0.0) -> np.ndarray:
        """Return the point `height_m` above the robot, or the usual hover point for 0."""
        if not height_m >= 0.0:
            raise InputError(f"the height must not be negative, and is {height_m:g}")
        return _point(standing_at) + np.array([0.0, 0.0, height_m or self.hover_height_m])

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
            return self._adopt(start, rows + takeoff_rows(times, self.hover_height_m))
        rows[:, 2] += max(self._home_m[2] + self.hover_height_m - start.row[2], 0.0)
        if math.dist(start.row, (*rows[0, :3], 0, 0, 0)) > STILL and self._pause_rows(rows):
            return self._from_first_point(start, rows)
        return self._adopt(start, self._blend(start.row, start.acceleration, rows))

    def follow_in_world(
        self,
        trajectory: Trajectory,
        first_point_m: ArrayLike,
        time_s: float,
        standing_at: ArrayLike | None = None,
    ) -> Reference:
        """Go to a path's first point, given in the world frame, and fly the path from there."""
        first = _point(first_point_m)
        start = self._start(time_s, standing_at)
        rows = trajectory.sample(
            sample_times(trajectory.duration_s + self._period_s, self._period_s)
        )
        rows[:, :3] += first
        return self._from_first_point(start, rows)

    def go_to(
        self,
        goal_m: ArrayLike,
        time_s: float,
        duration_s: float = 0.0,
        standing_at: ArrayLike | None = None,
        relative: bool = False,
    ) -> Reference:
        """Fly to a point in the world frame, taking longer than `duration_s` if need be.

        A relative goal counts from where the reference is when the command takes effect.
        The last goal with the last duration changes nothing, and returns `current` itself.
        """
        if not 0.0 <= duration_s <= MAX_DURATION_S:
            raise InputError(f"the duration must be 0 to {MAX_DURATION_S:g} s, not {duration_s:g}")
        asked = _point(goal_m)
        start = self._start(time_s, standing_at)
        if relative:
            asked += start.row[:3]
        point, duration_s = self._inside_fence(asked), max(duration_s, SHORTEST_MOVE_S)
        begins_s = start.time_s + len(start.kept) * self._period_s
        within_s, last = duration_s, self._goal
        if last and last.duration_s == duration_s and not start.on_floor:
            moved_m = math.dist(point, last.point_m)
            if moved_m < _SAME_GOAL_M:
                return self.current
            # Only the new share of the way gets the whole duration, or a goal that keeps
            # shifting a little would put the arrival off for ever.
            share = moved_m / max(math.dist(point, start.row[:3]), moved_m)
            left_s = max(last.due_s - begins_s, 0.0)
            within_s = max(left_s + share * (duration_s - left_s), SHORTEST_MOVE_S)
        notes = [] if np.array_equal(point, asked) else [_FENCED]
        reached = point
        if self._clearance:
            reached, note = self._clearance.nearest_goal(start.row[:3], point)
            notes.append(note)
        self._adopt(start, self._approach(start, reached, within_s), notes, is_goal=True)
        self._goal = _Goal(point, duration_s, begins_s + within_s)
        return self.current

    def flip(self, time_s: float) -> Reference:
        raise InputError("a flip needs the agile profile")

    def expected_end_s(self, reference: Reference) -> float:
        return reference.end_s

    def take_off_again(self, take_off: Reference, time_s: float) -> Reference:
        """Put off a take-off that never began, with all that has been planned since, until now."""
        plan, delay_s = self.current, time_s - take_off.start_s
        before = take_off.held_rows(0, round((plan.start_s - take_off.start_s) / self._period_s))
        self._busy_until_s += delay_s
        if self._goal:
            self._goal = replace(self._goal, due_s=self._goal.due_s + delay_s)
        rows = np.vstack([before, plan.rows])
        self.current = replace(plan, id=self._next_id, start_s=time_s, rows=rows, arm=True)
        return self.current

    @property
    def _next_id(self) -> int:
        return self.current.id % 0xFFFFFFFF + 1

    def _start(self, time_s: float, standing_at: ArrayLike | None) -> Start:
        if standing_at is not None:
            self._home_m = _point(standing_at)
            if self._clearance:
                self._clearance.check_start(self._home_m)
            row = np.concatenate([self._home_m, np.zeros(3)])
            return Start(time_s, np.zeros((0, 6)), row, np.zeros(3), on_floor=True)
        return self._start_in_flight(time_s)

    def _start_in_flight(self, time_s: float) -> Start:
        return start_in_flight(self.current, time_s, self._lead_s, self._busy_until_s, 0)

    def _pause_rows(self, rows: np.ndarray) -> int:
        """Return how long to hover at the first point of a path that is joined in flight."""
        return 0

    def _from_first_point(self, start: Start, rows: np.ndarray) -> Reference:
        approach = self._approach(start, self._inside_fence(rows[0, :3]), SHORTEST_MOVE_S)
        pause = self._pause_rows(rows)
        path = self._blend(approach[-1], np.zeros(3), rows)
        return self._adopt(start, np.vstack([approach[:-1], *approach[-1:].repeat(pause, 0), path]))

    def _hop(self, start: Start, hop: Hop) -> Reference:
        rows = np.tile(start.row, (len(sample_times(hop.duration_s, self._period_s)), 1))
        self.current = replace(
            self._adopt(start, rows, flies=False), hop_weights=hop.thrust_weights
        )
        self._busy_until_s = -math.inf
        return self.current

    def _approach(self, start: Start, goal: np.ndarray, duration_s: float) -> np.ndarray:
        if not start.on_floor:
            motion = Motion(start.row[:3], start.row[3:], start.acceleration)
            return self._move(motion, goal, duration_s)
        height_m = min(max(goal[2] - start.row[2], HOVER_HEIGHT_M), self.hover_height_m)
        climb = start.row + takeoff_rows(sample_times(climb_s(height_m), self._period_s), height_m)
        if np.allclose(climb[-1, :3], goal, atol=1e-9):
            return climb
        hovering = Motion(climb[-1, :3], np.zeros(3), np.zeros(3))
        rest_s = max(duration_s - climb_s(height_m), SHORTEST_MOVE_S)
        return np.vstack([climb[:-1], self._move(hovering, goal, rest_s)])

    def _move(self, motion: Motion, goal: np.ndarray, duration_s: float) -> np.ndarray:
        bounds = (self._inside_fence(np.full(3, -np.inf)), self._inside_fence(np.full(3, np.inf)))
        return move_rows(motion, goal, duration_s, self._envelope, self._period_s, bounds)

    def _blend(self, row: np.ndarray, acceleration: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Add to `rows` an offset that starts at `row` and dies away."""
        gap, slip = np.split(row - rows[0], 2)
        motion = Motion(gap, slip, acceleration)
        offset = move_rows(motion, np.zeros(3), SHORTEST_MOVE_S, self._envelope, self._period_s)
        rows = np.vstack([rows, np.tile(rows[-1], (max(len(offset) - len(rows), 0), 1))])
        rows[: len(offset)] += offset
        return rows

    def _inside_fence(self, points: np.ndarray, lowest_m: ArrayLike = MIN_HEIGHT_M) -> np.ndarray:
        inside = np.clip(points, self._home_m - self._reach_m, self._home_m + self._reach_m)
        inside[..., 2] = np.maximum(inside[..., 2], self._home_m[2] + np.asarray(lowest_m))
        return inside

    def _adopt(
        self,
        start: Start,
        rows: np.ndarray,
        notes: list[str] | None = None,
        is_goal: bool = False,
        flies: bool = True,
    ) -> Reference:
        notes = notes or []
        if flies and self._blind_below_m > 0.0:
            self._check_height(
                rows[min(start.on_floor * round(PATH_STARTS_S / self._period_s), len(rows) - 1) :]
            )
        # While taking off the reference is below the least height; it only must not sink.
        climbed_m = np.maximum.accumulate(rows[:, 2]) - self._home_m[2]
        inside = self._inside_fence(rows[:, :3], np.minimum(climbed_m, MIN_HEIGHT_M))
        clipped = np.flatnonzero(np.abs(inside - rows[:, :3]).max(axis=1) > 1e-6)
        if clipped.size:
            notes = [_FENCED]
            rows = np.hstack([inside, np.gradient(inside, self._period_s, axis=0)])
        rows, note = self._flyable(start, rows, clipped)
        rows[-1, 3:] = 0.0
        if self._clearance and not is_goal:
            notes.append(self._clearance.check_path(rows[len(start.kept) :]))
        plan = Reference(
            self._next_id,
            start.time_s,
            self._period_s,
            rows,
            arm=start.on_floor,
            shaped="; ".join(filter(None, [*notes, note])),
        )
        self.current = self._fitted(start, plan, is_goal)
        if start.on_floor:
            self._busy_until_s = start.time_s + climb_s(self.hover_height_m)
        self._goal = None
        return self.current

    def _check_height(self, rows: np.ndarray) -> None:
        lowest_m = self._home_m[2] + self._blind_below_m
        if plain(stays_below)(rows.ravel(), rows.shape[1], self._period_s, lowest_m):
            raise NoClearanceError(
                f"{Cause.FLOW_BLIND.text}: it goes down to "
                f"{100 * (rows[:, 2].min() - self._home_m[2]):z.1f} cm, and must keep above "
                f"{100 * self._blind_below_m:.1f}"
            )

    def _flyable(
        self, start: Start, rows: np.ndarray, clipped: np.ndarray
    ) -> tuple[np.ndarray, str]:
        """Return the whole reference, from the rows that are kept on, and what was changed."""
        rows, note = self._shaper.shape(rows, start.row[3:])
        return np.vstack([start.kept, rows]), note

    def _fitted(self, start: Start, plan: Reference, is_goal: bool) -> Reference:
        """Return as much of a plan as this robot can be given now."""
        return plan


class UnshapedGuidance(Guidance):
    """Leaves the limits to the outer loop: a path is flown as it is, and a goal is a step."""

    def _move(self, motion: Motion, goal: np.ndarray, duration_s: float) -> np.ndarray:
        rows = np.tile([*goal, 0.0, 0.0, 0.0], (len(sample_times(duration_s, self._period_s)), 1))
        rows[0, :3] = motion.position
        return rows

    def _blend(self, row: np.ndarray, acceleration: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rows

    def _flyable(
        self, start: Start, rows: np.ndarray, clipped: np.ndarray
    ) -> tuple[np.ndarray, str]:
        return np.vstack([start.kept, rows]), ""


def _point(values: ArrayLike) -> np.ndarray:
    point = np.array(values, dtype=float)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(f"a point needs three finite numbers, not {point.tolist()}")
    return point
