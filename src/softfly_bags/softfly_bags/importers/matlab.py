"""MATLAB .mat logs, in which the user names the variables."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from softfly_bags.importers.track import Options, Track, check_radians, listed, quaternions
from softfly_description.errors import InputError
from softfly_description.files.reading import read_bytes
from softfly_description.files.tables import MAX_MEGABYTES, MAX_ROWS

_SELECTION = re.compile(r"(.*?)(?::(\d{1,6})(?:-(\d{1,6}))?)?", re.DOTALL)
_EULER = re.compile(r"(?!.*(.)\1)([xyz]{3}|[XYZ]{3})")


def _is_series(value: Any) -> bool:
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    return numeric and value.ndim in (1, 2) and value.size > 0


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the numeric series in a variable, with dots before the fields of structs."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _arrays(f"{name}.{number}", item)
    elif _is_series(value):
        yield name, value


class _Variables:
    def __init__(self, path: Path) -> None:
        self._path, data = path, read_bytes(path, MAX_MEGABYTES)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._arrays = dict(_arrays("", loadmat(io.BytesIO(data), simplify_cells=True)))
        except NotImplementedError:
            raise InputError(f"{path}: is a v7.3 file; save it again in MATLAB with -v7") from None
        except Exception as error:  # scipy has no one error for damaged bytes
            raise InputError(f"{path}: is cut short, damaged or not a .mat file: {error}") from None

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
        values = self._arrays[name].reshape(len(self._arrays[name]), -1)
        rows = rows or max(values.shape)
        if rows not in values.shape:
            raise InputError(f"{self._path}: {name}: has no row for each of the {rows} times")
        if rows > MAX_ROWS:
            raise InputError(f"{self._path}: {name}: has more than the limit of {MAX_ROWS} rows")
        values = values if len(values) == rows else values.T
        first, last = int(match[2] or 1), int(match[3] or match[2] or values.shape[1])
        if not 1 <= first <= last <= values.shape[1]:
            raise InputError(f"{self._path}: {selection}: its columns are 1 to {values.shape[1]}")
        return values[:, first - 1 : last].astype(float)


def read_matlab(path: Path, options: Options) -> Track:
    variables = _Variables(path)
    if not (options.time and options.pose):
        raise InputError(f"{path}: name its --time and --pose; it has {variables.choices}")
    times = variables.columns([options.time])
    poses = variables.columns(options.pose, len(times))
    volts = variables.columns(options.voltages, len(times)) if options.voltages else None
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
    poses[~poses.any(axis=1)] = np.nan  # as logged before the first frame arrives
    orientations = _orientations(str(path), poses[:, 3:], options)
    return Track("matlab", times[:, 0], poses[:, :3], orientations, volts, (), False, held=True)


def _orientations(source: str, turns: np.ndarray, options: Options) -> np.ndarray | None:
    if turns.shape[1] == 4:
        if not options.quaternion:
            raise InputError(f"{source}: --pose has a quaternion; give --quaternion xyzw or wxyz")
        return turns[:, [options.quaternion.index(part) for part in "xyzw"]]
    if turns.shape[1] == 0:
        return None
    if not _EULER.fullmatch(options.euler):
        raise InputError(
            f"{source}: --pose has three angles; give their axes with --euler, as in ZYX for "
            "turns about the body's axes or xyz for turns about the room's"
        )
    if not options.degrees:
        check_radians(source, turns, "pass --degrees")
    return quaternions(turns, options.euler, options.degrees)
