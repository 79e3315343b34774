"""The whole simulated room as one record: the plant, its mocap, gusts and faults."""

from typing import Annotated

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.kernels.estimation.estimator import feed_back
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import plus, store, vector
from softfly_control.kernels.physics.rigid_body import load_body, store_body
from softfly_control.kernels.structs import Floats2, Floats3, Record
from softfly_control.records import FrameRecord, StateRecord, VoltagesRecord
from softfly_sim.kernels import faults
from softfly_sim.kernels.cameras import NOISE_TICKS, Cameras, photograph
from softfly_sim.kernels.plant import Plant, advance

GUST_EVERY_TICKS = 5
TRUTH_EVERY_TICKS = 5


class RoomRecord(Record):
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
    frame: FrameRecord
    state: StateRecord
    voltages: VoltagesRecord


@kernel
def now_s(room: RoomRecord) -> float:
    return room.tick * room.tick_ns / 1e9


@inlined_kernel
def sense(room: RoomRecord, frame: FrameRecord) -> bool:
    """Start a tick. Returns whether a mocap frame arrives, which is then in `frame`."""
    if room.faults.count:
        faults.activate(room.faults, now_s(room) + 1e-9, room.plant.health)
    arrives = photograph(room.mocap, room.plant.body, room.tick, now_s(room), frame)
    if not arrives or faults.has(room.faults, faults.Kind.DROPOUT):
        return False
    if room.faults.active:
        faults.corrupt(room.faults, room.mocap.last, room.mocap.exposures, frame)
    room.mocap.last = frame
    return True


@kernel
def reveal(room: RoomRecord, sent: VoltagesRecord, state: StateRecord) -> None:
    """Write the true state, as a world without a mocap gives it in the estimator's place."""
    store_body(state, load_body(room.plant.body))
    state.time_s = now_s(room)
    state.airborne = not room.plant.on_floor
    feed_back(state, sent)


@inlined_kernel
def act(room: RoomRecord, sent: VoltagesRecord) -> None:
    """End a tick with these voltages."""
    if room.tick % GUST_EVERY_TICKS == 0:
        draw = room.tick // GUST_EVERY_TICKS % len(room.gust_noise)
        noise = room.gust_noise[draw]
        for i in range(3):
            room.plant.gust_n[i] = (
                room.gust_decay * room.plant.gust_n[i] + room.gust_step_n[i] * noise[i]
            )
        noise = room.wind_noise[draw]
        for i in range(3):
            gust_m_s = room.wind_decay * (room.plant.wind_m_s[i] - room.steady_wind_m_s[i])
            gust_m_s += room.wind_step_m_s * noise[i]
            room.plant.wind_m_s[i] = room.steady_wind_m_s[i] + gust_m_s
        if now_s(room) >= room.knocks_from_s and not room.plant.on_floor:
            knock = vector(room.knocks_rad_s[draw])
            rate = room.plant.body.angular_velocity_rad_s
            store(rate, plus(vector(rate), knock, 1.0))
    noise = room.torque_noise[room.tick % len(room.torque_noise)]
    for i in range(2):
        room.wander_nm[i] *= room.wander_decay[i]
        room.wander_nm[i] += room.wander_step_nm[i] * noise[2 + i]
        room.plant.torque_noise_nm[i] = room.white_nm[i] * noise[i] + room.wander_nm[i]
    advance(room.plant, room.tick, room.tick_ns / 1e9, sent)
    room.tick += 1


@kernel
def tell_truth(room: RoomRecord, truth: TruthRecord) -> None:
    """`on_floor` holds for TRUTH_EVERY_TICKS, so that no touch falls between two records."""
    store_body(truth, load_body(room.plant.body))
    truth.time_s = now_s(room)
    truth.on_floor = room.tick - room.plant.floor_tick <= TRUTH_EVERY_TICKS
    truth.crashed = room.plant.crashed


@kernel
def start_tick(rooms: np.ndarray, truths: np.ndarray) -> bool:
    """The sim node's first half of a tick, on the room's own frame, state and voltages."""
    room: RoomRecord = rooms[0]
    tell_truth(room, truths[0])
    reveal(room, room.voltages, room.state)
    return sense(room, room.frame)


@kernel
def end_tick(rooms: np.ndarray) -> None:
    room: RoomRecord = rooms[0]
    act(room, room.voltages)
