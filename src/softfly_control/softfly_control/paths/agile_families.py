"""Generated fast paths: a family for `agile` to train on, and an unrelated one to test it on.

Both are sized for the built-in robot, and are rows of position and velocity.
"""

import numpy as np

from softfly_control.kernels.feasibility.limits import actuators_of
from softfly_control.paths.flatness import lift_shares
from softfly_control.paths.manoeuvres import REST_ROWS, climb, joined, stored
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times
from softfly_description.robot import Robot

_MOVES = 24  # which take some 45 s, and the expert minutes to label
_FLIP_EVERY = 6  # moves
_HEIGHT_M = 0.6  # so that the moves keep off the floor
_MOST_REACH_M = np.array([1.2, 1.2, 0.45])  # inside the fence of `agile`
_SWIFT_S = 5.0  # of a `swift` path,
_SWIFT_SPEED_M_S = 1.5  # its peak, at three quarters of that of `saccade`,
_SWIFT_REACH_M = 1.3  # and its size, inside the fence


def _fits(positions: np.ndarray, robot: Robot, least: float, most: float) -> bool:
    lowest, highest = lift_shares(positions, SAMPLE_PERIOD_S, actuators_of(robot))
    return bool(lowest.min() > least and highest.max() < most)


def _move(random: np.random.Generator, robot: Robot) -> np.ndarray:
    """A burst of sines from rest to rest at the origin, as large as its effort allows."""
    times = sample_times(random.uniform(1.0, 2.5))
    rates = np.exp(random.uniform(np.log(2.0), np.log(random.choice([5.0, 16.0])), (2, 3)))
    waves = (np.sin(rates * times[:, None, None] + random.uniform(0, 7, (2, 3))) / rates**1.5).sum(
        1
    )
    waves = waves @ np.diag([1.0, random.random(), random.random() ** 2])
    angle = random.uniform(0, 2 * np.pi)
    waves[:, :2] = waves[:, :2] @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    path = waves * np.sin(np.pi * times / times[-1])[:, None] ** 4
    path /= (np.abs(path) / _MOST_REACH_M).max()
    most = random.choice([0.7, 0.8, 0.88, 0.88])
    while not _fits(path, robot, 0.95 - most, most):
        path *= 0.95
    return path


def aerobatic(seed: int) -> np.ndarray:
    """Some 45 s of dashes, weaves and flips, up to the modules' limits."""
    random = np.random.default_rng([seed, 3])
    robot = Robot.load()
    parts = [climb(_HEIGHT_M / 2)] * 2
    for number in range(1, _MOVES + 1):
        parts.append(_move(random, robot))
        if number % _FLIP_EVERY == 0:
            parts += [np.zeros((20, 3)), stored("flip")]
    return joined(parts, REST_ROWS)


def swift(seed: int) -> np.ndarray:
    """A spline of degree 7 through random points, which reaches 1.5 m/s. No policy trains on it."""
    from scipy.interpolate import make_interp_spline

    random, robot = np.random.default_rng([seed, 4]), Robot.load()
    times, rest = sample_times(_SWIFT_S), [(order, np.zeros(3)) for order in (1, 2, 3)]
    while True:
        points = random.uniform((-1, -1, 0.3), (1, 1, 0.9), (random.integers(6, 10), 3))
        points[0] = 0.0
        knots = np.linspace(0.0, _SWIFT_S, len(points))
        spline = make_interp_spline(knots, points, k=7, bc_type=(rest, rest))
        size = _SWIFT_SPEED_M_S / np.linalg.norm(spline(times, 1), axis=1).max()
        positions = size * spline(times)
        inside = np.abs(positions).max() < _SWIFT_REACH_M and positions[:, 2].min() > -1e-4
        if inside and _fits(positions, robot, 0.15, 0.85):
            return np.hstack([positions, size * spline(times, 1)])
