"""A logged flight as a path to fly again."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from softfly_bags.importers.load import import_log, is_log
from softfly_bags.importers.track import Options
from softfly_control.paths.sampling import (
    SAMPLE_PERIOD_S,
    check_duration,
    interpolate,
    sample_times,
)
from softfly_control.paths.tasks import is_built_in
from softfly_description.errors import InputError

_LONGEST_GAP_S = 0.5
_GLITCH_SAMPLES, _SMOOTHING_S = 5, 0.06
_STILL_M, _REST_S = 0.001, 0.5
_LEAST_DIP_M, _CLIMB_M_S = 0.002, 0.1


def flyable(source: str, times_s: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """Return smooth positions, one each SAMPLE_PERIOD_S, that never sink below the first."""
    steps_s = np.diff(times_s)
    if steps_s.max() > _LONGEST_GAP_S:
        raise InputError(
            f"{source}: has no pose for {steps_s.max():.3g} s after t = "
            f"{times_s[steps_s.argmax()]:.2f} s; gaps of up to {_LONGEST_GAP_S:g} s are bridged"
        )
    check_duration(source, times_s[-1] - times_s[0])
    grid_s = times_s[0] + sample_times(times_s[-1] - times_s[0] + 2 * _REST_S) - _REST_S
    path = interpolate(grid_s, times_s, positions_m)
    path = median_filter(path, (_GLITCH_SAMPLES, 1), mode="nearest")
    path = gaussian_filter1d(path, _SMOOTHING_S / SAMPLE_PERIOD_S, axis=0, mode="nearest")

    rest = round(_REST_S / SAMPLE_PERIOD_S)
    waits = [
        int((np.linalg.norm(rows - rows[0], axis=1) > _STILL_M).argmax())
        for rows in (path, path[::-1])
    ]
    first, end = max(waits[0] - rest, 0), len(path) - max(waits[1] - rest, 0)
    path = path[first:end] - path[first]
    if (dip_m := -path[:, 2].min()) > _LEAST_DIP_M:
        times = sample_times(_REST_S + dip_m / _CLIMB_M_S)
        s, top = times / times[-1], np.array([0.0, 0.0, dip_m])
        path = np.vstack([np.outer(s * s * (3 - 2 * s), top), path + top])
    return path


@contextmanager
def as_task(task: str) -> Iterator[str]:
    """Yield a task that every node can load: the task itself, or for a log a file of its path."""
    if is_built_in(task) or not os.path.exists(task) or not is_log(task):
        yield task
        return
    try:
        imported = import_log(task, Options())
    except InputError as error:
        advice = "; softfly import takes the options" if "--" in str(error) else ""
        raise InputError(f"{error}{advice}") from None
    for note in imported.notes:
        logging.getLogger("softfly").warning("%s: %s", task, note)
    frames = imported.log.frames
    path = flyable(task, frames["time_s"], frames["position_m"])
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        file = str(Path(folder) / "path.csv")
        rows = np.column_stack([SAMPLE_PERIOD_S * np.arange(len(path)), path])
        np.savetxt(file, rows, "%.7f", ",", header="t (s),x (m),y (m),z (m)", comments="")
        try:
            yield file
        except InputError as error:
            raise InputError(str(error).replace(file, task)) from None
