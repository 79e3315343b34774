"""The judge of every flight: its outcome, what went wrong and when, and the paper's errors.

It goes by where the robot was and when it had power. What a controller says of itself can explain
a failure or admit one, but never makes a success.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from softfly_bags.tally import (
    IN_FLIGHT_ABOVE_M,
    LANDING_M_S,
    ON_PATH_M,
    UPRIGHT_COS_TILT,
    Tally,
    note_all,
)
from softfly_control.configuration import Configuration
from softfly_control.kernels.jit import bound
from softfly_control.outer_loops import outer_loop_of
from softfly_control.paths.flips import at_headings, find_flips, heading_rad
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import TAKEOFF_S
from softfly_control.profile import Profile
from softfly_control.records import Cause, Mode

DOWN_M = 0.003
"""A robot that loses its power this near a surface is on it."""
RUNAWAY_M = 0.1
_LAST_S = 0.5
"""A robot has run away if it is ever RUNAWAY_M off, or is off its path this near the end."""
_COASTS_S = 0.04
"""Zero volts for no longer than this, at the end of a record, are control and no cut."""
_MEDIAN_FRAMES = 41
"""A mocap's clearance is the median of so many frames, so that a misread is no touch."""
_END_ROWS = 3
"""A task is over this near the end of its reference, whose last rows only bring it to rest."""
_REQUESTED = (Cause.LAND_REQUEST, Cause.LANDED)
_TIPPED = (Cause.TIPPED, Cause.TIPPED_ON_SLOW_TICKS)


class Failure(NamedTuple):
    time_s: float
    cause: str


@dataclass(frozen=True)
class Score:
    """`failures` are all that went wrong, in order, with their times from the take-off.

    Errors are position minus reference on x, y and z, at `samples` times from the end of the
    take-off until the robot stopped following. They are None if the flight ended before that.
    """

    outcome: str
    cause: str
    rmse_cm: list[float] | None = None
    max_error_cm: list[float] | None = None
    max_distance_cm: float | None = None
    failures: tuple[Failure, ...] = ()
    over_tilt_limit_s: float = 0.0
    samples: int = 0
    clearance_cm: float | None = None
    """The least distance to the scene, from the first tick on. It is negative after a touch."""

    @property
    def succeeded(self) -> bool:
        """It left the floor, kept within 5 cm, was in the air at the end, and never crashed."""
        return self.outcome == "completed" and not self.failures

    @property
    def text(self) -> str:
        story = "; then ".join(f"{cause} at {time_s:z.2f} s" for time_s, cause in self.failures)
        return f"{self.outcome}: {story or self.cause}"

    def data(self) -> dict[str, Any]:
        """Return what a command prints as JSON."""
        shown = {name: value for name, value in vars(self).items() if name != "samples"}
        failures = [failure._asdict() for failure in self.failures]
        return shown | {"failures": failures, "succeeded": self.succeeded}

    @property
    def distance_cm(self) -> np.ndarray:
        """The RMS and the largest distance from the reference."""
        if self.rmse_cm is None:
            return np.full(2, np.nan)
        return np.array([np.linalg.norm(self.rmse_cm), self.max_distance_cm])

    @property
    def summary_cm(self) -> np.ndarray:
        """Lateral RMSE, lateral maximum and z RMSE; lateral is the worse of x and y."""
        if self.rmse_cm is None or self.max_error_cm is None:
            return np.full(3, np.nan)
        return np.array([max(self.rmse_cm[:2]), max(self.max_error_cm[:2]), self.rmse_cm[2]])


def as_flown(reference: Reference, path: np.ndarray) -> Reference:
    """Turn each flip to the heading that the robot had."""

    def heading_at(row: int) -> float:
        index = int(np.searchsorted(path["time_s"], reference.start_s + row * reference.period_s))
        return heading_rad(path["orientation_xyzw"][min(index, len(path) - 1)])

    flips = find_flips(reference.rows[:, :3], reference.period_s)
    return replace(reference, rows=at_headings(reference.rows, flips, heading_at))


