"""MATLAB .mat logs, in which the user names the variables."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import loadmat, matfile_version

from softfly_bags.importers.hdf5 import StoredArray, variables_in
from softfly_bags.importers.rotations import from_matrices, from_options
from softfly_bags.importers.track import Options, Track
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken
from softfly_description.files.reading import read_bytes
from softfly_description.files.tables import MAX_MEGABYTES, MAX_ROWS, listed

_SELECTION = re.compile(r"(.*?)(?::(\d{1,6})(?:-(\d{1,6}))?)?", re.DOTALL)
_MAX_NUMBERS = 64 * MAX_ROWS


def _is_series(value: Any) -> bool:
    numeric = isinstance(value, np.ndarray | StoredArray) and value.dtype.kind in "fiu"
    return numeric and value.ndim in (1, 2, 3) and value.size > 0


def _is_cell(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype == object and value.ndim == 1


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | StoredArray]]:
    """Yield the numeric series in a variable, with dots before the fields of structs."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) or _is_cell(value):
        for number, item in enumerate(value, 1):
            yield from _arrays(f"{name}.{number}", item)
    elif _is_series(value):
        yield name, value


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # neither scipy nor h5py has one error for damaged bytes
        raise InputError(f"{path}: is cut short, damaged or not a .mat file: {error}") from None


class _Variables:
    def __init__(self, path: Path, opened: ExitStack) -> None:
        self._path, data = path, read_bytes(path, MAX_MEGABYTES)
        self.has_matrices = False
        with _naming_damage(path):
            if matfile_version(io.BytesIO(data))[0] == 2:
                variables = variables_in(str(path), data, opened)
            else:
                variables = loadmat(io.BytesIO(data), simplify_cells=True)
            self._arrays = dict(_arrays("", variables))

    @property
    def choices(self) -> str:
        names = [f"{name} ({'x'.join(map(str, a.shape))})" for name, a in self._arrays.items()]
        return listed(names) or "no numeric arrays; save timeseries and tables as plain arrays"

    def columns(self, selections: Sequence[str], rows: int = 0) -> np.ndarray:
        """Put NAME, NAME:COLUMN and NAME:FIRST-LAST side by side, with time down the rows."""
        return np.hstack([self._select(selection, rows) for selection in selections])

    def _select(self, selection: str, rows: int) -> np.ndarray:
        match = _SELECTION.fullmatch(selection)
        assert match
        name = match[1]
        if name not in self._arrays:
            raise InputError(f"{self._path}: has no array '{name}'; it has {self.choices}")
        if (stored := self._arrays[name]).size > _MAX_NUMBERS:
            raise InputError(f"{self._path}: {name}: has over the limit of {_MAX_NUMBERS} numbers")
        with _naming_damage(self._path):
            values = np.asarray(stored).reshape(stored.shape + (1,) * (stored.ndim == 1))
        rows = rows or max(values.shape)
        if rows not in values.shape:
            raise InputError(f"{self._path}: {name}: has no row for each of the {rows} times")
        if rows > MAX_ROWS:
            raise InputError(f"{self._path}: {name}: has more than the limit of {MAX_ROWS} rows")
        values = np.moveaxis(values, values.shape.index(rows), 0)
        if values.shape[1:] in ((3, 3), (3, 4), (4, 4)) and not match[2]:
            self.has_matrices = True
            turns = from_matrices(f"{self._path}: {name}", values[:, :3, :3].astype(float))
            return np.hstack([values[:, :3, 3:].reshape(rows, -1), turns])
        table = values.reshape(rows, -1)
        first, last = int(match[2] or 1), int(match[3] or match[2] or table.shape[1])
        if not 1 <= first <= last <= table.shape[1]:
            raise InputError(f"{self._path}: {selection}: its columns are 1 to {table.shape[1]}")
        return table[:, first - 1 : last].astype(float)


def read_matlab(path: Path, options: Options) -> Track:
    with ExitStack() as opened:
        variables = _Variables(path, opened)
        if not ((options.time or options.rate) and options.pose):
            raise InputError(
                f"{path}: name its --time and --pose, or give --rate for the time; "
                f"it has {variables.choices}"
            )
        times = variables.columns([options.time]) if options.time else np.zeros((0, 1))
        rows = len(times) or len(variables.columns(options.pose[:1]))
        poses = variables.columns(options.pose, rows)
        volts = variables.columns(options.voltages, rows) if options.voltages else None
    times = times if options.time else np.arange(rows, dtype=float)[:, None]
    for option, values, widths in (
        ("time", times, (1,)),
        ("pose", poses, (3, 6, 7)),
        ("voltages", volts, (4,)),
    ):
        if values is not None and values.shape[1] not in widths:
            raise InputError(
                f"{path}: --{option} has {values.shape[1]} columns and needs "
                f"{' or '.join(map(str, widths))}; pick some as in NAME:2-5"
            )
    unseen = ~np.nan_to_num(poses).any(axis=1)
    poses[unseen] = np.nan  # as logged before the first frame arrives
    taken = Taken(time=options.time, position=[*options.pose], voltages=[*options.voltages])
    taken.orientation = taken.position if poses.shape[1] > 3 else []
    elapsed = times[:, 0] - times[np.isfinite(times).argmax(), 0]
    times_s = elapsed * taken.settle("time_unit", options.time_unit)
    positions_m = poses[:, :3] * taken.settle("unit", options.unit)
    turns: np.ndarray | None
    if variables.has_matrices:
        turns, taken.rotation = poses[:, 3:], "a rotation matrix from the body to the room"
        if turns.shape[1] != 4 or options.quaternion or options.euler or options.degrees:
            raise InputError(f"{path}: a rotation matrix follows x, y and z, and takes no options")
    else:
        turns = from_options(str(path), poses[:, 3:], options, taken)
    return Track("matlab", times_s, positions_m, turns, taken, volts, held=True, counts=elapsed)
