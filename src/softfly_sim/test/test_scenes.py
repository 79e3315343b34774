"""Scenes as a user brings them: what is refused, what is flown, and how it is scored."""

import re
from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.guidance.agile import guidance_for
from softfly_description.errors import InputError
from softfly_description.scene import Scene
from softfly_sim import Simulator
from softfly_sim.direct import Controller, Goal, fly
from softfly_sim.world import Push, World

ROOM = ((-0.3, 0.3), (-0.3, 0.45), (0.0, 0.3))
THROUGH = Trajectory([0, 3, 3.5], [[0, 0, 0], [0, 0.3, 0.04], [0, 0.3, 0.04]])


def gap(width_m, centre_m=0.0):
    sides = ((-0.3, centre_m - width_m / 2), (centre_m + width_m / 2, 0.3))
    return Scene(ROOM, tuple((side, (0.13, 0.17), (0.0, 0.3)) for side in sides))


def controller(robot, scene, profile="default"):
    profile = Profile.load(profile, scene)
    return Controller(robot, profile, Policy.load(None, robot, profile))


def standing(scene, at=(0.0, 0.0, 0.0), profile="default"):
    pilot = Autopilot(profile, scene=scene)
    for tick in range(20):
        pilot.observe(tick / 400, np.add(at, 1e-6 * (1 + tick % 2)), [0, 0, 0, 1])
        pilot.step(tick / 400)
    return pilot


@pytest.mark.parametrize(
    ("scene", "said"),
    [
        (gap(0.1), r"at \(0.000, 0.07\d, .*gap beside box . is 10 cm wide along x.*need 10.7 cm"),
        (gap(0.05), r"gap beside box . is 5 cm wide along x, and the robot and its tube need 10.7"),
        (gap(0.12, 0.02), r"meet box 1; 1.4 cm further along \+x would do"),
        (Scene(None, (((-0.1, 0.02), (0.1, 0.101), (0, 1)),)), r"box 1; 7.4 cm further along \+x"),
        (Scene(None, (((-0.02, 0.1), (-0.1, 0.1), (0, 1)),)), r"at its start.* 7.4 cm .* -x"),
        (Scene(((-0.045, 0.3), *ROOM[1:])), r"at its start.*inside; 0.9 cm further along \+x"),
        (Scene(ROOM, (((-0.3, 0.3), (0.13, 0.17), (0, 0.3)),)), "meet box 1; no gap is near"),
        (Scene(ROOM, (((-0.3, 0.3), (0.13, 0.17), (0, 0.05)),)), r"further along \+z would do"),
    ],
)
def test_a_scene_in_the_way_is_refused_before_any_power_with_its_place_and_size(scene, said):
    pilot = standing(scene)
    assert pilot.follow(THROUGH, 0.05) is False and re.search(said, pilot.refusal), pilot.refusal
    assert pilot.mode == "idle" and not pilot.step(0.05).any()


def test_the_size_and_the_move_that_a_refusal_names_do():
    assert standing(gap(0.107)).follow(THROUGH, 0.05)
    assert standing(gap(0.12, 0.02), (0.014, 0.0, 0.0)).follow(THROUGH, 0.05)


def test_a_room_too_narrow_a_wrong_file_and_agile_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"inside is 9 cm wide along y.* 10\.7 cm"):
        Autopilot(scene=Scene((ROOM[0], (-0.045, 0.045), ROOM[2])))
    with pytest.raises(InputError, match="agile profile has none"):
        Autopilot("agile", scene="gap")
    for text, said in {
        "boxes: [[[0, 1], [1, 0], [0, 1]]]": "box 1: y runs from 1 to 0",
        "inside: [[-300, 300], [-300, 300], [0, 300]]": "check the unit",
        "boxes: [[0, 1], [0, 1], [0, 1]]": "boxes: needs a list of 3 values",
        "walls: []": "unknown key 'walls'",
    }.items():
        (tmp_path / "scene.yaml").write_text(text)
        with pytest.raises(InputError, match=said):
            Autopilot(scene=tmp_path / "scene.yaml")


