"""One step of many robots: by their amplitudes, or by body rates above the inner loop."""

import math
from typing import Annotated

import numpy as np

from softfly_bags.scoring import RUNAWAY_M
from softfly_bags.tally import Tally, note
from softfly_control.kernels import stages
from softfly_control.kernels.jit import inlined_kernel, kernel, thread_kernel
from softfly_control.kernels.physics.geometry import (
    clip,
    euler_angles,
    from_euler,
    norm,
    quaternion,
    store,
    subtract,
    turned,
    vector,
)
from softfly_control.paths.tasks import PREROLL_S, TAKEOFF_S
from softfly_control.records import FLAG_ARM, Mode
from softfly_control.structs import Floats2, Floats3, Record
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.kernels.episode import (
    TERMINATED,
    TRUNCATED,
    EpisodeRecord,
    act,
    ending,
    needs_noise,
    now_s,
    read,
    sense,
    tell_truth,
)
from softfly_sim.learning.observations import BY_MOCAP, Observer, observe, take_frame, take_reading
from softfly_sim.learning.prefetch import fetch_after

PREROLL_TICKS = 200
MOST_RATE_RAD_S = 5.0
_REWARD_FALLS_IN_M = 0.02


class Learner(Record):
    """`steps` counts from the take-off. `tilt_rad` is the roll and pitch that the rates lead to."""

    observer: Observer
    tally: Tally
    steps: int
    tilt_rad: Floats2


class Result(Record):
    observation: Annotated[np.ndarray, np.float32, BY_MOCAP]
    reward: float
    error_m: Floats3
    terminated: bool
    truncated: bool
    needs_noise: bool


@inlined_kernel
def _begin(episode: EpisodeRecord, learner: Learner, action: np.ndarray, ticks: int) -> int:
    """Return the ticks to fly. A new robot first stands for the mocap, and takes no action."""
    if episode.tick == 0:
        return PREROLL_TICKS
    learner.steps += 1
    for i in range(len(action)):
        learner.observer.action[i] = clip(action[i], -1.0, 1.0)
    return ticks


@inlined_kernel
def _end(
    episode: EpisodeRecord, learner: Learner, rows: np.ndarray, mode: int, result: Result
) -> None:
    row = rows[learner.steps]
    observe(learner.observer, row, now_s(episode), result.observation)
    error_m = subtract(vector(episode.plant.body.position_m), vector(row))
    store(result.error_m, error_m)
    tell_truth(episode, episode.truth)
    note(learner.tally, episode.truth, error_m, now_s(episode) > PREROLL_S + TAKEOFF_S + 1e-9)
    # A learner gains nothing from a runaway, or from the supervisor's landing.
    gives_up = norm(error_m) > RUNAWAY_M or (learner.steps > 0 and mode != Mode.FLYING.value)
    end = ending(episode, mode)
    result.terminated, result.truncated = end == TERMINATED or gives_up, end == TRUNCATED
    result.needs_noise = needs_noise(episode)
    # A robot that earned on the floor, a centimetre from its hover, would learn to stay there.
    earns = not (episode.plant.on_floor or result.terminated)
    result.reward = math.exp(-norm(error_m) / _REWARD_FALLS_IN_M) if earns else 0.0


@thread_kernel
def by_amplitudes(
    episodes: np.ndarray,
    learners: np.ndarray,
    results: np.ndarray,
    actions: np.ndarray,
    rows: np.ndarray,
    ticks: int,
    ceiling_v: float,
) -> None:
    for robot in range(len(episodes)):
        fetch_after(robot, episodes, learners)
        episode: EpisodeRecord = episodes[robot]
        learner: Learner = learners[robot]
        count = _begin(episode, learner, actions[robot], ticks)
        if learner.steps:
            for i in range(4):
                episode.voltages.amplitude_v[i] = (
                    0.5 * (1.0 + learner.observer.action[i]) * ceiling_v
                )
        for _ in range(count):
            if sense(episode, episode.frame):
                take_frame(learner.observer, episode.frame, now_s(episode))
            while read(episode, episode.reading):
                take_reading(learner.observer, episode.reading)
            act(episode, episode.voltages)
        _end(episode, learner, rows, Mode.FLYING.value, results[robot])


@kernel
def _set_point(stack: stages.StackRecord, learner: Learner, dt: float) -> None:
    """Turn the wanted attitude at the rates asked for. Its heading is the robot's own."""
    state, setpoint, action = stack.state, stack.setpoint, learner.observer.action
    rate = (MOST_RATE_RAD_S * action[0], MOST_RATE_RAD_S * action[1], 0.0)
    yaw = euler_angles(quaternion(state.orientation_xyzw))[2]
    wanted = from_euler(learner.tilt_rad[0], learner.tilt_rad[1], yaw)
    wanted = turned(wanted, (dt * rate[0], dt * rate[1], 0.0))
    roll, pitch, _ = euler_angles(wanted)
    store(learner.tilt_rad, (roll, pitch) if state.airborne else (0.0, 0.0))
    setpoint.state = state
    setpoint.thrust_n = (1.0 + action[2]) * stack.model.mass_kg * GRAVITY_M_S2
    setpoint.flags, setpoint.trajectory_id = FLAG_ARM, min(learner.steps, 1)
    store(setpoint.orientation_xyzw, wanted)
    store(setpoint.angular_velocity_rad_s, rate)


@kernel
def rates_tick(stacks: np.ndarray, learner: Learner, time_s: float, dt: float) -> None:
    stages.mocap(stacks, time_s)
    _set_point(stacks[0], learner, dt)
    stages.inner_loop(stacks)
    stages.mixer(stacks)


@thread_kernel
def by_rates(
    episodes: np.ndarray,
    learners: np.ndarray,
    results: np.ndarray,
    actions: np.ndarray,
    rows: np.ndarray,
    ticks: int,
    stacks: np.ndarray,
) -> None:
    """The estimator, the inner loop and the supervisor are those of any other flight."""
    for robot in range(len(episodes)):
        fetch_after(robot, episodes, learners)
        episode: EpisodeRecord = episodes[robot]
        learner: Learner = learners[robot]
        own, stack = stacks[robot : robot + 1], stacks[robot]
        for _ in range(_begin(episode, learner, actions[robot], ticks)):
            if sense(episode, stack.frame):
                take_frame(learner.observer, stack.frame, now_s(episode))
                stages.observe(own)
            while read(episode, stack.reading):
                take_reading(learner.observer, stack.reading)
                stages.observe_reading(own)
            rates_tick(own, learner, now_s(episode), episode.tick_ns / 1e9)
            act(episode, stack.voltages)
        _end(episode, learner, rows, stack.voltages.mode, results[robot])
