"""Generated paths: a family to train on, an unrelated one to test on, and one to identify on.

Each is rows of position and velocity, one every SAMPLE_PERIOD_S.
"""

import numpy as np

from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times

_VARIED_S = 60.0  # which gives some 3000 steps to learn from
_LOWEST = np.array([-0.2, -0.2, 0.0])  # the box of `varied`, well inside the fence
_HIGHEST = np.array([0.2, 0.2, 0.25])
_PUSH_M_S2 = 1.6  # what the built-in robot's tightened tilt gives,
_DRAG_PER_S = 4.9  # of which its drag takes this much for each m/s
_SPEED_M_S = 0.28  # at which the drag takes nearly all of it
_STEP_M = 0.014  # the largest step at which the expert meets no limit

_UNSEEN_S = 6.0  # These four define `unseen`, and its figures depend on them.
_UNSEEN_SPEED_M_S = 0.2  # its peak
_UNSEEN_ACCELERATION_M_S2 = 0.6  # its least peak
_UNSEEN_REACH_M = 0.14  # from the hover point

_EXCITE_S = 24.0  # enough cycles of the slowest sine to hold some out of a fit
_EXCITE_FADE_S = 1.5  # about one such cycle
_EXCITE_RISE_M = 0.02  # so that it keeps off the floor
# No two axes share a frequency, so that the effect of each input can be told from the others'.
_EXCITE_HZ = np.array([[0.7, 1.9, 3.1], [0.9, 2.3, 3.5], [1.3, 2.7, 4.3]])
_EXCITE_M_S2 = np.array([[0.2, 0.35, 0.45], [0.2, 0.35, 0.45], [0.4, 0.7, 1.0]])


def _rate(values: np.ndarray) -> np.ndarray:
    return np.gradient(values, SAMPLE_PERIOD_S, axis=0)


def _peak(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())


def _segment(random: np.random.Generator, start: np.ndarray) -> np.ndarray:
    """Return rows of one move from `start`: a rest, a step, a ramp, a smooth move or a wave."""
    kind = random.choice(["rest", "step", "ramp", "move", "wave"], p=[0.08, 0.17, 0.25, 0.2, 0.3])
    times = sample_times(
        random.uniform(0.8, 2.5) if kind in ("move", "wave") else random.uniform(0.4, 1.0)
    )
    s = (times / times[-1])[:, None]
    towards = random.uniform(_LOWEST, _HIGHEST) - start
    towards *= random.random(3) < 0.75
    effort = random.uniform(0.2, 1.3)
    if kind == "rest" or not towards.any():
        offset = 0.0 * s * towards
    elif kind == "step":
        offset = (
            (s > 0.3) * towards * min(1.0, min(effort, 1.0) * _STEP_M / np.linalg.norm(towards))
        )
    elif kind == "ramp":
        speed = min(effort, 1.0) * 0.5 * _SPEED_M_S
        offset = np.minimum(s / 0.7, 1.0) * towards
        offset *= min(1.0, speed * 0.7 * times[-1] / np.linalg.norm(towards))
    else:
        offset = s * s * (3 - 2 * s) * towards
        if kind == "wave":
            angles = random.uniform(1.0, 9.0, 3) * times[:, None] + random.uniform(0, 7, 3)
            offset = 0.3 * offset + 0.1 * np.sin(np.pi * s) ** 2 * np.sin(angles)
        velocity = _rate(offset)
        need = max(
            _peak(_rate(velocity) + _DRAG_PER_S * velocity) / _PUSH_M_S2,
            _peak(velocity) / _SPEED_M_S,
        )
        offset *= min(1.0, min(effort, 1.0) / need)
        dip = -offset[:, 2].min()
        if dip > start[2]:
            offset[:, 2] *= max(start[2], 0.0) / dip
    # Users' files may give no velocity with a step or a ramp, so training does not always either.
    silent = kind == "step" or (kind == "ramp" and random.random() < 0.4)
    return np.hstack([start + offset, 0.0 * offset if silent else _rate(offset)])


def varied(seed: int) -> np.ndarray:
    """A minute of steps, ramps and curves, up to what the tightened limits allow."""
    random = np.random.default_rng([seed, 1])
    parts = [np.zeros((1, 6))]
    while sum(map(len, parts)) * SAMPLE_PERIOD_S < _VARIED_S:
        parts.append(_segment(random, parts[-1][-1, :3])[1:])
    return np.vstack(parts)


def unseen(seed: int) -> np.ndarray:
    """A quintic spline through random points, which reaches 20 cm/s and at least 0.6 m/s^2.

    It stays within 15 cm of the take-off point. No policy is trained on this family.
    """
    from scipy.interpolate import make_interp_spline

    random = np.random.default_rng([seed, 2])
    times, rest = sample_times(_UNSEEN_S), [(1, np.zeros(3)), (2, np.zeros(3))]
    while True:
        points = random.uniform((-1, -1, 0.3), (1, 1, 1.5), (random.integers(7, 13), 3))
        points[0] = 0.0
        knots = np.linspace(0.0, _UNSEEN_S, len(points))
        spline = make_interp_spline(knots, points, k=5, bc_type=(rest, rest))
        size = _UNSEEN_SPEED_M_S / _peak(spline(times, 1))
        positions, velocities, accelerations = (size * spline(times, order) for order in range(3))
        if (
            _peak(accelerations) >= _UNSEEN_ACCELERATION_M_S2
            and _peak(accelerations + _DRAG_PER_S * velocities) <= _PUSH_M_S2
            and _peak(positions) <= _UNSEEN_REACH_M
            and positions[:, 2].min() >= -1e-4
        ):
            return np.hstack([positions, velocities])


def excitation() -> np.ndarray:
    """Return rows of three sines on each axis, which fade in as the robot rises, and out again."""
    times = sample_times(_EXCITE_S)
    s = np.minimum(np.minimum(times, times[::-1]) / _EXCITE_FADE_S, 1.0)[:, None]
    rates = 2 * np.pi * _EXCITE_HZ
    waves = (_EXCITE_M_S2 / rates**2 * np.sin(rates * times[:, None, None])).sum(axis=2)
    positions = s * s * (3 - 2 * s) * (waves + np.array([0.0, 0.0, _EXCITE_RISE_M]))
    return np.hstack([positions, _rate(positions)])