def test_the_clearance_is_that_of_the_robots_reach_and_the_floor_is_no_wall(robot):
    scene = Scene(ROOM, (((0.1, 0.2), (0.1, 0.2), (0.1, 0.2)),))
    points = [
        [0, 0, 0],
        [0.03, 0.02, 0.15],
        [0.15, 0.15, 0.05],
        [0.15, 0.15, 0.23],
        [0.07, 0.15, 0.15],
    ]
    clearances_m = scene.clearances_m(robot, np.array(points))
    assert clearances_m[0, 0] == pytest.approx(0.26)
    assert clearances_m[1:, 1] == pytest.approx([0.05, 0.04, 0.03, -0.01])


SLALOM = Scene(ROOM, (((-0.3, 0.0), (0.08, 0.1), (0, 0.3)), ((0.0, 0.3), (0.25, 0.27), (0, 0.3))))
WINDING = [[0, 0], [0.06, 0], [0.06, 0.175], [-0.06, 0.175], [-0.06, 0.36], [-0.06, 0.36]]
OVER = Scene(ROOM, (((-0.3, 0.3), (0.1, 0.15), (0, 0.06)),))


@pytest.mark.parametrize(
    ("scene", "path"),
    [
        (gap(0.12), THROUGH),
        (gap(0.11), THROUGH),
        (SLALOM, Trajectory(1.5 * np.arange(6), np.pad(WINDING, ((0, 0), (0, 1))))),
        (OVER, Trajectory([0, 1, 4, 5], [[0, 0, 0], [0, 0, 0.07], [0, 0.25, 0.07], [0, 0.25, 0]])),
    ],
    ids=["gap", "tight gap", "slalom", "over"],
)
def test_a_path_is_followed_from_cell_to_cell(robot, scene, path):
    for seed in range(3):
        score = fly(path, controller(robot, scene), World.load("measured"), seed).score
        assert score.succeeded and score.clearance_cm > 0.0 and max(score.rmse_cm) < 0.3, score


@pytest.mark.parametrize("profile", ["default", "paper", "unshaped"])
@pytest.mark.parametrize("is_box", [False, True])
def test_a_goal_behind_a_wall_is_flown_up_to_it(robot, profile, is_box):
    wall = (((0.14, 0.15), (-1, 1), (0, 1)),)
    scene = Scene(None, wall) if is_box else Scene(((-0.3, 0.14), *ROOM[1:]))
    flying, goal = controller(robot, scene, profile), Goal(1.0, (0.25, 0.0, 0.03), 3.0)
    nearest_m = 0.06 if profile == "paper" else 0.075  # `paper` leaves a steady offset.
    flight = fly(Trajectory.load("hover"), flying, World.load("lab"), 1, goal=goal)
    assert flight.score.clearance_cm > 0.0 and flight.log.truth["position_m"][-1, 0] > nearest_m
    assert ("a box is in the way" if is_box else "inside the scene's walls") in flight.log.shaped
    assert flight.score.outcome == "completed"


def test_commands_after_a_goal_behind_a_box_start_from_where_the_robot_stopped():
    guidance = guidance_for(
        Profile.load("default", Scene(None, (((0.1, 0.2), (-0.1, 0.1), (0, 0.2)),)))
    )
    guidance.go_to([0.0, 0.0, 0.05], 0.0, standing_at=[0.0, 0.0, 0.0])
    assert "stops at (0.046, 0.000, 0.050)" in guidance.go_to([0.4, 0.0, 0.05], 2.0).shaped
    with pytest.raises(InputError, match=r"at \(0.04\d.* meet box 1"):
        guidance.follow(Trajectory.load("circle"), 5.0)
    assert guidance.go_to([0.0, 0.0, 0.05], 5.0).shaped == ""


def test_a_misread_frame_is_no_touch_but_a_lasting_one_is(robot):
    flying = controller(robot, Scene(((-0.3, 0.06), *ROOM[1:])))
    log = fly(Trajectory.load("hover"), flying, World.load("lab"), trace=True).log
    for frames, touches in ((np.s_[:30], False), (np.s_[900:915], False), (np.s_[900:960], True)):
        seen = replace(log, truth=log.truth[:0], frames=log.frames.copy())
        seen.frames["position_m"][frames, 0] += 0.03
        assert ("touched" in seen.score().text) == touches == (seen.score().clearance_cm < 0)


