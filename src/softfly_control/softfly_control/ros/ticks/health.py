"""The flight stack's health, from its status messages."""

import math
from enum import Enum

from softfly_control.records import CalibrationRecord, Cause, Mode, StatusRecord, TimingRecord

_WORRYING_SHARE = 0.05
_FRESH_S = 0.05  # A robot without a mocap has newer poses than this from its own sensors.


class Level(Enum):
    OK = "ok"
    WARN = "warn"
    ERROR = "error"
    STALE = "stale"


class Health:
    """Each report covers the time since the last one."""

    def __init__(self) -> None:
        self._first: StatusRecord | None = None
        self._last: StatusRecord | None = None
        self._timing: TimingRecord | None = None
        self._calibration = CalibrationRecord()
        self._worst_latency_s = 0.0

    def note_status(self, status: StatusRecord) -> None:
        self._last = status.copy()
        if self._first is None:
            self._first = self._last

    def note_timing(self, timing: TimingRecord) -> None:
        self._timing = timing.copy()
        self._worst_latency_s = max(self._worst_latency_s, timing.worst_latency_s)

    def note_calibration(self, calibration: CalibrationRecord) -> None:
        self._calibration = calibration.copy()

    def report(self) -> tuple[Level, str, dict[str, str]]:
        first, last = self._first, self._last
        self._first = last
        if not (first and last and (span_s := last.state.time_s - first.state.time_s) > 0):
            return Level.STALE, "no ticks are coming in", {}
        ticks = last.ticks - first.ticks
        saturated = last.saturated_ticks - first.saturated_ticks
        fallback = last.fallback_ticks - first.fallback_ticks
        frames = last.state.frames - first.state.frames
        rejected = last.state.rejected_frames - first.state.rejected_frames
        mode, cause = Mode(last.voltages.mode), Cause(last.voltages.cause)
        values = {
            "mode": mode.name.lower(),
            "cause": cause.text,
            "control_rate_hz": f"{ticks / span_s:.0f}",
            "mocap_rate_hz": f"{frames / span_s:.0f}",
            "frame_age_ms": f"{1e3 * last.state.frame_age_s:.1f}",
            "rejected_frames": str(last.state.rejected_frames),
            "doubted_frames": str(self._calibration.doubted_frames),
            "jitter_ms": f"{1e3 * self._calibration.jitter_s:.1f}",
            "marker_heading_deg": f"{math.degrees(self._calibration.marker_heading_rad):.1f}",
            "saturated_ticks": str(last.saturated_ticks),
            "fallback_ticks": str(last.fallback_ticks),
        }
        if self._timing is not None:
            values["worst_latency_us"] = f"{1e6 * self._worst_latency_s:.0f}"
            values["missed_deadlines"] = str(self._timing.missed_deadlines)
            self._worst_latency_s = 0.0
        worries = {
            "no mocap frames": frames == 0
            and (last.state.frames > 0 or last.state.frame_age_s > _FRESH_S),
            "mocap frames are being rejected": rejected > _WORRYING_SHARE * frames,
            "the mixer is saturating": saturated > _WORRYING_SHARE * ticks,
            "the bounded law is standing in": fallback > _WORRYING_SHARE * ticks,
            "landing after a fault": mode == Mode.LANDING and cause != Cause.LAND_REQUEST,
        }
        notes = [text for text, applies in worries.items() if applies]
        level = Level.ERROR if mode == Mode.STOPPED else Level.WARN if notes else Level.OK
        return level, "; ".join([f"{values['mode']}: {cause.text}", *notes]), values
