"""A file as a task to fly: a logged flight made smooth, or a designed path read with options."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from softfly_bags.importers.designed import is_designed
from softfly_bags.importers.load import as_log, read_source
from softfly_bags.importers.track import Options
from softfly_control.paths.files import points_in
from softfly_control.paths.sampling import (
    SAMPLE_PERIOD_S,
    check_duration,
    interpolate,
    sample_times,
)
from softfly_control.paths.tasks import is_built_in
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken
from softfly_description.files.tables import Table

_LONGEST_GAP_S = 0.5
_PATH_OPTIONS = ("body", "time", "pose", "time_unit", "unit")
_HEADER = ("t (s)", "x (m)", "y (m)", "z (m)", "vx (m/s)", "vy (m/s)", "vz (m/s)")
_GLITCH_SAMPLES, _SMOOTHING_S = 5, 0.06
_UPSIDE_DOWN = 0.9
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
def as_task(task: str, scale: float) -> Iterator[str]:
    """Yield a task that every node can load, for a command that has no options for files."""
    with ExitStack() as stack:
        try:
            loadable, files = stack.enter_context(read_task(task, Options(), scale))
        except InputError as error:
            advice = "; softfly import and fly take the options" if "--" in str(error) else ""
            raise InputError(f"{error}{advice}") from None
        for file, taken in files.items():
            for note in taken.notes:
                logging.getLogger("softfly").warning("%s: %s", file, note)
        yield loadable


@contextmanager
def read_task(
    task: str, options: Options, scale: float | None = None, kind: str = ""
) -> Iterator[tuple[str, dict[str, Taken]]]:
    """Yield a task that every node can load, and how each of its files was read.

    `kind` is "path" or "log" for a table whose kind is known. `scale` is not applied, but counts
    where a size tells a unit; if it is not known yet, a designed path is left to its loader.
    """
    parts = [task] if os.path.exists(task) else task.split(",")
    names = [part for part in parts if not is_built_in(part) and os.path.exists(part)]
    if all(map(is_built_in, parts)) and (kind or options != Options()):
        raise InputError(f"{task}: is built in, so the options for reading a file have no use")
    files, stand_ins = {}, {}
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        for number, name in enumerate(names):
            rows, files[name] = _read(name, options, scale, kind)
            if rows is not None:
                stand_ins[name] = str(Path(folder) / f"path-{number}.csv")
                header = ",".join(_HEADER[: rows.shape[1]])
                np.savetxt(stand_ins[name], rows, "%.9f", ",", header=header, comments="")
        try:
            yield ",".join(stand_ins.get(part, part) for part in parts), files
        except InputError as error:
            message = str(error)
            for name, stand_in in stand_ins.items():
                message = message.replace(stand_in, name)
            notes = [note for name in files if name in message for note in files[name].notes]
            raise InputError("; ".join([message, *notes])) from None


def _read(
    name: str, options: Options, scale: float | None, kind: str
) -> tuple[np.ndarray | None, Taken]:
    """Return rows of time, position and perhaps velocity, unless the file will do as it is."""
    found = read_source(Path(name), options)
    if isinstance(found, Table) and (kind == "path" if kind else is_designed(found, options)):
        options.allow(name, "a designed path unless you give --as log", *_PATH_OPTIONS)
        points = points_in(found, options, scale or 0.0)
        rows = np.column_stack([each for each in points[:3] if each is not None])
        return None if options == Options() else rows, points.taken
    if kind == "path":
        raise InputError(f"{name}: is not a plain table, so it can only be flown as a log")
    imported = as_log(name, found, options, scale or 1.0)
    frames = imported.log.frames
    try:
        path = flyable(name, frames["time_s"], frames["position_m"])
    except InputError as error:
        raise InputError("; ".join([str(error), *imported.notes])) from None
    if (np.sum(frames["orientation_xyzw"][:, :2] ** 2, axis=1) > _UPSIDE_DOWN).any():
        imported.notes.append(
            "it turns upside down, but a log is taken as its smoothed way, with no flip"
        )
    if isinstance(found, Table) and not kind:
        imported.notes.append("it was taken for a log and smoothed; --as path flies it as it is")
    return np.column_stack([SAMPLE_PERIOD_S * np.arange(len(path)), path]), imported.taken
