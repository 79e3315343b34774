import numpy as np
import pytest

from softfly_bags.importers.logged_path import as_task, flyable
from softfly_description.errors import InputError

TIMES_S = np.arange(0.0, 14.0, 0.005)


def logged(start_z_m, end_z_m):
    """Return the true and the measured path of a wait, a move of 4 s and another wait."""
    share = (1 - np.cos(np.pi * np.clip((TIMES_S - 5) / 4, 0, 1))) / 2
    true = np.array([1.0, 2.0, start_z_m]) + np.outer(share, [0.1, 0.0, end_z_m - start_z_m])
    return true, true + np.random.default_rng(0).normal(0, 2e-4, true.shape)


def test_noise_glitches_gaps_and_waiting_are_taken_out():
    _, measured = logged(0.0, 0.05)
    measured[1300] += 0.2
    kept = np.r_[:1400, 1440 : len(TIMES_S)]
    path = flyable("log", TIMES_S[kept], measured[kept])
    assert 4.0 < 0.01 * len(path) < 5.5
    assert path[-1] == pytest.approx([0.1, 0.0, 0.05], abs=1e-3)
    assert np.abs(np.diff(path, 2, axis=0)).max() / 0.01**2 < 0.15


def test_a_log_that_ends_lower_climbs_first():
    path = flyable("log", TIMES_S, logged(0.08, 0.0)[1])
    assert path[:, 2].min() > -1e-9 and path[:, 2].max() == pytest.approx(0.08, abs=1e-3)


def test_a_long_gap_is_refused():
    kept = np.r_[:1200, 1400 : len(TIMES_S)]
    with pytest.raises(InputError, match=r"no pose for 1(\.0\d)? s"):
        flyable("log", TIMES_S[kept], logged(0.0, 0.05)[1][kept])


def test_a_task_goes_before_a_bag_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hop").mkdir()
    with as_task("hop", 1.0) as task:
        assert task == "hop"


def test_a_log_and_its_bag_are_flown_and_reported(cli, tmp_path):
    log, bag = tmp_path / "log.txt", tmp_path / "bag"
    level = np.tile([0, 0, 0, 1], (len(TIMES_S), 1))
    np.savetxt(log, np.column_stack([TIMES_S, logged(0.0, 0.05)[1], level]))
    assert cli("import", log, "--out", bag)[0] == 0
    for task in (log, bag):
        status, flight, _ = cli("fly", task, "--via", "direct")
        assert status == 0 and max(flight["rmse_cm"]) < 0.1 and not flight["shaped"]
    assert f"{bag}: at t =" in cli("fly", bag, "--via", "direct", "--scale", 8)[2]
    assert cli("report", bag, "--out", tmp_path / "page.html")[0] == 0


def test_a_real_crazyflie_flight_is_flown_at_a_smaller_scale(cli, public_data):
    task = public_data / "crazyflie_circle.csv"
    status, flight, _ = cli("fly", task, "--via", "direct", "--scale", 0.1)
    assert status == 0 and max(flight["rmse_cm"]) < 0.1
