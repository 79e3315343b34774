"""One tick of the exported C against numba's, from the same state."""

import ctypes
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Policy, Profile, Trajectory
from softfly_control.kernels.board import pilot
from softfly_control.kernels.board.pilot import Board
from softfly_control.kernels.filter.history import DEPTH
from softfly_control.kernels.jit import bound
from softfly_control.records import Cause, Mode
from softfly_control.stack import Stack
from softfly_sim.simulator import Simulator
from softfly_sim.world import World
from softfly_training.evaluation.robustness import with_faults
from softfly_training.export.stack.writing import SOURCE, StackExport
from softfly_training.export.translator.structs import fitted

RING = ("acts_at_s", "thrust_n", "roll_nm", "pitch_nm", "saturated")
# What a solve leaves behind is used by nothing.
SCRATCH = ("inverse", "informations", "pulls", "shares")


def in_c_layout(board, layout):
    state = fitted(board.array, layout)
    theirs, ours = (each["stack"]["estimator"]["history"][0, 0] for each in (board.array, state))
    depth = len(ours["acts_at_s"])
    numbers = np.arange(max(theirs["count"] - depth, 0), theirs["count"])
    for name in set(RING) & set(ours.dtype.names):
        ours[name][numbers % depth] = theirs[name][numbers % DEPTH]
    ours["count"] = min(theirs["count"], (theirs["count"] - 1) % depth + depth + 1)
    return state


def leaves(array, path=""):
    for name in array.dtype.names or ():
        if name not in SCRATCH:
            yield from leaves(array[name], f"{path}.{name}")
    if not array.dtype.names:
        yield path, array


def worst_difference(ours, theirs):
    """Yield each field's, relative to the largest number that it holds."""
    for (path, a), (_, b) in zip(leaves(ours), leaves(theirs), strict=True):
        a, b = a.astype(float), b.astype(float)
        finite = np.isfinite(b)
        assert np.array_equal(a[~finite], b[~finite], equal_nan=True), path
        gap, size = np.abs(a[finite] - b[finite]), np.abs(b[finite])
        yield gap.max(initial=0.0) / size.max(initial=1e-300), path


@pytest.mark.parametrize("name", ["paper", "default", "agile"])
def test_a_tick_agrees_with_numba_on_states_from_flights_with_faults(robot, tmp_path, name):
    profile = Profile.load(name)
    policy = Policy.load(None, robot, profile)
    # Sums of float32 depend on their order, so on the ticks compared the net gives its biases.
    constant = replace(policy, weights=tuple(0 * each for each in policy.weights))
    task = Trajectory.load("flips" if profile.agile else "circle")
    export, flying = StackExport(robot, profile, constant, [task]), Stack(robot, profile)
    flying.use_policy(policy)
    export.write(tmp_path)
    flags = ["-std=c99", "-O1", "-shared", "-fPIC", SOURCE, "-lm", "-o", "stack.so"]
    subprocess.run(["gcc", *flags], cwd=tmp_path, check=True)
    c = ctypes.CDLL(tmp_path / "stack.so")
    c.softfly_size.restype = ctypes.c_size_t
    assert c.softfly_size() == export.layout.itemsize <= 64_000

    def at(array):
        return ctypes.c_void_p(array.ctypes.data)

    begun = np.ones(1, export.layout)
    c.softfly_init(at(begun))
    assert max(worst_difference(begun, fitted(export.board.array, export.layout)))[0] == 0

    tasks, table, pairs, modes = export.tables.tasks, export.tables.numbers, [], set()
    for seed in range(8):
        world = with_faults(World.load("rough"), seed) if seed > 1 else World.load("lab")
        board, simulator = Board(export.board.array.copy()), Simulator(robot, world, seed)
        weights, record = board.stack["outer"]["network"]["weights"][0], board.array[0]
        used = int(np.flatnonzero(flying.record.outer.network.weights).max()) + 1
        weights[:used] = flying.record.outer.network.weights[:used]
        volts, frames, out = np.zeros(4), [], board.stack["voltages"][0]
        take_frame = bound(pilot.take_frame, record, 0.0, volts, volts)
        take_tick = bound(pilot.take_tick, record, table, 0.0, volts)
        for tick in range(20_000 if seed == 0 else 5000):
            time_s, compared = simulator.time_s, tick % 37 == 0
            if tick == 200:
                pilot.start_task(record, tasks[0], table, time_s)
            if tick == 2500 and seed % 2:
                pilot.set_goal(record, tasks[1], table, np.array([0.05, -0.03, 0.04]), time_s)
            if tick == 3500 and seed % 3 == 1:
                pilot.stages.request(board.stack, Cause.LAND_REQUEST.value)
            if compared:
                state, weights[:used] = in_c_layout(board, export.layout), 0.0
                for when, position, orientation in frames:
                    c.softfly_observe(
                        at(state), ctypes.c_double(when), at(position), at(orientation)
                    )
                c.softfly_step(at(state), ctypes.c_double(time_s), at(np.zeros(4)))
            for frame in frames:
                take_frame(record, *frame)
            take_tick(record, table, time_s, volts)
            if compared:
                pairs.append((state, in_c_layout(board, export.layout)))
                weights[:used] = flying.record.outer.network.weights[:used]
                modes.add(int(out["mode"]))
            frames = simulator.step(volts)
    assert modes == set(Mode)
    worst = sorted(worst_difference(*map(np.concatenate, zip(*pairs, strict=True))))
    assert worst[-1][0] <= 1e-9, worst[-8:]
