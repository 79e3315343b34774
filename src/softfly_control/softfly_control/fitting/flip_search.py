"""The quickest flip that a robot can fly, found without acados.

A flip is a roll in a plane. Its angle and its thrust are cubic B-splines over a free duration, and
its path follows from them. Levenberg and Marquardt's method brings it home within the modules'
limits. The search yields often, so that it can be spread over many ticks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from softfly_control.fitting.work import Work
from softfly_control.kernels.feasibility.limits import SIGN_Y, ActuatorLimits, differential_m_s2
from softfly_control.kernels.jit import plain
from softfly_control.paths.flatness import lift_shares
from softfly_description.robot import GRAVITY_M_S2

SHORTEST_S = 1.0  # No robot that can flip is quicker,
LONGEST_S = 1.7  # and a slower flip is too high for the fence.
_PIECES = 20  # of each spline, so that one is a few times the delay
_SAMPLES = 80  # at which the limits are checked: four to a piece
_HELD = 3  # points at each end are a hover's, so that a flip begins and ends at rest
_FREE = _PIECES + 3 - 2 * _HELD
_DIP_M = 0.01  # below its start, well within the least height of a flip
_MOST_RATE_RAD_S = 35.0  # at which a mocap of 100 Hz still sees under 20° a frame
_HOME = 1e3  # The weights of the residuals: per metre that it ends from its start,
_LIMIT = 1e2  # per share of a module's thrust beyond its limit,
_FLOOR = 3e2  # per metre beyond the dip or the height,
_RATE = 1.0  # per rad/s too fast,
_HURRY = 2.5  # per second of duration,
_WIDTH = 2.0  # per metre sideways,
_HEIGHT = 0.4  # per metre up,
_TORQUE_RATE = 4.0  # per g of change in the differential thrust,
_THRUST_RATE = 2.0  # and per g of change in the thrust.
_STEP = 1e-6  # of the finite differences
_MOST_STEPS = 60  # of one descent, which bounds the wait for a flip
_SETTLED = 1e-3  # A descent ends when a step gains less than this share of the cost.
_COLUMNS = 12  # of the Jacobian, which is as much as fits between two ticks
_MOST_EXCESS = 0.02  # of a module's thrust, which a penalty method leaves
_MOST_MISS = 2e-3  # in metres; what `flip_positions` can mend without passing a limit


def _basis(s: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Return a row for each point of a uniform cubic B-spline, with its weight at each `s`."""
    knots = _PIECES * s - np.arange(-3, _PIECES + 4)[:, None]
    powers = np.maximum(knots, 0.0) ** (3 - derivative) / math.factorial(3 - derivative)
    return _PIECES**derivative * np.diff(powers, 4, axis=0)


_VALUES, _RATES, _TURNINGS = (_basis(np.linspace(0, 1, _SAMPLES + 1), n) for n in range(3))


class FlipLimits(NamedTuple):
    """For each robot, the shares of its maximum thrust that a module keeps to. The first flies.

    It keeps a further share in `reserve` once it is over the top, to make up for any height lost.
    With a `way` of -1 it rolls against its x axis.
    """

    ranges: Sequence[tuple[ActuatorLimits, float, float]]
    height_m: float = math.inf
    reserve: float = 0.0
    way: float = 1.0


def first_guess() -> np.ndarray:
    """A shape is the free points of the angle, then of the thrust in g, then the duration."""
    s = np.arange(_HELD - 1, _HELD - 1 + _FREE) / _PIECES
    turned = np.clip((s - 0.3) / 0.4, 0.0, 1.0)
    angles = 2 * np.pi * turned**2 * (3 - 2 * turned)
    return np.concatenate([angles, 1.35 - 0.7 * np.sin(np.pi * turned), [1.2]])


