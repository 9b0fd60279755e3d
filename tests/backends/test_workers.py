from contextlib import closing
from threading import Event, Lock

import numpy as np
import pytest

from gpusa.backends.cpu.pieces import in_pieces
from gpusa.backends.workers import Workers
from gpusa.errors import BackendError, InputError

PATIENCE = 60  # seconds; only a test that fails waits so long


@pytest.mark.parametrize("seed", range(12))
def test_pieces_take_every_step_once_and_never_share_a_lot(seed):
    random = np.random.default_rng(seed)
    steps = random.integers(1, 5000, random.integers(1, 9)).tolist()
    left, locks = list(steps), [Lock() for _ in steps]

    def take(lot, share):
        assert 0 < share <= 1 and left[lot] > 0 and locks[lot].acquire(blocking=False)
        np.sort(np.arange(20_000.0))  # lets the other threads in
        left[lot] -= round(left[lot] * share)
        locks[lot].release()

    with closing(Workers(1 + seed % 4)) as workers:
        in_pieces(workers, take, steps, teams_follow=False)
    assert not any(left)


def test_a_thread_that_is_held_up_leaves_the_other_lots_to_the_rest():
    left, others_done = [1000] * 4, Event()

    def take(lot, share):
        assert lot > 0 or others_done.wait(PATIENCE)
        left[lot] -= round(left[lot] * share)
        if not any(left[1:]):
            others_done.set()

    with closing(Workers(2)) as workers:
        in_pieces(workers, take, list(left), teams_follow=False)
    assert not any(left)


def test_a_failing_piece_is_reported():
    with closing(Workers(2)) as workers, pytest.raises(BackendError, match="ZeroDivisionError"):
        in_pieces(workers, lambda lot, share: 1 / (lot - 2), [50, 40, 30], teams_follow=False)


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
