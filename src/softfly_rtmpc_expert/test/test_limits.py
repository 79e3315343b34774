"""The expert and the safety filter on the linear model, where their guarantees hold."""

from dataclasses import replace

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from softfly_control.kernels.outer.limits.corridor import (
    axis_motion,
    choose_cell,
    confine_reference,
    reset_corridor,
    room_m,
)
from softfly_control.kernels.outer.limits.safety_filter import filtered_input, safe_set_point_m
from softfly_control.linear.design import make_design
from softfly_control.profile import Profile
from softfly_control.stack import Stack
from softfly_description.scene import Scene
from softfly_rtmpc_expert.expert import Expert

SEEDS = st.integers(0, 2**32)
SLACK = 2e-5
"""The prediction ends, and a plan comes to rest, just short of exactly."""


@pytest.fixture(scope="module")
def expert(robot):
    return Expert(make_design(robot, Profile.load("unshaped")))


class LinearFlight:
    """The linear model in a random scene, with the corridor's kernels and a goal that jumps."""

    def __init__(self, robot, seed):
        self.random = random = np.random.default_rng(seed)
        self.x = np.pad([0.0, 0.0, 0.1], (0, 7))
        sides = random.uniform(0.06, 0.3, (3, 2)) * [-1, 1] + [[0], [0], [0.1]]
        lows = random.uniform([-0.3, -0.3, 0.0], [0.25, 0.25, 0.25], (8, 3))
        boxes = np.stack([lows, lows + random.uniform(0.005, 0.15, (8, 3))], axis=2)
        boxes = [tuple(map(tuple, box)) for box in boxes]
        clear = Scene(None, tuple(boxes)).clearances_m(robot, self.x[None, :3])[0, 1:] > 0.025
        self.scene = Scene(tuple(map(tuple, sides)), tuple(np.array(boxes)[clear].tolist()))
        profile = Profile.load("unshaped")
        self.speed = random.choice([0.25, 0.4, 2.0])
        limits = replace(profile.limits, speed_m_s=self.speed)
        stack = Stack(robot, replace(profile, scene=self.scene, limits=limits))
        self.robot, self.design = robot, make_design(robot, stack.profile)
        stack.use_plans(self.design.K)
        self.outer = stack.record.outer
        self.corridor, self.safety = self.outer.corridor.array[0], self.outer.safety.array[0]
        self.outer.safety.set_point_m[:] = self.x[:3]
        reset_corridor(self.corridor, tuple(self.x[:3]), np.zeros(6, np.float32))
        self.least_m, self.faces = np.inf, set()

    def look(self, step):
        if step % 25 == 0:
            self.goal = tuple(self.random.uniform([-0.4, -0.4, 0.03], [0.4, 0.4, 0.4]))
        window, at = np.zeros(52 * 6, np.float32), tuple(self.x[:3])
        choose_cell(self.corridor, self.safety, self.x, at, self.goal, window, 50, -1.0, False)
        origin, _ = confine_reference(self.corridor, at, self.goal, (0.0, 0.0, 0.0), window, 50)
        self.faces.add(self.outer.corridor.faces.tobytes())
        return np.array(origin), window.reshape(-1, 6)

    def step(self, step, action):
        if step % self.random.integers(1, 12) == 0:
            self.force = self.design.disturbance_bound * self.random.choice([-1.0, 1.0], 3)
        model = self.design.model
        self.x = x = model.A @ self.x + model.B @ action + model.E @ self.force
        self.least_m = min(self.least_m, self.scene.clearances_m(self.robot, x[None, :3]).min())
        assert self.least_m > -SLACK
        assert (np.abs(x[3:6]) < self.speed + 10 * SLACK).all()
        assert (np.abs([*x[6:], *action]) < self.design.limits + 10 * SLACK).all()

    def filtered(self, wanted):
        x, action = self.x, np.zeros(3)
        for axis, row, sign in ((0, 1, 1.0), (1, 0, -1.0), (2, 2, 1.0)):
            seen = (x[axis], axis_motion(x, axis), sign * wanted[row])
            room = room_m(self.corridor, tuple(x[:3]), axis)
            action[row] = sign * filtered_input(self.safety, axis, *seen, room, 0.0)
        return action


def fly_filtered(robot, seed, steps=400):
    flight = LinearFlight(robot, seed)
    for step in range(steps):
        flight.look(step)
        if step % 15 == 0:
            wanted = flight.design.limits[4:] * flight.random.uniform(-1.0, 1.0, 3)
        flight.step(step, flight.filtered(wanted))
    return flight


@settings(max_examples=40)
@given(SEEDS)
def test_no_input_and_no_force_in_the_bound_gets_past_the_filter(robot, seed):
    fly_filtered(robot, seed)


def test_the_filter_lets_the_robot_use_its_room_and_change_cells(robot):
    flights = [fly_filtered(robot, seed) for seed in range(10)]
    assert np.median([flight.least_m for flight in flights]) < 0.003
    assert sum(len(flight.faces) > 1 for flight in flights) >= 3


