"""What a tick has made beside its own messages, and so is to be published."""

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.stages import StackRecord
from softfly_control.kernels.structs import Record
from softfly_control.records import STATUS_PERIOD_S, StatusRecord

TUNING, AIRFRAME, CALIBRATION, STATUS = 1, 2, 4, 8


class Told(Record):
    """What was last published. `status` is kept up to date, whether it is news or not."""

    tuned_until_s: float
    surveyed_until_s: float
    calibrated_s: float
    status_periods: float
    status: StatusRecord


def nothing_told(told: Told) -> Told:
    told.calibrated_s = told.status_periods = -np.inf
    return told


@kernel
def gather(tolds: np.ndarray, stacks: np.ndarray) -> int:
    """Return the flags of what is new. A status is, once in each period and at a change of mode."""
    told: Told = tolds[0]
    stack: StackRecord = stacks[0]
    out, status, counts = stack.voltages, told.status, stack.supervisor
    calibrated_s = stack.estimator.calibration.time_s
    periods = (out.time_s + 1e-6) // STATUS_PERIOD_S
    changed = (out.mode, out.cause) != (status.voltages.mode, status.voltages.cause)
    news = TUNING * (stack.tuning.until_s != told.tuned_until_s)
    news |= AIRFRAME * (stack.airframe.until_s != told.surveyed_until_s)
    news |= CALIBRATION * (calibrated_s != told.calibrated_s)
    news |= STATUS * (changed or periods != told.status_periods)
    told.tuned_until_s, told.surveyed_until_s = stack.tuning.until_s, stack.airframe.until_s
    told.calibrated_s, told.status_periods = calibrated_s, periods
    status.state = stack.wrench.state
    status.voltages = out
    status.ticks, status.trajectory_id = counts.ticks, counts.commander.trajectory_id
    status.saturated_ticks, status.fallback_ticks = counts.saturated_ticks, counts.fallback_ticks
    return news
