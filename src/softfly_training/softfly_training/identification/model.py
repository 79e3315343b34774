"""The robot as the fits see it: a vector of changes to the given one, each of order 1."""

from dataclasses import dataclass

import numpy as np

from softfly_control.paths.sampling import interpolate
from softfly_description.robot import MODULE_SIGNS, Robot
from softfly_training.identification.stretches import Stretch

CHANGES = {
    "lift_gain_n_v": [0, 1, 2, 3],
    "trim_v": [4, 5, 6],
    "inertia_kg_m2": [7, 8, 9],
    "linear_drag_n_s_m": [10],
    "rotational_drag_n_m_s": [11],
    "total_delay_s": [12],
    "torque_per_thrust": [13, 14],
    "tether": [15],
}
"""Where each parameter sits in the vector. The last two are fitted only so that they bias no other.

Three lifts stand for the four trims: raising one diagonal pair and lowering the other does nothing.
"""
SIZE = 16

_SIGN_X, _SIGN_Y = np.array(MODULE_SIGNS).T
_PATTERNS = np.array([np.ones(4), _SIGN_Y, -_SIGN_X])
_DELAY_UNIT_S, _DRAG_UNIT_PER_S, _SPRING_UNIT_PER_S2 = 0.02, 10.0, 10.0


@dataclass(frozen=True, eq=False)
class Model:
    """`robot` with `changes`. A change of gain keeps each module's lift at `pivot_v`."""

    robot: Robot
    pivot_v: np.ndarray
    changes: np.ndarray

    def _change(self, name: str) -> np.ndarray:
        return self.changes[CHANGES[name]]

    @property
    def lift_gain_n_v(self) -> np.ndarray:
        return self.robot.lift_gain_n_v * np.exp(self._change("lift_gain_n_v"))

    @property
    def trim_v(self) -> np.ndarray:
        robot = self.robot
        rise_n = robot.lift_gain_n_v * (self.pivot_v - robot.trim_v)
        rise_n += robot.weight_n / 4 * self._change("trim_v") @ _PATTERNS
        return self.pivot_v - rise_n / self.lift_gain_n_v

    @property
    def hover_v(self) -> np.ndarray:
        rise_n = self.robot.weight_n / 4 - self.robot.lift_offset_n
        return self.trim_v + rise_n / self.lift_gain_n_v

    @property
    def inertia_kg_m2(self) -> np.ndarray:
        return self.robot.inertia_kg_m2 * np.exp(self._change("inertia_kg_m2"))

    @property
    def gain_over_inertia(self) -> np.ndarray:
        """The mean lift gain over the roll and pitch inertias: the attitude loop's gain."""
        return self.lift_gain_n_v.mean() / self.inertia_kg_m2[:2]

    @property
    def linear_drag_n_s_m(self) -> np.ndarray:
        unit = self.robot.mass_kg * _DRAG_UNIT_PER_S
        return self.robot.linear_drag_n_s_m + unit * self._change("linear_drag_n_s_m")

    @property
    def rotational_drag_n_m_s(self) -> np.ndarray:
        unit = self.robot.inertia_kg_m2[0] * _DRAG_UNIT_PER_S
        return self.robot.rotational_drag_n_m_s + unit * self._change("rotational_drag_n_m_s")

    @property
    def total_delay_s(self) -> np.ndarray:
        """From a voltage to the arrival of the first pose that shows its effect."""
        given_s = self.robot.actuator_delay_s + self.robot.mocap_latency_s
        return given_s + _DELAY_UNIT_S * self._change("total_delay_s")

    @property
    def spring_per_s2(self) -> np.ndarray:
        return _SPRING_UNIT_PER_S2 * self._change("tether")

    def lifts_n(self, stretch: Stretch) -> np.ndarray:
        gains, trims = self.lift_gain_n_v[:, None], self.trim_v[:, None]
        return np.maximum(gains * (stretch.volts - trims) + self.robot.lift_offset_n, 0.0)

    def wrench(self, stretch: Stretch, edges_s: np.ndarray) -> np.ndarray:
        """Return the mean thrust, roll and pitch torque between edges on the poses' clock."""
        robot, lifts_n = self.robot, self.lifts_n(stretch)
        impulses = np.zeros((3, len(stretch.edges_s)))
        np.cumsum(_PATTERNS @ lifts_n * np.diff(stretch.edges_s), axis=1, out=impulses[:, 1:])
        acted = interpolate(edges_s - self.total_delay_s, stretch.edges_s, impulses.T)
        wrench = np.diff(acted, axis=0) / np.diff(edges_s)[:, None]
        # At hover such a torque is part of the trims, so only its change with thrust is left.
        wrench[:, 1:] += np.outer(wrench[:, 0] - robot.weight_n, self._change("torque_per_thrust"))
        return wrench * (1.0, robot.arm_y_m, robot.arm_x_m)
