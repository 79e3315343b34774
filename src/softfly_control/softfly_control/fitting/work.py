"""Work in short steps, to be done between ticks: a generator that returns its result."""

from collections.abc import Generator, Iterator
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]

_ROWS_AT_ONCE = 160  # which take a fraction of a tick


def finished(work: Work[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def parts(count: int, margin: int = 0, start: int = 0) -> Iterator[tuple[slice, slice]]:
    """Cut rows into a step's worth each. Yield a part with its margins, and its place in those."""
    for first in range(start, count, _ROWS_AT_ONCE):
        low = max(first - margin, 0)
        end = min(first + _ROWS_AT_ONCE, count)
        yield slice(low, min(end + margin, count)), slice(first - low, end - low)
