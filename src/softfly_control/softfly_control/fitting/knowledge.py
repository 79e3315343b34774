"""What is known of the robot in flight, and the moves that find out more."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from softfly_control.paths.ability import Ability
from softfly_control.records import AirframeRecord
from softfly_description.robot import GRAVITY_M_S2, Robot

DEVIATIONS = 2.0
"""A plan allows for this many deviations of the damping and the sideslip."""
_SURE_WEIGHTS, _MOST_DAMPING_PER_S, _MOST_SIDESLIP_RAD_M_S = 1.35, 30.0, 1000.0
_BIASED_FROM_RAD_M_S, _BIASED_FROM_PER_S = 170.0, 3.0
_BIASED_FROM_M_S2, _MOST_BIAS = 0.2, 2.5
_USUAL_SHAKE_M_S2, _LOST_TO_SHAKE = 0.34, 1.5
_PUNCH_S, _PUNCH_SHAPE, _PUNCH_PEAK = 0.42, (1.0, -0.6, -0.4), 1.15
_LEAST_PUNCH_M_S2, _MOST_PUNCH_M_S2 = 2.0, 6.3
_STEP_S, _STEP_M, _STEP_WAVES, _STEP_RISE_M = 0.9, 0.06, 1.0, 0.02
_ROCK_S, _ROCK_M, _ROCK_WAVES = 0.6, 0.006, 1.5
_AFTER_PUNCH_S, _AFTER_STEP_S = 0.32, 0.16
"""Rests, so that a probe has been seen by the time that the next piece is fitted."""


class Knowledge(NamedTuple):
    """`force_m_s2` is that at a piece's start."""

    ability: Ability
    force_m_s2: np.ndarray
    top_deviation_m_s2: float = 0.0
    heading_rad: float | None = None
    yaw_rate_rad_s: float = 0.0
    shake_m_s2: float = 0.0

    @classmethod
    def of_file(cls, robot: Robot) -> "Knowledge":
        return cls(Ability.of(robot), np.zeros(3))

    @classmethod
    def of_flight(cls, robot: Robot, airframe: AirframeRecord) -> "Knowledge":
        ability = Ability(
            airframe.tops_m_s2.copy(),
            airframe.authority.copy(),
            airframe.damping_per_s.copy(),
            airframe.sideslip_rad_m_s.copy(),
            robot.drag_per_s + airframe.linear_drag_n_s_m / robot.mass_kg,
            DEVIATIONS * airframe.damping_deviation_per_s,
            DEVIATIONS * airframe.sideslip_deviation_rad_m_s,
            airframe.spring_n_m / robot.mass_kg,
        )
        flying = (airframe.heading_rad, airframe.yaw_rate_rad_s, airframe.shake_m_s2)
        return cls(ability, airframe.force_m_s2.copy(), airframe.top_deviation_m_s2, *flying)

    @property
    def is_learnt(self) -> bool:
        return self.heading_rad is not None

    def for_a_flip(self) -> "Knowledge":
        """Keep to the lift that a flip can count on to stop its fall.

        A force and gravity together are another gravity. Shaking takes lift, since the mixer puts
        torque first.
        """
        load = math.dist(self.force_m_s2, (0.0, 0.0, GRAVITY_M_S2)) / GRAVITY_M_S2
        shaken_m_s2 = _LOST_TO_SHAKE * max(self.shake_m_s2 - _USUAL_SHAKE_M_S2, 0.0)
        tops_m_s2 = (self.ability.tops_m_s2 - shaken_m_s2) / load
        return self._replace(ability=replace(self.ability, tops_m_s2=tops_m_s2))

    @property
    def top_bias(self) -> float:
        """A highest lift that a probe left unsure is this much further off than its fit says."""
        return min(1 + (self.top_deviation_m_s2 / _BIASED_FROM_M_S2) ** 2, _MOST_BIAS)

    def with_wider_doubts(self) -> "Knowledge":
        """The damping and the sideslip come out too low until much motion has been seen."""
        damping, sideslip = self.ability.damping_doubt_per_s, self.ability.sideslip_doubt_rad_m_s
        return self._doubting(
            np.minimum(damping + damping**3 / _BIASED_FROM_PER_S**2, _MOST_DAMPING_PER_S),
            np.minimum(sideslip + sideslip**3 / _BIASED_FROM_RAD_M_S**2, _MOST_SIDESLIP_RAD_M_S),
        )

    def with_more_sideslip(self, factor: float) -> "Knowledge":
        sideslip = factor * self.ability.sideslip_rad_m_s
        return self._replace(ability=replace(self.ability, sideslip_rad_m_s=sideslip))

    def with_doubts(self, share: float) -> "Knowledge":
        damping, sideslip = self.ability.damping_doubt_per_s, self.ability.sideslip_doubt_rad_m_s
        return self._doubting(share * damping, share * sideslip)

    def _doubting(self, damping: np.ndarray, sideslip: np.ndarray) -> "Knowledge":
        ability = replace(
            self.ability, damping_doubt_per_s=damping, sideslip_doubt_rad_m_s=sideslip
        )
        return self._replace(ability=ability)

    def with_share_of_lift(self, share: float) -> "Knowledge":
        return self._replace(
            ability=replace(self.ability, tops_m_s2=share * self.ability.tops_m_s2)
        )

    def with_less_lift(self, deviations: float) -> "Knowledge":
        tops_m_s2 = self.ability.tops_m_s2 - deviations * self.top_deviation_m_s2
        return self._replace(ability=replace(self.ability, tops_m_s2=np.maximum(tops_m_s2, 1e-3)))


