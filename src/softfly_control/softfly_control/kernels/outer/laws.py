"""The outer loop's feedback laws. States and inputs are those of equations (8) and (9)."""

import math

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.outer.network import forward
from softfly_control.kernels.outer.state import (
    POSITION,
    STATES,
    TILT,
    VELOCITY,
    OuterLoop,
    PlanStep,
)
from softfly_control.kernels.physics.geometry import ZERO, Vector, clip, vector
from softfly_control.records import StateRecord

_PLAN_LASTS_STEPS = 3.0  # An expert that has given no plan for so long has failed.
_PROBE_AFTER_S = 0.17  # from the take-off; by then the robot is in the air
_PROBE_HZ = 8.0  # above the height loop's bandwidth, so that the loop does not cancel it
_PROBE_CYCLES = 2.0  # which are over before the take-off is


@kernel
def _ancillary_input(
    gain: np.ndarray, plan: PlanStep, state: np.ndarray, origin_m: Vector, share: float, row: int
) -> float:
    """One row of u = u_safe + K (x - x_safe), equation (14), `share` of a step into the plan."""
    action = plan.inputs[0, row] + share * (plan.inputs[1, row] - plan.inputs[0, row])
    for i in range(STATES):
        safe = plan.states[0, i] + share * (plan.states[1, i] - plan.states[0, i])
        if i < VELOCITY:
            safe += plan.origin_m[i] - origin_m[i]
        action += gain[row, i] * (state[i] - safe)
    return action


@kernel
def bounded_input(
    gain: np.ndarray,
    state: np.ndarray,
    velocity: Vector,
    max_speed: float,
    max_tilt: float,
    row: int,
) -> float:
    """One row of the LQR law with nested saturations, which is sane from any state.

    However far the goal, the robot is asked to approach no faster than `max_speed`; and however
    wrong its velocity, to tilt no more than `max_tilt`.
    """
    from_position = from_velocity = from_tilt = velocity_gain = tilt_gain = 0.0
    for i in range(3):
        from_position += gain[row, POSITION + i] * state[POSITION + i]
        from_velocity += gain[row, VELOCITY + i] * (state[VELOCITY + i] - velocity[i])
        velocity_gain += abs(gain[row, VELOCITY + i])
    for i in range(TILT, STATES):
        from_tilt += gain[row, i] * state[i]
        tilt_gain += abs(gain[row, i])
    cruise = velocity_gain * max_speed
    reach = tilt_gain * max_tilt if row < 2 else math.inf
    return clip(clip(from_position, -cruise, cruise) + from_velocity, -reach, reach) + from_tilt


@kernel
def _in_range(state: np.ndarray, velocity: Vector, error_range: np.ndarray) -> bool:
    """Tell whether the state is no further from the reference than the policy was trained for."""
    for i in range(STATES):
        wanted = velocity[i - VELOCITY] if VELOCITY <= i < TILT else 0.0
        if not abs(state[i] - wanted) <= error_range[i]:
            return False
    return True


@inlined_kernel
def feedback(
    outer: OuterLoop, time_s: float, origin_m: Vector, velocity: Vector
) -> tuple[Vector, bool]:
    """Return the action of whoever flies, the net, the expert or a user, and if it may be used.

    Both loops ask here, and fall back on a law of their own. The state is in `outer.linear_state`
    and the net's inputs, relative to a reference at `origin_m` that moves with `velocity`.
    """
    x, gain, plan = outer.linear_state, outer.gain, outer.plan
    if outer.own.flies:
        return vector(outer.own.action), True
    if not outer.follows_plan:
        if _in_range(x, velocity, outer.error_range):
            return forward(outer.network), True
        return ZERO, False
    share = (time_s - plan.time_s) / outer.period_s
    return (
        _ancillary_input(gain, plan, x, origin_m, share, 0),
        _ancillary_input(gain, plan, x, origin_m, share, 1),
        _ancillary_input(gain, plan, x, origin_m, share, 2),
    ), share < _PLAN_LASTS_STEPS


@kernel
def probe_m_s2(outer: OuterLoop, state: StateRecord) -> float:
    """A cosine on the thrust in the take-off, since a hover does not excite the thrust's gain."""
    cycles = _PROBE_HZ * (state.time_s - outer.rested_s - _PROBE_AFTER_S)
    if state.airborne and 0.0 < cycles < _PROBE_CYCLES:
        return outer.probe_m_s2 * math.cos(2.0 * math.pi * cycles)
    return 0.0
