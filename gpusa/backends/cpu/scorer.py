"""Picks the way of scoring for a problem, and shares the chains among the threads."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import new_bitsets
from gpusa.backends.cpu.loop import RESULT_WORDS, Member, Tables, run_chains, score_edits
from gpusa.backends.cpu.methods import Method
from gpusa.backends.cpu.pieces import in_pieces
from gpusa.backends.cpu.screen import known_distances
from gpusa.backends.cpu.site_table import new_site_table
from gpusa.backends.cpu.sweeps import new_sweeps, padded_demand
from gpusa.backends.cpu.table import new_table, shared_rows
from gpusa.backends.cpu.trial import Trial, coarse_shift, new_trial
from gpusa.backends.workers import Workers
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.team import abandon, new_team
from gpusa.graphs.connectivity import new_workspace
from gpusa.graphs.sources import LANES
from gpusa.graphs.topology import NONE, no_edits
from gpusa.search.chains import RUNNING, Chains, Round, private_copy
from gpusa.search.move_mix import searches_graph
from gpusa.search.problem import Problem
from gpusa.search.schedule import step_work

_SATELLITES_PER_MEMBER = 100  # of a team; with fewer, its meetings cost more than it gains
_SMALL_TEAM = 3  # for windows of a small network, whose spans make up for its short steps
_MOST_TABLE_BYTES = 2**30  # beyond, copies of the plan take turns with the tables
_WORTH_A_THREAD = 500_000  # steps times `step_work`: about the cost of waking one
_WORTH_A_SMALL_TEAM = 8 * _WORTH_A_THREAD
_LOTS_PER_THREAD = 4  # at most; each costs a call


def _release(teams: list[list[Member]]) -> None:
    for members in teams:
        abandon(members[0].team)


def _steps_left(chains: Chains, lot: Array) -> int:
    return int((chains.state["stop"][lot] - chains.state["steps"][lot]).sum())


def team_sizes(steps: list[int], threads: int, most: int) -> list[int]:
    """For lots with so many steps. Each spare thread joins the lot that would otherwise end last."""
    sizes = [1] * len(steps)
    for _ in range(threads - len(steps)):
        slowest = max(range(len(steps)), key=lambda lot: steps[lot] / sizes[lot])
        sizes[slowest] = min(sizes[slowest] + 1, most)
    return sizes


class CpuScorer:
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self._shift, self._demand = coarse_shift(problem), None if problem.sampled else padded_demand(problem)
        self._make_tables(1)

    def _make_tables(self, sets: int) -> None:
        problem, rows = self._problem, sets * self._problem.slices
        self._sets, self._idle = sets, defaultdict[tuple[int, int], list[list[Member]]](list)
        self._tables = Tables(np.zeros((rows, problem.satellites, problem.width), np.int32), np.full(rows, NONE))
        if problem.sampled:
            self._distances = shared_rows(problem, rows)
            self._sites = new_site_table(problem, self._distances)
        elif not problem.counts_hops:
            self._distances = known_distances(problem.satellites, rows)

    def _new_method(self, trial: Trial) -> Method:
        if self._demand is None:
            return new_table(self._problem, self._distances, self._sites, trial)
        if self._problem.counts_hops:
            return new_bitsets(self._problem, len(trial.neighbours))
        return new_sweeps(self._distances, self._demand, len(trial.neighbours), self._problem.far)

    def _new_team(self, size: int, window: int) -> list[Member]:
        problem, parts, members = self._problem, window * max(self._problem.blocks, 1), []
        results = aligned_zeros((parts * RESULT_WORDS,), np.int64)
        for team in new_team(size):
            trial, work = new_trial(problem, window, self._shift), new_workspace(problem.satellites, problem.width)
            opening, rises = aligned_zeros((parts,), np.int64), aligned_zeros((window,), np.int64)
            members.append(
                Member(
                    self._new_method(trial), trial, self._tables, work, team, results, opening, rises, no_edits(1)[0]
                )
            )
        return members

    @contextmanager
    def _team(self, size: int, window: int) -> Iterator[list[Member]]:
        """Scratch space is made when it is first needed, and kept."""
        window = 1 << (window - 1).bit_length()  # windows vary a little from round to round
        try:
            members = self._idle[size, window].pop()
        except IndexError:
            members = self._new_team(size, window)
        yield members
        self._idle[size, window].append(members)

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        totals = np.empty(len(edits), np.int64)

        def score(at: int) -> None:
            own = np.flatnonzero(slices == at)
            found = np.empty(len(own), np.int64)
            with self._team(1, 1) as (member,):
                score_edits(self._problem, plan, at, edits[own], found, member._replace(work=None))
            totals[own] = found

        spread_over = self._workers.map if len(edits) * step_work(self._problem) > _WORTH_A_THREAD else map
        list(spread_over(score, np.unique(slices).tolist()))
        return totals

    def _sets_for(self, copies: int) -> int:
        problem = self._problem
        set_bytes = 2 * problem.slices * problem.satellites * (problem.blocks * LANES or problem.satellites)
        return (
            copies if problem.counts_hops else min(copies, max(self._workers.threads, _MOST_TABLE_BYTES // set_bytes))
        )

    def _lots(self, chains: Chains) -> list[Array]:
        """The chains with steps left, in lots that share no table."""
        state, threads = chains.state, self._workers.free
        running = np.flatnonzero((state["status"] == RUNNING) & (state["steps"] < state["stop"]))
        worthwhile = 1 + _steps_left(chains, running) * step_work(self._problem) // _WORTH_A_THREAD
        if min(worthwhile, threads) == 1:
            return [running] if len(running) else []
        tables = state["first"][running] * self._sets + state["copy"][running] % self._sets
        lot = np.unique(tables, return_inverse=True)[1] % min(worthwhile, _LOTS_PER_THREAD * threads)
        return [running[lot == each] for each in range(lot.max() + 1)]

    def _run(self, chains: Chains, lot: Array, settings: Round, member: Member) -> None:
        searches = searches_graph(self._problem, settings.mix)
        run_chains(self._problem, chains, lot, settings, member if searches else member._replace(work=None))

    def _run_alone(self, chains: Chains, lots: list[Array], settings: Round, window: int, teams_follow: bool) -> None:
        state = chains.state

        def take(place: int, share: float) -> None:
            lot = lots[place]
            stops = state["stop"][lot]
            state["stop"][lot] = stops - ((stops - state["steps"][lot]) * (1 - share)).astype(np.int64)
            with self._team(1, window) as (member,):
                self._run(chains, lot, settings, member)
            state["stop"][lot] = stops

        in_pieces(self._workers, take, [_steps_left(chains, lot) for lot in lots], teams_follow)

    def _run_in_teams(self, chains: Chains, lots: list[Array], settings: Round, window: int, sizes: list[int]) -> None:
        with ExitStack() as stack:
            teams = [stack.enter_context(self._team(size, window)) for size in sizes]
            # Every member of a team takes the same steps; only the first one's record of them is kept.
            owns = [chains, *(private_copy(chains) for _ in range(max(sizes) - 1))]
            jobs = [
                partial(self._run, own, lot, settings, member)
                for lot, team in zip(lots, teams, strict=True)
                for own, member in zip(owns, team, strict=False)
            ]
            self._workers.run(jobs, partial(_release, teams))

    def advance(self, chains: Chains, settings: Round) -> None:
        if self._sets != self._sets_for(len(chains.neighbours)):
            self._make_tables(self._sets_for(len(chains.neighbours)))
        window = int((chains.state["last"] - chains.state["first"]).max())
        large_team = self._problem.satellites // _SATELLITES_PER_MEMBER
        while lots := self._lots(chains):
            steps = [_steps_left(chains, lot) for lot in lots]
            suits_small_team = window > 1 and max(steps) * step_work(self._problem) > _WORTH_A_SMALL_TEAM
            sizes = team_sizes(steps, self._workers.free, max(large_team, _SMALL_TEAM if suits_small_team else 1))
            if max(sizes) == 1:
                self._run_alone(chains, lots, settings, window, teams_follow=large_team > 1)
            else:
                self._run_in_teams(chains, lots, settings, window, sizes)


class CpuBackend:
    name = "cpu"
    resident: bool | None = None

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def open(self, problem: Problem) -> CpuScorer:
        return CpuScorer(problem, self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None
