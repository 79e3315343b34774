"""A held pose is a gap, a late one is not, and a bad row costs that row."""

import numpy as np
import pytest

from softfly_bags.importers.load import import_log
from softfly_bags.importers.track import Options
from softfly_description.errors import InputError

FRAMES = np.arange(600)


@pytest.fixture
def load(tmp_path):
    def read(times_s, positions_m, digits=7):
        rows = np.column_stack([times_s, np.round(positions_m, digits)])
        np.savetxt(tmp_path / "log.csv", rows, "%.7f", ",", header="t,x,y,z", comments="")
        return import_log(tmp_path / "log.csv", Options())

    return read


def drifting(speed_m_s, noise_m):
    noise = np.random.default_rng(0).normal(0, noise_m, (len(FRAMES), 3))
    return 0.1 + np.outer(FRAMES / 100, [speed_m_s, 0, 0]) + noise


@pytest.mark.parametrize(
    ("speed_m_s", "noise_m", "digits", "held"),
    [(0.05, 0, 7, 70), (0.05, 0, 7, 2), (0, 1e-4, 6, 70), (0, 1e-4, 6, 1), (0.05, 3e-5, 4, 10)],
)
def test_a_held_pose_is_a_gap(load, speed_m_s, noise_m, digits, held):
    positions = drifting(speed_m_s, noise_m)
    positions[201 : 201 + held] = positions[200]
    found = load(FRAMES / 100, positions, digits)
    assert (len(found.log.frames), found.gaps) == (600 - held, 1)
    assert f"left out {held} pose" in found.notes[-1]


def test_a_pose_held_to_the_end_is_left_out(load):
    positions = drifting(0, 1e-4)
    positions[500:] = positions[499]
    assert len(load(FRAMES / 100, positions).log.frames) == 500


@pytest.mark.parametrize(
    ("speed_m_s", "noise_m"), [(0, 0), (0.002, 0), (0.009, 0), (0, 2e-5), (0.003, 6e-5), (0, 1e-4)]
)
def test_poses_that_repeat_through_rounding_are_kept(load, speed_m_s, noise_m):
    positions = drifting(speed_m_s, noise_m).round(4)
    assert (positions[1:] == positions[:-1]).all(axis=1).any()
    found = load(FRAMES / 100, positions)
    assert (len(found.log.frames), found.gaps) == (600, 0)


@pytest.mark.parametrize("shape", [lambda s: s / 3, lambda s: np.sin(np.pi * s / 2) ** 2])
def test_a_body_may_rest_in_a_noiseless_log(load, shape):
    share = shape(np.interp(FRAMES, [100, 200, 300, 400], [0, 1, 1, 2]))
    assert len(load(FRAMES / 100, 0.1 + np.outer(share, [0.1, 0.07, 0])).log.frames) == 600


@pytest.mark.parametrize("lost", [0, 5])
@pytest.mark.parametrize(
    "delay",
    [
        lambda random: random.uniform(0, 0.9, 600),
        lambda random: random.normal(0, 0.25, 600),
        lambda random: random.exponential(0.4, 600),
        lambda random: np.where(FRAMES % 200 == 50, 6.0, 0.0),
        lambda random: 0.98 * (2 - FRAMES % 3),
    ],
    ids=["uniform", "normal", "exponential", "stalls", "bursts"],
)
def test_late_frames_are_no_gaps_and_lost_ones_among_them_are(load, delay, lost):
    arrivals = np.maximum.accumulate(FRAMES + delay(np.random.default_rng(1))) + 1e-3 * FRAMES
    kept = np.r_[:300, 300 + lost : 600]
    found = load(arrivals[kept] / 100, drifting(0.05, 0)[kept])
    assert (found.gaps, found.rate_hz) == (bool(lost), pytest.approx(100, rel=0.01))


def with_rows(tmp_path, changes, delimiter=","):
    rows = [f"1700000000.0{i},0.10{i},0.2,0.03,0,0,0,1" for i in range(10)]
    rows = ["t,x,y,z,qx,qy,qz,qw", *(changes.get(i, row) for i, row in enumerate(rows))]
    (tmp_path / "log.csv").write_text("\n".join(rows).replace(",", delimiter))
    return import_log(tmp_path / "log.csv", Options())


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("index", [0, 4, 9])
@pytest.mark.parametrize(
    "row",
    [
        "1700000000.0{},oops,0.2,0.03,0,0,0,1",
        "1700000000.0{},inf,0.2,0.03,0,0,0,1",
        "1700000000.0{},0.1,0.2,0.03,0,0,0,3",
        "1700000000.0{},0.1,0.2,0.03,0,0,0,1,5,6",
        "nan,0.1,0.2,0.03,0,0,0,1",
        "0,0.1,0.2,0.03,0,0,0,1",
        "1800000000,0.1,0.2,0.03,0,0,0,1",
        "17000",
        "connection lost",
    ],
)
def test_one_bad_row_costs_that_row(tmp_path, row, index, delimiter):
    found = with_rows(tmp_path, {index: row.format(index)}, delimiter)
    kept = np.delete(np.arange(10), index)
    assert found.log.frames["position_m"][:, 0] == pytest.approx(0.1 + kept / 1000)
    assert (found.gaps, found.rate_hz) == (index == 4, pytest.approx(100, rel=1e-4))
    assert f"1 bad row, the first at line {index + 2}" in found.notes[0]


def test_many_bad_rows_and_a_clock_that_restarts_are_errors(tmp_path):
    with pytest.raises(InputError, match=r"line 3: .* \(3 of 10 rows are bad\)"):
        with_rows(tmp_path, dict.fromkeys([1, 4, 7], "oops"))
    with pytest.raises(InputError, match="line 7: time goes backwards"):
        with_rows(tmp_path, {i: f"{i},0.1,0.2,0.03,0,0,0,1" for i in range(5, 10)})


@pytest.mark.parametrize("first", [1, 2, 5, 11, 300, 570, 578, 579])
def test_a_gap_is_found_wherever_it_lies_among_late_frames(load, first):
    arrivals = FRAMES + np.random.default_rng(2).uniform(0, 0.6, 600)
    kept = np.r_[:first, first + 20 : 600]
    found = load(arrivals[kept] / 100, drifting(0.05, 0)[kept])
    assert (found.gaps, found.rate_hz) == (1, pytest.approx(100, rel=0.01))


@pytest.mark.parametrize("lost", [np.r_[200], np.r_[200:400], np.r_[:30, 300], np.r_[5:595:10]])
@pytest.mark.parametrize(
    "filler", [0, 9999999, 9999.999, -999, 99.99, -1, 3.4e38, [1e7, 0.1, 0.1]], ids=str
)
def test_what_a_tracker_writes_for_a_lost_body_is_a_gap(load, filler, lost):
    positions = drifting(0.05, 1e-4)
    positions[lost] = filler
    found = load(FRAMES / 100, positions)
    assert len(found.log.frames) == 600 - len(lost)
    assert found.gaps == np.sum(np.diff(lost, prepend=-1) > 1)


def test_a_flight_along_the_diagonal_is_no_filler(load):
    positions = np.outer(FRAMES / 1000, [1.0, 1.0, 1.0])
    positions[300:] += [0.1, 0.0, 0.0]
    assert len(load(FRAMES / 100, positions).log.frames) == 600
