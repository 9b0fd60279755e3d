"""Picks the way of scoring for a problem, and gives each thread what it works with."""

from functools import partial

import numpy as np

from gpusa.backends.cpu.bitsets import known_sets, new_bitsets
from gpusa.backends.cpu.loop import Thread, take_part
from gpusa.backends.cpu.methods import Method
from gpusa.backends.cpu.screen import known_distances
from gpusa.backends.cpu.site_table import new_site_table
from gpusa.backends.cpu.sweeps import new_sweeps, padded_demand
from gpusa.backends.cpu.table import new_table, shared_rows
from gpusa.backends.cpu.trial import Links, coarse_shift, new_links
from gpusa.backends.workers import Workers
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.tasks import dismiss_helpers, new_board
from gpusa.graphs.connectivity import new_workspace
from gpusa.graphs.topology import NONE
from gpusa.search.batch import Batch, Search, new_batch, new_mirror, places_needed
from gpusa.search.chains import Chains, Lap
from gpusa.search.move_kinds import searches_graph
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.schedule import step_work
from gpusa.search.waves import new_waves

_WORTH_A_THREAD = 500_000  # steps times `step_work`: about the cost of waking one


class _Tables:
    """What the threads know of the chains' plans, and their scratch space."""

    def __init__(self, problem: Problem, chains: Chains) -> None:
        self._problem, self.mirror, self._threads = problem, new_mirror(chains), list[Thread]()
        rows = len(self.mirror.totals)
        self._links = new_links(problem, rows, coarse_shift(problem))
        self._totals = np.full(rows * max(problem.blocks, 1), DISCONNECTED)  # of which nothing is known yet
        self.batch, self._waves = new_batch(0), new_waves(problem, 0, rows)
        if problem.sampled:
            self._known = shared_rows(problem, rows)
            self._sites = new_site_table(problem, self._known)
        elif problem.counts_hops:
            self._known = known_sets(problem.satellites, rows)
        else:
            self._known, self._demand = known_distances(problem.satellites, rows), padded_demand(problem)

    def make_room(self, places: int) -> None:
        if places > len(self.batch.edits):
            self.batch, self._waves = new_batch(places), new_waves(self._problem, places, len(self.mirror.totals))

    def _new_method(self, trial: Links) -> Method:
        problem = self._problem
        if problem.sampled:
            return new_table(problem, self._known, self._totals, self._sites, self._links, trial)
        if problem.counts_hops:
            return new_bitsets(self._known, problem.satellites)
        return new_sweeps(self._known, self._demand, problem.far)

    def threads(self, count: int, with_workspace: bool) -> list[Thread]:
        problem, board = self._problem, new_board(count)
        for rank in range(len(self._threads), count):
            trial = new_links(problem, 1, self._links.shift)
            trial_row, stream = aligned_zeros((1,), np.int64), aligned_zeros((1,), np.uint64)
            trial_row[0] = NONE
            own = (self._new_method(trial), trial, trial_row, stream, new_workspace(problem.satellites, problem.width))
            self._threads.append(Thread(rank, *own, board, self._links, self._totals, self._waves))
        return [
            each._replace(board=board, waves=self._waves, work=each.work if with_workspace else None)
            for each in self._threads[:count]
        ]


class CpuScorer:
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self._tables: _Tables | None = None

    def _threads_for(self, chains: Chains, lap: Lap, is_new: bool) -> int:
        problem, state = self._problem, chains.state
        parts = chains.slices.size * max(problem.blocks, 1)
        steps = int((state["stop"] - state["steps"]).sum()) + (parts if is_new or not lap.takes else 0)
        side_by_side = len(state) if lap.one_by_one and not problem.sampled else self._workers.free
        return min(self._workers.free, side_by_side, 1 + steps * step_work(problem) // _WORTH_A_THREAD)

    def advance(self, chains: Chains, lap: Lap) -> Batch:
        count = self._threads_for(chains, lap, self._tables is None)
        tables = self._tables = self._tables or _Tables(self._problem, chains)
        tables.make_room(places_needed(chains))
        search = Search(self._problem, chains, lap, tables.batch, tables.mirror)
        threads = tables.threads(count, searches_graph(self._problem, lap.mix))
        self._workers.lead(
            [partial(take_part, search, each) for each in threads], partial(dismiss_helpers, threads[0].board)
        )
        return tables.batch


class CpuBackend:
    name = "cpu"

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def open(self, problem: Problem) -> CpuScorer:
        return CpuScorer(problem, self._workers)
