"""Keeping libraries' chatter off the standard output."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO


@contextmanager
def output_to(stream: TextIO, descriptors: tuple[int, ...] = (1,)) -> Iterator[None]:
    """Send what Python, C libraries and child processes print to `stream`."""
    sys.stdout.flush()
    sys.stderr.flush()
    target = 2 if stream is sys.stderr else stream.fileno()
    saved = [os.dup(descriptor) for descriptor in descriptors]
    try:
        for descriptor in descriptors:
            os.dup2(target, descriptor)
        with redirect_stdout(stream):
            yield
    finally:
        ctypes.CDLL(None).fflush(None)
        for descriptor, original in zip(descriptors, saved, strict=True):
            os.dup2(original, descriptor)
            os.close(original)