def least_ability(robot: Robot) -> Ability:
    """Return what any robot with this file is taken to have, before it has been seen to fly."""
    ability = Ability.of(robot)
    return replace(
        ability,
        tops_m_s2=np.minimum(ability.tops_m_s2, _SURE_WEIGHTS * GRAVITY_M_S2 / 4),
        damping_doubt_per_s=np.array([_MOST_DAMPING_PER_S, 0.0]),
        sideslip_doubt_rad_m_s=np.array([_MOST_SIDESLIP_RAD_M_S, 0.0]),
    )


def _punch(knowledge: Knowledge, times_s: np.ndarray) -> np.ndarray:
    """Up at the highest lift, a drop, and the same to stop it; all along the thrust of a hover."""
    s = np.minimum(times_s / _PUNCH_S, 1.0)
    hover = np.array([0.0, 0.0, GRAVITY_M_S2]) - knowledge.force_m_s2
    load_m_s2, turns = math.hypot(*hover), 2 * np.pi * np.arange(1, 1 + len(_PUNCH_SHAPE))
    push_m_s2 = 4 * knowledge.ability.tops_m_s2.min() - load_m_s2
    push_m_s2 = min(max(push_m_s2, _LEAST_PUNCH_M_S2), _MOST_PUNCH_M_S2) / _PUNCH_PEAK
    shape = (1 - np.cos(np.outer(s, turns))) @ (_PUNCH_SHAPE / turns**2)
    return np.outer(push_m_s2 * _PUNCH_S**2 * shape, hover / load_m_s2)


def _wave(s: np.ndarray, waves: float) -> np.ndarray:
    s = np.clip(s, 0.0, 1.0)
    return np.sin(np.pi * s) ** 4 * np.sin(2 * np.pi * waves * (s - 0.5))


def _sidestep(knowledge: Knowledge, times_s: np.ndarray) -> np.ndarray:
    """A quick rock shows the roll's damping. A step to and fro, aslant, shows the sideslip."""
    rock_m = _ROCK_M * _wave(times_s / _ROCK_S, _ROCK_WAVES)
    step_m = _STEP_M * _wave((times_s - _ROCK_S) / _STEP_S, _STEP_WAVES)
    level_m = np.exp(1j * (knowledge.heading_rad or 0.0)) * (1j * rock_m + (0.5 + 0.87j) * step_m)
    rise_m = _STEP_RISE_M * np.sin(np.pi * np.minimum(times_s / (_STEP_S + _ROCK_S), 1.0)) ** 4
    return np.column_stack([level_m.real, level_m.imag, rise_m])


class Probe(NamedTuple):
    move: Callable[[Knowledge, np.ndarray], np.ndarray]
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
