"""The mixer: from thrust and torque to four voltage amplitudes."""

import math

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    clip,
    four,
    multiply,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import (
    Model,
    allocate,
    lift_line_n,
    module_amplitude_v,
    module_lift_n,
)
from softfly_control.kernels.physics.thrust_curve import file_lift_n, real_lift_n
from softfly_control.records import THRUST, AirframeRecord, TuningRecord, VoltagesRecord
from softfly_description.robot import MODULE_SIGNS

_AT_CEILING_V = 0.01  # more than the rounding of a lift turned into volts and back


@kernel
def torque_share_n(model: Model, module: int, roll_nm: float, pitch_nm: float) -> float:
    """The torque columns of the allocation matrix's pseudo-inverse."""
    sign_x, sign_y = MODULE_SIGNS[module]
    return 0.25 * (sign_y * roll_nm / model.arm_y_m - sign_x * pitch_nm / model.arm_x_m)


@kernel
def _beside_command(tuning: TuningRecord, rate: Vector, most_drag_n_m_s: float) -> Vector:
    roll = min(tuning.drag_n_m_s[0], most_drag_n_m_s)
    pitch = min(tuning.drag_n_m_s[1], most_drag_n_m_s)
    return subtract(vector(tuning.offsets), (0.0, roll * rate[0], pitch * rate[1]))


@inlined_kernel
def actual_wrench(tuning: TuningRecord, command: Vector, rate: Vector) -> Vector:
    """gains × command + offsets - drag × rate: what the robot gets of a command, by the tuning."""
    return add(multiply(vector(tuning.gains), command), _beside_command(tuning, rate, math.inf))


@inlined_kernel
def command_for(
    tuning: TuningRecord, wanted: Vector, rate: Vector, most_drag_n_m_s: float
) -> Vector:
    """Invert `actual_wrench`. Only so much drag is cancelled, since that is positive feedback."""
    thrust, roll, pitch = subtract(wanted, _beside_command(tuning, rate, most_drag_n_m_s))
    return thrust / tuning.gains[0], roll / tuning.gains[1], pitch / tuning.gains[2]


@kernel
def least_lift_n(tuning: TuningRecord) -> float:
    """The command at which a module's lift really ends. Real lift fades later than a line."""
    return min(-0.25 * tuning.offsets[THRUST] / tuning.gains[THRUST], 0.0)


@kernel
def is_at_ceiling(model: Model, out: VoltagesRecord) -> bool:
    return max(four(out.amplitude_v)) >= model.voltage_ceiling_v - _AT_CEILING_V


@inlined_kernel
def highest_lift_n(model: Model, airframe: AirframeRecord, module: int) -> float:
    return real_lift_n(model, airframe, module_lift_n(model, module, model.voltage_ceiling_v))


@inlined_kernel
def wrench_of(model: Model, airframe: AirframeRecord, volts: np.ndarray, floor_n: float) -> Vector:
    """Return the thrust, roll torque and pitch torque that four amplitudes give."""
    lifts_n = (
        max(real_lift_n(model, airframe, lift_line_n(model, 0, volts[0])), floor_n),
        max(real_lift_n(model, airframe, lift_line_n(model, 1, volts[1])), floor_n),
        max(real_lift_n(model, airframe, lift_line_n(model, 2, volts[2])), floor_n),
        max(real_lift_n(model, airframe, lift_line_n(model, 3, volts[3])), floor_n),
    )
    return allocate(model, lifts_n)


@kernel
def within_thrust(model: Model, command: Vector, floor_n: float) -> Vector:
    """Scale the torque down to what the modules can give without more thrust."""
    thrust_n, roll_nm, pitch_nm = command
    needed_n = abs(roll_nm) / model.arm_y_m + abs(pitch_nm) / model.arm_x_m
    spare_n = max(thrust_n - 4.0 * floor_n, 0.0)
    scale = spare_n / needed_n if needed_n > spare_n else 1.0
    return thrust_n, scale * roll_nm, scale * pitch_nm


@kernel
def mix(
    model: Model,
    airframe: AirframeRecord,
    thrust_n: float,
    roll_nm: float,
    pitch_nm: float,
    floor_n: float,
    out: VoltagesRecord,
) -> bool:
    """Write the amplitudes and what they apply; return whether the request did not fit.

    Thrust gives way first. Only a torque that fits at no thrust is scaled down, keeping its axis.
    No module is asked for less than `floor_n`.
    """
    ceiling_v = model.voltage_ceiling_v
    shares_n = (
        torque_share_n(model, 0, roll_nm, pitch_nm),
        torque_share_n(model, 1, roll_nm, pitch_nm),
        torque_share_n(model, 2, roll_nm, pitch_nm),
        torque_share_n(model, 3, roll_nm, pitch_nm),
    )
    maxima_n = (
        highest_lift_n(model, airframe, 0),
        highest_lift_n(model, airframe, 1),
        highest_lift_n(model, airframe, 2),
        highest_lift_n(model, airframe, 3),
    )
    least_n, scale = min(shares_n), 1.0
    for module in range(4):
        spread_n, most_n = shares_n[module] - least_n, maxima_n[module]
        if scale * spread_n > most_n:
            scale = most_n / spread_n
    highest_n = math.inf
    for module in range(4):
        highest_n = min(highest_n, maxima_n[module] - scale * shares_n[module])
    mean_n = clip(0.25 * thrust_n, floor_n - scale * least_n, highest_n)
    for module in range(4):
        lift_n = file_lift_n(model, airframe, mean_n + scale * shares_n[module])
        volts = module_amplitude_v(model, module, lift_n)
        # Written so that NaN gives zero.
        out.amplitude_v[module] = min(volts, ceiling_v) if volts > 0.0 else 0.0
    applied = wrench_of(model, airframe, out.amplitude_v, floor_n)
    out.thrust_n = applied[0]
    store(out.torque_nm, (applied[1], applied[2]))
    return scale < 1.0 or mean_n != 0.25 * thrust_n


@kernel
def switch_off(out: VoltagesRecord) -> None:
    store(out.amplitude_v, (0.0, 0.0, 0.0, 0.0))
    store(out.torque_nm, (0.0, 0.0))
    out.thrust_n = 0.0
