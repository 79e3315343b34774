"""One episode in the simulator: its state, its step and its end.

A step is `sense`, then whoever controls, and then `act`. Every way to fly uses these, and `ending`.
"""

from typing import Annotated

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.kernels.estimator.prediction import feed_back
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import add, store, vector
from softfly_control.kernels.physics.rigid_body import load_body, store_body
from softfly_control.records import FrameRecord, Mode, ReadingRecord, StateRecord, VoltagesRecord
from softfly_control.structs import Floats2, Floats3, Record
from softfly_sim.kernels import faults
from softfly_sim.kernels.cameras import NOISE_TICKS, Cameras, measure
from softfly_sim.kernels.plant import Plant, advance
from softfly_sim.kernels.sensors import Sensors, arrival, sample

GUST_EVERY_TICKS = 5  # Gusts are far slower than this.
TRUTH_EVERY_TICKS = 5  # as often as the lab's mocap sees the robot
_LONGEST_LANDING_S = 60.0  # past the end of the task; longer than any from within a fence
RUNNING, TERMINATED, TRUNCATED = range(3)
"""As in Gymnasium: the flight has ended by itself, or the time of its task is up."""


class EpisodeRecord(Record):
    plant: Plant
    mocap: Cameras
    faults: faults.Faults
    gust_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS // GUST_EVERY_TICKS, 3]
    gust_decay: float
    gust_step_n: Floats3
    wind_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS // GUST_EVERY_TICKS, 3]
    steady_wind_m_s: Floats3
    wind_decay: float
    wind_step_m_s: float
    torque_noise: Annotated[np.ndarray, np.float64, NOISE_TICKS, 4]
    white_nm: Floats2
    wander_nm: Floats2
    wander_decay: Floats2
    wander_step_nm: Floats2
    knocks_rad_s: Annotated[np.ndarray, np.float64, NOISE_TICKS // GUST_EVERY_TICKS, 3]
    knocks_from_s: float
    tick: int
    tick_ns: int
    take_off_s: float  # Pushes, faults, misreads and knocks count from this.
    end_s: float  # of the task
    is_hop: bool
    truth: TruthRecord
    frame: FrameRecord
    state: StateRecord
    voltages: VoltagesRecord
    has_sensors: bool
    reading: ReadingRecord
    sensors: Sensors


@kernel
def now_s(episode: EpisodeRecord) -> float:
    return episode.tick * episode.tick_ns / 1e9


@inlined_kernel
def _flight_s(episode: EpisodeRecord) -> float:
    return now_s(episode) - episode.take_off_s + 1e-9


@inlined_kernel
def needs_noise(episode: EpisodeRecord) -> bool:
    return episode.tick % len(episode.torque_noise) == 0


@inlined_kernel
def sense(episode: EpisodeRecord, frame: FrameRecord) -> bool:
    """Start a tick. Returns whether a mocap frame arrives, which is then in `frame`."""
    if episode.faults.count:
        faults.activate(episode.faults, _flight_s(episode), episode.plant.health)
    arrives = measure(episode.mocap, episode.plant.body, episode.tick, _flight_s(episode), frame)
    if not arrives or faults.has(episode.faults, faults.Kind.DROPOUT):
        return False
    frame.time_s = now_s(episode)
    if episode.faults.active:
        faults.corrupt(episode.faults, episode.mocap.last, episode.mocap.exposures, frame)
    episode.mocap.last = frame
    return True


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


@inlined_kernel
def act(episode: EpisodeRecord, sent: VoltagesRecord) -> None:
    """End a tick with these voltages."""
    if episode.tick % GUST_EVERY_TICKS == 0:
        draw = episode.tick // GUST_EVERY_TICKS % len(episode.gust_noise)
        noise = episode.gust_noise[draw]
        for i in range(3):
            episode.plant.gust_n[i] = (
                episode.gust_decay * episode.plant.gust_n[i] + episode.gust_step_n[i] * noise[i]
            )
        noise = episode.wind_noise[draw]
        for i in range(3):
            gust_m_s = episode.wind_decay * (episode.plant.wind_m_s[i] - episode.steady_wind_m_s[i])
            gust_m_s += episode.wind_step_m_s * noise[i]
            episode.plant.wind_m_s[i] = episode.steady_wind_m_s[i] + gust_m_s
        if _flight_s(episode) >= episode.knocks_from_s and not episode.plant.on_floor:
            knock = vector(episode.knocks_rad_s[draw])
            rate = episode.plant.body.angular_velocity_rad_s
            store(rate, add(vector(rate), knock))
    noise = episode.torque_noise[episode.tick % len(episode.torque_noise)]
    for i in range(2):
        episode.wander_nm[i] *= episode.wander_decay[i]
        episode.wander_nm[i] += episode.wander_step_nm[i] * noise[2 + i]
        episode.plant.torque_noise_nm[i] = episode.white_nm[i] * noise[i] + episode.wander_nm[i]
    advance(episode.plant, episode.tick, episode.tick_ns / 1e9, _flight_s(episode), sent)
    if episode.has_sensors:
        flight_s = _flight_s(episode)
        sample(
            episode.sensors, episode.plant, episode.faults, episode.tick, episode.tick_ns, flight_s
        )
    episode.tick += 1
    if needs_noise(episode):
        episode.mocap.noise_used = 0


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
def end_tick(episodes: np.ndarray) -> bool:
    """`act` for Python, with the episode's own voltages. Returns `needs_noise`."""
    act(episodes[0], episodes[0].voltages)
    return needs_noise(episodes[0])


@kernel
def has_ended(episodes: np.ndarray, mode: int) -> bool:
    """A flight ends only on a tick whose truth is recorded, so that its score sees the end."""
    return episodes[0].tick % TRUTH_EVERY_TICKS == 0 and ending(episodes[0], mode) != RUNNING
