"""The expert against other solvers, and against the net that replaces it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from softfly_cli.bench.condensed import general_solvers
from softfly_cli.bench.subjects import demonstration, shipped
from softfly_cli.bench.timing import Measurement, each_ns, in_turns, spread
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.linear.design import Design, make_design
from softfly_control.paths.plan import Plan
from softfly_control.stack import Stack
from softfly_rtmpc_expert.bounds import first_stage_bounds
from softfly_rtmpc_expert.expert import Expert, ancillary_law, stage_targets
from softfly_rtmpc_expert.ocp import build_solver
from softfly_rtmpc_expert.solver_io import PlainIO

_OURS, _PLAIN, _NET = "our expert", "plain acados", "the net"
_TURN = 10


def _plain_acados(design: Design) -> Callable[[Plan], np.ndarray]:
    """acados with its default options and Python setters, and only the box on stage 0."""
    solver = build_solver(design, {"nlp_solver_type": "SQP"}, bound_ancillary_law=False)
    io = PlainIO(solver, design.horizon, {})

    def solve(problem: Plan) -> np.ndarray:
        bounds = first_stage_bounds(design, problem.state)
        io.bounds = {(0, name): bounds[name] for name in ("lbx", "ubx")}
        stage_targets(problem.window, io.targets)
        io.solve()
        return ancillary_law(design.K, io.inputs[0], problem.state - io.states[0])

    return solve


def expert() -> Measurement:
    controller, policy = shipped()
    design = make_design(controller.robot, controller.profile)
    problems = [plan for plan in demonstration("push", "lab").plans if not plan.failure]
    ours = Expert(design)
    solvers = {
        _OURS: lambda problem: ours.solve(problem.state, problem.window).action,
        _PLAIN: _plain_acados(design),
        **general_solvers(design, problems[0]),
    }
    stack = Stack(controller.robot, controller.profile)
    stack.use_policy(policy)
    stack.record.outer.network.inputs[:310] = 0.01
    net = bound(stages.network, stack.array)

    def turn(solve: Callable[[Plan], np.ndarray], number: int) -> list[int]:
        return each_ns(solve, problems[number * _TURN : (number + 1) * _TURN])

    contenders: dict[str, Callable[[int], list[int]]] = {
        name: partial(turn, solve) for name, solve in solvers.items()
    }
    contenders[_NET] = lambda _: each_ns(net, [stack.array] * 200)
    samples = in_turns(contenders, len(problems) // _TURN)
    figures = {name: spread(values, 1e-3) for name, values in samples.items()}
    mean = {name: values["mean"] for name, values in figures.items()}
    gaps = {
        name: max(np.abs(solve(problem) - problem.action).max() for problem in problems[::7])
        for name, solve in solvers.items()
        if name != _OURS
    }
    checks = [
        ("mean, over plain acados's", mean[_OURS] / mean[_PLAIN], "<=", 0.4),
        ("p99, over the period", figures[_OURS]["p99"] / 1e6 / design.period_s, "<=", 1.0),
        ("plain acados over the net", mean[_PLAIN] / mean[_NET], ">=", 1000),
        ("our expert over the net", mean[_OURS] / mean[_NET], ">=", 1000),
    ]
    note = "largest difference from our action: " + ", ".join(
        f"{n} {g:.1g}" for n, g in gaps.items()
    )
    return Measurement(
        "One expert step on the states of `push` in `lab`", "us", figures, checks, note
    )
