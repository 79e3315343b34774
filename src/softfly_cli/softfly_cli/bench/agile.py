"""The agile tick against onnxruntime, and the agile net against its expert."""

from collections.abc import Callable

import numpy as np

from softfly_cli.bench.step import TURN_TICKS, Reflight, in_onnxruntime
from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, each_ns, in_turns, spread
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.paths.plan import Plan
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World

_TICK = "Autopilot.step"
_ONNX = "onnxruntime, the net alone"
_NET = "the net"
_EXPERT = "the expert"
_SOLVES = 6


def agile() -> Measurement:
    (controller, policy), flight = shipped("agile"), Reflight("agile", "flips")
    robot, profile = controller.robot, controller.profile
    expert, stack = NonlinearExpert(robot, profile), Stack(robot, profile)
    labelled = Controller(robot, profile, policy, expert)
    plans = fly(Trajectory.load("flips"), labelled, World.load("lab")).log.plans
    stack.use_policy(policy)
    inputs = np.full((1, policy.weights[0].shape[1]), 0.01, np.float32)
    stack.record.outer.network.inputs[: inputs.size] = inputs
    net, peer = bound(stages.network, stack.array), in_onnxruntime(policy)

    def solve(plan: Plan) -> None:
        expert.look_at(plan.window.reshape(-1, 3))
        expert.solve(plan.state)

    contenders: dict[str, Callable[[int], list[int]]] = {
        _TICK: flight.turn,
        _ONNX: lambda _: each_ns(peer, [inputs] * TURN_TICKS),
        _NET: lambda _: each_ns(net, [stack.array] * TURN_TICKS),
        _EXPERT: lambda turn: each_ns(solve, plans[turn * _SOLVES : (turn + 1) * _SOLVES]),
    }
    samples = in_turns(contenders, len(flight.times) // TURN_TICKS)
    assert flight.pilot.mode == "flying"
    figures = {name: spread(values, 1e-3) for name, values in samples.items()}
    checks = [
        ("a tick over onnxruntime", figures[_TICK]["mean"] / figures[_ONNX]["mean"], "<=", 0.5),
        ("the expert over the net", figures[_EXPERT]["mean"] / figures[_NET]["mean"], ">=", 1000),
    ]
    return Measurement(
        "The agile profile through ten flips, called from Python", "us", figures, checks
    )
