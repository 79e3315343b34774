"""The references that goals and paths give, singly, streamed and in random sequences."""

import numpy as np
import pytest

from softfly_control import Trajectory
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.guidance.guidance import Guidance
from softfly_control.paths.reference_rows import motion
from softfly_description.errors import InputError

HOVER = np.array([0.0, 0.0, 0.1])
AHEAD = np.array([0.1, 0.0, 0.1])
ROW_S = 0.02
LEADS_S = [0.0, 0.3]


class Pilot:
    """Gives commands from a hover, and keeps the rows of the reference that were in force."""

    def __init__(self, shipped, lead_s=0.0):
        self.envelope = shipped.policy.envelope(shipped.profile)
        self.guidance = Guidance(shipped.profile, self.envelope, lead_s)
        self.guidance.go_to(HOVER, -4.0, standing_at=(0, 0, 0))
        self.t, self.rows, self.notes = 0.0, np.zeros((0, 6)), set()

    def wait(self, seconds):
        self.t += seconds
        times = ROW_S * np.arange(len(self.rows), int(self.t / ROW_S + 1e-6) + 1)
        self.rows = np.vstack([self.rows, self.guidance.current.at(times)])
        self.notes |= {self.guidance.current.shaped} - {""}
        return self

    def go_to(self, goal, duration_s=0.0, **options):
        return self.guidance.go_to(goal, self.t, duration_s, **options)

    def stream(self, goal_at, hz, seconds, duration_s=0.0):
        for _ in range(round(hz * seconds)):
            self.go_to(goal_at(self.t), duration_s)
            self.wait(1 / hz)
        return self

    def assert_smooth(self):
        positions, velocities = self.rows[:, :3], self.rows[:, 3:]
        slopes = np.diff(positions, axis=0) / ROW_S
        assert slopes == pytest.approx((velocities[1:] + velocities[:-1]) / 2, abs=5e-3)
        assert np.linalg.norm(velocities, axis=1).max() <= self.envelope.max_speed_m_s
        accelerations = np.linalg.norm(np.diff(velocities, axis=0), axis=1) / ROW_S
        assert accelerations.max() <= self.envelope.max_acceleration_m_s2


