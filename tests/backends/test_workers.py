from contextlib import closing
from functools import partial
from threading import Event

import numba
import numpy as np
import pytest

from gpusa.backends.workers import Workers
from gpusa.compiled.tasks import LEADER, NO_TASK, dismiss_helpers, finish_task, new_board, next_task, post
from gpusa.errors import InputError

PATIENCE = 60  # seconds; only a test that fails waits so long


@numba.njit(nogil=True)
def count_visits(board, rank, visits, sizes):
    """The leader posts a range of each size in turn."""
    for size in sizes if rank == LEADER else sizes[:1]:
        if rank == LEADER:
            post(board, 0, 3, 3 + size, 1 + size % 3)
        while True:
            kind, first, end = next_task(board, rank)
            if kind == NO_TASK:
                break
            visits[first:end] += 1
            finish_task(board)


@pytest.mark.parametrize(("threads", "present"), [(1, 1), (2, 2), (5, 5), (4, 2), (3, 1)])
def test_tasks_cover_their_range_once_even_if_helpers_never_come(threads, present):
    sizes, visits, board = np.random.default_rng(threads).integers(0, 900, 3000), np.zeros(1000), new_board(threads)
    with closing(Workers(present)) as workers:
        jobs = [partial(count_visits, board, rank, visits, sizes) for rank in range(present)]
        workers.lead(jobs, partial(dismiss_helpers, board))
    assert visits.tolist() == [0] * 3 + [np.count_nonzero(sizes > place) for place in range(997)]


def test_a_side_job_takes_one_thread_and_gives_it_back():
    prepared, began, may_end = [], Event(), Event()

    def prepare(item):
        prepared.append(item)
        if item == 2:
            began.set()
            assert may_end.wait(PATIENCE)

    with closing(Workers(2)) as workers:
        with workers.meanwhile(prepare, range(3)):
            assert began.wait(PATIENCE) and workers.free == 1
            assert workers.map(abs, [-1, -2, -3]) == [1, 2, 3]
            may_end.set()
        assert (workers.free, prepared) == (2, [0, 1, 2])


@pytest.mark.parametrize("failing", [0, 1])
def test_a_side_job_leaves_its_failure_to_whoever_needs_the_result(failing):
    failed = Event()

    def prepare(item):
        if item == failing:
            failed.set()
            raise InputError("bad")

    with closing(Workers(2)) as workers:
        with workers.meanwhile(prepare, range(3)):
            assert failed.wait(PATIENCE)
        assert workers.free == 2


def test_one_thread_has_no_side_job():
    with closing(Workers(1)) as workers, workers.meanwhile(pytest.fail, range(3)):
        assert workers.free == 1
