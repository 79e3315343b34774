"""The closed attitude loop's tau and k, from the attitude asked for and the attitude seen."""

from dataclasses import fields

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import t as student

from softfly_bags.flight_log import FlightLog
from softfly_control.outer_loops import outer_loop_of
from softfly_control.paths.sampling import interpolate
from softfly_control.profile import Profile
from softfly_control.records import FLAG_HOP, Mode
from softfly_sim.attitude_response import fit_first_order
from softfly_training.identification.records import CONFIDENCE, Estimate
from softfly_training.identification.stretches import seen_frames

NAMES = ("attitude_tau_s", "attitude_gain")
_STEP_S, _BLOCK_S, _FEWEST_BLOCKS = 0.0025, 2.0, 3
_LONGEST_GAP_S = 0.02
_LEAST_TILT_RAD = 0.015
_WIDEST = (0.3, 0.1)


def _tilts(quaternions: np.ndarray) -> np.ndarray:
    return Rotation.from_quat(quaternions.copy()).as_euler("xyz")[:, :2]


def _blocks(log: FlightLog, latency_s: float) -> list[np.ndarray]:
    """Return blocks of commanded and actual roll and pitch, each about its own mean."""
    frames, asked = seen_frames(log), log.setpoints
    asked = asked[
        (asked["state"]["mode"] == Mode.FLYING)
        & (asked["state"]["airborne"] != 0)
        & (asked["flags"] & FLAG_HOP == 0)
        & np.isfinite(asked["orientation_xyzw"]).all(axis=1)
    ]
    if not len(asked):
        return []
    # A setpoint is for the time to which its state was predicted.
    series = (
        (asked["state"]["time_s"] + asked["state"]["lead_s"], _tilts(asked["orientation_xyzw"])),
        (frames["time_s"] - latency_s, _tilts(frames["orientation_xyzw"])),
    )
    blocks = []
    for start_s in np.arange(series[0][0][0] + _BLOCK_S, series[0][0][-1], _BLOCK_S):
        grid_s = start_s + np.arange(0.0, _BLOCK_S, _STEP_S)
        spans = (
            np.diff(t, prepend=-np.inf, append=np.inf)[t.searchsorted(grid_s)] for t, _ in series
        )
        if all(span.max() < _LONGEST_GAP_S for span in spans):
            block = np.array([interpolate(grid_s, *each) for each in series])
            blocks.append(block - block.mean(axis=1, keepdims=True))
    return [block for block in blocks if block[0].std() > _LEAST_TILT_RAD]


def fit_response(logs: list[FlightLog], latency_s: float, profile: Profile) -> list[Estimate]:
    """Fit each block by itself; the blocks' scatter gives the interval."""
    before = [getattr(profile.expert, name) for name in NAMES]
    steered = [
        log
        for log in logs
        if not log.configuration or outer_loop_of(log.configuration.profile).commands_attitude
    ]
    blocks = [block for log in steered for block in _blocks(log, latency_s)]
    if len(blocks) < _FEWEST_BLOCKS:
        reason = f"needs {_FEWEST_BLOCKS * _BLOCK_S:g} s of setpoints that tilt the robot"
        reason = reason if steered else "an agile flight commands no attitude"
        return [Estimate(*pair, reason=reason) for pair in zip(NAMES, before, strict=True)]
    fits = np.array([fit_first_order(commanded, actual, _STEP_S) for commanded, actual in blocks])
    values, errors = fits.mean(axis=0), fits.std(axis=0, ddof=1) / np.sqrt(len(fits))
    widths = student.ppf((1 + CONFIDENCE) / 2, len(fits) - 1) * errors
    reason = ""
    ranges = {each.name: each.metadata.get("range") for each in fields(profile.expert)}
    lowest, highest = np.array([ranges[name] for name in NAMES]).T
    if (values - widths <= lowest).any() or (values + widths >= highest).any():
        reason = "the loop does not act like a lag; it may be ringing"
    elif (widths > np.multiply(_WIDEST, values)).any():
        reason = "the blocks of the flight disagree"
    rows = zip(NAMES, before, values.tolist(), widths.tolist(), strict=True)
    return [Estimate(*row, reason) for row in rows]
