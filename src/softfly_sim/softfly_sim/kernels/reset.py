"""Beginning an episode: a seed draws the robot, its sensors and the first noise."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_sim.kernels.drawn_robot import draw_robot
from softfly_sim.kernels.drawn_sensors import draw_mocap, draw_sensors
from softfly_sim.kernels.episode import EpisodeRecord, draw_noise
from softfly_sim.kernels.generator import draw, start, wait_s


@kernel
def reset(episode: EpisodeRecord, seed: np.ndarray) -> None:
    """The record must be blank, as `fill_blank` leaves it. The seed is in `seed_words`."""
    start(episode.random, seed, 0)
    start(episode.stream, seed, 5)
    start(episode.knocking, seed, 6)
    draw_robot(episode)
    cameras, ticks = episode.mocap, len(episode.torque_noise)
    cameras.period_ticks = ticks
    if cameras.present:
        draw_mocap(episode, seed)
    cameras.noise_drawn = min(math.ceil(ticks / cameras.period_ticks) + 1, ticks)
    if episode.has_sensors:
        draw_sensors(episode, seed)
    episode.knocks_per_s = draw(episode.knocking, episode.world.knocks.per_s)
    episode.next_knock_s = wait_s(episode.knocking, episode.knocks_per_s)
    draw_noise(episode)


@kernel
def reset_first(episodes: np.ndarray, seed: np.ndarray) -> None:
    """`reset` for Python."""
    reset(episodes[0], seed)
