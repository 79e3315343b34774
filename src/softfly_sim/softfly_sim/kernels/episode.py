"""One episode in the simulator: its state, its step and its end.

A step is `sense`, then whoever controls, and then `act`. Every way to fly uses these, and `ending`.
The batch calls their parts, so that it can run some of them `side_by_side`.
"""

from typing import Annotated, Any

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.kernels.estimator.prediction import feed_back
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import four
from softfly_control.kernels.physics.rigid_body import load_body, store_body
from softfly_control.records import FrameRecord, Mode, ReadingRecord, StateRecord, VoltagesRecord
from softfly_control.structs import Floats2, Floats3, Record
from softfly_sim.kernels import faults
from softfly_sim.kernels.cameras import NOISE_TICKS, Cameras, is_due, round_pose, solve
from softfly_sim.kernels.generator import Generator, between, fill_normal, wait_s
from softfly_sim.kernels.plant import Plant, collide, command, load, move
from softfly_sim.kernels.sensors import Sensors, arrival, sample
from softfly_sim.world_record import WORLD_DTYPE

GUST_EVERY_TICKS = 5  # Gusts are far slower than this.
TRUTH_EVERY_TICKS = 5  # as often as the lab's mocap sees the robot
_LONGEST_LANDING_S = 60.0  # past the end of the task; longer than any from within a fence
RUNNING, TERMINATED, TRUNCATED = range(3)
"""As in Gymnasium: the flight has ended by itself, or the time of its task is up."""


class EpisodeRecord(Record):
    """`random` and `stream` draw the robot and then its noise, and `knocking` draws the knocks."""

    tick: int
    tick_ns: int
    take_off_s: float  # Pushes, faults, misreads and knocks count from this.
    end_s: float  # of the task
    is_hop: bool
    has_sensors: bool
    has_torque_noise: bool
    gust_decay: float
    gust_step_n: Floats3
    wind_decay: float
    wind_step_m_s: float
    white_nm: Floats2
    wander_nm: Floats2
    wander_decay: Floats2
    wander_step_nm: Floats2
    knocks_per_s: float
    next_knock_s: float
    truth: TruthRecord
    frame: FrameRecord
    voltages: VoltagesRecord
    random: Generator
    stream: Generator
    gust_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS // GUST_EVERY_TICKS, 3]
    torque_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS, 4]
    wind_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS // GUST_EVERY_TICKS, 3]
    faults: faults.Faults
    mocap: Cameras
    plant: Plant
    knocking: Generator
    state: StateRecord
    reading: ReadingRecord
    sensors: Sensors
    hover_slope_n_v: float  # the robot file's
    world: Annotated[Any, WORLD_DTYPE]


@kernel
def now_s(episode: EpisodeRecord) -> float:
    return episode.tick * episode.tick_ns / 1e9


@inlined_kernel
def _flight_s(episode: EpisodeRecord) -> float:
    return now_s(episode) - episode.take_off_s + 1e-9


@kernel
def draw_noise(episode: EpisodeRecord) -> None:
    episode.mocap.noise_used = 0
    fill_normal(episode.random, episode.mocap.noise[: episode.mocap.noise_drawn])
    fill_normal(episode.random, episode.gust_noise[:])
    if episode.has_torque_noise:
        fill_normal(episode.stream, episode.torque_noise[:])
    if episode.wind_step_m_s:
        fill_normal(episode.stream, episode.wind_noise[:])


@inlined_kernel
def before_rounding(episode: EpisodeRecord, frame: FrameRecord) -> bool:
    if episode.faults.count:
        faults.activate(episode.faults, _flight_s(episode), episode.plant.health)
    if not is_due(episode.mocap, episode.plant.body, episode.tick):
        return False
    solve(episode.mocap, episode.world.mocap.misreads, _flight_s(episode), frame)
    return True


@inlined_kernel
def after_rounding(episode: EpisodeRecord, frame: FrameRecord) -> bool:
    if faults.has(episode.faults, faults.Kind.DROPOUT):
        return False
    frame.time_s = now_s(episode)
    if episode.faults.active:
        faults.corrupt(episode.faults, episode.mocap.last, episode.mocap.exposures, frame)
    episode.mocap.last = frame
    return True


@inlined_kernel
def sense(episode: EpisodeRecord, frame: FrameRecord) -> bool:
    """Start a tick. Returns whether a mocap frame arrives, which is then in `frame`."""
    if not before_rounding(episode, frame):
        return False
    round_pose(episode.mocap, frame)
    return after_rounding(episode, frame)


@inlined_kernel
def read(episode: EpisodeRecord, reading: ReadingRecord) -> bool:
    """After `sense`, write the next reading of an onboard sensor, as long as one has arrived."""
    return episode.has_sensors and arrival(episode.sensors, now_s(episode), reading)


