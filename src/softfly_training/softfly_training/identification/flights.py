"""All parameters from free flight, by fitting the Newton-Euler equations to its accelerations.

Measured accelerations are second differences of the poses. They and the model's pass through one
and the same window, which removes mocap noise and leaves the equations exact.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.sparse import diags_array
from scipy.spatial.transform import Slerp

from softfly_control.paths.sampling import interpolate
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_training.identification.fitting import Fit, fit
from softfly_training.identification.model import CHANGES, SIZE, Model
from softfly_training.identification.records import Estimate, Findings, Prediction
from softfly_training.identification.stretches import Stretch

_WINDOW_S, _SAMPLE_EVERY_S, _CALM_S = 0.15, 0.02, 0.01
_BLOCK_S, _HOLD_OUT_EVERY, _FEWEST_BLOCKS = 0.75, 4, 6
_CLEARANCE_M = 0.002
_LONGEST_DELAY_S = 0.1
_GAP_PERIODS, _GLITCH = 2.5, 5.0
_LEAST_EXPLAINED = 0.8
_MOST_WITHOUT_LIFT = 0.01
_GUST_MEMORY = np.array([0.95, 0.95, 0.95, 0.0, 0.0])

_CHANNELS = (
    *((f"{axis} acceleration", "m/s^2") for axis in "xyz"),
    *((f"{axis} acceleration", "rad/s^2") for axis in ("roll", "pitch")),
)
_X, _Y, _Z, _ROLL, _PITCH = range(5)
# The channels that must be predicted well for a parameter to be believed, and how wide its
# interval may be over its value. In a feedback loop, noise alone gives narrow and wrong intervals.
_NEEDS = {
    "lift_gain_n_v": ((_Z, _ROLL, _PITCH), 0.1),
    "inertia_kg_m2": ((_Z, _ROLL, _PITCH), 0.1),
    "linear_drag_n_s_m": ((_X, _Y), 0.3),
    "rotational_drag_n_m_s": ((_ROLL, _PITCH), 0.3),
    "total_delay_s": ((_ROLL, _PITCH), 0.15),
}


class _Flight:
    """One stretch on an even grid, and the samples whose whole window is in free flight."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, seen_s = stretch, stretch.times_s
        dt = float(np.median(np.diff(seen_s)))
        grid_s = np.arange(seen_s[0], seen_s[-1] - dt / 2, dt)
        positions = interpolate(grid_s, seen_s, stretch.positions_m)
        orientations = Slerp(seen_s, stretch.orientations)(grid_s)
        velocities = np.diff(positions, axis=0) / dt
        rates = (orientations[:-1].inv() * orientations[1:]).as_rotvec() / dt
        accelerations = np.diff(np.hstack([velocities, rates[:, :2]]), axis=0) / dt

        times_s, self._edges_s = grid_s[1:-1], grid_s[1:] - dt / 2
        self._offsets = positions[1:-1] - positions[0]
        self._velocities = (velocities[1:] + velocities[:-1]) / 2
        self._rates = (rates[1:] + rates[:-1]) / 2
        self._up = orientations[1:-1].as_matrix()[:, :, 2]
        window = np.hanning(2 * round(_WINDOW_S / dt / 2) + 3) ** 2
        window /= window.sum()
        # The product of two raw rates would be mostly noise.
        calm = gaussian_filter1d(self._rates, _CALM_S / dt, axis=0)
        self._rate_products = calm[:, [1, 0]] * calm[:, 2:]

        sizes = np.abs(accelerations)
        usable = (
            (times_s > _LONGEST_DELAY_S)
            & (times_s < stretch.edges_s[-1])
            & (positions[1:-1, 2] > np.percentile(positions[:, 2], 0.1) + _CLEARANCE_M)
            & (np.diff(seen_s)[np.searchsorted(seen_s, times_s) - 1] < _GAP_PERIODS * dt)
            & (sizes <= _GLITCH * np.percentile(sizes, 98, axis=0) + 1e-6).all(axis=1)
        )
        whole = minimum_filter1d(usable, len(window) + 2, mode="constant")
        samples = np.flatnonzero(whole)[:: max(1, round(_SAMPLE_EVERY_S / dt))]
        reach, size = len(window) // 2, len(times_s)
        bands = diags_array(window, offsets=range(-reach, reach + 1), shape=(size + reach,) * 2)
        self._smoothing = bands.tocsr()[samples, :size]
        self.times_s = times_s[samples]
        self.measured = self._smoothed(accelerations)

    def _smoothed(self, accelerations: np.ndarray) -> np.ndarray:
        rows = self._smoothing @ accelerations
        if len(rows):  # The tether's steady sideways pull is another in each flight.
            rows[:, :2] -= rows[:, :2].mean(axis=0)
        return rows

    def predicted(self, model: Model) -> np.ndarray:
        wrench, inertia = model.wrench(self._stretch, self._edges_s), model.inertia_kg_m2
        force_n = wrench[:, :1] * self._up - model.linear_drag_n_s_m * self._velocities
        linear = force_n / model.robot.mass_kg - model.spring_per_s2 * self._offsets
        linear[:, 2] -= GRAVITY_M_S2
        gyroscopic_nm = self._rate_products * (inertia[2] - inertia[1], inertia[0] - inertia[2])
        lost_nm = gyroscopic_nm + model.rotational_drag_n_m_s * self._rates[:, :2]
        return self._smoothed(np.hstack([linear, (wrench[:, 1:] - lost_nm) / inertia[:2]]))


