"""The simulated robot: delayed actuators, disturbances, the rigid body and the floor."""

import math
from typing import Annotated

import numpy as np

from softfly_bags.tally import IN_FLIGHT_ABOVE_M, UPRIGHT_COS_TILT
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.outer.limits.obstacles import Obstacles, is_clear
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    add,
    add_scaled,
    body_z,
    cross,
    euler_angles,
    four,
    from_euler,
    heading_rad,
    inverse,
    norm,
    normalised,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import (
    Body,
    BodyRecord,
    Model,
    allocate,
    integrate,
    load_body,
    module_lift_n,
    sideslip_torque,
    store_body,
)
from softfly_control.structs import Floats2, Floats3, Floats4, Record
from softfly_description.robot import GRAVITY_M_S2, Four
from softfly_sim.world import MAX_EVENTS

DELAY_LINE = 1024  # ticks, which outlast the longest delay of a world at 10 kHz

_CRASH_SPEED_M_S = 0.5
"""Meeting the floor faster than this wrecks the robot, with or without power."""


class Plant(Record):
    """The fields from `lift_exponent` on are effects that the controller's model lacks.

    `floor_tick` is the last tick on the floor. While it `must_stay_up`, any touchdown is a crash.
    """

    body: BodyRecord
    delay_ticks: int
    oldest: int  # of `inputs`, a ring of this tick's and the `delay_ticks` before
    health: Floats4
    on_floor: bool
    in_flight: bool
    must_stay_up: bool
    crashed: bool
    has_scene: bool
    floor_tick: int
    lift_exponent: float
    hover_v: Floats4
    hover_lift_n: Floats4
    input: Floats4
    steady_n: Floats4
    lag_share: float
    lifts_n: Floats4
    torque_bias_nm: Floats3
    torque_noise_nm: Floats3
    steady_force_n: Floats3
    body_force_n: Floats3
    spring_n_m: float
    gust_n: Floats3
    wind_m_s: Floats3
    sideslip_n_s: Floats2
    yaw_spring_nm: float
    rest_yaw_rad: float
    pushing_n: Floats3
    pushing_nm: Floats3
    push_count: int
    model: Model
    before: BodyRecord  # the last tick's, where a collision may need it
    push_start_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    push_end_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    push_force_n: Annotated[np.ndarray, np.float64, MAX_EVENTS, 3]
    push_above_m: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    inputs: Annotated[np.ndarray, np.float64, DELAY_LINE, 4]
    obstacles: Obstacles


@inlined_kernel
def command(plant: Plant, volts: Four) -> None:
    """Take the amplitudes. It may run `side_by_side`.

    A module's `input` is its amplitude, or (amplitude / hover amplitude)^n if its lift is a power.
    """
    for module in range(4):
        if plant.lift_exponent == 0.0:
            plant.input[module] = volts[module]
        else:
            share = max(volts[module], 0.0) / plant.hover_v[module]
            plant.input[module] = share**plant.lift_exponent


@inlined_kernel
def _steady_lift_n(plant: Plant, module: int, given: float) -> float:
    if plant.lift_exponent:
        return plant.hover_lift_n[module] * given
    return module_lift_n(plant.model, module, given)


@kernel
def most_lift_n(plant: Plant, module: int) -> float:
    ceiling_v = plant.model.voltage_ceiling_v
    command(plant, (ceiling_v, ceiling_v, ceiling_v, ceiling_v))
    return _steady_lift_n(plant, module, plant.input[module])


@inlined_kernel
def load(plant: Plant, dt: float, flight_s: float) -> None:
    """Delay the `command`, and find this tick's steady lifts and pushes."""
    store(plant.inputs[plant.oldest], four(plant.input))
    plant.oldest = plant.oldest + 1 if plant.oldest < plant.delay_ticks else 0
    acting = plant.inputs[plant.oldest]
    for module in range(4):
        plant.steady_n[module] = plant.health[module] * _steady_lift_n(
            plant, module, acting[module]
        )
    if plant.on_floor or plant.has_scene:
        plant.before = plant.body
    if plant.push_count:
        _add_pushes(plant, flight_s + 0.5 * dt)


