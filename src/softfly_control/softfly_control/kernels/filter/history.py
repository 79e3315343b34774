"""The commands already sent, and the motion that the model expects from them."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import Vector, add, add_scaled
from softfly_control.kernels.physics.mixer import actual_wrench, is_at_ceiling
from softfly_control.kernels.physics.rigid_body import (
    Body,
    Model,
    bias_factor,
    integrate,
    sideslip_torque,
)
from softfly_control.kernels.physics.thrust_curve import is_identified
from softfly_control.records import AirframeRecord, TuningRecord, VoltagesRecord
from softfly_control.structs import Instant, Record

DEPTH = 2048  # commands kept: 0.2 s at the highest control rate, which outlasts any delay
_MAX_STEP_S = 2.6e-3  # of the integration; just over a frame at 400 Hz, so that takes one step
_TOLERANCE_S = 1e-9  # for the rounding of times


class History(Record):
    """Times allow for the robot file's `delay_s`. The tuner has found `extra_delay_s` beyond it."""

    acts_at_s: Annotated[np.ndarray, Instant, DEPTH]
    thrust_n: Annotated[np.ndarray, np.float64, DEPTH]
    roll_nm: Annotated[np.ndarray, np.float64, DEPTH]
    pitch_nm: Annotated[np.ndarray, np.float64, DEPTH]
    saturated: Annotated[np.ndarray, np.uint8, DEPTH]
    count: int
    delay_s: float
    extra_delay_s: float


@kernel
def remember(model: Model, history: History, sent: VoltagesRecord) -> None:
    """Note the mixer's output, which acts from one actuator delay later until the next one does."""
    acts_at_s = sent.time_s + history.delay_s
    if history.count > 0 and not acts_at_s > history.acts_at_s[(history.count - 1) % DEPTH]:
        return
    slot = history.count % DEPTH
    history.acts_at_s[slot] = acts_at_s
    history.thrust_n[slot] = sent.thrust_n
    history.roll_nm[slot] = sent.torque_nm[0]
    history.pitch_nm[slot] = sent.torque_nm[1]
    history.saturated[slot] = is_at_ceiling(model, sent)
    # The count stays small, and keeps its place in the ring.
    history.count += 1 if history.count < 2 * DEPTH else 1 - DEPTH


@kernel
def forget_after(history: History, sent: VoltagesRecord) -> None:
    """Empty a history that runs past this output, as it does once the clock was set back."""
    if history.acts_at_s[(history.count - 1) % DEPTH] > sent.time_s + history.delay_s:
        history.count = 0


@kernel
def acting(history: History, time_s: float) -> int:
    """Return the number of the command that acts at a time, or of the oldest one kept."""
    number = max(history.count - 1, 0)
    oldest = max(history.count - DEPTH, 0)
    while number > oldest and history.acts_at_s[number % DEPTH] > time_s + _TOLERANCE_S:
        number -= 1
    return number


@kernel
def acting_after(history: History, number: int, time_s: float) -> int:
    """As `acting`, but searching forwards from a command that acted earlier."""
    while number + 1 < history.count and history.acts_at_s[(number + 1) % DEPTH] <= time_s:
        number += 1
    return number


@kernel
def mean_command(history: History, number: int, start_s: float, end_s: float) -> tuple[Vector, int]:
    """Return the mean thrust and torques between two times, and the last command's number.

    `number` is that of the command which acts at the start.
    """
    time_s = start_s
    thrust = roll = pitch = 0.0
    while time_s < end_s:
        slot, until_s = number % DEPTH, end_s
        if number + 1 < history.count and history.acts_at_s[(number + 1) % DEPTH] < until_s:
            number += 1
            until_s = max(history.acts_at_s[number % DEPTH], time_s)
        thrust += (until_s - time_s) * history.thrust_n[slot]
        roll += (until_s - time_s) * history.roll_nm[slot]
        pitch += (until_s - time_s) * history.pitch_nm[slot]
        time_s = until_s
    dt = end_s - start_s
    return (thrust / dt, roll / dt, pitch / dt), number


@kernel
def propagate(
    model: Model,
    history: History,
    tuning: TuningRecord,
    airframe: AirframeRecord,
    body: Body,
    force_n: Vector,
    bias_nm: Vector,
    start_s: float,
    end_s: float,
) -> Body:
    """Integrate the model from one time to another, each step under its mean command u.

    m dv/dt = T R z - m g z - c v + force
    J dω/dt = τ - ω × J ω + air torque + bias × bias_factor(T)
    (T, τ) = gains × u(t - delay) + offsets - drag × ω
    """
    time_s, end_s = start_s - history.extra_delay_s, end_s - history.extra_delay_s
    number = acting(history, time_s)
    while end_s - time_s > _TOLERANCE_S:
        step_end_s = time_s + (end_s - time_s) / np.ceil((end_s - time_s) / _MAX_STEP_S)
        dt = step_end_s - time_s
        if dt <= 0.0:
            break
        command, number = mean_command(history, number, time_s, step_end_s)
        thrust_n, roll_nm, pitch_nm = actual_wrench(tuning, command, body.rate)
        torque_nm = add_scaled((roll_nm, pitch_nm, 0.0), bias_nm, bias_factor(model, thrust_n))
        outside_n = force_n
        if is_identified(airframe):
            leaning_nm = sideslip_torque(airframe.sideslip_n_s, body.orientation, body.velocity)
            outside_n = add_scaled(force_n, body.velocity, -airframe.linear_drag_n_s_m)
            torque_nm = add(torque_nm, leaning_nm)
        body = integrate(model, body, max(thrust_n, 0.0), torque_nm, outside_n, dt)
        time_s = step_end_s
    return body
