"""After a flip or a dash has gone wrong: get upright and stop falling, wherever that may be."""

import math

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer.agile.plan_frame import turn_between
from softfly_control.kernels.outer.state import Agile
from softfly_control.kernels.physics.geometry import (
    UP,
    Vector,
    add_scaled,
    body_z,
    capped,
    clip,
    dot,
    inverse,
    norm,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.records import (
    FLAG_ASTRAY,
    FLAG_FALLBACK,
    FLAG_IN_FLIP,
    FLAG_LIFT_PLANNED,
    FLAG_TILT_PLANNED,
    SetpointRecord,
    StateRecord,
)
from softfly_description.robot import GRAVITY_M_S2

RECOVERY_S = 1.0  # The longest try, since the supervisor bears with tilt and lift meanwhile.
RECOVERY_FLAGS = FLAG_ASTRAY | FLAG_FALLBACK | FLAG_IN_FLIP | FLAG_TILT_PLANNED | FLAG_LIFT_PLANNED
_BRAKING_RAD_S2 = 350.0  # that a weak robot can count on in roll
_MOST_LEAN_M_S2 = 2.0  # to brake sideways, which leaves nearly all the lift for the fall
_SLOWING_PER_S = 5.0  # the gain of that braking, about that of the air's drag
_ON_ITS_BACK_COS = 0.7  # within 45° of upside down
_UPRIGHT_COS = 0.93  # The recovery is over within about 20° of upright,
_STEADY_RAD_S = 3.0  # below this tilt rate
_STEADY_M_S = 0.4  # and this speed, from which a landing can take over,
_SINKING_M_S = 0.05  # once it sinks no faster than this.


@kernel
def rate_for(agile: Agile, rate: Vector, roll: float, pitch: float) -> Vector:
    """The desired rate with which the attitude law gives these angular accelerations."""
    about_x, about_y, yaw = agile.damping_per_s[0], agile.damping_per_s[1], rate[2]
    change = (about_y * roll - yaw * pitch, about_x * pitch + yaw * roll, 0.0)
    return add_scaled(rate, change, 1.0 / (about_x * about_y + yaw * yaw))


@kernel
def upright_rate(turn: Vector, rate: Vector, gain_per_s: float) -> Vector:
    """The rate that makes a turn and can still be braked. It goes on round if that is quicker.

    At an acceleration a, from a rate w towards it, an angle d takes 2 sqrt((d + w²/2a)/a) - w/a.
    """
    angle = max(norm(turn), 1e-9)
    away = max(-dot(rate, turn) / angle, 0.0)
    stopping = 0.5 * away * away / _BRAKING_RAD_S2
    further = math.sqrt(2.0 * math.pi - angle + stopping) - math.sqrt(angle + stopping)
    way = -1.0 if further < away / math.sqrt(_BRAKING_RAD_S2) else 1.0
    left = angle if way > 0.0 else 2.0 * math.pi - angle
    return scaled(turn, way * min(gain_per_s * left, math.sqrt(_BRAKING_RAD_S2 * left)) / angle)


@kernel
def recover(model: Model, agile: Agile, state: StateRecord, setpoint: SetpointRecord) -> None:
    orientation, gains = quaternion(state.orientation_xyzw), agile.fallback_gains
    velocity, rate = vector(state.velocity_m_s), vector(state.angular_velocity_rad_s)
    x, y, _ = capped(scaled((velocity[0], velocity[1], 0.0), -_SLOWING_PER_S), _MOST_LEAN_M_S2)
    lift = GRAVITY_M_S2 * clip(1.0 - gains[1] * velocity[2] / GRAVITY_M_S2, 0.7, 2.0)
    wanted = subtract((x, y, lift), vector(agile.mean_force_m_s2))
    ahead, left, above = rotate(inverse(orientation), wanted)
    # On its back every axis is about as short, and the shortest swings about. Roll is the quickest.
    ahead = 0.0 if above < -_ON_ITS_BACK_COS * norm(wanted) else ahead
    turn = turn_between(UP, (ahead, left, above))
    roll, pitch, _ = subtract(upright_rate(turn, rate, gains[2] / gains[3]), rate)
    up = body_z(orientation)
    setpoint.thrust_n = model.mass_kg * max(dot(wanted, up), 0.0)
    store(setpoint.orientation_xyzw, orientation)
    store(setpoint.angular_velocity_rad_s, rate_for(agile, rate, gains[3] * roll, gains[3] * pitch))
    store(setpoint.reference_m, vector(state.position_m))
    setpoint.flags |= RECOVERY_FLAGS
    steady = math.hypot(rate[0], rate[1]) < _STEADY_RAD_S and norm(velocity) < _STEADY_M_S
    if norm(turn) < math.acos(_UPRIGHT_COS) and steady and velocity[2] > -_SINKING_M_S:
        agile.recovery_until_s = -math.inf
