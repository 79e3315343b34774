"""Timestamp de-jitter: when a frame would have arrived, had the network not delayed it.

Cameras are regular and a network only delays, so frame n arrives at t(n) = t0 + n T + d(n) with
d ≥ 0. The period T is the least-squares slope of t over n, with exponential forgetting. The
undelayed times are the lower envelope of the arrivals, due(n) = min(due(n - 1) + T + ε, t(n)),
where ε allows for an error in T. See Olson, "A passive solution to the sensor synchronization
problem", IROS 2010.
"""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.structs import Instant, Record

_LEARNING_FRAMES = 8  # Until the fit has this many, frames keep their arrival times.
_MEMORY_FRAMES = 2000.0  # of the period's fit; long, since a camera's clock hardly drifts
_RECENT_FRAMES = 50.0  # of the means of jitter and loss, which follow the network's load
_PAUSE_S = 0.25  # No camera is this slow, so after such a gap the fit starts afresh.
_LATEST_S = 0.03  # No frame is moved further back, since the filter would be past it.
_LEAST_JITTER_S = 1e-5  # keeps the likelihood of a delay finite on a perfect network
_LONG_LOSS = 4.0  # frames; a longer gap counts as only this many towards the rate of loss
_MOST_LOSS = 0.4  # If this share of frames seems lost or early, the period is wrong.
_CLOCK_DRIFT = 1e-3  # of a period; the envelope rises by this much, so as not to fall behind
_NEARLY = 0.25  # of a period; a frame this near its due time is on time
_QUEUED = 0.6  # of a period; a frame that follows sooner was waiting behind the last
_MOST_QUEUED = 0.9  # of a period, for the mean shortfall q, which keeps the mean delay finite
_KEPT_AT_A_LOSS = 0.7  # of the fit's sums, since the cameras may have slowed instead
_LOSS_LOG_ODDS = -6.0  # the prior that a frame is lost on its way
_MISCOUNT_LOG_ODDS = -40.0  # the same, if frames have numbers and those show no loss


class Dejitter(Record):
    # Set by the caller:
    slack_s: float  # a frame this late keeps its time: a simulation exposes only on ticks
    periods: float  # since the last frame, by the count or the numbers of those that came
    numbered: bool
    # The envelope:
    frames: int
    arrived_s: Instant
    due_s: Instant
    set_back_s: float  # If the last frame came early, those before it were timed this much late.
    period_s: float
    jitter_s: float  # the mean of d
    # The sums of the fit, about the means of the present run of frames without a loss:
    run_frames: float
    behind_periods: float
    mean_s: Instant
    squares: float
    products_s: float
    # The test for lost frames:
    gap_s: float
    shortfall_s: float  # the mean by which gaps fall short of the period
    late_frames: int  # in a row, each by at least `lost` periods
    lost: float
    loss_share: float


@kernel
def _start_afresh(timing: Dejitter, time_s: float) -> None:
    timing.frames, timing.due_s = 0, time_s
    timing.run_frames = timing.squares = timing.products_s = timing.jitter_s = 0.0
    timing.late_frames, timing.loss_share, timing.shortfall_s = 0, 0.0, 0.0


@kernel
def _fit_period(timing: Dejitter, time_s: float) -> None:
    """T = Σ (n - n̄)(t - t̄) / Σ (n - n̄)², by Welford's update."""
    keep = 1.0 - 1.0 / _MEMORY_FRAMES
    timing.run_frames = keep * timing.run_frames + 1.0
    share = 1.0 - 1.0 / timing.run_frames
    periods, elapsed_s = timing.behind_periods, time_s - timing.mean_s
    timing.squares = keep * timing.squares + share * periods * periods
    timing.products_s = keep * timing.products_s + share * periods * elapsed_s
    timing.behind_periods, timing.mean_s = share * periods, time_s - share * elapsed_s
    if timing.squares > 0.0:
        timing.period_s = timing.products_s / timing.squares


