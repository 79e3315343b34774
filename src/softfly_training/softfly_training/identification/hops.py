"""First trims and the delay from open-loop hops, by simulating the rise and comparing poses."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from softfly_control.paths.sampling import interpolate, sample_times
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_training.identification.fitting import fit, labels
from softfly_training.identification.model import SIZE, Given, Model, places
from softfly_training.identification.records import Estimate, Findings, Prediction
from softfly_training.identification.stretches import Stretch

_STEP_S = 2.5e-4
_LEAST_RISE_M = 4e-4
_FEWEST_AT_REST, _FEWEST_RISING = 3, 8
_HOLD_OUT_EVERY = 4
_LEAST_EXPLAINED = 0.8
_CHANNELS = (("height", "mm"), ("roll", "deg"), ("pitch", "deg"))
_TO_UNITS = np.array([1e3, np.degrees(1.0), np.degrees(1.0)])


class _Rise:
    """A hop from its first voltage to its highest point, after which it may touch the floor."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, times_s = stretch, stretch.times_s
        resting = times_s <= 0.0
        if resting.sum() < _FEWEST_AT_REST:
            raise InputError(f"{stretch.source}: has no poses of the robot at rest before its hop")
        heights_m = stretch.positions_m[:, 2] - np.median(stretch.positions_m[resting, 2])
        if heights_m.max() < _LEAST_RISE_M:
            raise SoftFlyError(
                f"{stretch.source}: the robot rose by less than {1e3 * _LEAST_RISE_M:g} mm; "
                "hop again with a larger scale"
            )
        rising = ~resting & (times_s <= times_s[heights_m.argmax()])
        if rising.sum() < _FEWEST_RISING:
            raise InputError(
                f"{stretch.source}: has under {_FEWEST_RISING} poses of the hop's rise"
            )
        turns = (stretch.orientations[resting].mean().inv() * stretch.orientations).as_rotvec()
        self.times_s = times_s[rising]
        self.measured = np.column_stack([heights_m, turns[:, :2]])[rising] * _TO_UNITS
        self._edges_s = sample_times(self.times_s[-1], _STEP_S)
        upright = stretch.orientations.as_matrix()[:, 2, 2]
        self._upright = np.interp(self._edges_s[1:], times_s, upright)

    def predicted(self, model: Model) -> np.ndarray:
        inertias = np.array([model.robot.mass_kg, *model.inertia_kg_m2])
        drags = np.concatenate([model.linear_drag_n_s_m, model.rotational_drags_n_m_s])
        pushes = model.wrench(self._stretch, self._edges_s - model.total_delay_s) / inertias
        off_floor = np.clip((self._edges_s[1:] - model.total_delay_s) / _STEP_S, 0.0, 1.0)
        pushes[:, 0] = pushes[:, 0] * self._upright - GRAVITY_M_S2 * off_floor
        moves = []
        for push, loss in zip(pushes.T, drags / inertias * _STEP_S / 2, strict=True):
            speed = lfilter([_STEP_S], [1.0 + loss, loss - 1.0], push)
            moves.append(lfilter([_STEP_S / 2] * 2, [1.0, -1.0], speed))
        return interpolate(self.times_s, self._edges_s[1:], np.transpose(moves)) * _TO_UNITS


def fit_hops(stretches: list[Stretch], robot: Robot) -> Findings:
    rises = [_Rise(stretch) for stretch in stretches]
    measured = np.vstack([rise.measured for rise in rises])
    held_out = np.arange(len(measured)) % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY - 1

    def predicted(model: Model) -> np.ndarray:
        return np.vstack([rise.predicted(model) for rise in rises])

    given = Model(Given(robot, stretches[0].volts.mean(axis=1)), np.zeros(SIZE))
    found = fit(
        lambda model: (predicted(model) - measured)[~held_out],
        given,
        places("thrust_trim", "torque_trims", "delay"),
        np.flatnonzero(~held_out),
    )
    starts_s = np.cumsum([0.0, *(rise.times_s[-1] for rise in rises[:-1])])
    times_s = np.concatenate([r.times_s + start for r, start in zip(rises, starts_s, strict=True)])
    curves = np.array([measured, predicted(given), predicted(found.model)])[:, held_out]
    predictions = [
        Prediction(*channel, times_s[held_out], *curves[:, :, i])
        for i, channel in enumerate(_CHANNELS)
    ]
    estimates = [
        e for name in ("trim_v", "hover_v", "total_delay_s") for e in found.estimates(name)
    ]
    if predictions[0].explained < _LEAST_EXPLAINED:
        reason = "the height does not follow the voltages"
        estimates = [replace(estimate, reason=reason) for estimate in estimates]
    for name, values in {
        "lift_gain_n_v": given.lift_gain_n_v.tolist(),
        "inertia_kg_m2": robot.inertia_kg_m2,
        "linear_drag_n_s_m": [robot.linear_drag_n_s_m],
        "rotational_drag_n_m_s": [robot.rotational_drag_n_m_s],
    }.items():
        pairs = zip(labels(name, len(values)), values, strict=True)
        estimates += [Estimate(*pair, reason="a hop does not show it") for pair in pairs]
    note = (
        "a hop cannot tell torque from inertia or thrust from lift gain: its trims, its delay and "
        "their intervals take the robot file's on trust, so hop again with the new file"
    )
    return Findings(estimates, predictions, [note])
