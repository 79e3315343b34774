"""Everything that one flight published, whether it comes from a bag or from a direct flight."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from softfly_bags.scoring import (
    DOWN_M,
    Ending,
    Failure,
    Score,
    joined_scores,
    reachable,
    reference_positions,
    score_flight,
)
from softfly_bags.simulation import Simulation
from softfly_bags.truth import TruthRecord
from softfly_control.configuration import Configuration
from softfly_control.kernels.frames.screening import NORM_TOLERANCE
from softfly_control.paths.plan import Plan
from softfly_control.paths.reference_rows import Reference, merged_notes
from softfly_control.records import (
    AirframeRecord,
    CalibrationRecord,
    Cause,
    FrameRecord,
    Mode,
    NavigationRecord,
    ReadingRecord,
    SetpointRecord,
    StatusRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)

_RESTS_S = 0.1
"""A robot whose height holds still for this long is at rest."""
_SINKS_AFTER_S = 0.3
"""A landing begins so gently that, until this long, it cannot be told from a rest."""


@dataclass(eq=False)
class FlightLog:
    """The arrays hold the records of the same names, in time order. Any of them may be empty.

    A log imported from another tool has frames, perhaps voltages, and no configuration.
    """

    source: str = "the flight"
    configuration: Configuration | None = None
    frames: np.ndarray = field(default_factory=lambda: np.zeros(0, FrameRecord.dtype))
    setpoints: np.ndarray = field(default_factory=lambda: np.zeros(0, SetpointRecord.dtype))
    wrenches: np.ndarray = field(default_factory=lambda: np.zeros(0, WrenchRecord.dtype))
    voltages: np.ndarray = field(default_factory=lambda: np.zeros(0, VoltagesRecord.dtype))
    truth: np.ndarray = field(default_factory=lambda: np.zeros(0, TruthRecord.dtype))
    references: list[Reference] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    tunings: np.ndarray = field(default_factory=lambda: np.zeros(0, TuningRecord.dtype))
    statuses: np.ndarray = field(default_factory=lambda: np.zeros(0, StatusRecord.dtype))
    calibrations: np.ndarray = field(default_factory=lambda: np.zeros(0, CalibrationRecord.dtype))
    airframes: np.ndarray = field(default_factory=lambda: np.zeros(0, AirframeRecord.dtype))
    simulation: Simulation | None = None
    readings: np.ndarray = field(default_factory=lambda: np.zeros(0, ReadingRecord.dtype))
    navigations: np.ndarray = field(default_factory=lambda: np.zeros(0, NavigationRecord.dtype))

    @property
    def shaped(self) -> str:
        return merged_notes(*(reference.shaped for reference in self.references))

    @property
    def estimates(self) -> np.ndarray:
        """The `navigations` from the time that the inertial filter was aligned."""
        return self.navigations[self.navigations["flow_scale"] != 0.0]

    @property
    def is_only_estimated(self) -> bool:
        return len(self.navigations) > 0 and not (len(self.truth) or len(self.frames))

    def ticks_with(self, flag: int) -> int:
        return int(np.count_nonzero(self.wrenches["flags"] & flag))

    @property
    def path(self) -> np.ndarray:
        """Where the robot was, as TRUTH records: the simulator's word, the mocap's, or its own."""
        if len(self.truth):
            return self.truth
        if self.is_only_estimated:
            estimates = self.estimates
            path = np.zeros(len(estimates), TruthRecord.dtype)
            for name in ("position_m", "velocity_m_s", "orientation_xyzw"):
                path[name] = estimates[name]
            path["time_s"] = estimates["estimate_s"]
            return path
        frames = self.frames
        seen = np.isfinite(frames["position_m"]).all(axis=1) & (
            np.abs(np.linalg.norm(frames["orientation_xyzw"], axis=1) - 1) < NORM_TOLERANCE
        )
        path = np.zeros(int(seen.sum()), TruthRecord.dtype)
        for name in ("time_s", "position_m", "orientation_xyzw"):
            path[name] = frames[name][seen]
        if self.configuration:
            path["time_s"] -= self.configuration.robot.mocap_latency_s
        return path

    def wanted_m(self, path: np.ndarray) -> np.ndarray:
        """Return the position that each of these TRUTH records is scored against."""
        return reference_positions(reachable(self.references, self.configuration), path)

    def score(self) -> Score | None:
        """Return the outcome and the errors, or None if no controller of ours flew this.

        A robot's own estimate is no ground for a score, since it cannot show its drift.
        """
        if self.configuration is None or not len(self.voltages) or self.is_only_estimated:
            return None
        voltages = self._simulated_voltages() if self._simulation_ran_out() else self.voltages
        path, references, setup = self.path, self.references, self.configuration
        take_offs = [number for number, each in enumerate(references) if each.arm and number]
        scores: list[Score] = []
        starts_s: list[float] = []
        for first, end in pairwise([0, *take_offs, len(references)]):
            from_s = references[first].start_s if first else -np.inf
            until_s = references[end].start_s if end < len(references) else np.inf
            sent = voltages[(from_s <= voltages["time_s"]) & (voltages["time_s"] < until_s)]
            # A take-off that was refused is no flight, unless there is no other.
            if sent["amplitude_v"].any() or (until_s == np.inf and not scores):
                ending = Ending.of(sent if len(sent) else voltages)
                flown = path[path["time_s"] < until_s]
                flown = flown if len(self.truth) else _with_surface(flown, ending)
                seen = (flown, references[first:end], ending, setup)
                scores.append(score_flight(*seen, from_mocap=not len(self.truth)))
                starts_s.append(references[first].start_s if references else 0.0)
        score = scores[0] if len(scores) == 1 else joined_scores(scores, starts_s)
        aloft = voltages["mode"][-1] == Mode.FLYING and not len(self.truth)
        if aloft and score.outcome == "completed":  # Only a simulated flight may end in the air.
            cut = Failure(voltages["time_s"][-1] - starts_s[0], "the recording ends in flight")
            failures = (*score.failures, cut)
            return replace(score, outcome="stopped", cause=failures[0].cause, failures=failures)
        return score

    def _simulated_voltages(self) -> np.ndarray:
        """Leave out what the controller did once its simulator had gone.

        The truth is not told on every tick, so the simulator may have lived until the next was due.
        """
        told_s, causes = self.truth["time_s"][-2:], self.voltages["cause"]
        after_s = self.voltages["time_s"] - told_s[-1]
        in_time = after_s <= np.where(causes == Cause.MOCAP_LOST, 0.0, told_s[-1] - told_s[0])
        return self.voltages[in_time & (causes != Cause.SHUTDOWN)]

    def _simulation_ran_out(self) -> bool:
        if not (len(self.truth) and self.references):
            return False
        last, reference = self.truth[-1], self.references[-1]
        over_s = reference.start_s + reference.duration_s - 3 * reference.period_s
        return bool(last["crashed"] or last["time_s"] >= over_s)


def _with_surface(path: np.ndarray, ending: Ending) -> np.ndarray:
    """A mocap sees no floor. A descent that came to rest, or felt a contact, has met one."""
    last = np.abs(path["time_s"] - ending.last_powered_s + _RESTS_S / 2) < _RESTS_S / 2
    seen = ending.cause != Cause.MOCAP_LOST and last.sum() > 1
    under_way = ending.last_powered_s - ending.left_flying_s > _SINKS_AFTER_S
    rests = seen and under_way and np.ptp(path["position_m"][last, 2]) < DOWN_M
    path["on_floor"][last] = rests or ending.cause == Cause.LANDED
    return path


def joined_logs(logs: list[FlightLog]) -> FlightLog:
    """Return the frames, the voltages and the truth of logs that follow each other."""
    frames, voltages, truth = (
        np.concatenate([getattr(log, name) for log in logs])
        for name in ("frames", "voltages", "truth")
    )
    return FlightLog(frames=frames, voltages=voltages, truth=truth)
