"""Fitting the Newton-Euler equations to flight, free or on a tether, by greatest likelihood.

Turning is fitted apart from moving, so that a tether that holds the robot up spoils neither the
roll and pitch gains nor the delay.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, minimum_filter1d
from scipy.signal import lfilter

from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_training.identification.fitting import Fit, fit
from softfly_training.identification.model import SIZE, Given, Model, places
from softfly_training.identification.motion import CHANNELS, ROLL, Motion, X, Y, Z
from softfly_training.identification.records import Prediction

_TURNING = places(
    *("turning_gain", "torque_trims", "lift_diagonal", "curvature", "delay", "lag", "damping"),
    *("torque_per_thrust", "stiffness", "sideslip", "gyroscopic", "turning_noise"),
)
_TURNING_NOISE = places("turning_noise")
_MOVING_HELD_UP = places("linear_drag", "spring", "body_force", "moving_noise")
_MOVING = places("lift", "lift_sides", "thrust_trim") + _MOVING_HELD_UP
_BLOCKS, _SHORTEST_BLOCK_S, _HOLD_OUT_EVERY = 32, 0.2, 4
_SHORT_FLIGHT_S = 10.0  # beyond which the fit soaks up too little noise to matter
_WINDOW_S, _SAMPLE_EVERY_S = 0.15, 0.02
_TAUT_STIFFNESS_PER_S2, _TAUT_SPRING_PER_S2, _HELD_UP_LIFT = 50.0, 30.0, 0.25


@dataclass(frozen=True, eq=False)
class Flight:
    """A motion, and the numbers of its rows to fit."""

    motion: Motion
    rows: np.ndarray

    @property
    def duration_s(self) -> float:
        return len(self.rows) * self.motion.dt

    @property
    def sent(self) -> np.ndarray:
        """Which of the stretch's voltages were sent during these rows."""
        motion = self.motion
        return np.isin(np.searchsorted(motion.edges_s, motion.stretch.edges_s[:-1]) - 1, self.rows)

    def _wrench(self, model: Model) -> np.ndarray:
        motion, lag_s = self.motion, model.lag_s[0]
        wrench = model.wrench(motion.stretch, motion.edges_s - model.total_delay_s + lag_s)
        kept = lag_s / (lag_s + motion.dt)  # which delays by exactly lag_s on average
        return lfilter([1 - kept], [1, -kept], wrench - wrench[0], axis=0) + wrench[0]

    def turning(self, model: Model) -> np.ndarray:
        """Return the roll and pitch acceleration that the model predicts for each row."""
        motion = self.motion
        per_nm = model.turning_gain / model.lift_factor / model.robot.inertia_kg_m2[:2]
        return (
            per_nm * self._wrench(model)[:, 1:]
            - model.damping_per_s * motion.rates[:, :2]
            - model.stiffness_per_s2 * motion.tilts
            + model.sideslip_rad_m_s * motion.sideslips
            - model.gyroscopic * motion.rate_products
        )

    def moving(self, model: Model) -> np.ndarray:
        """Return the linear acceleration, but for a steady sideways pull."""
        motion, mass_kg = self.motion, model.robot.mass_kg
        offsets_m = motion.positions_m - motion.positions_m[self.rows].mean(axis=0)
        return (
            motion.axes[:, :, 2] * self._wrench(model)[:, :1] / mass_kg
            + motion.axes[:, :, :2] @ model.body_force_m_s2
            - model.linear_drag_n_s_m / mass_kg * motion.velocities
            - model.spring_per_s2[[0, 0, 1]] * offsets_m
            - (0.0, 0.0, GRAVITY_M_S2)
        )

    def turning_innovations(self, model: Model) -> np.ndarray:
        errors = (self.motion.accelerations[:, ROLL:] - self.turning(model))[self.rows]
        return np.hstack(
            [
                model.turning_noise(axis).innovations(errors[:, [axis]], self.rows, self.motion.dt)
                for axis in range(2)
            ]
        )

    def moving_innovations(self, model: Model) -> np.ndarray:
        errors = (self.motion.accelerations[:, :ROLL] - self.moving(model))[self.rows]
        clock = self.rows, self.motion.dt
        columns = np.column_stack([errors[:, [X, Y]], np.ones(len(errors))])
        sideways, steady = np.hsplit(model.moving_noise(X).innovations(columns, *clock), [2])
        # The tether's steady sideways pull is another in each flight.
        sideways = sideways - steady @ (steady.T @ sideways) / np.sum(steady**2)
        return np.hstack([sideways, model.moving_noise(Z).innovations(errors[:, [Z]], *clock)])


@dataclass(frozen=True, eq=False)
class Flown:
    """A fit to all of the flights, and how well one to three quarters predicts the rest."""

    fit: Fit
    predictions: list[Prediction]
    hanging: bool


