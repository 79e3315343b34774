"""Poses that a log repeats: which of them were frames, and which were dropouts."""

import numpy as np

_ONE_PERIOD = 1.5
_MOST_POSITION_STEPS, _MOST_TURN_STEPS = 2.5, 4.5
_NEIGHBOURS, _NOISE_STEPS, _ROUND_OFF_M = 6, 8.0, 1e-7


def _within_rounding(frames: np.ndarray) -> np.ndarray:
    """Tell for each change of pose whether it is only a few of the tracker's rounding steps."""
    moves = np.abs(np.diff(frames["position_m"], axis=0))
    # Noise that is not rounded away moves each coordinate that it moves at all, in every frame.
    if not ((moves == 0).any(axis=0) & moves.any(axis=0)).any() and moves.any():
        return np.zeros(len(moves), bool)
    before, after = frames["orientation_xyzw"][:-1], frames["orientation_xyzw"][1:]
    turns = np.minimum(*(np.linalg.norm(after - sign * before, axis=1) for sign in (1, -1)))
    small = np.ones(len(moves), bool)
    for sizes, most in ((moves.max(axis=1), _MOST_POSITION_STEPS), (turns, _MOST_TURN_STEPS)):
        if sizes.any():
            small &= sizes <= most * np.quantile(sizes[sizes > 0], 0.05)
    return small


def with_repeats(frames: np.ndarray, held_rows: np.ndarray) -> np.ndarray:
    """Put back the frames that equalled the one before them only because both were rounded.

    `frames` are the changes of pose. `held_rows` counts the rows that repeat each but the last,
    and is 0 where the body was lost before the next. A pose that was held while the body moved
    on is a dropout, and stays a gap.
    """
    steps_s = np.diff(frames["time_s"])
    shortest_s = np.quantile(steps_s, 0.1, method="lower")
    period_s = steps_s[steps_s <= _ONE_PERIOD * shortest_s + 1e-9].mean()
    periods = np.clip(np.round(steps_s / period_s), 1, held_rows + 1).astype(int)
    counts = np.append(np.where(_within_rounding(frames), periods, 1), 1)
    filled = np.repeat(frames, counts)
    filled["time_s"] = np.interp(
        np.arange(len(filled)), np.cumsum(counts) - counts, frames["time_s"]
    )
    return filled


def dropouts(poses: np.ndarray) -> np.ndarray:
    """In a log with a row for each frame, mark the repeats of a pose while the body was lost.

    Such a pose is held for longer than those around it. Either the body has then moved on, or
    its noise is too large for rounding to hide. A body that rests in a noiseless log does neither.
    """
    changed = np.append(True, (poses[1:] != poses[:-1]).any(axis=1))
    firsts = np.flatnonzero(changed)
    lengths, positions = np.diff(firsts, append=len(poses)), poses[firsts, :3]
    moves, held = np.abs(np.diff(positions, axis=0)), np.flatnonzero(lengths > 1)
    if len(moves) < 3 or not held.size or moves.max() <= _ROUND_OFF_M:
        return np.zeros(len(poses), bool)
    finest_m, steps_m = moves[moves > _ROUND_OFF_M].min(), moves.max(axis=1)
    count = min(2 * _NEIGHBOURS, len(steps_m) - 1)
    near = np.clip(held - _NEIGHBOURS, 0, len(steps_m) - 1 - count)[:, None] + np.arange(count)
    near += near >= held[:, None]
    usual_m, usual_rows = (
        np.quantile(each[near], 0.75, axis=1, method="lower") for each in (steps_m, lengths)
    )
    jumps_m = np.append(steps_m, 0.0)[held]
    # Where some repeats are plainly rounding, it takes a longer jump to show that one was not.
    rounded = ((jumps_m > 0) & (jumps_m <= _MOST_POSITION_STEPS * finest_m)).any()
    least_m = (_NOISE_STEPS if rounded else _MOST_POSITION_STEPS) * finest_m
    moved_on = jumps_m > np.maximum(_ONE_PERIOD * usual_m, least_m)
    noisy = _is_noisy(positions, finest_m) & (usual_m > _NOISE_STEPS * finest_m)
    lost = np.zeros(len(firsts), bool)
    unusual = (lengths[held] > _ONE_PERIOD * usual_rows) & (usual_m > _ROUND_OFF_M)
    lost[held] = unusual & (moved_on | noisy)
    return np.repeat(lost, lengths) & ~changed


def _is_noisy(positions_m: np.ndarray, finest_m: float) -> bool:
    """Noise makes third differences change sign at most steps, which smooth motion does not."""
    thirds = np.diff(positions_m, 3, axis=0)
    if len(thirds) < 2 * _NEIGHBOURS:
        return False
    flips = np.mean(thirds[1:] * thirds[:-1] < 0, axis=0)
    return bool(((flips > 0.5) & (np.median(np.abs(thirds), 0) > _NOISE_STEPS * finest_m)).any())