@settings(max_examples=12)
@given(SEEDS)
def test_no_goal_and_no_force_in_the_bound_makes_the_expert_pass_a_limit(robot, expert, seed):
    flight = LinearFlight(robot, seed)
    for step in range(125):
        origin, window = flight.look(step)
        plan = expert.solve(flight.x - np.pad(origin, (0, 7)), window)
        assert plan.failure == ""
        flight.step(step, plan.action)


def test_the_filter_finds_the_nearest_set_point_that_a_linear_programme_finds(robot):
    flight, compared = LinearFlight(robot, 0), 0
    design, random = flight.design, flight.random
    closed = design.model.A + design.model.B @ design.K
    outputs = np.vstack([np.eye(10)[[0, 3, 7, 9]], design.K[1]])
    for _ in range(60):
        x = np.zeros(10)
        x[[3, 7, 9]] = random.uniform(-0.15, 0.15, 3)
        room = (-random.uniform(0.015, 0.1), random.uniform(0.015, 0.1))
        high = np.array([room[1], flight.speed, *design.limits[[1, 3, 5]]])
        low, rows, bounds = np.append(room[0], -high[1:]), [], []
        power, tube = np.eye(10), np.zeros(5)
        for _ in range(150):
            free, by_r = outputs @ power @ x, np.eye(5)[0] - (outputs @ power)[:, 0]
            rows += [*by_r, *-by_r]
            bounds += [*(high - tube - free), *(free - low - tube)]
            tube = tube + design.disturbance_bound * np.abs(outputs @ power @ design.model.E).sum(1)
            power = closed @ power
        ends = [linprog([c], np.c_[rows], bounds, bounds=(None, None)) for c in (1.0, -1.0)]
        if ends[0].success:
            least, most = (end.x[0] for end in ends)
            for asked in (-0.2, (least + most) / 2, 0.2):
                found = safe_set_point_m(
                    flight.safety, 0, axis_motion(x, 0), asked, least, room, 0.0
                )
                assert found == pytest.approx(np.clip(asked, least, most), abs=SLACK)
            compared += 1
    assert compared > 30


def solve_independently(design, x, window):
    """The problem with hard limits, written out afresh over the inputs, for DAQP."""
    A, B, E, K = design.model.A, design.model.B, design.model.E, design.K
    free, forced, rows, low, high = x, np.zeros((10, 150)), [], [], []
    H, f, tube, power = np.kron(np.eye(50), design.R), np.zeros(150), np.zeros(13), np.eye(10)
    for k in range(50):
        u = np.eye(3, 150, 3 * k)
        rows, low, high = (
            [*rows, u],
            [*low, tube[10:] - design.limits[4:]],
            [*high, design.limits[4:] - tube[10:]],
        )
        free, forced = A @ free, A @ forced + B @ u
        tube = tube + design.disturbance_bound * np.abs(np.vstack([power, K @ power]) @ E).sum(1)
        power = (A + B @ K) @ power
        W = design.P if k == 49 else design.Q
        H, f = H + forced.T @ W @ forced, f + forced.T @ W @ (free - np.pad(window[k], (0, 4)))
        least = np.append(window[50], -design.limits[:4]) + tube[:10]
        most = np.append(window[51], design.limits[:4]) - tube[:10]
        if k == 49:
            least[3:], most[3:] = -1e-4, 1e-4
        rows, low, high = [*rows, forced], [*low, least - free], [*high, most - free]
    z, _, flag, info = daqp.solve(
        H, f, np.vstack(rows), np.hstack(high), np.hstack(low), primal_tol=1e-9
    )
    active = (info["lam"] != 0).reshape(50, 13)[:-1].any(axis=0)
    return (z.reshape(50, 3), active) if flag == 1 else (None, active)


def test_acados_agrees_with_another_solver_where_position_and_speed_limits_bind(expert):
    random, bound, compared = np.random.default_rng(0), np.zeros(13), 0
    for _ in range(25):
        x = random.uniform(-1, 1, 10) * np.repeat([0.005, 0.1, 0.1], [3, 3, 4])
        window = np.zeros((52, 6))
        window[random.integers(20) : 50, :3] = random.uniform(-0.15, 0.15, 3)  # often past a wall
        window[50:] = np.hstack([random.uniform(0.03, 0.1, (2, 3)), np.full((2, 3), 0.3)])
        window[50] *= -1
        inputs, active = solve_independently(expert.design, x, window)
        if inputs is not None:
            plan = expert.solve(x, window)
            assert plan.failure == "" and np.abs(plan.safe_inputs - inputs)[:10].max() < 2e-3
            assert plan.action == pytest.approx(inputs[0], abs=1e-3)
            bound, compared = bound + active, compared + 1
    assert compared >= 20 and (bound[3:9] >= 3).all()