def reachable(
    references: Sequence[Reference], configuration: Configuration | None
) -> Sequence[Reference]:
    """A reference behind a wall asks for the nearest point at which the robot fits."""
    if not (configuration and (scene := configuration.profile.scene)):
        return references
    room_m = scene.free_space_m(configuration.robot)[0]
    low, high = np.hstack([room_m, [[-np.inf] * 3, [np.inf] * 3]])
    return [replace(each, rows=each.rows.clip(low, high)) for each in references]


def reference_positions(references: Sequence[Reference], path: np.ndarray) -> np.ndarray:
    """Return where each TRUTH record was asked to be. A reference rules until the next starts."""
    times_s, positions = path["time_s"], np.empty((len(path), 3))
    edges = [
        0,
        *np.searchsorted(times_s, [later.start_s for later in references[1:]]),
        len(times_s),
    ]
    for reference, first, end in zip(references, edges, edges[1:], strict=False):
        positions[first:end] = as_flown(reference, path).at(times_s[first:end])[:, :3]
    return positions


@dataclass(frozen=True)
class Ending:
    """The last tick with power, and the supervisor's account of the flight.

    `mode` and `cause` are its last word. It stopped following at `left_flying_s`, for
    `first_cause`. The defaults are those of a controller that says nothing and never lets go.
    """

    mode: int = Mode.FLYING
    cause: int = Cause.ARMED
    left_flying_s: float = math.inf
    last_powered_s: float = math.inf
    first_cause: int = Cause.ARMED

    @classmethod
    def of(cls, voltages: np.ndarray) -> "Ending":
        times, flying = voltages["time_s"], voltages["mode"] == Mode.FLYING
        after = voltages[times[flying].max(initial=-np.inf) < times]
        first = after[0] if len(after) else {"time_s": np.inf, "cause": Cause.ARMED}
        return cls(
            int(voltages["mode"][-1]),
            int(voltages["cause"][-1]),
            float(first["time_s"]),
            float(times[voltages["amplitude_v"].any(axis=1)].max(initial=0.0)),
            int(first["cause"]),
        )

    def admitted(self, end_s: float) -> list[Failure]:
        """Return its faults, and a request to land that came before the task's end."""
        if self.mode == Mode.FLYING:
            return []
        found = []
        if self.first_cause not in _REQUESTED or self.left_flying_s < end_s:
            found.append(Failure(self.left_flying_s, Cause(self.first_cause).text))
        if self.cause not in (*_REQUESTED, self.first_cause, Cause.RESET, Cause.SHUTDOWN):
            found.append(Failure(self.last_powered_s, Cause(self.cause).text))
        return found


def _end_of(
    tally: Tally, start_s: float, end_s: float, ending: Ending
) -> tuple[str, list[Failure]]:
    """Return how the flight ended, and what in the truth shows that it ended badly."""
    now_s, powered = tally.time_s, ending.last_powered_s == math.inf
    touched = tally.touchdown_s < math.inf
    if tally.crash_s < math.inf or (touched and powered and ending.mode != Mode.LANDING):
        return "crashed", [Failure(tally.touchdown_s, "hit the floor")]
    if ending.cause in _TIPPED:
        return "crashed", []
    if not powered and tally.cos_tilt < UPRIGHT_COS_TILT:
        return "crashed", [Failure(ending.last_powered_s, Cause.TIPPED.text)]
    if tally.lift_off_s == math.inf:
        return "stopped", [Failure(start_s + TAKEOFF_S, Cause.NO_LIFT_OFF.text)]
    if powered:
        if now_s < end_s or ending.mode == Mode.LANDING:
            return "stopped", [Failure(now_s, "the recording ends in flight")]
        return "completed", []
    settles = tally.height_m < DOWN_M and tally.speed_m_s < LANDING_M_S
    if not (touched or (settles and tally.highest_m > IN_FLIGHT_ABOVE_M)):
        return "stopped", []
    if (down_s := min(tally.touchdown_s, now_s)) < end_s:
        return "landed", [Failure(down_s, "it was down before its task ended")]
    return "completed" if ending.cause == Cause.LANDED else "landed", []


