"""The search's loop for a backend that has a device, and the *sidecar* of threads that keeps it fed.

A round's batch is cut into lots. While the device scores one, the threads propose the next, Dinic included. All lots
are proposed against the same plan, so how they are cut changes nothing.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.compiled.jit import hot
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.tasks import LEADER, NO_TASK, dismiss_helpers, finish_task, new_board, next_task, post
from gpusa.graphs.connectivity import Workspace, new_workspace
from gpusa.search.batch import Batch, Mirror, Search, find_relinked, new_batch, new_mirror, places_needed
from gpusa.search.chains import Chains, Lap
from gpusa.search.move_kinds import searches_graph
from gpusa.search.problem import Problem
from gpusa.search.propose import propose
from gpusa.search.rounds import CHAIN_TASKS, round_loop, work_on_chains

STEPS, _ROWS = range(CHAIN_TASKS, CHAIN_TASKS + 2)  # kinds of task
_WORTH_A_THREAD = 256  # steps in a round


class Device(Protocol):
    """Holds the rows of an adjacency tensor."""

    def new_batch(self, places: int) -> Batch:
        """The one that it will be given from now on. This comes before any other call."""

    def lots(self, places: int) -> int:
        """Into how many a round of that width should be cut."""

    def submit(self, batch: Batch, first: int, end: int) -> None:
        """Start scoring those places. It need not wait."""

    def collect(self, batch: Batch) -> None:
        """Wait until all that were submitted have their outcomes."""

    def commit(self, mirror: Mirror) -> None:
        """Take up the relinked satellites of the stale rows, and fill in those rows' totals."""

    def abandon(self) -> None:
        """After a failure or an interrupt: return only once nothing more will be written."""


class _Thread(NamedTuple):
    rank: int
    board: Array
    stream: Array
    work: Workspace | None


class _Leader(NamedTuple):
    thread: _Thread
    device: Device


@hot
def _post(board: Array, kind: int, first: int, end: int) -> None:
    post(board, kind, first, end, 1)


@hot
def do_tasks(search: Search, thread: _Thread) -> None:
    problem, chains, lap, batch, mirror = search
    while True:
        kind, first, end = next_task(thread.board, thread.rank)
        if kind == NO_TASK:
            return
        if kind == STEPS:
            for place in range(first, end):
                propose(problem, chains, lap, batch, place, thread.stream, thread.work)
        elif kind == _ROWS:
            for row in mirror.stale[first:end]:
                find_relinked(chains, mirror, row)
        else:
            work_on_chains(search, kind, first, end, thread.work)
        finish_task(thread.board)


def _score(search: Search, leader: _Leader) -> None:
    thread, device = leader
    places = len(search.chains.state) * int(search.chains.pace[0]["width"])
    lots = device.lots(places)
    edges = [places * lot // lots for lot in range(lots + 1)]
    _post(thread.board, STEPS, 0, edges[1])
    for lot in range(lots):
        do_tasks(search, thread)
        if lot + 1 < lots:  # the helpers begin on it while the leader launches this one
            _post(thread.board, STEPS, edges[lot + 1], edges[lot + 2])
        device.submit(search.batch, edges[lot], edges[lot + 1])
    device.collect(search.batch)


def _commit(search: Search, leader: _Leader) -> None:
    _post(leader.thread.board, _ROWS, 0, int(search.mirror.stale_count[0]))
    do_tasks(search, leader.thread)
    leader.device.commit(search.mirror)


def _share_chains(search: Search, leader: _Leader, kind: int) -> None:
    _post(leader.thread.board, kind, 0, len(search.chains.state))
    do_tasks(search, leader.thread)


_take_rounds = round_loop(_score, _commit, _share_chains)


class DeviceScorer:
    """`new_device` is told the number of rows."""

    def __init__(self, problem: Problem, new_device: Callable[[int], Device], workers: Workers) -> None:
        self._problem, self._new_device, self._workers = problem, new_device, workers
        self._held: tuple[Device, Mirror] | None = None
        self._batch = new_batch(0)

    def _threads(self, chains: Chains, lap: Lap) -> list[_Thread]:
        problem, width = self._problem, len(chains.state) * chains.pace[0]["wanted"]
        count = min(self._workers.free, 1 + int(width) // _WORTH_A_THREAD)
        board, searches = new_board(count), searches_graph(problem, lap.mix)
        spaces = [new_workspace(problem.satellites, problem.width) if searches else None for _ in range(count)]
        return [_Thread(rank, board, aligned_zeros((1,), np.uint64), work) for rank, work in enumerate(spaces)]

    def advance(self, chains: Chains, lap: Lap) -> Batch:
        device, mirror = self._held = self._held or (self._new_device(chains.slices.size), new_mirror(chains))
        try:
            if (places := places_needed(chains)) > len(self._batch.edits):
                self._batch = device.new_batch(places)
            search, threads = Search(self._problem, chains, lap, self._batch, mirror), self._threads(chains, lap)
            leader = threads[LEADER]
            lead = partial(_take_rounds, search, _Leader(leader, device))
            helpers = [partial(do_tasks, search, each) for each in threads[1:]]
            self._workers.lead([lead, *helpers], partial(dismiss_helpers, leader.board))
        except BaseException:
            device.abandon()
            self._held, self._batch = None, new_batch(0)
            raise
        return self._batch
