"""A dataset as an .npz file of plain arrays."""

import json
import zipfile
from dataclasses import asdict

import numpy as np

from softfly_control.outer_loops import outer_loop_of
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike, check_version
from softfly_description.files.settings import settings_from
from softfly_description.files.writing import atomic_output
from softfly_description.robot import Robot
from softfly_training.dataset import Dataset

FORMAT_VERSION = 3
"""The newest. Each outer loop writes the first version that could hold its files."""
MAX_MEGABYTES = 4096
_ARRAYS = ("windows", "states", "actions", "path_rows", "path_lengths")


def write_dataset(dataset: Dataset, path: PathLike, overwrite: bool = False) -> None:
    metadata = {
        "format_version": outer_loop_of(dataset.profile).format_version,
        "robot": asdict(dataset.robot),
        "profile": asdict(dataset.profile),
        "demonstrator": dataset.demonstrator,
    }
    with atomic_output(path, overwrite) as draft, open(draft, "wb") as stream:
        np.savez(
            stream,
            metadata=json.dumps(metadata),
            windows=dataset.windows,
            states=dataset.states,
            actions=dataset.actions,
            path_rows=np.vstack(dataset.paths),
            path_lengths=[len(rows) for rows in dataset.paths],
        )


def read_dataset(path: PathLike) -> Dataset:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MEGABYTES * 2**20:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_MEGABYTES} MB")
        with np.load(path, allow_pickle=False) as stored:
            metadata = dict(json.loads(str(stored["metadata"])))
            check_version(path, "dataset", metadata.get("format_version"), FORMAT_VERSION)
            arrays = {name: stored[name] for name in _ARRAYS}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception as error:  # zipfile and numpy have no common error for damaged bytes
        raise InputError(f"{path}: is cut short, or not from softfly dataset: {error}") from None
    robot = settings_from(Robot, metadata.get("robot"), f"{path}: robot")
    profile = settings_from(Profile, metadata.get("profile"), f"{path}: profile")
    _check(path, arrays, outer_loop_of(profile).window_size)
    paths = np.split(arrays["path_rows"].astype(float), np.cumsum(arrays["path_lengths"])[:-1])
    windows, states, actions = (arrays[name].astype(np.float32, copy=False) for name in _ARRAYS[:3])
    return Dataset(
        robot,
        profile,
        windows,
        states,
        actions,
        paths,
        demonstrator=str(metadata.get("demonstrator", "")),
    )


def _check(path: PathLike, arrays: dict[str, np.ndarray], window: int) -> None:
    steps, samples = (*arrays["states"].shape, 0, 0)[:2]
    lengths = arrays["path_lengths"]
    if lengths.dtype.kind != "i" or lengths.ndim != 1 or lengths.min(initial=2) < 2 or steps < 2:
        raise InputError(f"{path}: needs at least two steps, and paths of at least two rows")
    shapes = {
        "windows": (steps, window),
        "states": (steps, samples, 10),
        "actions": (steps, samples, 3),
        "path_rows": (lengths.sum(), 6),
    }
    for name, shape in shapes.items():
        array = arrays[name]
        if array.shape != shape or array.dtype.kind != "f" or not array.size:
            raise InputError(f"{path}: {name}: needs floating-point numbers of shape {shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{path}: {name}: holds NaN or infinity")
