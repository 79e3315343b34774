"""The moves that find out what the robot can do."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from softfly_control.kernels.feasibility.limits import ActuatorLimits
from softfly_description.robot import GRAVITY_M_S2

_PUNCH_S = 0.42  # long enough to reach the ceiling in spite of the delay
_PUNCH_SHAPE = (1.0, -0.6, -0.4)  # three cosines of acceleration, whose sum is zero at both ends
_PUNCH_PEAK = 1.15  # of that sum
_LEAST_PUNCH_M_S2 = 2.0  # A gentler punch shows nothing of the thrust curve,
_MOST_PUNCH_M_S2 = 6.3  # and a harder one would ask for no lift at all in its drop.
_STEP_S = 0.9  # With the next two, this reaches the speed at which sideslip shows.
_STEP_M = 0.06  # aside
_STEP_WAVES = 1.0  # to and fro once
_STEP_RISE_M = 0.02  # so that it keeps clear of the floor
_ROCK_S = 0.6  # With the next two, this rolls fast and hardly moves: that is damping.
_ROCK_M = 0.006  # aside
_ROCK_WAVES = 1.5  # in that time
_AFTER_PUNCH_S = 0.32  # of rest, so that the tuner has seen it when the next piece is fitted
_AFTER_STEP_S = 0.16  # less, since the step ends gently


def _punch(actuators: ActuatorLimits, times_s: np.ndarray) -> np.ndarray:
    """Up at the highest lift, a drop, and the same to stop it; all along the thrust of a hover."""
    s = np.minimum(times_s / _PUNCH_S, 1.0)
    hover = np.array([0.0, 0.0, GRAVITY_M_S2]) - actuators.force_m_s2
    load_m_s2, turns = math.hypot(*hover), 2 * np.pi * np.arange(1, 1 + len(_PUNCH_SHAPE))
    push_m_s2 = 4 * actuators.max_thrust_m_s2.min() - load_m_s2
    push_m_s2 = min(max(push_m_s2, _LEAST_PUNCH_M_S2), _MOST_PUNCH_M_S2) / _PUNCH_PEAK
    shape = (1 - np.cos(np.outer(s, turns))) @ (_PUNCH_SHAPE / turns**2)
    return np.outer(push_m_s2 * _PUNCH_S**2 * shape, hover / load_m_s2)


def _wave(s: np.ndarray, waves: float) -> np.ndarray:
    s = np.clip(s, 0.0, 1.0)
    return np.sin(np.pi * s) ** 4 * np.sin(2 * np.pi * waves * (s - 0.5))


def _sidestep(actuators: ActuatorLimits, times_s: np.ndarray) -> np.ndarray:
    """A quick rock shows the roll's damping. A step to and fro, aslant, shows the sideslip."""
    rock_m = _ROCK_M * _wave(times_s / _ROCK_S, _ROCK_WAVES)
    step_m = _STEP_M * _wave((times_s - _ROCK_S) / _STEP_S, _STEP_WAVES)
    level_m = np.exp(1j * actuators.heading_rad) * (1j * rock_m + (0.5 + 0.87j) * step_m)
    rise_m = _STEP_RISE_M * np.sin(np.pi * np.minimum(times_s / (_STEP_S + _ROCK_S), 1.0)) ** 4
    return np.column_stack([level_m.real, level_m.imag, rise_m])


class Probe(NamedTuple):
    move: Callable[[ActuatorLimits, np.ndarray], np.ndarray]
    duration_s: float
    note: str


PROBES = (
    Probe(_punch, _PUNCH_S + _AFTER_PUNCH_S, "a punch came first, to measure the lift"),
    Probe(
        _sidestep,
        _ROCK_S + _STEP_S + _AFTER_STEP_S,
        "a sidestep came first, to measure the damping and the sideslip",
    ),
)
