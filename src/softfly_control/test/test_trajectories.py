import codecs

import numpy as np
import pytest

from softfly_control import Trajectory
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.guidance.guidance import Guidance
from softfly_description.errors import InputError

ROWS = [(0, 0, 0, 0), (0.5, 0.01, -0.0025, 0.005), (1.25, 0.03, 0.0007, 0.02), (2, 0.03, 0, 0.02)]
CLEAN = "t,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
TIMES = np.linspace(0, 2, 41)
PIECE_HEADER = "duration," + "".join(f"{a}^{n}," for a in ("x", "y", "z", "yaw") for n in range(8))


def load(tmp_path, content, scale=1.0):
    path = tmp_path / "path.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Trajectory.load(path, scale)


def rewritten(header, row):
    return "\n".join([header, *(row(*values) for values in ROWS)])


def piece(duration, x, z):
    return (
        ",".join(map(str, [duration, *np.pad(x, (0, 16 - len(x))), *np.pad(z, (0, 16 - len(z)))]))
        + ","
    )


def test_the_tasks_are_the_benchmarks(profile):
    for name, length_s in (("hover", 10), ("ramp", 3), ("push", 7), ("circle", 7.5)):
        assert 1 + Trajectory.load(name).duration_s == pytest.approx(length_s)
    ramp, circle = (
        Guidance(profile).follow(Trajectory.load(n), 0.0, (0, 0, 0)) for n in ("ramp", "circle")
    )
    expected = [[0, 0, 0.00352], [0, 0, 0.01], [0.015, 0.015, 0.025], [0.03, 0.03, 0.04]]
    assert ramp.at([0.2, 1.0, 1.5, 9.0])[:, :3] == pytest.approx(np.array(expected))
    a = 2 * 0.052 / 0.05
    assert circle.at(3.0)[0, :3] == pytest.approx(
        [0.05 * np.sin(a), 0, 0.01 + 0.05 * (1 - np.cos(a))]
    )
    assert not ramp.shaped and not circle.shaped


def test_a_table_is_flown_through_its_points_from_the_hover_point(tmp_path):
    shifted = rewritten("t,x,y,z", lambda t, x, y, z: f"{t + 3},{x + 1},{y},{z + 0.5}")
    rows = load(tmp_path, shifted, scale=2.0).sample([row[0] for row in ROWS])
    assert rows[:, :3] == pytest.approx(2 * np.array(ROWS)[:, 1:])