def test_a_touch_is_a_crash_at_its_time_and_a_soft_wall_shows_its_depth(robot):
    scene, hover = Scene(((-0.3, 0.06), *ROOM[1:])), Trajectory.load("hover")
    shoved = replace(World.load("lab"), pushes=(Push(2.0, 0.1, (1.5, 0.0, 0.0)),))
    hard, soft = (
        fly(hover, controller(robot, scene), replace(shoved, solid_scene=solid)).score
        for solid in (True, False)
    )
    for score in (hard, soft):
        assert (score.outcome, score.cause) == ("crashed", "touched a wall or the ceiling")
        assert 2.0 < score.failures[0].time_s < 2.1 and not score.succeeded
    assert soft.clearance_cm < -1.0 < -0.1 < hard.clearance_cm <= 0.0


def test_the_scene_is_real_for_a_controller_that_does_not_know_it():
    simulator, pilot = Simulator(scene=Scene(((-0.3, 0.08), *ROOM[1:]))), Autopilot()
    for tick in range(5000):
        for frame in simulator.step(pilot.step(simulator.time_s)):
            pilot.observe(*frame)
        if tick == 200:
            assert pilot.go_to([0.1, 0.0, 0.02], simulator.time_s)
    assert simulator.truth.crashed
    assert simulator.truth.position_m[0] == pytest.approx(0.04, abs=1e-3)


def test_far_from_any_limit_the_filter_changes_nothing(robot, shipped):
    in_scene = replace(shipped, profile=replace(shipped.profile, scene=Scene(ROOM)))
    unfiltered = replace(in_scene.profile, safety=replace(shipped.profile.safety, filter=False))
    flights = [
        fly(Trajectory.load("circle"), each, World.load("ideal"))
        for each in (shipped, in_scene, replace(in_scene, profile=unfiltered))
    ]
    assert flights[1].filtered_ticks == 0
    assert np.array_equal(flights[1].log.truth, flights[2].log.truth)
    positions_m = [flight.log.truth["position_m"] for flight in flights]
    assert positions_m[1] == pytest.approx(positions_m[0], abs=1e-6)


@pytest.mark.parametrize("size_m", [0.1, 0.4])
def test_an_unshaped_step_of_any_size_arrives_within_the_limits(robot, size_m):
    goal, settled = Goal(1.5, (size_m, -size_m, size_m), 2.5), 0
    for seed in range(8):
        flying = controller(robot, None, "unshaped")
        flight = fly(Trajectory.load("hover"), flying, World.load("measured"), seed, goal=goal)
        error_m = np.abs(flight.log.truth["position_m"][-1] - goal.point_m).max()
        settled += flight.score.outcome == "completed" and error_m < 0.005
        assert flight.audit.past_limits == 0
    assert settled == 8


def test_a_speed_limit_is_kept_by_the_shipped_policy_with_no_new_training(robot):
    unshaped, speeds = Profile.load("unshaped"), []
    for limit in (None, 0.25):
        profile = replace(unshaped, limits=replace(unshaped.limits, speed_m_s=limit))
        flying, goal = controller(robot, None, profile), Goal(1.0, (0.3, 0.0, 0.01), 3.0)
        truth = fly(Trajectory.load("hover"), flying, World.load("lab"), goal=goal).log.truth
        assert truth["position_m"][-1, 0] == pytest.approx(0.3, abs=0.003)
        speeds.append(truth["velocity_m_s"][:, 0].max())
    assert speeds[0] > 0.35 and 0.15 < speeds[1] <= 0.25
    with pytest.raises(InputError, match=r"raise limits\.speed_m_s"):
        Autopilot(replace(unshaped, limits=replace(unshaped.limits, speed_m_s=0.1)))


@pytest.mark.parametrize("below", ["floor", "box"])
def test_a_landing_in_a_scene_comes_down(below):
    simulator, pilot = Simulator(seed=2), Autopilot(scene=OVER)
    for tick in range(16_000):
        landing = tick > 10_000
        for frame in simulator.step(pilot.step(simulator.time_s), landing):
            pilot.observe(*frame)
        if tick in (200, 4000):
            y_m = 0.0 if tick == 200 else 0.12 if below == "box" else 0.22
            assert pilot.go_to([0.0, y_m, 0.09], simulator.time_s)
        if tick == 10_000:
            pilot.land()
    assert (pilot.mode, pilot.cause) == ("idle", "landed")
