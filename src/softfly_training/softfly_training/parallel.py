"""Sharing work among the cores.

A new process takes seconds to import and to load its kernels. So this one works from the start,
beside one worker fewer than there are cores, and nobody waits for a worker that is still starting.
"""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, get_active_backend
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from softfly_description.start_up import collect_garbage_rarely
from softfly_sim.direct import compiled_loop

T = TypeVar("T")
_IDLE_S = 300
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


@lru_cache(maxsize=1)
def workers(count: int) -> ProcessPoolExecutor:
    # loky takes the import of torch for a leak, and replaces that worker. No work is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    return ProcessPoolExecutor(
        count, timeout=_IDLE_S, initializer=collect_garbage_rarely, env=_ONE_THREAD
    )


def _warm_up() -> None:
    compiled_loop()


def in_parallel(work: Callable[[Any], T], items: Sequence[Any], title: str, cores: int) -> list[T]:
    """Return `work` of each item, in order. `cores` of -1 means all. joblib may name a cluster."""
    with tqdm(desc=title, total=len(items), disable=None if title else True) as progress:
        if isinstance(get_active_backend()[0], LokyBackend):
            count = effective_n_jobs(cores) - 1 if len(items) > 1 else 0
            with threadpool_limits(1):  # BLAS's threads would spin on the workers' cores.
                return _Shares(work, items, progress).results(count)
        results = []
        for result in Parallel(cores, return_as="generator")(map(delayed(work), items)):
            results.append(result)
            progress.update()
        return results


class _Shares:
    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any], progress: tqdm) -> None:
        self._work, self._progress, self._count = work, progress, len(items)
        self._waiting = deque(enumerate(items))
        self._done: dict[int, Any] = {}
        self._errors: list[BaseException] = []
        self._changed = threading.Condition()

    def results(self, count: int) -> list[Any]:
        """Each worker is fed by two threads, so that its next item is there when it needs it."""
        pool = workers(count) if count else None
        for left in (0, 4 * count) * count:
            threading.Thread(target=self._feed, args=(pool, left), daemon=True).start()
        try:
            self._take(self._work, 0)
            with self._changed:
                self._changed.wait_for(lambda: self._errors or len(self._done) == self._count)
            if self._errors:
                raise self._errors[0]
        except BaseException:
            self._waiting.clear()
            if pool:
                workers.cache_clear()
                pool.shutdown(kill_workers=True)
            raise
        return [self._done[index] for index in range(self._count)]

    def _feed(self, pool: ProcessPoolExecutor, left: int) -> None:
        try:
            pool.submit(_warm_up).result()
            self._take(lambda item: pool.submit(self._work, item).result(), left)
        except BaseException as error:
            with self._changed:
                self._errors.append(error)
                self._changed.notify()

    def _take(self, work: Callable[[Any], Any], left: int) -> None:
        """Work on the next item, until only so many are left."""
        while True:
            with self._changed:
                if self._errors or len(self._waiting) <= left:
                    return
                index, item = self._waiting.popleft()
            result = work(item)
            with self._changed:
                self._done[index] = result
                self._progress.update()
                self._changed.notify()