def test_given_velocities_are_kept(tmp_path):
    path = load(tmp_path, "t,x,y,z,vx,vy,vz\n0,0,0,0,0,0,0\n1,0.1,0,0,0,0,0\n")
    assert path.sample(0.5)[0] == pytest.approx([0.05, 0, 0, 0.15, 0, 0])


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        "Flight plan, 3rd of May\n# by hand\n\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.upper(),
        CLEAN.replace("0.0007", "7e-4"),
        CLEAN.split("\n", 1)[1],
        rewritten("z,note,y,Time,x", lambda t, x, y, z: f'{z},"a, b",{y},{t},{x}'),
        rewritten(
            "t [ms],x (mm),y_cm,z / m", lambda t, x, y, z: f"{t * 1e3},{x * 1e3},{y * 100},{z}"
        ),
        rewritten("t,x,y,z\ns,mm,mm,mm", lambda t, x, y, z: f"{t},{x * 1e3},{y * 1e3},{z * 1e3}"),
        rewritten("t,x,y,z", lambda t, x, y, z: f"{t + 1772422003.76:.2f},{x},{y},{z}"),
        "# t, x, y, z in metres\n" + CLEAN,
        "2024,5,17,1\n" + CLEAN,
        "# t, x, y, z\n" + CLEAN.split("\n", 1)[1].replace(",", " "),
        CLEAN.replace("\n", "  # a note\n"),
        rewritten("t,x,y,z\n# s,cm,cm,cm", lambda t, x, y, z: f"{t},{x * 100},{y * 100},{z * 100}"),
        CLEAN.replace("t,x,y,z", "time (secs),Pos X (metres),Pos Y (metres),Pos Z (metres)"),
    ],
    ids=range(23),
)
def test_a_table_as_people_save_it_gives_the_same_path(tmp_path, content):
    clean = load(tmp_path, CLEAN).sample(TIMES)
    assert load(tmp_path, content).sample(TIMES) == pytest.approx(clean, abs=1e-12)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CLEAN.replace("1.25", "0.25"), "line 4: time goes backwards"),
        (CLEAN.replace("1.25", "0.5"), "line 4: time repeats"),
        (CLEAN.replace("0.0007", ""), "line 4: column 'y' is empty"),
        (CLEAN.replace("0.0007", "nan"), "line 4: column 'y' holds 'nan'"),
        (CLEAN.replace("1.25", "#DIV/0!"), "line 4: column 't' holds '#DIV/0!'"),
        ("t (ms);x;y;z\n0;0;0;0\n1,250;0;0;0", "line 3: column 't' holds '1,250'"),
        (CLEAN.replace("0.0007", "1e999"), "line 4: column 'y' is too large"),
        (CLEAN.replace(".", ","), "line 3: has 8 values under 4"),
        (CLEAN.replace("0.03", "30"), "line 4: is 30 m from the start; if these are millimetres"),
        (CLEAN.replace("x", "x (mm)"), "a unit for all of x, y and z"),
        (CLEAN.replace("x,y,z", "x (in),y (in),z (in)"), "'x' is in 'in'"),
        (CLEAN.replace("z", "height"), "no header"),
        (CLEAN.replace("z", "z,vx"), "all of vx, vy and vz"),
        (CLEAN.replace("z", "z,x"), "mean the same"),
        ("t,x,y,z,vx,vy,vz\n0,0,0,0,30,0,0\n1,0.03,0,0,30,0,0", "line 2: a velocity of 30 m/s"),
        ("t,x,y,z\n1772422003760,0,0,0\n1772422003770,0,0,0", "too large for seconds"),
        ("t,x,y,z\n0,0,0,0\n1e9,0,0,0", "over the limit of 3600 s"),
        ("t,x,y,z\n", "no rows"),
        ("", "is empty"),
        (bytes(range(256)), "not a text file"),
        (f"{PIECE_HEADER}\n{piece(-1, [0], [0])}", "line 2: a piece's duration"),
        (f"{PIECE_HEADER}\n{piece(1, [0], [0])}\n{piece(1, [1], [0])}", "line 3: x starts off"),
        ("t x y z yaw\n0 0 0 0 0\n1  0.01 0.02 0\n", "line 3: has 4 values for the columns"),
        ("t,x,y,z\n" + "".join(f"{50 * n},0,0,0\n" for n in range(60)), "do not look like seconds"),
    ],
    ids=range(24),
)
def test_a_wrong_table_gets_the_file_the_place_and_the_cause(tmp_path, content, complaint):
    with pytest.raises(InputError) as caught:
        load(tmp_path, content)
    assert str(caught.value).startswith(str(tmp_path)) and complaint in str(caught.value)


def test_polynomial_pieces_are_read_in_ascending_powers(tmp_path):
    pieces = [PIECE_HEADER, piece(1, [0, 0, 0.5], [0]), piece(2, [0.5, 1], [0, 0, 0, 0.25])]
    path = load(tmp_path, "\n".join(pieces), scale=0.1)
    expected = [[0.0125, 0, 0, 0.05, 0, 0], [0.15, 0, 0.025, 0.1, 0, 0.075]]
    assert path.sample([0.5, 2.0]) == pytest.approx(np.array(expected))


def test_crazyswarms_figure_eight_fits_only_when_scaled(public_data, shipped, robot, profile):
    limits = shipped.policy.trained_for.tightened
    small = Trajectory.load(public_data / "figure8.csv", 0.1)
    assert small.sample(1.05)[0, :2] == pytest.approx([0.0396058, -0.0445604])
    check_feasible(small, robot, profile, limits)
    with pytest.raises(InputError, match="tightened tilt"):
        check_feasible(Trajectory.load(public_data / "figure8.csv"), robot, profile, limits)


@pytest.mark.parametrize(
    ("end", "seconds", "complaint"),
    [
        ((0.2, 0, 0), 0.3, r"t = (1\.9|2\.0)\d s .* tightened tilt limit"),
        ((0, 0, 0.4), 0.25, r"t = (1\.9|2\.0)\d s .* tightened thrust limit"),
        ((0, 0, -0.02), 2, r"t = 3\.0\d s .* floor"),
        ((0, 0.94, 0), 20, r"t = 12\.0\d s .* y fence"),
    ],
)
def test_a_path_beyond_a_limit_is_reported_with_when_and_which(shipped, end, seconds, complaint):
    path = Trajectory([0, 2, 2 + seconds, 30], [(0, 0, 0), (0, 0, 0), end, end])
    with pytest.raises(InputError, match=complaint):
        check_feasible(path, shipped.robot, shipped.profile, shipped.policy.trained_for.tightened)


