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
    inverse,
    norm,
    normalised,
    rotate,
    scaled,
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
from softfly_control.records import VoltagesRecord
from softfly_control.structs import Floats2, Floats3, Floats4, Record
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.world import MAX_EVENTS

DELAY_LINE = 1024  # ticks, which outlast the longest delay of a world at 10 kHz

_CRASH_SPEED_M_S = 0.5
"""Meeting the floor faster than this wrecks the robot, with or without power."""


class Plant(Record):
    """The fields from `lift_exponent` on are effects that the controller's model lacks.

    `floor_tick` is the last tick on the floor. While it `must_stay_up`, any touchdown is a crash.
    """

    model: Model
    body: BodyRecord
    volts: Annotated[np.ndarray, np.float64, DELAY_LINE, 4]
    delay_ticks: int
    health: Floats4
    torque_bias_nm: Floats3
    steady_force_n: Floats3
    spring_n_m: float
    gust_n: Floats3
    push_count: int
    push_start_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    push_end_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    push_force_n: Annotated[np.ndarray, np.float64, MAX_EVENTS, 3]
    push_above_m: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    on_floor: bool
    floor_tick: int
    in_flight: bool
    must_stay_up: bool
    crashed: bool
    lift_exponent: float
    hover_v: Floats4
    hover_lift_n: Floats4
    lag_share: float
    lifts_n: Floats4
    held_v: Floats4
    held_share: Floats4
    body_force_n: Floats3
    sideslip_n_s: Floats2
    yaw_spring_nm: float
    rest_yaw_rad: float
    torque_noise_nm: Floats3
    wind_m_s: Floats3
    obstacles: Obstacles
    has_scene: bool


@inlined_kernel
def steady_lift_n(plant: Plant, module: int, volts: float) -> float:
    if not plant.lift_exponent:
        return module_lift_n(plant.model, module, volts)
    if volts != plant.held_v[module]:  # A power is slow, and a learner holds its volts for a while.
        share = max(volts, 0.0) / plant.hover_v[module]
        plant.held_v[module], plant.held_share[module] = volts, share**plant.lift_exponent
    return plant.hover_lift_n[module] * plant.held_share[module]


@inlined_kernel
def _actuators(plant: Plant, tick: int, volts: np.ndarray) -> Vector:
    for module in range(4):
        plant.volts[tick % len(plant.volts), module] = volts[module]
    acting = plant.volts[(tick - plant.delay_ticks) % len(plant.volts)]
    for module in range(4):
        lift_n = plant.health[module] * steady_lift_n(plant, module, acting[module])
        plant.lifts_n[module] = lift_n + plant.lag_share * (plant.lifts_n[module] - lift_n)
    return allocate(plant.model, four(plant.lifts_n))


@inlined_kernel
def _body_torque(plant: Plant, body: Body) -> Vector:
    """Noise, the lean against sideslip and the tether's twist."""
    through_air = subtract(body.velocity, vector(plant.wind_m_s))
    leaning_nm = sideslip_torque(plant.sideslip_n_s, body.orientation, through_air)
    twist_rad = 0.0
    if plant.yaw_spring_nm:
        twist_rad = euler_angles(body.orientation)[2] - plant.rest_yaw_rad + math.pi
        twist_rad = twist_rad - 2 * math.pi * np.floor(twist_rad / (2 * math.pi)) - math.pi
    restoring_nm = (leaning_nm[0], leaning_nm[1], -plant.yaw_spring_nm * twist_rad)
    return add(vector(plant.torque_noise_nm), restoring_nm)


@inlined_kernel
def _disturbances(
    plant: Plant, body: Body, thrust_n: float, time_s: float
) -> tuple[Vector, Vector]:
    force_n = add(vector(plant.steady_force_n), vector(plant.gust_n))
    force_n = add_scaled(force_n, body.position, -plant.spring_n_m)
    force_n = add_scaled(force_n, vector(plant.wind_m_s), plant.model.linear_drag_n_s_m)
    weight_n = plant.model.mass_kg * GRAVITY_M_S2
    torque_nm = scaled(vector(plant.torque_bias_nm), thrust_n / weight_n)
    force_n = add(force_n, rotate(body.orientation, vector(plant.body_force_n)))
    torque_nm = add(torque_nm, _body_torque(plant, body))
    for push in range(plant.push_count):
        if plant.push_start_s[push] <= time_s < plant.push_end_s[push]:
            push_n = vector(plant.push_force_n[push])
            lever_m = (0.0, 0.0, plant.push_above_m[push])
            force_n = add(force_n, push_n)
            torque_nm = add(torque_nm, cross(lever_m, rotate(inverse(body.orientation), push_n)))
    return force_n, torque_nm


@kernel
def _meet_floor(plant: Plant, before: Body, after: Body) -> Body:
    """The floor stops the robot dead and stands it level, keeping its heading."""
    if plant.on_floor:
        return before
    hard = (
        norm(after.velocity) > _CRASH_SPEED_M_S or body_z(after.orientation)[2] < UPRIGHT_COS_TILT
    )
    plant.crashed |= hard or (plant.in_flight and plant.must_stay_up)
    plant.on_floor, plant.in_flight = True, False
    level = from_euler(0.0, 0.0, euler_angles(after.orientation)[2])
    return Body((after.position[0], after.position[1], 0.0), ZERO, level, ZERO)


@inlined_kernel
def advance(plant: Plant, tick: int, dt: float, flight_s: float, sent: VoltagesRecord) -> None:
    """Take one tick's voltages, and move the robot to the next tick."""
    before = load_body(plant.body)
    if plant.has_scene and not is_clear(plant.obstacles, before.position):
        # A touch wrecks the wings. The robot is left where that happened.
        plant.crashed = True
        store_body(plant.body, Body(before.position, ZERO, before.orientation, ZERO))
        return
    thrust_n, roll_nm, pitch_nm = _actuators(plant, tick, sent.amplitude_v)
    force_n, torque_nm = _disturbances(plant, before, thrust_n, flight_s + 0.5 * dt)
    torque_nm = add(torque_nm, (roll_nm, pitch_nm, 0.0))
    after = integrate(plant.model, before, thrust_n, torque_nm, force_n, dt)
    after = Body(after.position, after.velocity, normalised(after.orientation), after.rate)
    if after.position[2] <= 0.0:
        after, plant.floor_tick = _meet_floor(plant, before, after), tick
    else:
        plant.on_floor = False
        plant.in_flight |= after.position[2] > IN_FLIGHT_ABOVE_M
    store_body(plant.body, after)
