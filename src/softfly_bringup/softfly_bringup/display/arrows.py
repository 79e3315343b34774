"""How long a force is drawn, in rviz and in the report alike."""

import numpy as np

from softfly_description.robot import MODULE_SIGNS, Robot

_ARMS_PER_WEIGHT = 3.0


def arrow_m(robot: Robot, force_n: np.ndarray) -> np.ndarray:
    """Scale a force so that the robot's whole weight is three times `arm_x_m` long."""
    return force_n * (_ARMS_PER_WEIGHT * robot.arm_x_m / robot.weight_n)


def lift_arrows_m(robot: Robot, amplitudes_v: np.ndarray) -> np.ndarray:
    """Return the length of each module's lift, by the nominal lift map, for rows of four."""
    return arrow_m(robot, robot.lifts_n(amplitudes_v))


def lift_origins_m(robot: Robot) -> np.ndarray:
    """Return where the four lifts act, in the body frame."""
    return np.array([(x * robot.arm_x_m, y * robot.arm_y_m, 0.0) for x, y in MODULE_SIGNS])
