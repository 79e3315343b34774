"""Drawing one seeded robot, and what disturbs it, from a world.

The order of the draws is what makes a seed's robot, so a new one goes last or has its own stream.
"""

import math

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import Vector, add_scaled, scaled, store, vector
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord
from softfly_sim.kernels.generator import Generator, between, draw, normal, normals, sign


@kernel
def _factor(random: Generator, spread: float) -> float:
    return 1.0 + spread * between(random, -1.0, 1.0)


@kernel
def _sideways(bearing: float) -> Vector:
    return math.cos(bearing), math.sin(bearing), 0.0


@kernel
def _or_else(drawn: float, usual: float) -> float:
    return usual if math.isnan(drawn) else drawn


@kernel
def _draw_lift(episode: EpisodeRecord, share_n: float) -> float:
    """Scale each module's lift. Return the mean slope at hover, over the robot file's."""
    plant, model, world = episode.plant, episode.plant.model, episode.world
    common = draw(episode.stream, world.lift_factor)
    steeper, slope = draw(episode.stream, world.lift_slope_factor), 0.0
    plant.lift_exponent = power = steeper * draw(episode.stream, world.lift_exponent)
    for module in range(4):
        lift, offset_n = (
            _factor(episode.random, world.lift_spread) * common,
            (1 - steeper) * share_n,
        )
        model.lift_gain_n_v[module] = steeper * model.lift_gain_n_v[module] * lift
        model.lift_at_zero_n[module] = (steeper * model.lift_at_zero_n[module] + offset_n) * lift
        for point in range(model.table_points[module]):
            model.table_n[module, point] = (
                steeper * model.table_n[module, point] + offset_n
            ) * lift
        plant.hover_lift_n[module] = share_n * lift
        of_power = power * share_n / (plant.hover_v[module] * episode.hover_slope_n_v)
        slope += 0.25 * lift * (of_power if power else steeper)
    return slope


@kernel
def _draw_turning(episode: EpisodeRecord, filed_kg_m2: Vector, slope: float, dt: float) -> None:
    plant, model, world, stream = episode.plant, episode.plant.model, episode.world, episode.stream
    inertia = model.inertia_kg_m2
    for i in range(2):
        axis = world.pitch if i else world.roll
        inertia[i] = _or_else(filed_kg_m2[i] * slope / draw(stream, axis.gain), inertia[i])
        plant.torque_bias_nm[i] += slope * (draw(stream, axis.trim_nm) * sign(stream))
        # The plant's own sideslip is through the air, where the model's is over the ground.
        sideslip_n_s = inertia[i] * draw(stream, axis.sideslip_rad_m_s)
        plant.sideslip_n_s[i], model.sideslip_n_s[i] = sideslip_n_s or model.sideslip_n_s[i], 0.0
        episode.white_nm[i] = inertia[i] * draw(stream, axis.white_noise) / math.sqrt(dt)
        wander_nm = inertia[i] * draw(stream, axis.wander_rad_s2)
        episode.wander_nm[i] = wander_nm * normal(stream)
        episode.wander_decay[i] = math.exp(-dt / draw(stream, axis.wander_time_s))
        episode.wander_step_nm[i] = wander_nm * math.sqrt(1 - episode.wander_decay[i] ** 2)
        episode.has_torque_noise |= episode.white_nm[i] != 0.0 or wander_nm != 0.0
    plant.torque_bias_nm[2] += inertia[2] * (draw(stream, world.yaw.bias_rad_s2) * sign(stream))
    plant.yaw_spring_nm = inertia[2] * draw(stream, world.yaw.spring_per_s2)
    dampings = (world.roll.damping_per_s, world.pitch.damping_per_s, world.yaw.damping_per_s)
    for i in range(3):
        drags = model.rotational_drags_n_m_s
        drags[i] = _or_else(inertia[i] * draw(stream, dampings[i]), drags[i])
        model.inverse_inertia[i] = 1 / inertia[i]


@kernel
def _draw_forces(episode: EpisodeRecord, filed_weight_n: float, bearing: float, dt: float) -> None:
    plant, model, world, stream = episode.plant, episode.plant.model, episode.world, episode.stream
    weight_n, wind = model.mass_kg * GRAVITY_M_S2, episode.world.wind
    tether_n = scaled(_sideways(bearing), weight_n * world.tether_force_weights)
    store(plant.steady_force_n, add_scaled(tether_n, vector(world.force_weights), filed_weight_n))
    plant.spring_n_m = world.tether_spring_n_m
    way = _sideways(between(stream, -math.pi, math.pi))
    store(plant.body_force_n, scaled(way, model.mass_kg * draw(stream, world.body_force_m_s2)))
    drag_n_s_m = model.mass_kg * draw(stream, world.linear_damping_per_s)
    model.linear_drag_n_s_m = _or_else(drag_n_s_m, model.linear_drag_n_s_m)
    gust_n, first = draw(stream, world.gust_weights) * weight_n, normals(episode.random)
    episode.gust_decay = math.exp(-GUST_EVERY_TICKS * dt / world.gust_time_s)
    for i in range(3):
        deviation_n = gust_n * (world.gust_vertical_share if i == 2 else 1.0)
        plant.gust_n[i] = deviation_n * first[i]
        episode.gust_step_n[i] = deviation_n * math.sqrt(1 - episode.gust_decay**2)
        plant.wind_m_s[i] = wind.velocity_m_s[i]
    episode.wind_decay = math.exp(-GUST_EVERY_TICKS * dt / wind.gust_time_s)
    episode.wind_step_m_s = wind.gust_m_s * math.sqrt(1 - episode.wind_decay**2)


@kernel
def draw_robot(episode: EpisodeRecord) -> None:
    """Turn a blank episode's plant, which is the robot file's, into this seed's."""
    plant, model, world = episode.plant, episode.plant.model, episode.world
    random, stream, dt = episode.random, episode.stream, episode.tick_ns / 1e9
    weight_n, filed_kg_m2 = model.mass_kg * GRAVITY_M_S2, vector(model.inertia_kg_m2)
    model.mass_kg *= world.mass_factor * _factor(random, world.mass_spread)
    common = draw(stream, world.inertia_factor)
    for i in range(3):
        model.inertia_kg_m2[i] = filed_kg_m2[i] * _factor(random, world.inertia_spread) * common
    slope = _draw_lift(episode, weight_n / 4)

    delay_s = draw(stream, world.actuator_delay_s)
    lag_s = min(draw(stream, world.actuator_lag_s), delay_s)
    plant.delay_ticks = round((delay_s - lag_s) / dt)
    plant.lag_share = lag_s / (lag_s + dt)  # which delays by exactly lag_s on average

    plant.rest_yaw_rad = yaw = between(random, -math.pi, math.pi) * world.random_yaw
    store(plant.body.orientation_xyzw, (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
    bearing = between(random, -math.pi, math.pi)
    for i in range(3):
        plant.torque_bias_nm[i] = world.torque_bias_nm[i] * sign(random)
    _draw_turning(episode, filed_kg_m2, slope, dt)
    _draw_forces(episode, weight_n, bearing, dt)
