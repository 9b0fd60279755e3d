"""One slice from start to finish: the starts, the method, the restart rule, and the best topology found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.search.anneal import Effort, anneal
from gpusa.search.chains import REACHED, Chains, new_chains
from gpusa.search.greedy import descend
from gpusa.search.lifts import lifted_links, suits_lifts
from gpusa.search.paths import sampled_total
from gpusa.search.problem import HIDDEN, UNLIMITED, Problem
from gpusa.search.scoring import Backend
from gpusa.search.starts import StartBuilder, count_new_links
from gpusa.search.streams import new_streams
from gpusa.search.topology import links_of, no_edits

RESTART_AFTER = 200  # steps
_DISTINCT_STARTS = 4
_LIFT_SHARE = 0.7  # of a time limit
_TRIAL_SHARE = 0.2
_STARTS, _CHAINS, _LIFTS, _RESTART = range(1, 5)  # keep their random streams apart


class Outcome(NamedTuple):
    links: Array
    energy: int
    reached: bool
    trace: Array  # as `anneal` returns it

    @property
    def steps(self) -> int:
        return int(self.trace[-1, 0])


def _part_of(effort: Effort, share: float) -> Effort:
    deadline = effort.deadline and now() + (effort.deadline - now()) * share
    return replace(effort, steps=effort.steps and int(effort.steps * share), deadline=deadline)


@dataclass
class Solver:
    problem: Problem
    backend: Backend
    target: int  # the total at which to stop
    spread_over: Callable[..., list[Any]]
    on_progress: Callable[[float], None] = lambda share: None

    def __post_init__(self) -> None:
        self._scorer = self.backend.open(self.problem)
        self._builder = StartBuilder(self.problem)

    def _chains(self, count: int, key: tuple[int, ...], links: Array | None) -> Chains:
        problem, builder = self.problem, self._builder
        starts = []
        for stream in new_streams(min(count, _DISTINCT_STARTS), *key, _STARTS):
            start = None if links is None else builder.inherited(links, stream)
            start = builder.random(stream) if start is None else start
            starts += [] if start is None else [start]
        if not starts:
            raise InfeasibleError("no connected topology within the limits was found")
        chains = new_chains(np.array(starts)[np.arange(count) % len(starts)], new_streams(count, *key, _CHAINS))
        for place, start in enumerate(starts):
            tally, own = chains.tally[place :: len(starts)], links_of(start)
            tally["total"] = self._scorer.edit_totals(start, no_edits(1))[0]
            tally["price"] = problem.price[tuple(own.T)].sum() if problem.price.size else 0
            tally["links"], tally["new_links"] = len(own), count_new_links(problem, own)
        chains.tally["best_energy"] = chains.tally["total"] + chains.tally["price"]
        chains.tally["state"][chains.tally["total"] <= self.target] = REACHED
        return chains

    def _outcome(self, chains: Chains, trace: Array) -> Outcome:
        tally = chains.tally
        reached = np.flatnonzero(tally["state"] == REACHED)
        if len(reached):  # with prices, an earlier topology may have had less energy and yet have missed the target
            energy = tally["total"] + tally["price"]
            chain = reached[energy[reached].argmin()]
            return Outcome(links_of(chains.neighbours[chain]), int(energy[chain]), True, trace)
        chain = tally["best_energy"].argmin()
        return Outcome(links_of(chains.best[chain]), int(tally["best_energy"][chain]), False, trace)

    def _anneal(self, effort: Effort, key: tuple[int, ...], links: Array | None, give_up: float = math.inf) -> Outcome:
        chains = self._chains(effort.chains, key, links)
        trace = anneal(
            *(self.problem, self._scorer, chains, effort, key),
            target=self.target,
            give_up_after=give_up,
            on_progress=self.on_progress,
        )
        return self._outcome(chains, trace)

    def _lifted(self, effort: Effort, key: tuple[int, ...]) -> Array | None:
        if effort.steps == 0 or not (effort.tuning.lifts and suits_lifts(self.problem)):
            return None
        steps = UNLIMITED if effort.steps is None else effort.steps * effort.chains
        return lifted_links(
            self.problem, (*key, _LIFTS), steps, _part_of(effort, _LIFT_SHARE).in_time, self.spread_over
        )

    def _then(self, before: list[Outcome], effort: Effort, key: tuple[int, ...], links: Array | None) -> Outcome:
        """Anneal with what the earlier attempts have left of the effort, and keep the best of all."""
        if effort.steps is not None:
            effort = replace(effort, steps=effort.steps - sum(-(-each.steps // effort.chains) for each in before))
        if not any(each.reached for each in before):
            before = [*before, self._anneal(effort, (*key, _RESTART), links)]
        trace = before[0].trace
        for each in before[1:]:
            trace = np.concatenate([trace, each.trace + trace[-1] * (1, 0, 1)])
        return min(reversed(before), key=lambda each: (not each.reached, each.energy))._replace(trace=trace)

    def _outdone(self, links: Array, pattern: Array, key: tuple[int, ...]) -> bool:
        """Whether the whole pattern, however many links it has, beats the start that these links give."""
        n, visible = self.problem.satellites, pattern[self.problem.status[tuple(pattern.T)] != HIDDEN]
        start = links_of(self._chains(1, key, links).neighbours[0])
        totals = [sampled_total(n, each, self.problem.cost[tuple(each.T)]) for each in (visible, start)]
        return totals[0] < totals[1]

    def solve(
        self, effort: Effort, key: tuple[int, ...], init: str, previous: Array | None, pattern: Array | None = None
    ) -> Outcome:
        """`previous` is the topology to inherit, if any, and `pattern` a regular one that makes a good start."""
        if previous is None:
            return self._anneal(
                effort, key, self._lifted(effort, key) if pattern is None and init == "auto" else pattern
            )
        committed = self.problem.price.size or self.problem.max_new != UNLIMITED  # a fresh start would change it all
        if committed or (effort.steps is not None and effort.steps <= RESTART_AFTER):
            return self._anneal(effort, key, previous)
        if init == "adaptive" and self.target >= 0:
            return self._then([self._anneal(effort, key, previous, RESTART_AFTER)], effort, key, None)
        # A large network can decay faster than a slice's steps mend it. Then both starts get a trial.
        if pattern is not None and self._outdone(previous, pattern, key):
            trials = [self._anneal(_part_of(effort, _TRIAL_SHARE), key, links) for links in (previous, pattern)]
            return self._then(trials, effort, key, min(trials, key=lambda each: each.energy).links)
        return self._anneal(effort, key, previous)

    def greedy(self, effort: Effort, key: tuple[int, ...], previous: Array | None) -> Outcome:
        chains = self._chains(1, key, previous)
        tally, trace = chains.tally[0], []

        def go_on() -> bool:
            trace.append((tally["steps"], tally["total"], tally["accepted"]))
            return effort.in_time() and (effort.steps is None or tally["steps"] < effort.steps)

        descend(self.problem, self._scorer, chains, self.target, go_on)
        go_on()
        tally["state"] = REACHED if tally["total"] <= self.target else tally["state"]
        return self._outcome(chains, np.array(trace))