@kernel
def _add_pushes(plant: Plant, time_s: float) -> None:
    force_n, torque_nm, to_body = ZERO, ZERO, inverse(quaternion(plant.body.orientation_xyzw))
    for push in range(plant.push_count):
        if plant.push_start_s[push] <= time_s < plant.push_end_s[push]:
            push_n, lever_m = vector(plant.push_force_n[push]), (0.0, 0.0, plant.push_above_m[push])
            force_n, torque_nm = (
                add(force_n, push_n),
                add(torque_nm, cross(lever_m, rotate(to_body, push_n))),
            )
    store(plant.pushing_n, force_n)
    store(plant.pushing_nm, torque_nm)


@inlined_kernel
def _twist_nm(plant: Plant) -> float:
    """The tether turns the robot back to its first heading, the short way."""
    if plant.yaw_spring_nm == 0.0:
        return 0.0
    twist_rad = heading_rad(quaternion(plant.body.orientation_xyzw)) - plant.rest_yaw_rad
    return plant.yaw_spring_nm * (math.tau * np.rint(twist_rad * (1 / math.tau)) - twist_rad)


@inlined_kernel
def _disturbances(plant: Plant, body: Body, thrust_n: float) -> tuple[Vector, Vector]:
    twist_nm = _twist_nm(plant)
    force_n = add(vector(plant.steady_force_n), vector(plant.gust_n))
    force_n = add_scaled(force_n, body.position, -plant.spring_n_m)
    force_n = add_scaled(force_n, vector(plant.wind_m_s), plant.model.linear_drag_n_s_m)
    force_n = add(force_n, rotate(body.orientation, vector(plant.body_force_n)))
    through_air = subtract(body.velocity, vector(plant.wind_m_s))
    leaning_nm = sideslip_torque(plant.sideslip_n_s, body.orientation, through_air)
    restoring_nm = (leaning_nm[0], leaning_nm[1], twist_nm)
    bias_nm = scaled(vector(plant.torque_bias_nm), thrust_n / (plant.model.mass_kg * GRAVITY_M_S2))
    torque_nm = add(bias_nm, add(vector(plant.torque_noise_nm), restoring_nm))
    return add(force_n, vector(plant.pushing_n)), add(torque_nm, vector(plant.pushing_nm))


@kernel
def move(plant: Plant, dt: float) -> None:
    """After `load`, move the robot as a free body. It may run `side_by_side`."""
    for module in range(4):
        lift_n = plant.steady_n[module]
        plant.lifts_n[module] = lift_n + plant.lag_share * (plant.lifts_n[module] - lift_n)
    before = load_body(plant.body)
    thrust_n, roll_nm, pitch_nm = allocate(plant.model, four(plant.lifts_n))
    force_n, torque_nm = _disturbances(plant, before, thrust_n)
    torque_nm = add(torque_nm, (roll_nm, pitch_nm, 0.0))
    after = integrate(plant.model, before, thrust_n, torque_nm, force_n, dt)
    store_body(
        plant.body, Body(after.position, after.velocity, normalised(after.orientation), after.rate)
    )


@kernel
def _meet_floor(plant: Plant) -> None:
    """The floor stops the robot dead and stands it level, keeping its heading."""
    if plant.on_floor:
        plant.body = plant.before
        return
    body = load_body(plant.body)
    hard = norm(body.velocity) > _CRASH_SPEED_M_S or body_z(body.orientation)[2] < UPRIGHT_COS_TILT
    plant.crashed |= hard or (plant.in_flight and plant.must_stay_up)
    plant.on_floor, plant.in_flight = True, False
    level = from_euler(0.0, 0.0, euler_angles(body.orientation)[2])
    store_body(plant.body, Body((body.position[0], body.position[1], 0.0), ZERO, level, ZERO))


@inlined_kernel
def collide(plant: Plant, tick: int) -> None:
    """After `move`, stop the robot if an obstacle or the floor was in its way."""
    if plant.has_scene and not is_clear(plant.obstacles, vector(plant.before.position_m)):
        # A touch wrecks the wings. The robot is left where that happened.
        plant.crashed, before = True, load_body(plant.before)
        store_body(plant.body, Body(before.position, ZERO, before.orientation, ZERO))
    elif plant.body.position_m[2] <= 0.0:
        _meet_floor(plant)
        plant.floor_tick = tick
    else:
        plant.on_floor = False
        plant.in_flight |= plant.body.position_m[2] > IN_FLIGHT_ABOVE_M
