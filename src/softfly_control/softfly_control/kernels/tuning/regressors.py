"""What the tuner's fits take from each frame: how far each axis moved, and what drove it.

With T the commanded thrust over mass, τ the torque over inertia, R the attitude and v_b the body's
velocity, the models are as follows. Each also has what the robot file already explains.

    roll, pitch:  x'' = gain τ + c0 rate + c1 v_b + c2 (T - g)
    height:       z'' = gain (T - g) R_zz + c0 z' + c1 g (R_zz - 1)

To identify the airframe, the height also has c2 R_zy for a force that is fixed in the body, c3 z
for a tether's spring, and c4 to c6 for the thrust curve. Then x is fitted too, and y alike:

    x'' = gain (T - g) R_xz + c0 x' + c1 g R_xz + c2 R_xy + c3 x + c4 R_xx
"""

import math

from softfly_control.kernels.filter.gate import PASSED, InnovationGate
from softfly_control.kernels.filter.history import (
    DEPTH,
    History,
    acting,
    acting_after,
    mean_command,
)
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics import thrust_curve
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    add,
    add_scaled,
    angle_between,
    body_z,
    inverse,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    turned,
    vector,
)
from softfly_control.kernels.physics.mixer import torque_share_n
from softfly_control.kernels.physics.rigid_body import Body, Model, air_torque, gyroscopic_torque
from softfly_control.kernels.tuning import gain_fit
from softfly_control.kernels.tuning.gain_fit import DELAYS, FIRST_REGRESSOR, MOTION
from softfly_control.kernels.tuning.tuner import (
    ALONG_X,
    ALONG_Y,
    BODY_FORCE,
    FIRST_CURVE,
    Tuner,
    fit_count,
)
from softfly_control.records import PITCH, ROLL, THRUST
from softfly_description.robot import GRAVITY_M_S2

_LONGEST_STEP_S = 0.045  # Across a longer gap in the frames, the fits restart.
_AXES = (2, 3, 4, 0, 1)  # the filter's axis for each fit


@kernel
def _write_terms(
    model: Model, tuner: Tuner, history: History, body: Body, start_s: float, end_s: float
) -> None:
    """Write what accelerated each axis between two exposures. `body` is the estimate then."""
    lifting = tuner.fits[THRUST].accelerations
    rolling = tuner.fits[ROLL].accelerations
    pitching = tuner.fits[PITCH].accelerations
    upright, per_nm = body_z(body.orientation)[2], model.inverse_inertia
    acts_s = start_s - history.extra_delay_s
    command, _ = mean_command(history, acting(history, acts_s), acts_s, acts_s + end_s - start_s)
    number = acting(history, start_s - tuner.extra_delays_s[0])
    for delay in range(DELAYS):
        extra_s = tuner.extra_delays_s[delay]
        number = acting_after(history, number, start_s - extra_s)
        (thrust_n, roll_nm, pitch_nm), _ = mean_command(
            history, number, start_s - extra_s, end_s - extra_s
        )
        lifting[delay] = (thrust_n / model.mass_kg - GRAVITY_M_S2) * upright
        rolling[delay], pitching[delay] = roll_nm * per_nm[0], pitch_nm * per_nm[1]
        if tuner.identifies_airframe:
            tuner.fits[ALONG_X].accelerations[delay] = thrust_n / model.mass_kg - GRAVITY_M_S2

    tilted_m_s2 = GRAVITY_M_S2 * (upright - 1.0)
    store(lifting[FIRST_REGRESSOR:], (body.velocity[2], tilted_m_s2))
    lifting[MOTION] = tilted_m_s2 - model.linear_drag_n_s_m / model.mass_kg * body.velocity[2]
    forward, left, _ = rotate(inverse(body.orientation), body.velocity)
    rate, spin_nm = vector(tuner.rate_rad_s), gyroscopic_torque(model, body.rate)
    # In a fast roll, the poses' own noise and lag would hide part of the gain.
    if tuner.identifies_airframe:
        rate = scaled(add(rate, body.rate), 0.5)
    air_nm = air_torque(model, Body(body.position, body.velocity, body.orientation, rate))
    for i, (terms, slip) in enumerate(((rolling, left), (pitching, forward))):
        store(terms[FIRST_REGRESSOR:], (rate[i], slip, command[0] / model.mass_kg - GRAVITY_M_S2))
        terms[MOTION] = per_nm[i] * (air_nm[i] - spin_nm[i])
    if tuner.identifies_airframe:
        _write_airframe_terms(model, tuner, body, command)


