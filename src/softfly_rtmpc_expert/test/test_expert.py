import subprocess
import sys
from pathlib import Path

import daqp
import numpy as np
import pytest

from softfly_control.linear.design import make_design
from softfly_description.files.cache import cache_folder
from softfly_rtmpc_expert.expert import Expert
from softfly_rtmpc_expert.ocp import TUNED_OPTIONS

STILL = np.zeros((50, 6))


@pytest.fixture(scope="module")
def expert(robot, profile):
    return Expert(make_design(robot, profile))


def solve_independently(design, x, window):
    """The problem written out afresh over (x_0, u_0 ... u_49), for DAQP's active-set method."""
    A, B, K = design.model.A, design.model.B, design.K
    inputs = [np.eye(3, 160, 10 + 3 * i) for i in range(50)]
    states = [np.eye(10, 160)]
    for u in inputs:
        states.append(A @ states[-1] + B @ u)
    wanted = np.zeros((51, 10))
    wanted[1:, :6], wanted[0, 3:6] = window, window[0, 3:]
    weights = [design.Q] * 50 + [design.P]
    H = sum(s.T @ W @ s for s, W in zip(states, weights, strict=True))
    H += sum(u.T @ design.R @ u for u in inputs)
    f = -sum(s.T @ W @ r for s, W, r in zip(states, weights, wanted, strict=True))
    applied = inputs[0] - K @ states[0]
    limits = [(states[0], x, design.half_widths), (applied, -K @ x, design.limits[4:])]
    limits.append((0.02 * applied[:2], -x[8:] - 0.02 * (K @ x)[:2], design.limits[2:4]))
    limits += [(u, np.zeros(3), design.input_bounds) for u in inputs]
    limits += [(s[6:], np.zeros(4), design.tilt_bounds) for s in states]
    rows, middle, room = (np.concatenate(part) for part in zip(*limits, strict=True))
    z, _, flag, info = daqp.solve(H, f, rows, middle + room, middle - room, primal_tol=1e-9)
    assert flag == 1
    return applied @ z + K @ x, np.array(states) @ z, np.count_nonzero(info["lam"][10:])


def test_acados_agrees_with_another_solver_where_constraints_bind(expert):
    random, binding = np.random.default_rng(0), 0
    for _ in range(25):
        x = random.uniform(-1, 1, 10) * np.repeat([0.08, 0.3, 0.3], [3, 3, 4])
        window = np.zeros((50, 6))
        window[random.integers(50) :] = random.uniform(-0.08, 0.08, 6)
        plan = expert.solve(x, window)
        action, states, active = solve_independently(expert.design, x, window)
        assert plan.failure == ""
        assert np.abs(plan.action - action).max() < 1e-4
        assert np.abs(plan.safe_states - states).max() < 1e-4
        binding += active > 0
    assert binding == 25


@pytest.mark.parametrize("kind", ["constant", "worst", "random corners"])
@pytest.mark.parametrize("goal_m", [0.0, 0.2])
def test_the_linear_loop_stays_in_the_tube_and_within_all_limits(expert, kind, goal_m):
    design, random = expert.design, np.random.default_rng(1)
    A, B, E = design.model.A, design.model.B, design.model.E
    x, highest_tilt = np.zeros(10), 0.0
    goal = np.array([goal_m, -goal_m, goal_m, *[0.0] * 7])
    for step in range(120):
        plan = expert.solve(x - goal, STILL)
        assert plan.failure == ""
        assert (np.abs(x - goal - plan.safe_states[0]) <= design.half_widths + 1e-7).all()
        # The worst case drives both commanded tilts to their extremes, every 30 steps.
        effect = (np.linalg.matrix_power(A + B @ design.K, 29 - step % 30) @ E)[[8, 9, 5]].sum(0)
        push = {"constant": [-1, 1, -1], "worst": np.sign(effect)}.get(
            kind, random.choice([-1, 1], 3)
        )
        x = A @ x + B @ plan.action + design.disturbance_bound * E @ push
        assert (np.abs([*x[6:], *plan.action]) <= design.limits + 1e-7).all()
        highest_tilt = max(highest_tilt, np.abs(x[8:]).max())
    assert (np.abs(x - goal)[:3] <= 1.05 * design.half_widths[:3]).all()
    assert highest_tilt > (0.4 if goal_m else 0.1)


@pytest.mark.parametrize(
    ("state", "window", "name"),
    [
        (np.full(10, np.nan), STILL, "not finite"),
        (np.eye(10)[7], STILL, "infeasible: pitch"),
        (np.zeros(10), STILL + 1e200, "acados status|not finite|did not converge"),
    ],
)
def test_a_failed_solve_is_named_and_does_not_poison_the_next(expert, state, window, name):
    good = np.full(10, 0.02)
    before = expert.solve(good, STILL)
    failed = expert.solve(state, window)
    assert any(part in failed.failure for part in name.split("|")) and not failed.safe_states.size
    assert expert.solve(good, STILL).action == pytest.approx(before.action, abs=1e-7)


def test_a_solver_that_runs_out_of_iterations_is_a_failure(expert, monkeypatch):
    monkeypatch.setitem(TUNED_OPTIONS, "qp_solver_iter_max", 2)
    assert Expert(expert.design).solve(np.full(10, 0.1), STILL).failure == "HPIPM did not converge"


def test_a_compiled_solver_is_reused_and_prints_nothing(expert, capfd, monkeypatch):
    def libraries():
        return {path: path.stat().st_mtime for path in cache_folder("acados").glob("*/code/*.so")}

    before = libraries()
    # As with a user's own acados, which is driven through acados_template's setters.
    monkeypatch.setattr("softfly_rtmpc_expert.expert.has_own_acados", lambda: True)
    plain = Expert(expert.design)
    assert before and before.items() <= libraries().items() and capfd.readouterr().out == ""
    x = np.full(10, 0.05)
    assert plain.solve(x, STILL).safe_inputs == pytest.approx(
        expert.solve(x, STILL).safe_inputs, abs=1e-6
    )


def test_the_users_own_acados_template_comes_first(tmp_path):
    acados = pytest.importorskip("acados")
    (tmp_path / "acados_template").symlink_to(acados.TEMPLATE_DIR)
    code = "from softfly_rtmpc_expert.toolchain import *; print(acados_template().__file__)"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip().splitlines()[-1]).parent == tmp_path / "acados_template"


def test_an_expert_that_forgets_solves_the_same_to_the_bit_whatever_came_before(expert):
    state = np.array([0.02, -0.03, 0.01, 0.1, 0, 0, 0, 0, 0, 0])
    actions = []
    for before in (-state, 2 * state):
        expert.solve(before, STILL + 0.01)
        expert.forget()
        actions.append(expert.solve(state, STILL).action)
    assert np.array_equal(*actions)


def test_a_solver_that_lives_to_the_end_of_the_process_goes_quietly(spawn):
    process = spawn("softfly_cli", "bench", "expert")
    said = process.communicate()[0]
    assert process.returncode == 0 and "our expert" in said and "Traceback" not in said
