"""The arrays in a MATLAB v7.3 file, which is HDF5 with MATLAB's classes as attributes."""

import io
from contextlib import ExitStack
from typing import Any

import numpy as np

from softfly_description.errors import InputError

_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
}
_MAX_DEPTH, _MAX_NODES = 20, 100_000


class StoredArray:
    """An array that is only unpacked when numpy asks for it. HDF5 has its axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype, self.size = dataset, dataset.dtype, dataset.size
        self.shape = tuple(length for length in reversed(dataset.shape) if length != 1)
        self.ndim = len(self.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self._dataset[()].T.reshape(self.shape), dtype)


def variables_in(source: str, data: bytes, opened: ExitStack) -> Any:
    """Return structs as dicts, and cells and arrays of structs as lists, as scipy does for v7.

    Arrays can be read until `opened` closes the file. HDF5 crashes at exit if one is left open.
    """
    try:
        import h5py
    except ImportError:
        raise InputError(f"{source}: is a v7.3 file, which needs h5py; install that") from None
    file, nodes = opened.enter_context(h5py.File(io.BytesIO(data), "r")), 0

    def convert(node: Any, depth: int) -> Any:
        nonlocal nodes
        nodes += 1
        if depth > _MAX_DEPTH or nodes > _MAX_NODES:
            raise InputError(
                f"{source}: has more than the limit of {_MAX_DEPTH} levels or {_MAX_NODES} arrays"
            )
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if isinstance(node, h5py.Group):
            return struct(node, depth) if kind == "struct" or not depth else None
        if "MATLAB_empty" in node.attrs or node.external or node.is_virtual:
            return None
        if h5py.check_ref_dtype(node.dtype) and node.size <= _MAX_NODES:
            items = [convert(file[each], depth + 1) for each in node[()].ravel()]
            return items[0] if len(items) == 1 else items
        return StoredArray(node) if kind in _NUMERIC else None

    def struct(group: Any, depth: int) -> Any:
        links = {name: group.get(name, getlink=True) for name in group if name[0] != "#"}
        names = [name for name, link in links.items() if isinstance(link, h5py.HardLink)]
        fields = {name: convert(group[name], depth + 1) for name in names}
        # In an array of structs, each field is an array of references that has no class.
        classless = not any("MATLAB_class" in group[name].attrs for name in names)
        if names and classless and all(isinstance(each, list) for each in fields.values()):
            rows = zip(*fields.values(), strict=True)
            return [dict(zip(names, values, strict=True)) for values in rows]
        return fields

    return convert(file, 0)
