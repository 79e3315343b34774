"""Drawing one seeded robot, and what disturbs it, from a world."""

import math
from functools import cached_property

import numpy as np

from softfly_control.stack import fill_model
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord
from softfly_sim.kernels.plant import Plant
from softfly_sim.world import Drawn, World


class RandomStream:
    """Draws from a world's ranges. Its generator is its own, so a range changes no other draw."""

    def __init__(self, seed: int, stream: int = 5) -> None:
        self._entropy = [seed, stream]

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self._entropy)

    def draw(self, value: Drawn | None, usual: float = math.nan) -> float:
        share = self.random.random()
        if isinstance(value, tuple):
            return value[0] + share * (value[1] - value[0])
        return usual if value is None else value

    def signed(self, value: Drawn) -> float:
        return self.draw(value) * (2 * int(self.random.integers(2)) - 1)

    def direction(self) -> np.ndarray:
        way = self.random.standard_normal(3)
        return way / np.linalg.norm(way)

    def wait_s(self, per_s: float) -> float:
        """Return the time until the next of some events that come at random."""
        return self.random.exponential(1 / per_s) if per_s else math.inf


def draw_robot(
    episode: EpisodeRecord,
    world: World,
    robot: Robot,
    random: np.random.Generator,
    stream: RandomStream,
) -> None:
    plant, model, dt = episode.plant, episode.plant.model, episode.tick_ns / 1e9
    fill_model(model, robot)
    model.mass_kg *= world.mass_factor * (1 + world.mass_spread * random.uniform(-1, 1))
    model.inertia_kg_m2 *= 1 + world.inertia_spread * random.uniform(-1, 1, 3)
    model.inertia_kg_m2 *= stream.draw(world.inertia_factor)
    lift = (1 + world.lift_spread * random.uniform(-1, 1, 4)) * stream.draw(world.lift_factor)
    slope = _draw_lift(plant, world, robot, lift, stream)
    _draw_delay(plant, world, robot, dt, stream)

    # Onboard sensors see no heading, so without a mocap the start defines the world's x axis.
    turned = world.random_yaw and bool(world.mocap or world.gives_truth)
    yaw, bearing = random.uniform(-math.pi, math.pi, 2) * (turned, 1)
    plant.body.orientation_xyzw[:] = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    plant.rest_yaw_rad, plant.on_floor = yaw, True
    plant.torque_bias_nm[:] = np.array(world.torque_bias_nm) * (2 * random.integers(2, size=3) - 1)
    _draw_turning(episode, world, robot, slope, stream)
    model.inverse_inertia[:] = 1 / model.inertia_kg_m2

    weight_n = model.mass_kg * GRAVITY_M_S2
    tether = world.tether_force_weights * _sideways(bearing)
    plant.steady_force_n[:] = weight_n * tether + robot.weight_n * np.array(world.force_weights)
    plant.spring_n_m = world.tether_spring_n_m
    direction = _sideways(stream.draw((-math.pi, math.pi)))
    plant.body_force_n[:] = model.mass_kg * stream.draw(world.body_force_m_s2) * direction
    damping_per_s = stream.draw(world.linear_damping_per_s)
    if world.linear_damping_per_s is not None:
        model.linear_drag_n_s_m = model.mass_kg * damping_per_s
    gust_n = (
        stream.draw(world.gust_weights) * weight_n * np.array([1, 1, world.gust_vertical_share])
    )
    plant.gust_n[:] = gust_n * random.standard_normal(3)
    episode.gust_decay = math.exp(-GUST_EVERY_TICKS * dt / world.gust_time_s)
    episode.gust_step_n[:] = gust_n * math.sqrt(1 - episode.gust_decay**2)
    plant.wind_m_s[:] = episode.steady_wind_m_s[:] = world.wind.velocity_m_s
    episode.wind_decay = math.exp(-GUST_EVERY_TICKS * dt / world.wind.gust_time_s)
    episode.wind_step_m_s = world.wind.gust_m_s * math.sqrt(1 - episode.wind_decay**2)


