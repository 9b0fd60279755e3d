"""One slice from start to finish: the starts, the method, the restart rule, and the best topology found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import SiteDemand
from gpusa.graphs.topology import links_of, no_edits
from gpusa.search.anneal import Effort, anneal
from gpusa.search.chains import REACHED, Chains, new_chains
from gpusa.search.constraints import usage_of
from gpusa.search.greedy import descend
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Problem
from gpusa.search.scoring import Backend
from gpusa.search.starts.builder import StartBuilder
from gpusa.search.starts.lifts import lifted_links, suits_lifts
from gpusa.search.streams import new_streams

RESTART_AFTER = 200  # steps
_DISTINCT_STARTS = 4
_LIFT_SHARE = 0.7  # of a time limit
_TRIAL_SHARE = 0.1
_CLOSE = 1.04  # in a large network, a start this much behind the best may still anneal to less
_STARTS, _CHAINS, _LIFTS, _RESTART = range(1, 5)  # keep their random streams apart


class PathTooLongError(Exception):
    """A start has a path that a staged problem's 16 bits cannot hold. A coarser problem can."""


class Outcome(NamedTuple):
    links: Array
    energy: int
    reached: bool
    trace: Array  # as `anneal` returns it

    @property
    def steps(self) -> int:
        return int(self.trace[-1, 0])


def joined_traces(traces: Sequence[Array]) -> Array:
    """The traces of anneals that followed each other, as one."""
    whole = traces[0]
    for each in traces[1:]:
        whole = np.concatenate([whole, each + whole[-1] * (1, 0, 1)])
    return whole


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
            raise InfeasibleError("no topology within the limits was found")
        chains = new_chains(np.array(starts)[np.arange(count) % len(starts)], new_streams(count, *key, _CHAINS))
        for place, start in enumerate(starts):
            tally, own = chains.tally[place :: len(starts)], links_of(start)
            tally["total"] = self._scorer.edit_totals(start, no_edits(1))[0]
            tally["price"] = problem.price[tuple(own.T)].astype(np.int64).sum() if problem.price.size else 0
            tally["links"], tally["new_links"] = usage_of(problem, own)
        if (chains.tally["total"] == DISCONNECTED).any():
            raise PathTooLongError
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

    def _anneal(
        self,
        effort: Effort,
        key: tuple[int, ...],
        links: Array | None,
        shares: tuple[float, float] = (0, 1),
        give_up_after: float = math.inf,
    ) -> Outcome:
        """`shares` says how much of the slice's work is done before and after."""
        chains = self._chains(effort.chains, key, links)
        trace = anneal(
            *(self.problem, self._scorer, chains, effort, key),
            target=self.target,
            give_up_after=give_up_after,
            on_progress=lambda share: self.on_progress(shares[0] + share * (shares[1] - shares[0])),
        )
        return self._outcome(chains, trace)

    def _lifted(self, effort: Effort, key: tuple[int, ...]) -> Array | None:
        if effort.steps == 0 or not (effort.tuning.lifts and suits_lifts(self.problem)):
            return None
        steps = UNLIMITED if effort.steps is None else effort.steps * effort.chains
        return lifted_links(self.problem, (*key, _LIFTS), steps, effort.part(_LIFT_SHARE).in_time, self.spread_over)

    def _finish(self, attempts: list[Outcome], effort: Effort, key: tuple[int, ...], links: Array | None) -> Outcome:
        """Anneal from `links` with the effort that the earlier attempts have left, and keep the best of all."""
        if effort.steps is not None:
            effort = replace(effort, steps=effort.steps - sum(-(-each.steps // effort.chains) for each in attempts))
        if not any(each.reached for each in attempts):
            attempts = [*attempts, self._anneal(effort, (*key, _RESTART), links, (len(attempts) * _TRIAL_SHARE, 1))]
        best = min(reversed(attempts), key=lambda each: (not each.reached, each.energy))
        return best._replace(trace=joined_traces([each.trace for each in attempts]))

    def shortlist(
        self,
        key: tuple[int, ...],
        previous: Array | None,
        patterns: Sequence[Array],
        demand: Demand | SiteDemand | None,
    ) -> list[Array]:
        """The one or two starts that are worth annealing, of the last slice's links and other promising ones."""
        problem, offered = self.problem, [*([] if previous is None else [previous]), *patterns]
        if len(offered) < 2:
            return offered
        ranked = []
        for place, links in enumerate(offered):
            start = self._builder.inherited(links, new_streams(1, *key, _STARTS)[0])
            if start is not None:
                own = links_of(start)
                if isinstance(demand, SiteDemand):
                    mean = float(self._scorer.edit_totals(start, no_edits(1))[0])
                else:
                    mean = Paths(problem.satellites, own, problem.cost[tuple(own.T)]).sampled_mean(demand, blocks=2)
                ranked.append((mean, place, own if problem.staged else links))
        ranked.sort(key=lambda each: each[:2])
        if len(ranked) < 2:
            return [links for _, _, links in ranked]
        (least, _, first), (mean, place, second) = ranked[:2]
        # A topology that has fallen behind often mends quickly, so a small network's last one always gets its trial.
        contends = least < mean < least * _CLOSE if problem.staged else previous is not None and place == 0
        return [first, second] if contends else [first]

    def solve(self, effort: Effort, key: tuple[int, ...], starts: Sequence[Array], construct: bool = False) -> Outcome:
        """Anneal from a shortlist. Without one, from a random start, or with `construct` from a better one."""
        if not starts:
            return self._anneal(effort, key, self._lifted(effort, key) if construct else None)
        if len(starts) == 1 or not effort.in_time() or (effort.steps is not None and effort.steps <= RESTART_AFTER):
            return self._anneal(effort, key, starts[0])
        trials = [
            self._anneal(effort.part(_TRIAL_SHARE), key, links, (place * _TRIAL_SHARE, (place + 1) * _TRIAL_SHARE))
            for place, links in enumerate(starts)
        ]
        return self._finish(trials, effort, key, min(trials, key=lambda each: each.energy).links)

    def solve_with_restart(self, effort: Effort, key: tuple[int, ...], previous: Array) -> Outcome:
        """The paper's rule: an inherited start that has not soon reached the target gives way to a random one."""
        if effort.steps is not None and effort.steps <= RESTART_AFTER:
            return self._anneal(effort, key, previous)
        return self._finish([self._anneal(effort, key, previous, (0, _TRIAL_SHARE), RESTART_AFTER)], effort, key, None)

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
