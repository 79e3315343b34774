"""The moves that find out what the robot can do."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from softfly_control.kernels.agile.ability import Ability
from softfly_description.robot import GRAVITY_M_S2

_PUNCH_S, _PUNCH_SHAPE, _PUNCH_PEAK = 0.42, (1.0, -0.6, -0.4), 1.15
_LEAST_PUNCH_M_S2, _MOST_PUNCH_M_S2 = 2.0, 6.3
_STEP_S, _STEP_M, _STEP_WAVES, _STEP_RISE_M = 0.9, 0.06, 1.0, 0.02
_ROCK_S, _ROCK_M, _ROCK_WAVES = 0.6, 0.006, 1.5
_AFTER_PUNCH_S, _AFTER_STEP_S = 0.32, 0.16
"""Rests, so that a probe has been seen by the time that the next piece is fitted."""


def _punch(ability: Ability, times_s: np.ndarray) -> np.ndarray:
    """Up at the highest lift, a drop, and the same to stop it; all along the thrust of a hover."""
    s = np.minimum(times_s / _PUNCH_S, 1.0)
    hover = np.array([0.0, 0.0, GRAVITY_M_S2]) - ability.force_m_s2
    load_m_s2, turns = math.hypot(*hover), 2 * np.pi * np.arange(1, 1 + len(_PUNCH_SHAPE))
    push_m_s2 = 4 * ability.tops_m_s2.min() - load_m_s2
    push_m_s2 = min(max(push_m_s2, _LEAST_PUNCH_M_S2), _MOST_PUNCH_M_S2) / _PUNCH_PEAK
    shape = (1 - np.cos(np.outer(s, turns))) @ (_PUNCH_SHAPE / turns**2)
    return np.outer(push_m_s2 * _PUNCH_S**2 * shape, hover / load_m_s2)


def _wave(s: np.ndarray, waves: float) -> np.ndarray:
    s = np.clip(s, 0.0, 1.0)
    return np.sin(np.pi * s) ** 4 * np.sin(2 * np.pi * waves * (s - 0.5))


def _sidestep(ability: Ability, times_s: np.ndarray) -> np.ndarray:
    """A quick rock shows the roll's damping. A step to and fro, aslant, shows the sideslip."""
    rock_m = _ROCK_M * _wave(times_s / _ROCK_S, _ROCK_WAVES)
    step_m = _STEP_M * _wave((times_s - _ROCK_S) / _STEP_S, _STEP_WAVES)
    level_m = np.exp(1j * ability.heading_rad) * (1j * rock_m + (0.5 + 0.87j) * step_m)
    rise_m = _STEP_RISE_M * np.sin(np.pi * np.minimum(times_s / (_STEP_S + _ROCK_S), 1.0)) ** 4
    return np.column_stack([level_m.real, level_m.imag, rise_m])


class Probe(NamedTuple):
    move: Callable[[Ability, np.ndarray], np.ndarray]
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