@kernel
def _shortfall_s(timing: Dejitter, gap_s: float) -> float:
    """Measure delays by the short gaps that follow them, since no lost frame makes one.

    A gap like the last one only says that the period is not yet well known.
    """
    short_s = max(timing.period_s - gap_s, 0.0)
    queued = gap_s < _QUEUED * timing.period_s
    return short_s if queued else min(short_s, abs(gap_s - timing.gap_s))


@kernel
def _lost_frames(timing: Dejitter, late_s: float) -> float:
    """Return how many frames were lost, by a likelihood ratio test against mere delay.

    With exponential delays of mean m, k frames in a row that are all L late have a log-likelihood
    of -k L / m. They count as a loss once that is below the prior of one. The shortfall is half of
    m for rare delays, and less where frames queue, which the factor 1 / (1 - q)² makes up for.
    """
    period_s = timing.period_s
    behind = np.floor(late_s / period_s + _NEARLY)
    if behind < 1.0:
        timing.late_frames = 0
        return 0.0
    timing.lost = min(timing.lost, behind) if timing.late_frames else behind
    timing.late_frames += 1
    queued = min(timing.shortfall_s / period_s, _MOST_QUEUED)
    delay_s = max(2.0 * timing.shortfall_s / (1.0 - queued) ** 2, _LEAST_JITTER_S)
    evidence = timing.late_frames * (timing.lost - _NEARLY) * period_s / delay_s
    if evidence + (_MISCOUNT_LOG_ODDS if timing.numbered else _LOSS_LOG_ODDS) < 0.0:
        return 0.0
    timing.late_frames, timing.run_frames = 0, 0.0
    timing.squares *= _KEPT_AT_A_LOSS
    timing.products_s *= _KEPT_AT_A_LOSS
    return timing.lost


@kernel
def undelayed_s(timing: Dejitter, time_s: float) -> float:
    """Take in the arrival of the newest frame, and return its undelayed time."""
    periods, gap_s = timing.periods, time_s - timing.arrived_s
    timing.periods, timing.set_back_s, timing.arrived_s = 0.0, 0.0, time_s
    timing.behind_periods += periods
    miscounted = timing.frames > 2 and periods * timing.period_s > gap_s + 2.0 * _LATEST_S
    if not 0.0 < gap_s < _PAUSE_S or miscounted or timing.loss_share > _MOST_LOSS:
        _start_afresh(timing, time_s)
    timing.frames += 1
    share = 1.0 / min(timing.frames, _RECENT_FRAMES)
    if timing.frames > 2:
        timing.shortfall_s += share * (_shortfall_s(timing, gap_s / periods) - timing.shortfall_s)
    timing.gap_s = gap_s / periods
    if timing.frames <= _LEARNING_FRAMES:
        _fit_period(timing, time_s)
        due_s = min(timing.due_s + periods * timing.period_s, time_s)
        timing.due_s = due_s if timing.frames > 2 else time_s
        timing.jitter_s += (time_s - timing.due_s - timing.jitter_s) / timing.frames
        return time_s
    # The envelope also rises by two standard deviations of its slope.
    rise_s = 2.0 * timing.jitter_s / math.sqrt(timing.squares) + _CLOCK_DRIFT * timing.period_s
    due_s = timing.due_s + periods * (timing.period_s + rise_s)
    early = due_s - time_s > max(_NEARLY * timing.period_s, timing.slack_s)
    timing.set_back_s = due_s - time_s if early else 0.0
    lost = _lost_frames(timing, time_s - due_s)
    timing.due_s = min(max(due_s + lost * timing.period_s, time_s - _LATEST_S), time_s)
    _fit_period(timing, time_s)
    timing.jitter_s += share * (time_s - timing.due_s - timing.jitter_s)
    timing.loss_share += share * (min(lost, _LONG_LOSS) + early - timing.loss_share)
    return min(timing.due_s + timing.slack_s, time_s)
