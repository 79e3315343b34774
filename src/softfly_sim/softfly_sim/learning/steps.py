"""One step of many robots: by their amplitudes, or by body rates above the inner loop."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from softfly_bags.scoring import RUNAWAY_M
from softfly_bags.tally import note
from softfly_control.kernels import stages
from softfly_control.kernels.jit import inlined_kernel, kernel, thread_kernel
from softfly_control.kernels.lanes import WIDTH, side_by_side
from softfly_control.kernels.physics.geometry import (
    clip,
    four,
    norm,
    store,
    subtract,
    vector,
)
from softfly_control.paths.tasks import PREROLL_S, TAKEOFF_S
from softfly_control.records import Mode
from softfly_control.structs import Record
from softfly_sim.kernels.cameras import Cameras, round_pose
from softfly_sim.kernels.episode import (
    TERMINATED,
    TRUNCATED,
    EpisodeRecord,
    act,
    after_move,
    after_rounding,
    before_move,
    before_rounding,
    ending,
    now_s,
    read,
    sense,
    tell_truth,
)
from softfly_sim.kernels.generator import SEED_WORDS, Generator, next_word, start
from softfly_sim.kernels.plant import Plant, command, move
from softfly_sim.kernels.reset import reset
from softfly_sim.learning.learner import Learner, rates_tick
from softfly_sim.learning.memory import count_up, prefetch, prefetch_row
from softfly_sim.learning.observations import observe, take_frame, take_reading

TICK_NS, PREROLL_TICKS = 500_000, 200
TICK_S = TICK_NS / 1e9
STEP, RESET, RESET_NOW, RESET_BY_SEED = range(4)
"""A robot's orders, by urgency. Without a seed, a reset takes the next of its own generator."""
_REWARD_FALLS_IN_M = 0.02


class Result(Record):
    reward: float
    terminated: bool
    truncated: bool


class Seed(Record):
    """An episode's seed, and the generator of the `later` ones."""

    words: Annotated[np.ndarray, np.uint32, SEED_WORDS]
    later: Generator


class Robots(NamedTuple):
    """`rows` is the reference at each step."""

    episodes: np.ndarray
    learners: np.ndarray
    seeds: np.ndarray
    observations: np.ndarray
    errors_m: np.ndarray
    results: np.ndarray
    rows: np.ndarray
    orders: np.ndarray


@inlined_kernel
def _end(batch: Robots, stacks: np.ndarray | None, robot: int) -> None:
    episode: EpisodeRecord = batch.episodes[robot]
    learner: Learner = batch.learners[robot]
    result: Result = batch.results[robot]
    row = batch.rows[learner.steps]
    mode = Mode.FLYING.value if stacks is None else episode.voltages.mode
    observe(learner.observer, row, now_s(episode), batch.observations[robot])
    error_m = subtract(vector(episode.plant.body.position_m), vector(row))
    store(batch.errors_m[robot], error_m)
    tell_truth(episode, episode.truth)
    note(learner.tally, episode.truth, error_m, now_s(episode) > PREROLL_S + TAKEOFF_S + 1e-9)
    # A learner gains nothing from a runaway, or from the supervisor's landing.
    gives_up = norm(error_m) > RUNAWAY_M or (learner.steps > 0 and mode != Mode.FLYING.value)
    end = ending(episode, mode)
    result.terminated, result.truncated = end == TERMINATED or gives_up, end == TRUNCATED
    # A robot that earned on the floor, a centimetre from its hover, would learn to stay there.
    earns = not (episode.plant.on_floor or result.terminated)
    result.reward = math.exp(-norm(error_m) / _REWARD_FALLS_IN_M) if earns else 0.0
    batch.orders[robot] = RESET if result.terminated or result.truncated else STEP


@kernel
def _renew(batch: Robots, stacks: np.ndarray | None, robot: int) -> None:
    """Draw a robot onto a copy of the last records, which are blank. It stands for the mocap."""
    seed: Seed = batch.seeds[robot]
    if batch.orders[robot] == RESET_BY_SEED:
        start(seed.later, seed.words, 0)
    else:
        word = next_word(seed.later) >> np.uint64(1)
        seed.words[:], seed.words[0], seed.words[1] = 0, word, word >> np.uint64(32)
    batch.episodes[robot] = batch.episodes[-1]
    batch.learners[robot] = batch.learners[-1]
    if stacks is not None:
        stacks[robot] = stacks[-1]
    episode: EpisodeRecord = batch.episodes[robot]
    reset(episode, seed.words)
    for _ in range(PREROLL_TICKS):
        _control(batch, stacks, robot, sense(episode, episode.frame))
        act(episode, episode.voltages)
    _end(batch, stacks, robot)