@pytest.mark.parametrize("seed", range(5))
def test_unseen_paths_are_fast_near_and_feasible(shipped, seed):
    path = Trajectory.load(f"unseen-{seed}")
    rows = path.sample(np.arange(0, 6, 0.01))
    assert np.linalg.norm(rows[:, 3:], axis=1).max() == pytest.approx(0.2, rel=1e-3)
    assert np.linalg.norm(np.diff(rows[:, 3:], axis=0), axis=1).max() > 0.59 * 0.01
    assert np.linalg.norm(rows[:, :3] + [0, 0, 0.01], axis=1).max() <= 0.15
    check_feasible(path, shipped.robot, shipped.profile, shipped.policy.trained_for.tightened)


def test_chained_tasks_return_to_the_hover_point_without_a_jump():
    rows = Trajectory.load("ramp,circle").sample(np.arange(0, 12, 0.01))
    assert np.abs(np.diff(rows[:, :3], axis=0)).max() < 1e-3
    assert rows[:, 1].max() == pytest.approx(0.03) and rows[:, 2].max() == pytest.approx(
        0.1, abs=1e-4
    )


def test_a_command_in_flight_starts_from_the_present_reference(profile):
    guidance = Guidance(profile)
    old = guidance.follow(Trajectory.load("circle"), 0.0, (1, 2, 3))
    new = guidance.go_to((0.9, 2.1, 3.05), 2.0)
    assert new.at(2.0) == pytest.approx(old.at(2.0)) and not new.arm and not new.shaped
    assert new.rows[-1] == pytest.approx([0.9, 2.1, 3.05, 0, 0, 0])
    slopes = np.gradient(new.rows[:, :3], new.period_s, axis=0)
    assert slopes == pytest.approx(new.rows[:, 3:], abs=2e-3)


def test_a_command_with_a_lead_may_arrive_late_without_a_jump(profile):
    guidance = Guidance(profile, lead_s=0.3)
    old = guidance.follow(Trajectory.load("circle"), 0.0, (0, 0, 0))
    new, meanwhile = guidance.go_to((-0.1, 0.1, 0.05), 2.0), np.linspace(2.0, 2.3, 31)
    assert new.at(meanwhile) == pytest.approx(old.at(meanwhile))
    slopes = np.gradient(new.rows[:, :3], new.period_s, axis=0)
    assert slopes == pytest.approx(new.rows[:, 3:], abs=2e-3)
    assert new.rows[-1, :3] == pytest.approx([-0.1, 0.1, 0.05])


def test_a_path_that_starts_at_speed_is_feasible_and_only_its_ends_are_rounded(shipped, profile):
    times = np.arange(0, 4.001, 0.01)
    angles = times * 0.2 / 0.07
    path = Trajectory(times, 0.07 * np.column_stack([np.sin(angles), np.cos(angles), 0 * times]))
    check_feasible(path, shipped.robot, profile, shipped.policy.trained_for.tightened)
    reference = Guidance(profile, shipped.policy.envelope(profile)).follow(path, 0.0, (0, 0, 0))
    errors = np.abs(reference.at(1 + times)[:, :3] - path.sample(times)[:, :3] - [0, 0, 0.01])
    assert "rounded" in reference.shaped and errors.max() < 0.005 and errors[70:330:2].max() < 1e-9


def test_a_fast_path_is_regained_after_a_leap(profile):
    path = Trajectory(
        [0, 0.02, 2.02], [(0, 0, 0), (0, 0.04, 0), (0.42, 0.04, 0)], np.eye(3)[[0] * 3] * 0.21
    )
    reference = Guidance(profile).follow(path, 0.0, (0, 0, 0))
    assert reference.shaped
    assert reference.at(2.7)[0, :2] == pytest.approx(path.sample(1.7)[0, :2], abs=1e-3)


def test_a_leap_is_slowed_down_and_kept_inside_the_fence(profile):
    leap = Trajectory([0, 0.1], [(0, 0, 0), (1.5, 0.2, -1)])
    reference = Guidance(profile).follow(leap, 0.0, (0, 0, 0))
    assert "fence" in reference.shaped and "limited" in reference.shaped
    assert np.linalg.norm(reference.rows[:, 3:], axis=1).max() <= profile.guidance.max_speed_m_s
    assert reference.rows[-1, :3] == pytest.approx([0.47, 0.2, 0.002])
    assert reference.rows[:, 2].min() > -1e-9
