"""One simulated flight, from its seed to its end. Every way to fly drives one of these."""

import math
from collections.abc import Iterator
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from softfly_control.kernels.jit import bound
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import ReadingRecord
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_sim.blank_episode import fill_blank
from softfly_sim.kernels import episode as kernels
from softfly_sim.kernels.episode import EpisodeRecord
from softfly_sim.kernels.generator import seed_words
from softfly_sim.kernels.reset import reset_first
from softfly_sim.world import World


@cache
def compiled() -> tuple[Any, Any, Any, Any]:
    array = np.zeros(1, EpisodeRecord.dtype)
    halves = (bound(kernels.begin_tick, array), bound(kernels.end_tick, array))
    return *halves, bound(kernels.has_ended, array, 0), bound(kernels.next_reading, array)


def checked_seed(seed: int) -> np.ndarray:
    if not isinstance(seed, Integral):
        raise InputError(f"the seed must be a whole number, not {seed!r}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, and is {seed}")
    return seed_words(seed)


class Episode:
    """Making one is the reset: it draws the robot and its mocap from the world, by the seed.

    A step is `begin_tick`, which writes `record.truth` and `record.frame`, and `end_tick`, which
    applies `record.voltages`. `follow` sets the end, and `softfly_bags.scoring` scores the truth.
    The take-off is due after the preroll, unless `record.take_off_s` is changed.
    """

    def __init__(
        self, world: World, robot: Robot, seed: int, tick_ns: int, scene: Scene | None = None
    ) -> None:
        self.record, words = EpisodeRecord(), checked_seed(seed)
        fill_blank(self.record, world, robot, tick_ns, scene)
        bound(reset_first, self.array, words)(self.array, words)
        self._has_sensors = world.has_sensors

    @property
    def array(self) -> np.ndarray:
        return self.record.array

    def follow(self, reference: Reference) -> None:
        """End with this reference, unless more waits. Its last row only brings it to rest."""
        self.record.end_s = math.inf if reference.waiting else reference.end_s - reference.period_s
        self.record.is_hop = reference.hop_weights > 0.0

    def begin_tick(self) -> bool:
        """Tell whether a frame arrives."""
        return compiled()[0](self.record.array)

    def readings(self) -> Iterator[ReadingRecord]:
        """After `begin_tick`, yield each onboard reading that has arrived, in one record."""
        while self._has_sensors and compiled()[3](self.record.array):
            yield self.record.reading

    def has_ended(self, mode: int) -> bool:
        """Ask between a tick's two halves, with the mode that the controller has answered."""
        return compiled()[2](self.record.array, int(mode))

    def end_tick(self) -> None:
        compiled()[1](self.record.array)
