"""One step of many robots: by their amplitudes, or by body rates above the inner loop."""

import math
from typing import Annotated

import numpy as np

from softfly_bags.scoring import RUNAWAY_M
from softfly_bags.tally import Tally, note
from softfly_bags.truth import TruthRecord
from softfly_control.kernels import stages
from softfly_control.kernels.jit import inlined_kernel, kernel, thread_kernel
from softfly_control.kernels.physics.geometry import (
    clip,
    euler_angles,
    from_euler,
    norm,
    plus,
    quaternion,
    store,
    turned,
    vector,
)
from softfly_control.kernels.structs import Floats2, Floats3, Record
from softfly_control.paths.tasks import PREROLL_S, TAKEOFF_S
from softfly_control.records import FLAG_ARM, Mode
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.kernels.room import RoomRecord, act, now_s, sense, tell_truth
from softfly_sim.learning.normals import Normals, draw
from softfly_sim.learning.prefetch import fetch_after
from softfly_sim.learning.senses import OBSERVED, Senses, observe, take_frame

PREROLL_TICKS = 200
MOST_RATE_RAD_S = 5.0
_REWARD_FALLS_IN_M = 0.02


class Episode(Record):
    """`steps` counts from the take-off. `tilt_rad` is the roll and pitch that the rates lead to."""

    senses: Senses
    normals: Normals
    truth: TruthRecord
    tally: Tally
    has_mishaps: bool
    steps: int
    tilt_rad: Floats2


class Result(Record):
    observation: Annotated[np.ndarray, np.float32, OBSERVED]
    reward: float
    error_m: Floats3
    terminated: bool
    truncated: bool
    needs_mishaps: bool


@inlined_kernel
def _begin(room: RoomRecord, episode: Episode, action: np.ndarray, ticks: int) -> int:
    """Return the ticks to fly. A new robot first stands for the mocap, and takes no action."""
    if room.tick % len(room.torque_noise) == 0:
        draw(episode.normals)
        room.mocap.noise_used = 0
    if room.tick == 0:
        return PREROLL_TICKS
    episode.steps += 1
    for i in range(len(action)):
        episode.senses.action[i] = clip(action[i], -1.0, 1.0)
    return ticks


@inlined_kernel
def _end(room: RoomRecord, episode: Episode, rows: np.ndarray, result: Result) -> None:
    row = rows[episode.steps]
    observe(episode.senses, row, now_s(room), result.observation)
    error_m = plus(vector(room.plant.body.position_m), vector(row), -1.0)
    store(result.error_m, error_m)
    tell_truth(room, episode.truth)
    note(episode.tally, episode.truth, error_m, now_s(room) > PREROLL_S + TAKEOFF_S + 1e-9)
    result.terminated = room.plant.crashed or norm(error_m) > RUNAWAY_M
    result.truncated = episode.steps == len(rows) - 1
    result.needs_mishaps = episode.has_mishaps and room.tick % len(room.torque_noise) == 0
    # A robot that earned on the floor, a centimetre from its hover, would learn to stay there.
    earns = not (room.plant.on_floor or result.terminated)
    result.reward = math.exp(-norm(error_m) / _REWARD_FALLS_IN_M) if earns else 0.0


@thread_kernel
def by_amplitudes(
    rooms: np.ndarray,
    episodes: np.ndarray,
    results: np.ndarray,
    actions: np.ndarray,
    rows: np.ndarray,
    ticks: int,
    ceiling_v: float,
) -> None:
    for robot in range(len(rooms)):
        fetch_after(robot, rooms, episodes)
        room: RoomRecord = rooms[robot]
        episode: Episode = episodes[robot]
        count = _begin(room, episode, actions[robot], ticks)
        if episode.steps:
            for i in range(4):
                room.voltages.amplitude_v[i] = 0.5 * (1.0 + episode.senses.action[i]) * ceiling_v
        for _ in range(count):
            if sense(room, room.frame):
                take_frame(episode.senses, room.frame, now_s(room))
            act(room, room.voltages)
        _end(room, episode, rows, results[robot])


@kernel
def _set_point(stack: stages.StackRecord, episode: Episode, dt: float) -> None:
    """Turn the wanted attitude at the rates asked for. Its heading is the robot's own."""
    state, setpoint, action = stack.state, stack.setpoint, episode.senses.action
    rate = (MOST_RATE_RAD_S * action[0], MOST_RATE_RAD_S * action[1], 0.0)
    yaw = euler_angles(quaternion(state.orientation_xyzw))[2]
    wanted = from_euler(episode.tilt_rad[0], episode.tilt_rad[1], yaw)
    wanted = turned(wanted, (dt * rate[0], dt * rate[1], 0.0))
    roll, pitch, _ = euler_angles(wanted)
    store(episode.tilt_rad, (roll, pitch) if state.airborne else (0.0, 0.0))
    setpoint.state = state
    setpoint.thrust_n = (1.0 + action[2]) * stack.model.mass_kg * GRAVITY_M_S2
    setpoint.flags, setpoint.trajectory_id = FLAG_ARM, min(episode.steps, 1)
    store(setpoint.orientation_xyzw, wanted)
    store(setpoint.angular_velocity_rad_s, rate)


@thread_kernel
def by_rates(
    rooms: np.ndarray,
    episodes: np.ndarray,
    results: np.ndarray,
    actions: np.ndarray,
    rows: np.ndarray,
    ticks: int,
    stacks: np.ndarray,
) -> None:
    """The estimator, the inner loop and the supervisor are those of any other flight."""
    for robot in range(len(rooms)):
        fetch_after(robot, rooms, episodes)
        room: RoomRecord = rooms[robot]
        episode: Episode = episodes[robot]
        own, stack = stacks[robot : robot + 1], stacks[robot]
        for _ in range(_begin(room, episode, actions[robot], ticks)):
            if sense(room, stack.frame):
                take_frame(episode.senses, stack.frame, now_s(room))
                stages.observe(own)
            stages.mocap(own, now_s(room))
            _set_point(stack, episode, room.tick_ns / 1e9)
            stages.inner_loop(own)
            stages.mixer(own)
            act(room, stack.voltages)
        _end(room, episode, rows, results[robot])
        if episode.steps and stack.voltages.mode != Mode.FLYING.value:
            results[robot].terminated, results[robot].reward = True, 0.0
