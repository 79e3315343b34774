"""Filling the records of the corridor and of the safety filter, from the linear design."""

import numpy as np

from softfly_control.kernels.outer.limits import safety_filter
from softfly_control.kernels.outer.limits.corridor import MOST_DISTANCE_M, MOST_SPEEDS_M_S, Corridor
from softfly_control.kernels.outer.limits.obstacles import Obstacles
from softfly_control.kernels.outer.limits.safety_filter import MAX_STEPS, SafetyFilter
from softfly_control.linear.design import Design
from softfly_control.linear.model import POSITION
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import FAR_M, Scene

NO_LIMITS = np.outer([-1.0, 1.0], [*[MOST_DISTANCE_M] * 3, *MOST_SPEEDS_M_S]).ravel()
"""The end of a net's window when no limit is near."""
_AXES = {safety_filter.LATERAL: (0, 3, 7, 9, 11), safety_filter.VERTICAL: (2, 5, None, None, 12)}
"""Where each quantity of x, and of z, stands among the design's outputs. y is as x."""
_SETTLED = 1e-3  # of an error in position, what is left when the prediction ends
_NEAR_S = 0.06  # about three times the attitude loop's lag, which the tilt cannot undo
_TURNING_SHARE = 0.1  # of the spare lift, for each of roll and pitch, which may reverse at once
_CLIMBING_SHARE = 0.2  # of it, which leaves some for a robot that is weaker than its file
_LANES = 16  # The steps are a multiple of this, so that the filter's loop has no remainder.


def fill_obstacles(obstacles: Obstacles, robot: Robot, scene: Scene | None) -> None:
    obstacles.room_m[:], boxes_m = (scene or Scene()).free_space_m(robot)
    obstacles.count, obstacles.boxes_m[: len(boxes_m)] = len(boxes_m), boxes_m


def _speeds_m_s(profile: Profile) -> np.ndarray:
    return np.minimum(profile.limits.speed_m_s or np.inf, MOST_SPEEDS_M_S)


def fill_corridor(corridor: Corridor, robot: Robot, profile: Profile, design: Design) -> None:
    fill_obstacles(corridor.obstacles, robot, profile.scene)
    corridor.enabled, corridor.obstacles.margin_m[:] = True, design.half_widths[POSITION]
    corridor.speeds_m_s[:] = _speeds_m_s(profile)


def _responses(design: Design) -> np.ndarray:
    """Return C Φᵏ until it has died away, and then the steady state's zero."""
    powers = [design.outputs]
    while len(powers) < MAX_STEPS:
        powers.append(powers[-1] @ design.closed_loop)
    sizes = np.abs(np.array(powers)[:, POSITION, POSITION]).max(axis=(1, 2))
    left = np.maximum.accumulate(sizes[::-1])[::-1]
    if left[-1] > _SETTLED:
        raise InputError(
            f"the safety filter needs an LQR that settles within {MAX_STEPS} periods; raise "
            "expert.position_weight or expert.period_s"
        )
    steps = -(-int(np.argmax(left <= _SETTLED)) // _LANES) * _LANES
    return np.array([*powers[: steps - 1], 0 * powers[0]])


def _followed_inputs(robot: Robot, profile: Profile) -> tuple[float, float]:
    """Return the tilt rate and the change of thrust that the spare lift can follow for long.

    A step of ω in the desired rate makes the attitude loop ask for a torque of J K_ω ω.
    """
    spare_n = max(4 * min(robot.top_lifts_n) - robot.weight_n, 0.0)
    turning = spare_n * np.array([robot.arm_y_m, robot.arm_x_m]) / robot.inertia_kg_m2[:2]
    rate_rad_s = _TURNING_SHARE * min(turning / profile.attitude.damping_per_s)
    return rate_rad_s, _CLIMBING_SHARE * spare_n / robot.mass_kg


def fill_filter(safety: SafetyFilter, robot: Robot, profile: Profile, design: Design) -> None:
    responses = _responses(design)
    safety.enabled, safety.steps = profile.safety.filter, len(responses)
    safety.tube_m[:] = design.half_widths[POSITION]
    safety.most_input[:] = _followed_inputs(robot, profile)
    safety.near_steps = min(round(_NEAR_S / design.period_s), safety.steps)
    margins = design.growing_margins(len(responses) - 1)
    margins[-1] = [*design.half_widths, *design.margins[4:]]
    limits = [*[FAR_M] * 3, *_speeds_m_s(profile), *design.limits]
    for kind, outputs in _AXES.items():
        known = {quantity: output for quantity, output in enumerate(outputs) if output is not None}
        for quantity, output in known.items():
            table = safety.tables[kind, quantity, :, : len(responses)]
            for term, state in known.items():
                table[term] = margins[:, output] if state >= 10 else responses[:, output, state]
            table[safety_filter.BY_SET_POINT] = (quantity == safety_filter.POSITION) - table[0]
            safety.limits[kind, quantity] = limits[output]