@kernel
def reveal(episode: EpisodeRecord, sent: VoltagesRecord, state: StateRecord) -> None:
    """Write the true state, as a world without any sensor gives it in the estimator's place."""
    store_body(state, load_body(episode.plant.body))
    state.time_s = now_s(episode)
    state.airborne = not episode.plant.on_floor
    feed_back(state, sent)


@kernel
def _blow(episode: EpisodeRecord) -> None:
    """Take the gusts and the knocks of the next GUST_EVERY_TICKS ticks."""
    plant, row = episode.plant, episode.tick // GUST_EVERY_TICKS % len(episode.gust_noise)
    for i in range(3):
        step_n = episode.gust_step_n[i] * episode.gust_noise[row, i]
        plant.gust_n[i] = episode.gust_decay * plant.gust_n[i] + step_n
        if episode.wind_step_m_s:
            steady_m_s = episode.world.wind.velocity_m_s[i]
            gust_m_s = episode.wind_decay * (plant.wind_m_s[i] - steady_m_s)
            plant.wind_m_s[i] = steady_m_s + (
                gust_m_s + episode.wind_step_m_s * episode.wind_noise[row, i]
            )
    while episode.next_knock_s * 1e9 < (episode.tick + GUST_EVERY_TICKS) * episode.tick_ns:
        knocks = episode.world.knocks
        felt = _flight_s(episode) >= knocks.from_s and not plant.on_floor
        for i in range(3):
            knock = between(episode.knocking, -1.0, 1.0) * knocks.rate_rad_s[i]
            plant.body.angular_velocity_rad_s[i] += felt * knock
        episode.next_knock_s += wait_s(episode.knocking, episode.knocks_per_s)


@inlined_kernel
def before_move(episode: EpisodeRecord, dt: float) -> None:
    if episode.tick % GUST_EVERY_TICKS == 0:
        _blow(episode)
    noise = episode.torque_noise[episode.tick % len(episode.torque_noise)]
    for i in range(2):
        episode.wander_nm[i] *= episode.wander_decay[i]
        episode.wander_nm[i] += episode.wander_step_nm[i] * noise[2 + i]
        episode.plant.torque_noise_nm[i] = episode.white_nm[i] * noise[i] + episode.wander_nm[i]
    load(episode.plant, dt, _flight_s(episode))


@inlined_kernel
def after_move(episode: EpisodeRecord) -> None:
    collide(episode.plant, episode.tick)
    if episode.has_sensors:
        moment = (episode.tick, episode.tick_ns, _flight_s(episode))
        sample(episode.sensors, episode.world, episode.plant, episode.faults, *moment)
    episode.tick += 1
    if episode.tick % len(episode.torque_noise) == 0:
        draw_noise(episode)


@kernel
def act(episode: EpisodeRecord, sent: VoltagesRecord) -> None:
    """End a tick with these voltages."""
    dt = episode.tick_ns / 1e9
    command(episode.plant, four(sent.amplitude_v))
    before_move(episode, dt)
    move(episode.plant, dt)
    after_move(episode)


@kernel
def tell_truth(episode: EpisodeRecord, truth: TruthRecord) -> None:
    """`on_floor` holds for TRUTH_EVERY_TICKS, so that no touch falls between two records."""
    store_body(truth, load_body(episode.plant.body))
    truth.time_s = now_s(episode)
    truth.on_floor = episode.tick - episode.plant.floor_tick <= TRUTH_EVERY_TICKS
    truth.crashed = episode.plant.crashed


@inlined_kernel
def ending(episode: EpisodeRecord, mode: int) -> int:
    """Tell whether the flight is over, given its controller's mode.

    A landing is flown to its end. The fall, with the power off, is part of a hop.
    """
    if _flight_s(episode) < episode.tick_ns / 1e9:
        return RUNNING
    if mode == Mode.LANDING.value:
        return TRUNCATED if now_s(episode) >= episode.end_s + _LONGEST_LANDING_S else RUNNING
    if episode.plant.crashed or not (mode == Mode.FLYING.value or episode.is_hop):
        return TERMINATED
    return TRUNCATED if now_s(episode) >= episode.end_s - 1e-6 else RUNNING


@kernel
def begin_tick(episodes: np.ndarray) -> bool:
    """`sense` for Python, into the episode's own truth, state and frame."""
    episode: EpisodeRecord = episodes[0]
    tell_truth(episode, episode.truth)
    reveal(episode, episode.voltages, episode.state)
    return sense(episode, episode.frame)


@kernel
def next_reading(episodes: np.ndarray) -> bool:
    """`read` for Python, into the episode's own reading."""
    return read(episodes[0], episodes[0].reading)


@kernel
def end_tick(episodes: np.ndarray) -> None:
    """`act` for Python, with the episode's own voltages."""
    act(episodes[0], episodes[0].voltages)


@kernel
def has_ended(episodes: np.ndarray, mode: int) -> bool:
    """A flight ends only on a tick whose truth is recorded, so that its score sees the end."""
    return episodes[0].tick % TRUTH_EVERY_TICKS == 0 and ending(episodes[0], mode) != RUNNING
