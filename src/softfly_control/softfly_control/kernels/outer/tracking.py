"""The outer loop's tick: at rest, in a hop, or by the loop that the profile chooses.

This is the one place where the kernels choose between hover_loop.py and agile/agile_loop.py.
"""

import math

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.modes import ARM_REQUEST_LASTS_S, MAX_TICK_S, is_powered
from softfly_control.kernels.outer.agile.agile_loop import fly_plan
from softfly_control.kernels.outer.hover_loop import command_near_hover, look_near_hover
from softfly_control.kernels.outer.limits.corridor import reset_corridor
from softfly_control.kernels.outer.oscillation import reset_detector
from softfly_control.kernels.outer.state import OuterLoop
from softfly_control.kernels.physics.geometry import ZERO, clip, quaternion, store, vector
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.records import (
    FLAG_ARM,
    FLAG_HOP,
    AirframeRecord,
    Mode,
    SetpointRecord,
    StateRecord,
)
from softfly_description.robot import GRAVITY_M_S2

HOP_S = 0.035  # of thrust: about two delays, which raises the robot by a few millimetres


@kernel
def _rest(outer: OuterLoop, state: StateRecord, setpoint: SetpointRecord) -> None:
    outer.commanded_tilt_rad[0] = outer.commanded_tilt_rad[1] = 0.0
    outer.floor_m = state.position_m[2]
    outer.rested_s = state.time_s
    outer.agile.descending, outer.agile.recovery_until_s = False, -math.inf
    reset_detector(outer.oscillation)
    if outer.corridor.enabled:
        reset_corridor(outer.corridor, vector(state.position_m), outer.network.inputs)
        store(outer.safety.set_point_m, vector(state.position_m))
        store(outer.safety.mean_input, ZERO)
    store(outer.agile.mean_force_m_s2, ZERO)
    store(outer.agile.force_m_s2, ZERO)
    outer.plan.time_s = -math.inf
    setpoint.thrust_n = 0.0
    store(setpoint.orientation_xyzw, quaternion(state.orientation_xyzw))
    store(setpoint.angular_velocity_rad_s, ZERO)
    store(setpoint.reference_m, vector(state.position_m))


@kernel
def _hop(model: Model, outer: OuterLoop, state: StateRecord, setpoint: SetpointRecord) -> None:
    """Ask for one pulse of thrust, whatever the robot does. A request to land cuts it short."""
    pushing = state.mode == Mode.FLYING.value and state.time_s - outer.rested_s <= HOP_S
    setpoint.thrust_n = outer.hop_weights * model.mass_kg * GRAVITY_M_S2 if pushing else 0.0
    setpoint.flags |= FLAG_HOP


@inlined_kernel
def _is_near_hover(outer: OuterLoop, state: StateRecord) -> bool:
    return is_powered(state.mode) and outer.hop_weights == 0.0 and not outer.agile.enabled


@inlined_kernel
def look(model: Model, outer: OuterLoop, rows: np.ndarray, state: StateRecord) -> bool:
    """Begin a tick. Returns whether a user's law is now to write its action."""
    if _is_near_hover(outer, state):
        look_near_hover(
            model, outer, rows, state, clip(state.time_s - outer.time_s, 0.0, MAX_TICK_S)
        )
        return outer.own.flies
    return False


@inlined_kernel
def track(
    model: Model,
    outer: OuterLoop,
    airframe: AirframeRecord,
    rows: np.ndarray,
    state: StateRecord,
    setpoint: SetpointRecord,
) -> None:
    """After `look`, write the setpoint. `rows` is the flat reference, a row every `period_s`."""
    dt = clip(state.time_s - outer.time_s, 0.0, MAX_TICK_S)
    setpoint.state = state
    setpoint.trajectory_id = outer.trajectory_id
    fresh = abs(state.time_s - outer.reference_start_s) < ARM_REQUEST_LASTS_S
    setpoint.flags = FLAG_ARM if outer.arm and fresh else 0
    if not is_powered(state.mode):
        _rest(outer, state, setpoint)
    elif outer.hop_weights > 0.0:
        _hop(model, outer, state, setpoint)
    elif outer.agile.enabled:
        fly_plan(model, outer, airframe, rows, state, dt, setpoint)
    else:
        command_near_hover(model, outer, state, dt, setpoint)
    outer.time_s = state.time_s
    outer.mode = state.mode