def _points(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angles, thrusts = np.zeros((len(shapes), _PIECES + 3)), np.ones((len(shapes), _PIECES + 3))
    angles[:, _HELD:-_HELD], angles[:, -_HELD:] = shapes[:, :_FREE], 2 * np.pi
    thrusts[:, _HELD:-_HELD] = shapes[:, _FREE:-1]
    return angles, GRAVITY_M_S2 * thrusts


def _faded_sum(values: np.ndarray, kept: np.ndarray | complex) -> np.ndarray:
    """Sum along each row, keeping only this share of the sum at each step."""
    powers = np.exp(np.log(kept) * np.arange(values.shape[-1]))
    return powers * np.cumsum(values / powers, axis=-1)


def _motion(
    pushes: np.ndarray, step_s: np.ndarray | float, actuators: ActuatorLimits
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and velocities whose central differences take exactly these pushes.

    With drag and a spring that is a recurrence of second order, and so two faded sums.
    """
    half = 0.5 * actuators.drag_per_s * step_s
    middle = 1 - 0.5 * actuators.spring_per_s2 * step_s**2
    apart = np.sqrt(middle**2 - 1 + half**2 + 0j)
    sums = _faded_sum(pushes * step_s**2 / (1 + half), (middle - apart) / (1 + half))
    path = np.zeros((len(pushes), pushes.shape[1] + 2), complex)
    path[:, 2:] = _faded_sum(sums, (middle + apart) / (1 + half))
    return path[:, 1:-1], (path[:, 2:] - path[:, :-2]) / (2 * step_s)


def _beyond(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return values - np.minimum(np.maximum(values, low), high)


def _faults(shapes: np.ndarray, limits: FlipLimits) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each shape its miss of home, its excess over the limits, and its other costs.

    The plane's points are complex numbers: up is real, and the thrust leans towards i.
    """
    (angles, thrusts), duration_s = _points(shapes), shapes[:, -1:]
    angle, thrust = angles @ _VALUES, thrusts @ _VALUES
    axis, reserve = np.exp(1j * angle), limits.reserve * np.clip(angle / np.pi - 1.0, 0.0, 1.0)
    rate, turning = angles @ _RATES / duration_s, angles @ _TURNINGS / duration_s**2
    flown = limits.ranges[0][0]
    position, velocity = _motion(thrust * axis - GRAVITY_M_S2, duration_s / _SAMPLES, flown)
    slip, lift, excess = -(velocity * axis.conj()).imag, thrust / 4, []
    differentials: list[np.ndarray] = []
    for actuators, low, high in limits.ranges:
        differential, uncertainty = plain(differential_m_s2)(actuators, 0, turning, rate, slip)
        highest = high if differentials else high - reserve
        differentials.append(differential)
        for side in (-1, 1):
            top = actuators.max_thrust_m_s2[limits.way * side == SIGN_Y].min()
            own = lift + side * differential
            over, under = (own + uncertainty) / top - highest, (own - uncertainty) / top - low
            excess.append(np.maximum(over, 0.0) + np.minimum(under, 0.0))
    home = np.hstack([position[:, -1:], 0.2 * velocity[:, -1:]])
    costs = (
        _FLOOR * _beyond(position.real[:, ::2], -_DIP_M, limits.height_m),
        _RATE * _beyond(rate[:, ::2], -_MOST_RATE_RAD_S, _MOST_RATE_RAD_S),
        _WIDTH * position.imag[:, ::4],
        _HEIGHT * position.real[:, ::4],
        _TORQUE_RATE / GRAVITY_M_S2 * np.diff(differentials[0][:, ::4]),
        _THRUST_RATE / GRAVITY_M_S2 * np.diff(lift[:, ::4]),
        _HURRY * (duration_s - 0.8 * SHORTEST_S),
        _HOME * _beyond(duration_s, SHORTEST_S, LONGEST_S),
    )
    return np.hstack([home.real, home.imag]), np.hstack(excess), np.hstack(costs)


def _residuals(shapes: np.ndarray, limits: FlipLimits, firmness: float) -> np.ndarray:
    miss, excess, costs = _faults(shapes, limits)
    return np.hstack([firmness * _HOME * miss, firmness * _LIMIT * excess, costs])


def _descend(shape: np.ndarray, limits: FlipLimits, firmness: float) -> Work[np.ndarray]:
    yield
    now, damping = _residuals(shape[None], limits, firmness)[0], 0.1
    unit = np.eye(len(shape))
    for _ in range(_MOST_STEPS):
        slopes = np.empty((len(shape), len(now)))
        for first in range(0, len(shape), _COLUMNS):
            yield
            nudged = shape + _STEP * unit[first : first + _COLUMNS]
            slopes[first : first + _COLUMNS] = (_residuals(nudged, limits, firmness) - now) / _STEP
        yield
        step = np.linalg.solve(slopes @ slopes.T + damping * unit, -slopes @ now)
        yield
        lengths = 0.5 ** np.arange(8)
        tried = _residuals(shape + lengths[:, None] * step, limits, firmness)
        costs = np.sum(tried**2, axis=1)
        best, gain = int(costs.argmin()), 1 - costs.min() / (now @ now)
        if gain > 0:
            shape, now = shape + lengths[best] * step, tried[best]
        if not gain > _SETTLED and (best < 2 or damping > 1e3):
            break
        damping *= 0.5 if best == 0 else 2.0**best
    return shape


def _excess(shape: np.ndarray, limits: FlipLimits) -> float:
    """Return by what share of a module's thrust the flip passes its limits, as any path would."""
    flown, period_s, worst = limits.ranges[0][0], shape[-1] / _SAMPLES, 0.0
    path = np.pad(flip_positions(shape, flown, period_s, limits.way), ((2, 2), (0, 0)), "edge")
    reserve = limits.reserve * np.clip(_points(shape[None])[0][0] @ _VALUES / np.pi - 1, 0, 1)
    air = {"drag_per_s": flown.drag_per_s, "spring_per_s2": flown.spring_per_s2, "force_m_s2": 0.0}
    for actuators, low, high in limits.ranges:
        lowest, highest = lift_shares(path, period_s, actuators.changed(heading_rad=0.0, **air))
        over = highest[2:-2] - high + reserve * (actuators is flown)
        worst = np.max([worst, over.max(), low - lowest.min()])
    return worst


def search(limits: FlipLimits, start: np.ndarray | None = None) -> Work[np.ndarray | None]:
    """Return the best shape, or None if none keeps to the limits. A near `start` makes it quick."""
    shape = first_guess() if start is None else start
    for firmness in (0.03, 0.2, 1.0) if start is None else (0.2, 1.0):
        shape = yield from _descend(shape, limits, firmness)
    yield
    is_home = np.abs(_faults(shape[None], limits)[0]).max() < _MOST_MISS
    yield
    return shape if is_home and _excess(shape, limits) < _MOST_EXCESS else None


def flip_positions(
    shape: np.ndarray, actuators: ActuatorLimits, period_s: float, way: float
) -> np.ndarray:
    """Return a shape's positions, one each period, for a robot that heads along x."""
    steps = round(shape[-1] / period_s)
    s = np.linspace(0.0, 1.0, steps + 1)
    angles, thrusts = (points[0] @ _basis(s) for points in _points(shape[None]))
    pushes = thrusts * np.exp(1j * angles) - GRAVITY_M_S2
    # Two gentle pushes take out what is left of the miss, in position and in velocity.
    mends = np.sin(np.pi * s) ** 4 * np.array([np.ones_like(s), s - 0.5])
    paths = _motion(np.vstack([pushes, mends]), period_s, actuators)[0]
    path = paths[0] - np.linalg.solve(paths[1:, -2:].T, paths[0, -2:]) @ paths[1:]
    return np.column_stack([np.zeros_like(s), -way * path.imag, path.real])
