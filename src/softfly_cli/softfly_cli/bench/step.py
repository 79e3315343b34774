"""A whole tick against other ways to run the net alone."""

import os
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numba
import numpy as np

from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, each_ns, in_turns, spread
from softfly_control.autopilot import Autopilot
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import World

TURN_TICKS = 250
_FILTERED, _UNFILTERED = "Autopilot.step in a scene", "the same without the safety filter"


@numba.njit
def _plain_layer(weights: np.ndarray, biases: np.ndarray, x: np.ndarray, relu: bool) -> np.ndarray:
    out = biases.copy()
    for column in range(len(x)):
        for row in range(len(out)):
            out[row] += weights[column, row] * x[column]
    return np.maximum(out, np.float32(0)) if relu else out


@numba.njit
def _plain_net(layers: tuple[np.ndarray, ...], x: np.ndarray) -> np.ndarray:
    w1, w2, w3, b1, b2, b3 = layers
    return _plain_layer(w3, b3, _plain_layer(w2, b2, _plain_layer(w1, b1, x, True), True), False)


def in_onnxruntime(policy: Policy) -> Callable[[np.ndarray], object]:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(policy.source, options, ["CPUExecutionProvider"])
    return lambda x: session.run(["action"], {"input": x})


def _peers(policy: Policy) -> dict[str, Callable[[np.ndarray], object]]:
    layers = (*(w.T.copy() for w in policy.weights), *(b.copy() for b in policy.biases))
    w1, w2, w3, b1, b2, b3 = layers
    return {
        "onnxruntime, the net alone": in_onnxruntime(policy),
        "numpy, the net alone": lambda x: (
            np.maximum(np.maximum(x @ w1 + b1, 0) @ w2 + b2, 0) @ w3 + b3
        ),
        "plain numba, the net alone": lambda x: _plain_net(layers, x[0]),
    }


class Reflight:
    """An Autopilot that is fed the frames of a simulated flight, and so flies it again."""

    def __init__(self, profile: str | Profile = "default", task: str = "circle") -> None:
        (controller, policy), path = shipped(profile), Trajectory.load(task)
        log = fly(path, controller, World.load("lab"), trace=True).log
        self.pilot = Autopilot(controller.profile, controller.robot, policy)
        self.frames = {
            float(f["time_s"]): (float(f["time_s"]), f["position_m"], f["orientation_xyzw"])
            for f in log.frames
        }
        times, start_s = log.voltages["time_s"].tolist(), log.references[0].start_s
        self.observe_ns: list[int] = []
        self.ticks([t for t in times if t <= start_s])
        self.pilot.follow(path, start_s)
        self.times = [t for t in times if t > start_s]

    def ticks(self, times: list[float]) -> list[int]:
        samples = []
        for time_s in times:
            if time_s in self.frames:
                self.observe_ns += each_ns(lambda f: self.pilot.observe(*f), [self.frames[time_s]])
            samples += each_ns(self.pilot.step, [time_s])
        return samples

    def turn(self, number: int) -> list[int]:
        return self.ticks(self.times[number * TURN_TICKS : (number + 1) * TURN_TICKS])


def heap_growth_bytes() -> int:
    """Return by how much the traced heap grows from the first second of a flight to its end."""
    flight, sizes = Reflight(), np.zeros(2, int)
    parts = (flight.times[:2000], flight.times[2000:])
    tracemalloc.start()
    try:
        for part in range(2):
            for time_s in parts[part]:
                if time_s in flight.frames:
                    flight.pilot.observe(*flight.frames[time_s])
                flight.pilot.step(time_s)
            sizes[part] = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    return int(sizes[1] - sizes[0])


def step() -> Measurement:
    flight, peers = Reflight(), _peers(shipped()[1])
    inputs = [np.full((1, 310), 0.01, np.float32)] * TURN_TICKS
    contenders: dict[str, Callable[[int], list[int]]] = {"Autopilot.step": flight.turn}
    guarded = Profile.load("default", "gap")
    unguarded = replace(guarded, safety=replace(guarded.safety, filter=False))
    contenders |= {_FILTERED: Reflight(guarded).turn, _UNFILTERED: Reflight(unguarded).turn}
    for name, peer in peers.items():
        peer(inputs[0])
        contenders[name] = partial(lambda call, _: each_ns(call, inputs), peer)
    samples = in_turns(contenders, len(flight.times) // TURN_TICKS)
    assert flight.pilot.mode == "flying"
    samples["Autopilot.observe, every fifth tick"] = flight.observe_ns
    figures = {name: spread(values, 1e-3) for name, values in samples.items()}
    ratio = figures["Autopilot.step"]["mean"] / figures["onnxruntime, the net alone"]["mean"]
    filtered, unfiltered = (figures[name]["mean"] for name in (_FILTERED, _UNFILTERED))
    checks = [
        ("mean, over onnxruntime's", ratio, "<=", 0.3),
        ("heap growth, bytes", heap_growth_bytes(), "<=", 0),
        ("the safety filter, over a tick without it", filtered / unfiltered - 1, "<=", 0.25),
    ]
    return Measurement("One tick, called from Python", "us", figures, checks)
