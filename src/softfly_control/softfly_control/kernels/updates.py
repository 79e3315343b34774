"""Update flags: which of the slower topics a tick has changed, and so must be published."""

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.stages import StackRecord
from softfly_control.records import STATUS_PERIOD_S, StatusRecord
from softfly_control.structs import Record

TUNING, AIRFRAME, CALIBRATION, STATUS, NAVIGATION = 1, 2, 4, 8, 16


class Published(Record):
    """The times of what was last published. `status` is kept up to date on every tick."""

    tuning_until_s: float
    airframe_until_s: float
    navigation_until_s: float
    calibration_s: float
    status_periods: float
    status: StatusRecord


def nothing_published(published: Published) -> Published:
    published.calibration_s = published.status_periods = -np.inf
    return published


@kernel
def collect(publisheds: np.ndarray, stacks: np.ndarray) -> int:
    """Return the flags of what is new. A status is, once in each period and at a change of mode."""
    last: Published = publisheds[0]
    stack: StackRecord = stacks[0]
    out, status, counts = stack.voltages, last.status, stack.supervisor
    calibration_s = stack.estimator.calibration.time_s
    periods = (out.time_s + 1e-6) // STATUS_PERIOD_S
    changed = (out.mode, out.cause) != (status.voltages.mode, status.voltages.cause)
    flags = TUNING * (stack.tuning.until_s != last.tuning_until_s)
    flags |= AIRFRAME * (stack.airframe.until_s != last.airframe_until_s)
    flags |= CALIBRATION * (calibration_s != last.calibration_s)
    flags |= NAVIGATION * (stack.navigation.until_s != last.navigation_until_s)
    flags |= STATUS * (changed or periods != last.status_periods)
    last.tuning_until_s, last.airframe_until_s = stack.tuning.until_s, stack.airframe.until_s
    last.navigation_until_s = stack.navigation.until_s
    last.calibration_s, last.status_periods = calibration_s, periods
    status.state = stack.wrench.state
    status.voltages = out
    status.ticks, status.trajectory_id = counts.ticks, counts.commander.trajectory_id
    status.saturated_ticks, status.fallback_ticks = counts.saturated_ticks, counts.fallback_ticks
    return flags