@pytest.mark.parametrize("lead_s", LEADS_S)
@pytest.mark.parametrize("duration_s", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("hz", [1, 7, 100])
def test_a_goal_sent_again_and_again_is_flown_as_if_sent_once(shipped, hz, duration_s, lead_s):
    once, often = Pilot(shipped, lead_s), Pilot(shipped, lead_s)
    once.go_to(AHEAD, duration_s)
    often.stream(lambda _: AHEAD, hz, 3.0, duration_s)
    assert np.array_equal(often.rows, once.wait(3.0).rows)


def test_the_same_goal_with_another_duration_is_a_new_command(shipped):
    pilot = Pilot(shipped)
    pilot.go_to(AHEAD, 20.0)
    assert pilot.wait(1.0).go_to(AHEAD, 2.0).end_s == pytest.approx(3.0)


def test_the_same_goal_after_a_path_is_flown_to_again(shipped):
    pilot = Pilot(shipped)
    pilot.guidance.follow(Trajectory.load("ramp"), 0.0)
    assert pilot.wait(3.0).go_to(HOVER).rows[-1, :3] == pytest.approx(HOVER)


@pytest.mark.parametrize(("hz", "duration_s"), [(5, 0.0), (100, 0.0), (5, 2.0), (100, 2.0)])
def test_a_goal_that_trembles_is_reached_in_about_its_time(shipped, hz, duration_s):
    random = np.random.default_rng(0)
    pilot = Pilot(shipped).stream(lambda _: random.normal(AHEAD, 3e-4), hz, 3.0, duration_s)
    arrived = round((max(duration_s, 1.0) + 0.3) / ROW_S)
    assert pilot.rows[:, 0].max() < 0.101 and pilot.rows[arrived:, 0].min() > 0.099


@pytest.mark.parametrize("lead_s", LEADS_S)
@pytest.mark.parametrize(("hz", "duration_s"), [(1, 2.0), (5, 0.0), (30, 1.0), (100, 0.0)])
def test_a_moving_goal_is_followed_steadily_and_not_passed(shipped, hz, duration_s, lead_s):
    pilot = Pilot(shipped, lead_s).stream(lambda t: (0.05 * min(t, 5), 0, 0.1), hz, 8, duration_s)
    pilot.assert_smooth()
    x, speed = pilot.rows[:, 0], pilot.rows[:, 3]
    assert speed[round((3.0 + lead_s) / ROW_S) : 250] == pytest.approx(
        0.05, rel=0.3 if hz == 1 else 0.05
    )
    assert 0.25 - x[250] < 0.05 * (lead_s + 0.5 / hz + 0.7 * max(duration_s, 0.5))
    assert x.max() < 0.2503 and x[-1] == pytest.approx(0.25) and not pilot.notes


@pytest.mark.parametrize("hz", [10, 100])
def test_a_circling_goal_is_circled(shipped, hz):
    def goal_at(t):
        return HOVER + 0.05 * np.array([np.sin(1.5 * t), np.cos(1.5 * t), 0.0])

    rows = Pilot(shipped).stream(goal_at, hz, 6.0).rows[100:]
    assert np.linalg.norm(rows[:, :2], axis=1) == pytest.approx(0.05, rel=0.03)
    assert np.linalg.norm(rows[:, 3:], axis=1) == pytest.approx(0.075, rel=0.05)


@pytest.mark.parametrize("duration_s", [0.0, 3.0, 60.0])
@pytest.mark.parametrize("after_s", [0.3, 0.8, 1.5, 2.5])
def test_a_goal_behind_is_braked_for_whatever_the_duration(shipped, after_s, duration_s):
    pilot = Pilot(shipped)
    pilot.go_to((0.3, 0, 0.1))
    x = pilot.wait(after_s).rows[-1, 0]
    reference = pilot.go_to((x, 0, 0.1), duration_s)
    assert x - 3e-4 < reference.rows[:, 0].min() and reference.rows[:, 0].max() < x + 0.03
    assert reference.duration_s >= duration_s and not reference.shaped


def test_a_slow_goal_ahead_is_not_coasted_to_at_the_old_speed(shipped):
    pilot = Pilot(shipped)
    pilot.go_to((0.3, 0, 0.1))
    reference = pilot.wait(1.2).go_to((0.3, 0, 0.1), 10.0)
    assert reference.at(1.2 + 5.0)[0, 0] < 0.25 and reference.rows[:, 0].max() < 0.3003


@pytest.mark.parametrize("lead_s", LEADS_S)
def test_a_relative_goal_counts_from_where_the_command_takes_effect(shipped, lead_s):
    pilot = Pilot(shipped, lead_s)
    old = pilot.go_to((0.3, 0, 0.1))
    rows = pilot.wait(1.2).go_to((0.04, 0, 0), relative=True).rows
    assert rows[-1, 0] == pytest.approx(old.at(1.2 + lead_s)[0, 0] + 0.04)
    assert rows[:, 0].max() < rows[-1, 0] + 3e-4


def test_goals_streamed_from_the_floor_do_not_cut_the_climb_short(profile):
    guidance = Guidance(profile)
    first = guidance.go_to((0.1, 0, 0.03), 0.0, 10.0, standing_at=(0, 0, 0))
    for t in np.arange(1, 50) / 100:
        assert guidance.go_to((0.1 + t / 10, 0, 0.03), t, 10.0).at(t) == pytest.approx(first.at(t))
    assert guidance.current.at(0.5)[0, :3] == pytest.approx([0, 0, 0.01])


@pytest.mark.parametrize("speed", [0.22, 0.28])
def test_a_path_that_ends_at_speed_is_brought_to_rest(shipped, speed):
    pilot = Pilot(shipped)
    path = Trajectory([0, 2], [(0, 0, 0), (speed, 0, 0)], [(0, 0, 0), (speed, 0, 0)])
    reference = pilot.guidance.follow(path, 0.0)
    assert "rounded" in reference.shaped and reference.rows[-1, 0] == pytest.approx(speed)
    _, accelerations = motion(pilot.wait(3.0).rows, ROW_S)
    assert np.abs(accelerations).max() <= pilot.envelope.max_acceleration_m_s2


@pytest.mark.parametrize("last_s", [1.01, 1.02])
def test_a_path_is_checked_to_its_very_end(shipped, last_s):
    path = Trajectory([0, last_s - 0.01, last_s], [(0, 0, 0), (0, 0, 0), (0.6, 0, 0)])
    with pytest.raises(InputError, match="limit"):
        check_feasible(path, shipped.robot, shipped.profile, shipped.policy.trained_for.tightened)


@pytest.mark.parametrize("seed", range(30))
def test_any_sequence_of_goals_is_smooth_stays_among_them_and_arrives(shipped, seed):
    random = np.random.default_rng(seed)
    pilot, goals = Pilot(shipped, LEADS_S[seed % 2]), [HOVER]
    lowest, highest = np.array([-0.47, -0.47, 0.002]), np.full(3, 0.47)
    for _ in range(8):
        duration_s = random.choice([0.0, 0.0, 0.7, 2.0, 10.0])
        hz, drift = random.choice([1, 3, 10, 37, 100]), random.choice([0, 0.03, 0.2])
        goal = goals[-1] + random.normal(0, random.choice([0.003, 0.05, 0.3]), 3)
        velocity = random.normal(0, drift, 3)
        for _ in range(random.integers(1, min(hz, 30) + 2)):
            goals.append(goal := np.clip(goal + velocity / hz, lowest, highest))
            pilot.go_to(goal, duration_s)
            pilot.wait(random.uniform(0.5, 1.5) / hz)
    pilot.wait(15.0).assert_smooth()
    positions = pilot.rows[:, :3]
    assert (positions >= np.maximum(np.min(goals, axis=0) - 2e-3, lowest - 1e-6)).all()
    assert (positions <= np.minimum(np.max(goals, axis=0) + 2e-3, highest + 1e-6)).all()
    assert pilot.rows[-1] == pytest.approx([*goals[-1], 0, 0, 0], abs=2e-6) and not pilot.notes
