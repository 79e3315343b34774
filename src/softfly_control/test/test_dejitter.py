"""Recovering when frames were taken from when they came."""

import numpy as np
import pytest

from softfly_control.kernels.frames.dejitter import Dejitter, undelayed_s


def recovered(arrivals_s, periods=None):
    timing = np.zeros(1, Dejitter.dtype)[0]
    timing["slack_s"], timing["numbered"] = 5e-4, periods is not None
    times_s = []
    for index, arrival_s in enumerate(arrivals_s):
        timing["periods"] = 1 if periods is None else periods[index]
        times_s.append(undelayed_s(timing, arrival_s))
    return np.array(times_s), timing["period_s"]


def delayed(taken_s, mean_s, seed=0):
    late_s = np.random.default_rng(seed).exponential(mean_s, len(taken_s))
    return np.maximum.accumulate(taken_s + late_s) + 1e-6 * np.arange(len(taken_s))


@pytest.mark.parametrize("rate_hz", [100, 120, 173, 240, 400])
@pytest.mark.parametrize("seed", range(3))
def test_most_of_the_jitter_is_taken_out_at_any_rate(rate_hz, seed):
    taken_s = 1.8e9 + np.arange(5 * rate_hz) / rate_hz
    arrivals_s = delayed(taken_s, 0.002, seed)
    times_s, period_s = recovered(arrivals_s)
    assert (times_s <= arrivals_s).all() and period_s == pytest.approx(1 / rate_hz, rel=3e-3)
    assert np.std((times_s - taken_s)[rate_hz:]) < 0.4 * np.std(arrivals_s - taken_s)


@pytest.mark.parametrize("lost", [0.0, 0.02, 0.15])
def test_punctual_frames_keep_their_times_though_some_are_lost(lost):
    taken_s = np.flatnonzero(np.random.default_rng(1).random(2000) >= lost) / 400
    assert np.array_equal(recovered(taken_s)[0][100:], taken_s[100:])


@pytest.mark.parametrize("rates_hz", [(100, 400), (400, 100), (240, 180), (180, 240)])
def test_a_change_of_rate_is_followed(rates_hz):
    taken_s = np.cumsum(np.repeat(np.divide(1, rates_hz), 1000))
    times_s, period_s = recovered(taken_s)
    assert np.abs(times_s - taken_s)[-700:].max() < 1e-9
    assert period_s == pytest.approx(1 / rates_hz[1], rel=0.01)


def test_frame_numbers_tell_a_lost_frame_from_a_late_one():
    numbers = np.flatnonzero(np.random.default_rng(1).random(2000) >= 0.2)
    arrivals_s = delayed(numbers / 240, 0.003)
    counted, guessed = (
        np.std((recovered(arrivals_s, periods)[0] - numbers / 240)[200:])
        for periods in (np.diff(numbers, prepend=-1), None)
    )
    assert counted < 5e-4 and guessed > 4 * counted
