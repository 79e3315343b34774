"""Logs that hold each pose until the next: which repeats were frames, and which were dropouts."""

import numpy as np

_ONE_PERIOD = 1.5
_MOST_POSITION_STEPS, _MOST_TURN_STEPS = 2.5, 4.5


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
