"""What one process leaves in the cache of kernels, another finds, and is not disturbed by."""

import os
import subprocess
import sys

import pytest

KERNELS = """
import numpy as np
from softfly_control.kernels.jit import kernel

@kernel
def twice(x):
    return x + x

@kernel
def minus_size(x):
    return -abs(complex(twice(x), 0.0))

@kernel
def field(records):
    return records[0].a

def filled(*fields):
    return np.array([(1, 2)], list(fields))
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "mine.py").write_text(KERNELS)
    environment = os.environ | {"SOFTFLY_CACHE": str(tmp_path / "cache")}

    def run(*statements):
        command = [sys.executable, "-c", ";".join(("from mine import *", *statements))]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_kernel_that_was_compiled_for_lanes_still_serves_a_new_caller(python):
    python(
        "import numba; from softfly_control.kernels import lanes",
        "twice.callee.compile((lanes._floats,)); twice.callee.compile((numba.float64,))",
    )
    assert python("print(minus_size(1.5))") == ["-3.0"]


def test_each_layout_of_a_record_finds_its_own_code(python):
    python("field(filled(('a', 'f8'), ('b', 'f8')))")
    assert python(
        "print(field(filled(('b', 'f8'), ('a', 'f8'))), len(field.stats.cache_hits))",
        "print(field(filled(('a', 'f8'), ('b', 'f8'))), len(field.stats.cache_hits))",
    ) == ["2.0", "0", "1.0", "1"]