def judge(
    tally: Tally,
    start_s: float,
    end_s: float,
    ending: Ending = Ending(),
    declined: Failure | None = None,
    explanation: Failure | None = None,
    runaway_m: float = RUNAWAY_M,
) -> Score:
    """Score a flight that took off at `start_s` for a task that ends at `end_s`.

    `ending.last_powered_s` is infinite if the power was still on at the tally's last sample.
    An `explanation` is a controller's own reason, which is listed only if the flight has failed.
    """
    outcome, failures = _end_of(tally, start_s, end_s, ending)
    if (admitted := ending.admitted(end_s)) and outcome == "completed":
        outcome = "landed" if ending.cause == Cause.LANDED else "stopped"
    if outcome != "completed":
        failures = ([explanation] if explanation else admitted) + failures
        failures = failures or [Failure(ending.last_powered_s, "the power was cut in the air")]
    if declined:
        outcome = "declined" if outcome == "completed" else outcome
        failures.append(declined)
    if tally.strayed_s < math.inf:
        cause, largest_m = f"it strayed over {100 * ON_PATH_M:g} cm", tally.max_errors_m.max()
        is_lost = largest_m > runaway_m or tally.astray_s > tally.scored_s - _LAST_S
        if is_lost and outcome == "completed":
            outcome, cause = "stopped", f"it ran away, {100 * largest_m:.0f} cm from its path"
        failures.append(Failure(tally.strayed_s, cause))
    until_s = tally.touchdown_s if outcome == "crashed" else math.inf
    first_times: dict[str, float] = {}
    for time_s, cause in sorted(failures, key=lambda failure: failure.time_s):
        if time_s <= until_s:
            first_times.setdefault(cause, round(time_s - start_s, 6))
    timed = tuple(Failure(time_s, cause) for cause, time_s in first_times.items())
    untroubled = "landed" if ending.cause == Cause.LANDED else "flew to the end"
    return _with_errors(
        Score(outcome, timed[0].cause if timed else untroubled, failures=timed), tally
    )


def _with_errors(score: Score, tally: Tally) -> Score:
    score = replace(score, over_tilt_limit_s=round(tally.over_tilt_limit_s, 6))
    if not tally.samples:
        return score
    return replace(
        score,
        rmse_cm=(100 * np.sqrt(tally.squared_errors_m2 / tally.samples)).tolist(),
        max_error_cm=(100 * tally.max_errors_m).tolist(),
        max_distance_cm=100 * tally.max_distance_m,
        samples=tally.samples,
    )


def _judge_hop(path: np.ndarray, start_s: float, ending: Ending) -> Score:
    """A hop has no path to keep to, and comes down with the power off."""
    outcome, failures = "stopped", ending.admitted(-math.inf)
    if path["crashed"].any():
        hit_s = path["time_s"][path["crashed"].argmax()]
        outcome, failures = "crashed", [Failure(hit_s, "the hop came down hard or on its side")]
    elif path["on_floor"].all():
        failures = failures or [Failure(ending.last_powered_s, Cause.NO_LIFT_OFF.text)]
    if not failures:
        return Score("completed", Cause.LANDED.text)
    timed = tuple(Failure(float(time_s - start_s), cause) for time_s, cause in failures)
    return Score(outcome, timed[0].cause, failures=timed)