def _blocks(flights: list[Flight], count: int, shortest_s: float = 0.0) -> list[np.ndarray]:
    """Number each flight's rows by blocks of equal length."""
    starts_s = np.cumsum([0.0, *(flight.duration_s for flight in flights)])
    block_s = max(starts_s[-1] / count, shortest_s)
    return [
        ((start_s + flight.motion.dt * np.arange(len(flight.rows))) // block_s).astype(int)
        for flight, start_s in zip(flights, starts_s, strict=False)
    ]


def _fit(
    flights: list[Flight],
    innovations: Callable[[Flight, Model], np.ndarray],
    start: Model,
    free: list[int],
    rounds: int,
) -> Fit:
    def errors(model: Model) -> np.ndarray:
        return np.vstack([innovations(flight, model) for flight in flights])

    blocks = np.concatenate(_blocks(flights, _BLOCKS, _SHORTEST_BLOCK_S))
    return fit(errors, start, free, blocks, rounds, _TURNING_NOISE)


def _hangs(turning: Fit, moving: Fit) -> bool:
    """Tell whether a tether surely rights the robot, bounces it, or keeps thrust from moving it."""
    stiffness = np.subtract(*turning.interval("stiffness_per_s2"))
    spring = np.subtract(*moving.interval("spring_per_s2"))
    return bool(
        stiffness.max() > _TAUT_STIFFNESS_PER_S2
        or spring[1] > _TAUT_SPRING_PER_S2
        or np.add(*moving.interval("lift_factor"))[0] < _HELD_UP_LIFT
    )


def _slack(turning: Fit) -> np.ndarray:
    """Mark the axes with no sign of a tether, whose stiffness would then only blur the gain.

    Voltages that follow the tilt can stand in for the tether of a robot that swings undriven. So
    none is marked unless, whatever the stiffness, one axis can tell the given gain from none, and
    seems to have some.
    """
    gains, widths = turning.interval("turning_gain")
    driven = ((widths < 1.0) & (gains > widths / 2)).any()
    stiffness, width = turning.interval("stiffness_per_s2")
    return (stiffness < width / 2) & driven


def fit_flights(flights: list[Flight], robot: Robot) -> Flown:
    volts = np.hstack([flight.motion.stretch.volts[:, flight.sent] for flight in flights])
    given = Model(Given(robot, np.median(volts, axis=1)), np.zeros(SIZE))
    thrust, *torques = given.given.flown_trims
    start = given.having({"thrust_trim": thrust, "torque_trims": torques, "stiffness": 0.1})
    turning = _fit(flights, Flight.turning_innovations, start, _TURNING, 1)
    moving = _fit(flights, Flight.moving_innovations, turning.model, _MOVING, 2)
    if hanging := _hangs(turning, moving):
        # The voltages are then not those of hover, and only a table knows its slope at them.
        moving = moving.fixing(
            {"lift": 0, "lift_sides": 0, "thrust_trim": 0 if robot.lift_tables else thrust}
        )
    slack = _slack(turning) & (not hanging)
    start = moving.model.having({"stiffness": np.where(slack, 0.0, moving.model["stiffness"])})
    free = [place for place in _TURNING if place not in np.compress(slack, places("stiffness"))]
    short = sum(flight.duration_s for flight in flights) < _SHORT_FLIGHT_S
    turning = _fit(flights, Flight.turning_innovations, start, free, 3 if short else 1)
    found = Fit(turning.model, turning.covariances + moving.covariances, turning.blocks)
    return Flown(found, _held_out(flights, given, found.model, free, hanging), hanging)


def _held_out(
    flights: list[Flight], given: Model, found: Model, turning: list[int], hanging: bool
) -> list[Prediction]:
    """Fit again without every fourth block, and predict the smoothed accelerations in those."""
    total_s = sum(flight.duration_s for flight in flights)
    count = _HOLD_OUT_EVERY * int(np.clip(total_s, 1, _BLOCKS / _HOLD_OUT_EVERY))
    held = [blocks % _HOLD_OUT_EVERY == 2 for blocks in _blocks(flights, count)]
    pairs = list(zip(flights, held, strict=True))
    rest = [Flight(flight.motion, flight.rows[~out]) for flight, out in pairs if (~out).sum() > 1]
    found = _fit(rest, Flight.turning_innovations, found, turning, 1).model
    moving = _MOVING_HELD_UP if hanging else _MOVING
    found = _fit(rest, Flight.moving_innovations, found, moving, 1).model

    curves, times_s, start_s = [], [], 0.0
    for flight, out in pairs:
        motion, rows = flight.motion, flight.rows
        window = np.hanning(2 * motion.frames(_WINDOW_S / 2) + 3) ** 2
        predicted = (np.hstack([flight.moving(m), flight.turning(m)]) for m in (given, found))
        smooth = convolve1d([motion.accelerations, *predicted], window / window.sum(), axis=1)
        smooth[:, :, [X, Y]] -= smooth[:, rows][:, :, [X, Y]].mean(axis=1, keepdims=True)
        whole = minimum_filter1d(np.isin(np.arange(len(motion.times_s)), rows), len(window))
        shown = rows[out & whole[rows]] if (out & whole[rows]).any() else rows[out]
        shown = shown[:: motion.frames(min(_SAMPLE_EVERY_S, total_s / 200))]
        curves.append(smooth[:, shown])
        times_s.append(start_s + motion.times_s[shown])
        start_s += motion.times_s[-1]
    return [
        Prediction(*channel, np.concatenate(times_s), *np.hstack(curves)[:, :, i])
        for i, channel in enumerate(CHANNELS)
    ]
