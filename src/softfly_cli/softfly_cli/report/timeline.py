"""A flight log as the report shows it: one clock, a clean path, and the reference with its tube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_bags.holes import find_holes
from softfly_cli.report.thinning import drawable, keep_peaks, spans_of
from softfly_control.linear.design import make_design
from softfly_control.records import FLAG_FILTERED, Cause, Mode, Source
from softfly_description.errors import InputError
from softfly_description.robot import Robot

_SAMPLE_COLUMNS, _MOST_SPANS = 800, 2000
_LOST_S, _LOST_FRAMES = 0.02, 4.5
_SAMPLE_COLUMN_S = 0.03
_FAST_RAD_S, _TURN_SAMPLE_RAD, _MOST_TURN_SAMPLES = 4.0, 0.15, 3000


@dataclass(frozen=True)
class ModeChange:
    time_s: float
    mode: str
    cause: str


@dataclass(frozen=True, eq=False)
class Tube:
    """A box around a centre for each pose of the path; the centre is NaN where there was none."""

    centres_m: np.ndarray
    half_widths_m: np.ndarray
    around_safe_states: bool


class Timeline:
    """`times_s` count from `origin_s`: the first take-off, or without one the first pose."""

    def __init__(self, log: FlightLog) -> None:
        path = log.path
        path = path[drawable(path["time_s"]) & drawable(path["position_m"]).all(axis=1)]
        if not len(path):
            raise InputError(f"{log.source}: holds no usable pose of the robot, so nothing to draw")
        self.log, self.score, self.simulated = log, log.score(), len(log.truth) > 0
        self.holes = find_holes(log)
        self.robot = log.configuration.robot if log.configuration else Robot.load()
        self.scene = log.configuration.profile.scene if log.configuration else None
        self.path = path[np.argsort(path["time_s"], kind="stable")]
        self.origin_s = float(log.references[0].start_s if log.references else path["time_s"].min())
        self.times_s = self.path["time_s"] - self.origin_s

    def latest(self, times_s: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return for each pose the last of these rows that came before it, or else NaN."""
        held = np.concatenate([np.full((1, *rows.shape[1:]), np.nan), rows])
        return held[np.searchsorted(np.fmax.accumulate(times_s), self.path["time_s"], "right")]

    @cached_property
    def reference_m(self) -> np.ndarray:
        """Where the robot was asked to be at each pose; NaN while it was not following."""
        log = self.log
        if not log.references:
            return np.full((len(self.path), 3), np.nan)
        positions = log.wanted_m(self.path)
        positions[self.times_s < 0] = np.nan
        if self.mode_changes:
            modes = self.latest(log.voltages["time_s"], log.voltages["mode"])
            positions[modes != Mode.FLYING] = np.nan
        return positions

    @cached_property
    def tube(self) -> Tube | None:
        configuration = self.log.configuration
        if configuration is None or configuration.controller == "own":
            return None
        if configuration.controller == "expert":
            return self._expert_tube(configuration.profile.expert.period_s)
        try:
            design = make_design(configuration.robot, configuration.profile)
        except InputError:
            return None  # The tube is empty, or only the nonlinear expert can find it.
        return Tube(self.reference_m, design.half_widths[:3], False)

    def _expert_tube(self, period_s: float) -> Tube | None:
        plans = [plan for plan in self.log.plans if not plan.failure and len(plan.safe_states) > 1]
        if not plans:
            return None
        leads_s = self.log.setpoints["state"]["lead_s"]
        # A plan starts from the predicted state, which is for a little later than its own time.
        starts_s = np.array([plan.time_s for plan in plans]) + (leads_s[-1] if len(leads_s) else 0)
        steps = self.latest(starts_s, np.array([p.origin_m + p.safe_states[:2, :3] for p in plans]))
        share = (self.path["time_s"] - self.latest(starts_s, starts_s)) / period_s
        share[share > 2] = np.nan
        centres = steps[:, 0] + share[:, None] * (steps[:, 1] - steps[:, 0])
        return Tube(centres, plans[0].half_widths[:3], True)

    @cached_property
    def mode_changes(self) -> list[ModeChange]:
        """None are known in a log that no controller of ours flew."""
        if self.log.configuration is None:
            return []
        records = self.log.voltages[["time_s", "mode", "cause"]]
        changed = np.ones(len(records), bool)
        changed[1:] = records[["mode", "cause"]][1:] != records[["mode", "cause"]][:-1]
        return [
            ModeChange(time_s - self.origin_s, Mode(mode).name.lower(), Cause(cause).text)
            for time_s, mode, cause in records[changed].tolist()
        ]

    @cached_property
    def spans_s(self) -> dict[str, np.ndarray]:
        """The stretches that charts shade, by kind, as rows of a start and an end."""
        log, last_s = self.log, self.times_s[-1]
        states, events = log.wrenches["state"], log.simulation.events if log.simulation else ()
        ticks_s, joined_s = states["time_s"] - self.origin_s, max(0.005, last_s / _MOST_SPANS)
        spans_s = {
            "hole": self.holes.spans_s - self.origin_s,
            "blind": self._blind_s(),
            "filtered": spans_of(ticks_s, log.wrenches["flags"] & FLAG_FILTERED != 0, joined_s),
            "event": np.array(
                [(e.at_s, min(e.at_s + e.duration_s, last_s)) for e in events if e.at_s < last_s]
            ),
        }
        return {kind: spans for kind, spans in spans_s.items() if len(spans)}

    def _blind_s(self) -> np.ndarray:
        """When no usable frame came: by the estimator's word, or without one by the frames."""
        states, frames = self.log.wrenches["state"], self.log.frames
        seen_s = frames["time_s"][drawable(frames["position_m"]).all(axis=1)]
        if len(states) and len(frames):
            seen_s = np.append(states["time_s"] - states["frame_age_s"], states["time_s"][-1])
        if len(told := self.log.navigations) and len(frames):
            sources = told["source"][np.searchsorted(told["time_s"], seen_s, "right").clip(1) - 1]
            seen_s = np.append(seen_s[sources != Source.ONBOARD], seen_s[-1:])
        seen_s = np.unique(seen_s[drawable(seen_s)].round(6)) - self.origin_s
        if len(seen_s) < 2:
            return np.zeros((0, 2))
        steps_s = np.diff(seen_s)
        lost = steps_s > max(_LOST_S, _LOST_FRAMES * np.median(steps_s))
        lost &= seen_s[:-1] >= self.times_s[0] - 1.0  # or else the first frame was yet to come
        return np.column_stack([seen_s[:-1][lost], seen_s[1:][lost]])

    @cached_property
    def events_s(self) -> np.ndarray:
        """The times near which a reader will look closely, the weightiest first."""
        failures_s = [failure.time_s for failure in self.score.failures] if self.score else []
        begun_s = [spans[:, 0] for kind, spans in self.spans_s.items() if kind != "filtered"]
        changes_s = [change.time_s for change in reversed(self.mode_changes)]
        return np.concatenate([failures_s, changes_s[:4], *begun_s[::-1]])

    @cached_property
    def health(self) -> np.ndarray:
        """The share of its lift that each module has at each pose, by the simulator's faults."""
        shares = np.ones((len(self.path), 4))
        for event in self.log.simulation.events if self.log.simulation else ():
            during = (event.at_s <= self.times_s) & (self.times_s < event.at_s + event.duration_s)
            shares[np.ix_(during, np.arange(1, 5) == event.module)] *= event.lift
        return shares

    @cached_property
    def samples(self) -> np.ndarray:
        """The indices of a bounded number of poses, among them the peaks on each axis."""
        columns = int(np.clip(np.ptp(self.times_s) / _SAMPLE_COLUMN_S, 1, _SAMPLE_COLUMNS))
        peaks = [keep_peaks(self.times_s, axis, columns) for axis in self.path["position_m"].T]
        even = np.linspace(0, len(self.path) - 1, columns, dtype=int)
        return np.unique(np.concatenate([even, *peaks, self._turning_samples()]))

    def _turning_samples(self) -> np.ndarray:
        """One for each few degrees of a fast turn, or the playback would cut across a flip."""
        q = self.path["orientation_xyzw"]
        steps_rad = 2 * np.arccos(np.clip(np.abs(np.sum(q[1:] * q[:-1], axis=1)), 0.0, 1.0))
        fast = steps_rad > _FAST_RAD_S * np.diff(self.times_s)
        turned_rad = np.cumsum(np.where(fast, steps_rad, 0.0))
        every_rad = max(_TURN_SAMPLE_RAD, turned_rad.max(initial=0.0) / _MOST_TURN_SAMPLES)
        return np.flatnonzero(np.diff(turned_rad // every_rad, prepend=0.0) > 0)
