"""The mixer: from thrust and torque to four voltage amplitudes."""

import math

import numpy as np

from softfly_control.kernels.geometry import Vector, clip, plus, store, times, vector
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.rigid_body import Model, allocate, module_amplitude_v, module_lift_n
from softfly_control.records import TuningRecord, VoltagesRecord
from softfly_description.robot import MODULE_SIGNS

AT_CEILING_V = 0.01


@kernel
def _torque_share_n(model: Model, module: int, roll_nm: float, pitch_nm: float) -> float:
    """The torque columns of the allocation matrix's pseudo-inverse."""
    sign_x, sign_y = MODULE_SIGNS[module]
    return 0.25 * (sign_y * roll_nm / model.arm_y_m - sign_x * pitch_nm / model.arm_x_m)


@kernel
def _beside_command(tuning: TuningRecord, rate: Vector) -> Vector:
    drag = (0.0, tuning.drag_n_m_s[0] * rate[0], tuning.drag_n_m_s[1] * rate[1])
    return plus(vector(tuning.offsets), drag, -1.0)


@kernel
def felt(tuning: TuningRecord, command: Vector, rate: Vector) -> Vector:
    """The thrust and torques that the robot feels, from those that its file would give."""
    return plus(times(vector(tuning.gains), command), _beside_command(tuning, rate), 1.0)


@kernel
def command_for(tuning: TuningRecord, wanted: Vector, rate: Vector) -> Vector:
    """The inverse of `felt`."""
    thrust, roll, pitch = plus(wanted, _beside_command(tuning, rate), -1.0)
    return thrust / tuning.gains[0], roll / tuning.gains[1], pitch / tuning.gains[2]


@kernel
def is_saturated(model: Model, out: VoltagesRecord) -> bool:
    """Tell whether a module is at the ceiling, or gives no lift."""
    for module in range(4):
        volts = out.amplitude_v[module]
        if volts >= model.voltage_ceiling_v - AT_CEILING_V:
            return True
        if module_lift_n(model, module, volts - AT_CEILING_V) <= 0.0:
            return True
    return False


@kernel
def wrench_of(model: Model, volts: np.ndarray) -> Vector:
    """Return the thrust, roll torque and pitch torque that four amplitudes give."""
    lifts_n = (
        module_lift_n(model, 0, volts[0]),
        module_lift_n(model, 1, volts[1]),
        module_lift_n(model, 2, volts[2]),
        module_lift_n(model, 3, volts[3]),
    )
    return allocate(model, lifts_n)


@kernel
def mix(
    model: Model, thrust_n: float, roll_nm: float, pitch_nm: float, out: VoltagesRecord
) -> bool:
    """Write the amplitudes and what they apply; return whether the request did not fit.

    Thrust gives way first. Only a torque that fits at no thrust is scaled down, keeping its axis.
    """
    ceiling_v = model.voltage_ceiling_v
    shares_n = (
        _torque_share_n(model, 0, roll_nm, pitch_nm),
        _torque_share_n(model, 1, roll_nm, pitch_nm),
        _torque_share_n(model, 2, roll_nm, pitch_nm),
        _torque_share_n(model, 3, roll_nm, pitch_nm),
    )
    least_n, scale = min(shares_n), 1.0
    for module in range(4):
        spread_n, most_n = shares_n[module] - least_n, module_lift_n(model, module, ceiling_v)
        if scale * spread_n > most_n:
            scale = most_n / spread_n
    highest_n = math.inf
    for module in range(4):
        highest_n = min(
            highest_n, module_lift_n(model, module, ceiling_v) - scale * shares_n[module]
        )
    mean_n = clip(0.25 * thrust_n, -scale * least_n, highest_n)
    for module in range(4):
        lift_n = mean_n + scale * shares_n[module]
        volts = module_amplitude_v(model, module, lift_n)
        # Written so that NaN gives zero.
        out.amplitude_v[module] = min(volts, ceiling_v) if volts > 0.0 else 0.0
    applied = wrench_of(model, out.amplitude_v)
    out.thrust_n = applied[0]
    store(out.torque_nm, (applied[1], applied[2]))
    return scale < 1.0 or mean_n != 0.25 * thrust_n


@kernel
def switch_off(out: VoltagesRecord) -> None:
    store(out.amplitude_v, (0.0, 0.0, 0.0, 0.0))
    store(out.torque_nm, (0.0, 0.0))
    out.thrust_n = 0.0
