import ctypes
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from mypy import api

from softfly_control.structs import Floats3, Record, UInt32


class Inner(Record):
    on: bool
    table: Annotated[np.ndarray, np.float32, 2, 3]


class Outer(Record):
    flags: UInt32
    point_m: Floats3
    inner: Inner
    count: int


def test_a_record_is_laid_out_as_c_would():
    class CInner(ctypes.Structure):
        _fields_ = (("on", ctypes.c_bool), ("table", ctypes.c_float * 3 * 2))

    class COuter(ctypes.Structure):
        _fields_ = (
            ("flags", ctypes.c_uint32),
            ("point_m", ctypes.c_double * 3),
            ("inner", CInner),
            ("count", ctypes.c_int64),
        )

    ours = Outer()
    ours.flags, ours.point_m[1], ours.inner.table[1, 2], ours.count = 7, 0.5, 2.0, -3
    theirs = COuter.from_buffer(ours.array)
    assert ctypes.sizeof(COuter) == Outer.dtype.itemsize
    assert (theirs.flags, theirs.point_m[1], theirs.inner.table[1][2]) == (7, 0.5, 2.0)
    theirs.inner.on = True
    assert (ours.inner.on, ours.count) == (True, -3)


def test_a_copy_is_apart_and_an_assigned_record_is_copied_in():
    first = Outer()
    second = first.copy()
    second.inner.table[:] = 1.0
    assert not first.inner.table.any()
    first.inner = second.inner
    assert first.array["inner"]["table"].all()


def test_a_misspelt_field_fails_when_run_and_when_checked(monkeypatch, tmp_path):
    with pytest.raises(AttributeError, match="no field 'cuont'"):
        Outer().cuont = 1
    monkeypatch.setenv("MYPYPATH", str(Path(__file__).parents[1]))
    code = (
        "from softfly_control.records import SetpointRecord\n"
        "def f(s: SetpointRecord) -> float: return s.state.time_s + s.state.tiem_s"
    )
    quiet = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    said = api.run([*quiet, f"--cache-dir={tmp_path}", "-c", code])[0]
    assert '"StateRecord" has no attribute "tiem_s"' in said and "Found 1 error" in said