def score_flight(
    path: np.ndarray,
    references: Sequence[Reference],
    ending: Ending,
    configuration: Configuration,
    explanation: Failure | None = None,
    from_mocap: bool = False,
) -> Score:
    """Judge one flight, from its take-off, by its TRUTH records."""
    if not references:
        cause = explanation.cause if explanation else "never took off"
        return Score("stopped", cause, failures=(Failure(0.0, cause),))
    robot, profile = configuration.robot, configuration.profile
    score = _score_motion(path, reachable(references, configuration), ending, profile, explanation)
    start_s, times_s = references[0].start_s, path["time_s"]
    path = path[(start_s <= times_s) & (times_s <= ending.last_powered_s + _COASTS_S)]
    if not (profile.scene and len(path)):
        return score
    clearances_m = profile.scene.clearances_m(robot, path["position_m"])
    if from_mocap:
        runs = np.array_split(clearances_m, max(len(path) // _MEDIAN_FRAMES, 1))
        clearances_m = np.repeat(
            [np.median(run, axis=0) for run in runs], [*map(len, runs)], axis=0
        )
    score = replace(score, clearance_cm=100 * float(clearances_m.min()))
    for sample, obstacle in np.argwhere(clearances_m <= 0.0)[:1]:
        time_s = round(float(path["time_s"][sample]) - start_s, 6)
        cause = f"touched box {obstacle}" if obstacle else "touched a wall or the ceiling"
        failures = (*(f for f in score.failures if f.time_s < time_s), Failure(time_s, cause))
        return replace(score, outcome="crashed", cause=failures[0].cause, failures=failures)
    return score


def _score_motion(
    path: np.ndarray,
    references: Sequence[Reference],
    ending: Ending,
    profile: Profile,
    explanation: Failure | None,
) -> Score:
    first, last = references[0], references[-1]
    path = path[path["time_s"] > first.start_s]
    if last.hop_weights:
        return _judge_hop(path, first.start_s, ending)
    times_s = path["time_s"]
    coasts = ending.last_powered_s > times_s.max(initial=first.start_s) - _COASTS_S
    if coasts and ending.mode in (Mode.FLYING, Mode.LANDING):
        ending = replace(ending, last_powered_s=math.inf)
    path = path[times_s <= ending.last_powered_s]
    times_s = path["time_s"]
    errors_m = path["position_m"] - reference_positions(references, path) if len(path) else None
    scored = (times_s > first.start_s + first.arm * TAKEOFF_S + 1e-9) & (
        times_s < ending.left_flying_s
    )
    tilt_limit_rad = outer_loop_of(profile).tilt_limit_rad
    tally = Tally().start(first.start_s, first.rows[0, 2], tilt_limit_rad)
    if errors_m is not None:
        samples = (tally.array, path, errors_m, scored)
        bound(note_all, *samples)(*samples)
    declined = (Failure(each.start_s, each.declined) for each in references if each.declined)
    end_s = last.end_s - _END_ROWS * last.period_s
    # An unshaped reference may jump any distance, so only the end shows whether it was followed.
    runaway_m = RUNAWAY_M if profile.guidance.shaping else math.inf
    return judge(tally, first.start_s, end_s, ending, next(declined, None), explanation, runaway_m)


def joined_scores(scores: Sequence[Score], starts_s: Sequence[float]) -> Score:
    """Score flights that took off at these times as one. The first that did not complete rules."""
    failures = tuple(
        Failure(time_s + start_s - starts_s[0], cause)
        for score, start_s in zip(scores, starts_s, strict=True)
        for time_s, cause in score.failures
    )
    ruling = next((score for score in scores if score.outcome != "completed"), scores[-1])
    outcome = "crashed" if any(score.outcome == "crashed" for score in scores) else ruling.outcome
    joined = Score(outcome, failures[0].cause if failures else ruling.cause, failures=failures)
    clearances_cm = [score.clearance_cm for score in scores if score.clearance_cm is not None]
    joined, tally = replace(joined, clearance_cm=min(clearances_cm, default=None)), Tally()
    for score in scores:
        tally.over_tilt_limit_s += score.over_tilt_limit_s
        if score.rmse_cm and score.max_error_cm and score.max_distance_cm is not None:
            tally.samples += score.samples
            tally.squared_errors_m2 += score.samples * (np.array(score.rmse_cm) / 100) ** 2
            tally.max_errors_m = np.maximum(tally.max_errors_m, np.array(score.max_error_cm) / 100)
            tally.max_distance_m = max(tally.max_distance_m, score.max_distance_cm / 100)
    return _with_errors(joined, tally)
