"""Hands a choice of links to the search, and brings its answer back in the units of τ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import now
from gpusa.graphs.demand import Demand
from gpusa.graphs.sites import SiteDemand
from gpusa.search.anneal import Effort
from gpusa.search.problem import Limits, new_problem
from gpusa.search.scoring import Backend
from gpusa.search.solver import PathTooLongError, Solver

_COARSER = 4


@dataclass(frozen=True)
class Task:
    """What to choose from, and what a choice costs."""

    pairs: Array  # (pairs, 2), sorted
    costs: Array  # (pairs,) or (instants, pairs), in the unit of τ
    limits: Limits
    ideal: float  # τ_min
    demands: Sequence[Demand | SiteDemand] | None = None  # for each instant
    prices: Array | None = None  # (pairs,) of having the link, in the unit of τ
    terminal_mask: Array | None = None  # as in a slice
    turn: int = 0  # varies which sources are seen at which instant


@dataclass(frozen=True)
class Approach:
    """Where the search begins, and when it may stop."""

    key: tuple[int, ...]  # of its random streams
    previous: Array | None = None
    patterns: Sequence[Array] = field(default_factory=tuple)  # other starts that may be better
    delta: float | None = None
    greedy: bool = False
    restarts: bool = False  # by the paper's rule
    constructs: bool = True  # a start, where none is given


class Answer(NamedTuple):
    links: Array
    trace: Array  # rows of steps, K, and steps accepted
    seconds: float  # of search, without setting it up
    terminals: Array | None = None  # (links, 2), where they are numbered

    @property
    def steps(self) -> int:
        return int(self.trace[-1, 0]) if len(self.trace) else 0


@dataclass(frozen=True)
class Engine:
    backend: Backend
    workers: Workers

    def answer(
        self, task: Task, approach: Approach, effort: Callable[[], Effort], on_progress: Callable[[float], None]
    ) -> Answer:
        """`effort` is asked for when all is set up, so that a time limit goes to the search."""
        coarseness = 1
        while True:
            try:
                return self._attempt(task, approach, effort, on_progress, coarseness)
            except PathTooLongError:
                coarseness *= _COARSER

    def _attempt(
        self,
        task: Task,
        approach: Approach,
        effort: Callable[[], Effort],
        on_progress: Callable[[float], None],
        coarseness: int,
    ) -> Answer:
        problem, scale = new_problem(
            task.pairs,
            task.costs,
            task.limits,
            demands=task.demands,
            prices=task.prices,
            terminal_mask=task.terminal_mask,
            coarseness=coarseness,
            turn=task.turn,
        )
        target = -1
        if approach.delta is not None:
            target = math.floor(min(scale.total(approach.delta * task.ideal) * (1 + 1e-12), 2**61))
        solver, key = Solver(problem, self.backend, target, self.workers.map, on_progress), approach.key
        starts = solver.shortlist(key, approach.previous, approach.patterns, task.demands[0] if task.demands else None)
        began = now()
        if approach.greedy:
            outcome = solver.greedy(effort(), key, approach.previous)
        elif approach.restarts and approach.previous is not None:
            outcome = solver.solve_with_restart(effort(), key, approach.previous)
        else:
            outcome = solver.solve(effort(), key, starts, approach.constructs)
        return Answer(outcome.links, outcome.trace / (1, scale.total(task.ideal) or 1, 1), now() - began)
