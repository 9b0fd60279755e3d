"""Picks the way of scoring for a problem, and shares the chains among the threads."""

from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import BitSets, new_bitsets
from gpusa.backends.cpu.incremental import Table, new_table
from gpusa.backends.cpu.loop import Bench, run_chains, score_edits
from gpusa.backends.cpu.sweeps import Sweeps, new_sweeps
from gpusa.backends.workers import Workers, spans
from gpusa.compiled.clock import now
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.team import Team, abandon, new_team
from gpusa.search.chains import Chains, Stage
from gpusa.search.dinic import new_workspace
from gpusa.search.paths import nearby_order
from gpusa.search.problem import Problem
from gpusa.search.topology import EDIT_SIZE

# Satellites, without and with demand (which has no screen). Beyond, updating a table beats starting afresh.
SWEEPS_UP_TO = {False: 280, True: 128}
_SATELLITES_PER_MEMBER = {True: 256, False: 100}  # of a team, for hops and otherwise; with fewer, sharing does not pay
_MOST_SCOUTS = 4
_ROUNDS_PER_TRIAL = 31
_WORTH_A_THREAD = 500_000  # steps times n squared: about the cost of waking one


class Pace:
    """Scouts meet every few microseconds, which a busy machine makes slower than going alone. So both are timed."""

    def __init__(self) -> None:
        self._seconds = {True: 0.0, False: 0.0}  # per step, with scouts and without
        self._rounds = 0

    def scouts_next(self) -> bool:
        self._rounds += 1
        return (self._seconds[True] <= self._seconds[False]) != (self._rounds % _ROUNDS_PER_TRIAL == 0)

    def note(self, scouts: bool, seconds: float) -> None:
        self._seconds[scouts] = (seconds + (self._seconds[scouts] or seconds)) / 2


class CpuScorer:
    def __init__(self, problem: Problem, workers: Workers, pace: Pace) -> None:
        self._problem, self._workers, self._pace = problem, workers, pace
        self._scouting = problem.counts_hops and problem.satellites <= _SATELLITES_PER_MEMBER[True]
        self._benches: dict[tuple[int, int], list[Bench]] = {}
        self._order: Array | None = None
        self._sweeping = not problem.counts_hops and problem.satellites <= SWEEPS_UP_TO[problem.demand.size > 0]

    def _method(self, width: int, team: Team) -> BitSets | Sweeps | Table:
        problem = self._problem
        if problem.counts_hops:
            return new_bitsets(problem, team)
        if self._sweeping:
            return new_sweeps(problem)
        if self._order is None:
            owners = np.repeat(np.arange(problem.satellites), np.diff(problem.first_visible))
            self._order = nearby_order(
                problem.first_visible, problem.visible, problem.cost[owners, problem.visible].astype(np.float64)
            )
        return new_table(problem, width, self._order, team)

    def _team(self, index: int, size: int) -> list[Bench]:
        if (index, size) not in self._benches:
            n, width = self._problem.satellites, -(-self._problem.width // 4) * 4
            benches = []
            for member in new_team(size):
                team, scouts = (new_team(1)[0], member) if self._scouting else (member, new_team(1)[0])
                trial, edit = aligned_zeros((n, width), np.int32), aligned_zeros((EDIT_SIZE,), np.int32)
                trial[:] = np.arange(n)[:, None]
                parts = (self._method(width, team), trial, edit, new_workspace(n, width), team)
                benches.append(Bench(*parts, scouts if self._problem.counts_hops else None))
            self._benches[index, size] = benches
        return self._benches[index, size]

    def _team_size(self, teams: int) -> int:
        useful = -(-self._problem.satellites // _SATELLITES_PER_MEMBER[self._problem.counts_hops])
        return 1 if self._sweeping else max(1, min(self._workers.threads // teams, useful))

    def _run(self, jobs: list[partial[None]]) -> None:
        def release() -> None:
            for benches in self._benches.values():
                abandon(benches[0].team)
                abandon(benches[0].scouts or benches[0].team)

        self._workers.run(jobs, release)

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        benches = self._team(0, self._team_size(1))
        totals = np.empty((len(benches), len(edits)), np.int64)
        score = partial(score_edits, self._problem, neighbours, edits)
        self._run([partial(score, own, bench) for own, bench in zip(totals, benches, strict=True)])
        return totals[0]

    def load(self, chains: Chains) -> None:
        self._chains = chains

    def advance(self, stage: Stage, steps: int) -> None:
        count = len(self._chains.tally)
        worthwhile = 1 + count * steps * self._problem.satellites**2 // _WORTH_A_THREAD
        shares = spans(0, count, min(self._workers.threads, worthwhile))
        size, jobs, began = self._team_size(len(shares)), [], now()
        scouts = min(self._workers.threads // count, worthwhile, _MOST_SCOUTS) if self._scouting else 0
        if scouts > 1 and self._pace.scouts_next():
            size = scouts
        for index, span in enumerate(shares):
            for rank, bench in enumerate(self._team(index, size)):
                # Every member of a team takes the same steps; only the first one's record of them is kept.
                chains = Chains(*map(np.copy, self._chains)) if rank else self._chains
                jobs.append(partial(run_chains, self._problem, chains, span, stage, steps, bench))
        self._run(jobs)
        if scouts > 1:
            self._pace.note(size > 1, (now() - began) / steps)

    def follow(self, parents: Array) -> None:
        """Nothing to do: this backend works on the host's own tensor."""


class CpuBackend:
    name = "cpu"

    def __init__(self, workers: Workers) -> None:
        self._workers, self._pace = workers, Pace()

    def open(self, problem: Problem) -> CpuScorer:
        return CpuScorer(problem, self._workers, self._pace)

    def width(self, satellites: int) -> None:
        return None