def _sideways(bearing: float) -> np.ndarray:
    return np.array([math.cos(bearing), math.sin(bearing), 0.0])


def _draw_lift(
    plant: Plant, world: World, robot: Robot, lift: np.ndarray, stream: RandomStream
) -> float:
    """Scale each module's lift. Return the mean slope at hover, over the robot file's."""
    model, share_n = plant.model, robot.weight_n / 4
    steeper, (hover_v, given_n_v) = stream.draw(world.lift_slope_factor), robot.at_hover
    model.lift_gain_n_v[:] = steeper * model.lift_gain_n_v * lift
    model.lift_at_zero_n[:] = (steeper * model.lift_at_zero_n + (1 - steeper) * share_n) * lift
    model.table_n[:] = (steeper * model.table_n + (1 - steeper) * share_n) * lift[:, None]
    plant.lift_exponent = steeper * stream.draw(world.lift_exponent, 0.0)
    plant.hover_v[:], plant.hover_lift_n[:], plant.health[:] = hover_v, share_n * lift, 1.0
    if not plant.lift_exponent:
        return float(steeper * lift.mean())
    return float((plant.lift_exponent * plant.hover_lift_n / hover_v).mean() / given_n_v)


def _draw_delay(plant: Plant, world: World, robot: Robot, dt: float, stream: RandomStream) -> None:
    delay_s = stream.draw(world.actuator_delay_s, robot.actuator_delay_s)
    lag_s = stream.draw(world.actuator_lag_s)
    if lag_s > delay_s:
        raise InputError(
            f"the world's actuator_lag_s, {lag_s:.3g}, is a part of the actuator's delay and "
            f"cannot exceed its {delay_s:.3g} s"
        )
    plant.delay_ticks = round((delay_s - lag_s) / dt)
    plant.lag_share = lag_s / (lag_s + dt)  # which delays by exactly lag_s on average


def _draw_turning(
    episode: EpisodeRecord, world: World, robot: Robot, slope: float, stream: RandomStream
) -> None:
    plant, model, dt = episode.plant, episode.plant.model, episode.tick_ns / 1e9
    inertia = model.inertia_kg_m2
    for i, axis in enumerate((world.roll, world.pitch)):
        gain = stream.draw(axis.gain)
        if axis.gain is not None:
            inertia[i] = robot.inertia_kg_m2[i] * slope / gain
        plant.torque_bias_nm[i] += slope * stream.signed(axis.trim_nm)
        # The plant's own sideslip is through the air, where the model's is over the ground.
        plant.sideslip_n_s[i] = (
            inertia[i] * stream.draw(axis.sideslip_rad_m_s) or model.sideslip_n_s[i]
        )
        model.sideslip_n_s[i] = 0.0
        episode.white_nm[i] = inertia[i] * stream.draw(axis.white_noise) / math.sqrt(dt)
        wander_nm = inertia[i] * stream.draw(axis.wander_rad_s2)
        episode.wander_nm[i] = wander_nm * stream.random.standard_normal()
        episode.wander_decay[i] = math.exp(-dt / stream.draw(axis.wander_time_s))
        episode.wander_step_nm[i] = wander_nm * math.sqrt(1 - episode.wander_decay[i] ** 2)
    plant.torque_bias_nm[2] += inertia[2] * stream.signed(world.yaw.bias_rad_s2)
    plant.yaw_spring_nm = inertia[2] * stream.draw(world.yaw.spring_per_s2)
    dampings = (world.roll.damping_per_s, world.pitch.damping_per_s, world.yaw.damping_per_s)
    for i, given in enumerate(dampings):
        damping_nm_s = inertia[i] * stream.draw(given)
        if given is not None:
            model.rotational_drags_n_m_s[i] = damping_nm_s