@inlined_kernel
def _take_action(episode: EpisodeRecord, learner: Learner, action: np.ndarray) -> None:
    learner.steps += 1
    for i in range(len(action)):
        learner.observer.action[i] = share = clip(action[i], -1.0, 1.0)
        episode.voltages.amplitude_v[i] = 0.5 * (1.0 + share) * learner.ceiling_v


@inlined_kernel
def _control(batch: Robots, stacks: np.ndarray | None, robot: int, has_frame: bool) -> None:
    """With `stacks`, the estimator and the loops of any other flight run."""
    episode: EpisodeRecord = batch.episodes[robot]
    learner: Learner = batch.learners[robot]
    if has_frame:
        take_frame(learner.observer, episode.frame, now_s(episode))
        if stacks is not None:
            stacks[robot].frame = episode.frame
            stages.observe(stacks[robot : robot + 1])
    while read(episode, episode.reading):
        take_reading(learner.observer, episode.reading)
        if stacks is not None:
            stacks[robot].reading = episode.reading
            stages.observe_reading(stacks[robot : robot + 1])
    if stacks is not None:
        rates_tick(stacks[robot : robot + 1], learner, now_s(episode), TICK_S)
        episode.voltages = stacks[robot].voltages


@inlined_kernel
def _later(records: np.ndarray, robot: int) -> Any:
    return records[min(robot + WIDTH, len(records) - 1)]


@inlined_kernel
def _prefetch_rings(plant: Plant, mocap: Cameras, tick: int) -> None:
    row = plant.oldest + 1 + tick
    prefetch_row(plant.inputs, row if row <= plant.delay_ticks else row - plant.delay_ticks - 1)
    prefetch_row(mocap.poses, tick & mocap.ring_mask)


@kernel
def _fly(
    batch: Robots, stacks: np.ndarray | None, robots: np.ndarray, actions: np.ndarray, ticks: int
) -> None:
    """Fly up to WIDTH robots side by side.

    Thousands do not fit a core's cache, so the next are prefetched meanwhile, a little at a time.
    """
    episodes, learners, lanes = batch.episodes, batch.learners, side_by_side(batch.episodes, robots)
    for robot in robots:
        _take_action(episodes[robot], learners[robot], actions[robot])
    for tick in range(ticks):
        any_frame = False
        for robot in robots:
            prefetch(_later(episodes, robot).plant, "push_count", tick)
            prefetch(_later(episodes, robot).mocap, "noise", tick)
            learners[robot].has_frame = before_rounding(episodes[robot], episodes[robot].frame)
            any_frame |= learners[robot].has_frame
        if any_frame:
            round_pose(lanes.mocap, lanes.frame)
        for robot in robots:
            prefetch(_later(episodes, robot).plant.model, "table_points", tick)
            episode: EpisodeRecord = episodes[robot]
            _control(
                batch,
                stacks,
                robot,
                learners[robot].has_frame and after_rounding(episode, episode.frame),
            )
        if tick == 0 or stacks is not None:
            command(lanes.plant, four(lanes.voltages.amplitude_v))
        for robot in robots:
            prefetch(_later(episodes, robot), "torque_noise", tick)
            before_move(episodes[robot], TICK_S)
        move(lanes.plant, TICK_S)
        for robot in robots:
            prefetch(_later(learners, robot), "steps", tick)
            prefetch(_later(episodes, robot).faults, "active", tick)
            _prefetch_rings(_later(episodes, robot).plant, _later(episodes, robot).mocap, tick)
            after_move(episodes[robot])
    for robot in robots:
        _end(batch, stacks, robot)


@thread_kernel
def step(
    episodes: np.ndarray,
    learners: np.ndarray,
    seeds: np.ndarray,
    observations: np.ndarray,
    errors_m: np.ndarray,
    results: np.ndarray,
    rows: np.ndarray,
    stacks: np.ndarray | None,
    actions: np.ndarray,
    orders: np.ndarray,
    queue: np.ndarray,
    taken: np.ndarray,
    ticks: int,
    share: int,
    least: int,
) -> None:
    """Carry out the orders from `least` on, and write the next. Threads take a `share` in turn."""
    batch = Robots(episodes, learners, seeds, observations, errors_m, results, rows, orders)
    while True:
        first = count_up(taken, share)
        if first >= len(orders):
            return
        count = first
        for robot in range(first, min(first + share, len(orders))):
            if orders[robot] >= max(least, RESET):
                _renew(batch, stacks, robot)
            elif orders[robot] >= least:
                queue[count], count = robot, count + 1
        for place in range(first, count, WIDTH):
            _fly(batch, stacks, queue[place : min(place + WIDTH, count)], actions, ticks)