def fit_flights(stretches: list[Stretch], robot: Robot) -> Findings:
    flights = [flight for flight in map(_Flight, stretches) if len(flight.times_s)]
    times_s = _SAMPLE_EVERY_S * np.arange(sum(len(flight.times_s) for flight in flights))
    if len(times_s) * _SAMPLE_EVERY_S < _FEWEST_BLOCKS * _BLOCK_S:
        raise InputError(
            f"{stretches[0].source}: {len(times_s) * _SAMPLE_EVERY_S:.1f} s of free flight with "
            f"unbroken poses is too little; at least {_FEWEST_BLOCKS * _BLOCK_S:g} s are needed"
        )
    blocks = (times_s // _BLOCK_S).astype(int)
    held_out = blocks % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY - 1
    measured = np.vstack([flight.measured for flight in flights])
    pivot_v = np.median(np.hstack([stretch.volts for stretch in stretches]), axis=1)
    given = Model(robot, pivot_v, np.zeros(SIZE))

    def predicted(model: Model) -> np.ndarray:
        return np.vstack([flight.predicted(model) for flight in flights])

    used = ~held_out[1:] & ~held_out[:-1]

    def fresh_errors(model: Model) -> np.ndarray:
        """Take out what lingers of the last force error. The controller has answered that part of
        a gust, so it would pass for a weaker effect of the voltages.
        """
        errors = predicted(model) - measured
        return (errors[1:] - _GUST_MEMORY * errors[:-1])[used]

    def fitted(free: list[int]) -> Fit:
        return fit(fresh_errors, given, free, blocks[1:][used])

    def predictions(model: Model) -> list[Prediction]:
        curves = np.array([measured, predicted(given), predicted(model)])[:, held_out]
        return [
            Prediction(*channel, times_s[held_out], *curves[:, :, i])
            for i, channel in enumerate(_CHANNELS)
        ]

    # What is believed must suit the values that are kept, so each refusal calls for a new fit.
    refused: dict[int, Estimate] = {}
    while True:
        found = fitted([i for i in range(SIZE) if i not in refused])
        doubted = _refusals(found, predictions(found.model))
        if doubted.keys() <= refused.keys():
            break
        refused = doubted | refused
    estimates = [
        refused.get(index, estimate)
        for name in _NEEDS
        for index, estimate in zip(CHANGES[name], found.estimates(name), strict=True)
    ]
    predicted_out = predictions(found.model)
    trims = found.estimates("trim_v") + found.estimates("hover_v")
    # Even a hover shows how the voltages turn the robot. If they do not, they are not its own.
    unexplained = _unexplained(predicted_out, (_ROLL, _PITCH))
    estimates += [
        Estimate(e.name, e.before, reason=unexplained) if unexplained else e for e in trims
    ]
    if not refused.keys() & CHANGES["inertia_kg_m2"][:2]:
        estimates += found.estimates("gain_over_inertia")
    notes = []
    if unexplained:
        notes.append(
            "the voltages do not explain the tilting: check the module order and the marker frame"
        )
    elif any(estimate.half_width is None for estimate in refused.values()):
        notes.append("this flight is too calm to show everything: fly the excite task")
    spent = np.hstack([found.model.lifts_n(stretch).min(axis=0) == 0.0 for stretch in stretches])
    if spent.mean() > _MOST_WITHOUT_LIFT:
        notes.append(
            f"a module gave no lift for {spent.mean():.0%} of the time, where the lift map is "
            "least sure: fly again with the new file, and identify once more"
        )
    return Findings(estimates, predicted_out, notes)


def _unexplained(predictions: list[Prediction], channels: tuple[int, ...]) -> str:
    worst = min((predictions[i] for i in channels), key=lambda each: each.explained)
    return f"{worst.name} is not predicted well" if worst.explained < _LEAST_EXPLAINED else ""


def _refusals(found: Fit, predictions: list[Prediction]) -> dict[int, Estimate]:
    """Return the estimates that are not to be believed, by their place among the changes."""
    refused = {}
    for name in _NEEDS:
        for index, estimate in zip(CHANGES[name], found.estimates(name), strict=True):
            channels, widest = _NEEDS[name]
            assert estimate.value is not None and estimate.half_width is not None
            if reason := _unexplained(predictions, channels):
                refused[index] = Estimate(estimate.name, estimate.before, reason=reason)
            elif not estimate.half_width < widest * estimate.value:
                refused[index] = replace(estimate, reason=f"not known to {widest:.0%}")
    return refused
