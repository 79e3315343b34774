"""The ten-state model around hover, equations (8) to (12), and its LQR."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from softfly_control.profile import ExpertTuning
from softfly_description.robot import GRAVITY_M_S2, Robot

STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "roll_cmd", "pitch_cmd")
STATE_UNITS = ("m",) * 3 + ("m/s",) * 3 + ("rad",) * 4
INPUT_NAMES = ("roll_rate", "pitch_rate", "thrust_change")
INPUT_UNITS = ("rad/s", "rad/s", "m/s^2")
POSITION, VELOCITY, TILT, COMMANDED_TILT = slice(0, 3), slice(3, 6), slice(6, 8), slice(8, 10)
TILTS = slice(6, 10)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """x+ = A x + B u + E w, where w is the external force over the mass, held for one step."""

    A: np.ndarray
    B: np.ndarray
    E: np.ndarray


def linearise(robot: Robot, tuning: ExpertTuning) -> LinearModel:
    """Discretise the hover model exactly, with inputs and force held over each step."""
    rates = np.zeros((16, 16))
    inputs, force = 10, slice(13, 16)
    rates[POSITION, VELOCITY] = rates[VELOCITY, force] = np.eye(3)
    rates[VELOCITY, VELOCITY] = -robot.linear_drag_n_s_m / robot.mass_kg * np.eye(3)
    rates[VELOCITY, TILT] = GRAVITY_M_S2 * np.array([[0.0, 1.0], [-1.0, 0.0], [0.0, 0.0]])
    rates[VELOCITY, inputs + 2] = [0.0, 0.0, 1.0]
    rates[TILT, TILT] = -np.eye(2) / tuning.attitude_tau_s
    rates[TILT, COMMANDED_TILT] = np.eye(2) * tuning.attitude_gain / tuning.attitude_tau_s
    rates[COMMANDED_TILT, inputs : inputs + 2] = np.eye(2)
    step = expm(rates * tuning.period_s)[:10]
    return LinearModel(step[:, :10], step[:, 10:13], step[:, force])


def cost_weights(tuning: ExpertTuning) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and R."""
    position, velocity = tuning.position_weight, tuning.velocity_weight
    states = [position[0], *position, velocity[0], *velocity, *[tuning.tilt_weight] * 4]
    return np.diag(states), np.diag([*[tuning.tilt_rate_weight] * 2, tuning.thrust_weight])


def lqr(model: LinearModel, Q: np.ndarray, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return K and P, where u = K x minimises the sum of x'Qx + u'Ru and x'Px is that sum."""
    P = solve_discrete_are(model.A, model.B, Q, R)
    return -np.linalg.solve(R + model.B.T @ P @ model.B, model.B.T @ P @ model.A), P
