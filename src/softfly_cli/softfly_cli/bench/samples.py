"""What a DAC's samples show of the drive. All four modules are taken to flap at one frequency."""

import numpy as np

from softfly_bags.flight_log import FlightLog

_OLD_TICKS, _NEW_TICKS, _SAMPLES = 3, 12, 50
_FINE_HZ, _PERIODS = 250_000, 10


def latencies_ms(log: FlightLog, packets: np.ndarray, count_v: float) -> np.ndarray:
    """Return the time from each pose's arrival to the first sample that it plainly changed.

    Four samples are in the ratio of their amplitudes, to within a count. So this looks for one
    that fits a tick since the pose, and none before. Where it finds none, it takes the last tried.
    """
    states, times_s = log.wrenches["state"], packets["time_ns"] / 1e9
    made = log.voltages[np.searchsorted(log.voltages["time_s"], states["time_s"])]["amplitude_v"]
    numbers = states["frames"][-1] - np.arange(len(log.frames))[::-1]
    found = []
    for arrived_s, tick in zip(
        log.frames["time_s"], np.searchsorted(states["frames"], numbers), strict=True
    ):
        if not times_s[0] < arrived_s < times_s[-_SAMPLES]:
            continue
        first = np.searchsorted(times_s, arrived_s)
        volts = packets["volts"][first:][:_SAMPLES]
        ticks = made[tick - _OLD_TICKS : tick + _NEW_TICKS]
        shares = volts @ ticks.T / np.sum(ticks**2, axis=1)
        fits = np.abs(volts[:, None] - shares[:, :, None] * ticks).max(axis=2) <= count_v
        changed = fits[:, _OLD_TICKS:].any(axis=1) & ~fits[:, :_OLD_TICKS].any(axis=1)
        changed[-1] = True
        found.append(times_s[first + changed.argmax()] - arrived_s)
    return 1e3 * np.array(found)


def distortion_percent(packets: np.ndarray, flapping_hz: float) -> float:
    """Return the RMS of all but the tone and the mean, over the tone's, as a DAC would hold it."""
    times_s, length = (packets["time_ns"] - packets["time_ns"][0]) / 1e9, _FINE_HZ * _PERIODS
    length = round(length / flapping_hz)
    fine_s = np.arange(int(times_s[-1] * _FINE_HZ) // length * length) / _FINE_HZ
    held = packets["volts"].mean(axis=1)[np.searchsorted(times_s, fine_s, side="right") - 1]
    powers = np.sum(np.abs(np.fft.rfft(held.reshape(-1, length))) ** 2, axis=0)
    return 100 * float(np.sqrt(powers[1:].sum() / powers[_PERIODS] - 1))