@kernel
def _write_airframe_terms(model: Model, tuner: Tuner, body: Body, command: Vector) -> None:
    """Add the thrust curve, the body's force, the spring, and the fits along x and y."""
    hover_n, curve, curve_n = thrust_curve.hover_lift_n(model), ZERO, 0.0
    for module in range(4):
        lift_n = 0.25 * command[0] + torque_share_n(model, module, command[1], command[2])
        file_n = thrust_curve.file_lift_n(model, tuner.airframe, lift_n)
        curve = add_scaled(curve, thrust_curve.basis(file_n / hover_n - 1.0), 0.25 * GRAVITY_M_S2)
        curve_n += lift_n - file_n
    up, lifting = body_z(body.orientation), tuner.fits[THRUST].accelerations
    forward = rotate(body.orientation, (1.0, 0.0, 0.0))
    left = rotate(body.orientation, (0.0, 1.0, 0.0))
    away_m = subtract(body.position, vector(tuner.origin_m))
    store(lifting[FIRST_REGRESSOR + BODY_FORCE :], (left[2], away_m[2]))
    store(lifting[FIRST_REGRESSOR + FIRST_CURVE :], scaled(curve, up[2]))
    along_x, along_y = tuner.fits[ALONG_X].accelerations, tuner.fits[ALONG_Y].accelerations
    for delay in range(DELAYS):
        lifting[delay] -= curve_n / model.mass_kg * up[2]  # which the curve's terms are to explain
        along_x[delay], along_y[delay] = along_x[delay] * up[0], along_x[delay] * up[1]
    for i, terms in enumerate((along_x, along_y)):
        store(
            terms[FIRST_REGRESSOR:],
            (body.velocity[i], GRAVITY_M_S2 * up[i], left[i], away_m[i], forward[i]),
        )
        terms[MOTION] = (
            GRAVITY_M_S2 * up[i] - model.linear_drag_n_s_m / model.mass_kg * body.velocity[i]
        )


@kernel
def _noise(gate: InnovationGate, axis: int) -> float:
    """The frame's noise times sqrt(R / R0). Noise beyond the profile's R0 is seldom white."""
    return gate.noise[axis] * math.sqrt(gate.variances[axis // 3] / gate.least_variances[axis // 3])


@kernel
def take_pose(
    model: Model,
    tuner: Tuner,
    history: History,
    gate: InnovationGate,
    verdict: int,
    body: Body,
    exposed_s: float,
    in_the_air: bool,
) -> None:
    """Take in a frame that has passed the gate.

    Nothing is learnt across a jump or a knock, nor from frames that carry an offset.
    """
    dt = exposed_s - tuner.pose_s
    fits = fit_count(tuner)
    position = subtract(add(body.position, vector(gate.error)), vector(gate.offset))
    turn_rad = subtract(vector(gate.error[3:]), vector(gate.offset[3:]))
    orientation = turned(body.orientation, turn_rad)
    if not (in_the_air and 0.0 < dt < _LONGEST_STEP_S):
        store(tuner.rate_rad_s, body.rate)
        store(tuner.origin_m, body.position)
        for axis in range(fits):
            gain_fit.restart(tuner.fits[axis])
    elif verdict == PASSED:
        _write_terms(model, tuner, history, body, tuner.pose_s, exposed_s)
        roll, pitch, yaw = angle_between(quaternion(tuner.orientation_xyzw), orientation)
        store(
            tuner.rate_rad_s,
            body.rate if tuner.identifies_airframe else (roll / dt, pitch / dt, yaw / dt),
        )
        x, y, z = subtract(position, vector(tuner.position_m))
        moves = (z, roll, pitch, x, y)
        unsaturated = not history.saturated[
            acting(history, exposed_s - history.extra_delay_s) % DEPTH
        ]
        for axis in range(fits):
            # Only at the ceiling does the highest lift show.
            counts = (
                unsaturated or (tuner.identifies_airframe and axis == THRUST)
            ) and not gate.has_offset
            noise = _noise(gate, _AXES[axis])
            if gain_fit.take_step(
                tuner.fits[axis], tuner.workspace, moves[axis], dt, noise, counts
            ):
                tuner.unsolved_s[axis] += dt
        tuner.fresh_s += dt if unsaturated else 0.0
    else:
        _write_terms(model, tuner, history, body, tuner.pose_s, exposed_s)
        store(tuner.rate_rad_s, body.rate)
        for axis in range(fits):
            i = _AXES[axis]
            gain_fit.skip_step(tuner.fits[axis], dt, _noise(gate, i), gate.rate_jump[i])
    tuner.pose_s = exposed_s if in_the_air else -math.inf
    store(tuner.position_m, position)
    store(tuner.orientation_xyzw, orientation)
