"""Work that is shared between this process and its workers."""

import os
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from softfly_training.parallel import in_parallel


def waits_for_a_worker(folder, fails=False):
    """Return work that this process finishes only once a worker has had some."""
    parent, sign = os.getpid(), folder / "worked"

    def work(item):
        if os.getpid() != parent:
            sign.touch()
            if fails:
                raise ValueError("in the worker")
        end_s = time.monotonic() + 300
        while not sign.exists() and time.monotonic() < end_s:
            time.sleep(0.01)
        return item, os.getpid()

    return work


def test_both_work_and_the_results_keep_their_order(tmp_path):
    items, processes = zip(
        *in_parallel(waits_for_a_worker(tmp_path), range(30), "", 2), strict=True
    )
    assert items == tuple(range(30)) and len(set(processes)) == 2 and os.getpid() in processes


def test_a_workers_error_comes_back_and_the_next_call_works(tmp_path):
    with pytest.raises(ValueError, match="in the worker"):
        in_parallel(waits_for_a_worker(tmp_path, fails=True), range(30), "", 2)
    assert in_parallel(abs, range(-3, 0), "", 2) == [3, 2, 1]
    assert in_parallel(abs, [], "", 2) == []


def test_this_process_leaves_the_workers_their_cores():
    def threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        assert in_parallel(threads, [0], "", 2) == [{1}] and threads() == {2}
