"""Staged problems on a backend that scores in batches: it supplies every block's total, and the rule applies here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.sites import only_blocks
from gpusa.graphs.topology import no_edits
from gpusa.search.chains import pending_test
from gpusa.search.problem import DISCONNECTED, HIDDEN, Problem
from gpusa.search.sampling import Sample, speaks_against, with_block

Span = tuple[int, int]


def at_instant(problem: Problem, instant: int) -> Problem:
    """The problem with that instant's costs, and only the blocks that see it."""
    blocks, own = problem.blocks, problem.blocks.instant == instant
    if not blocks.link_row.size:
        return problem
    cost = np.where(problem.status == HIDDEN, problem.cost, blocks.link_costs[:, instant][blocks.link_row])
    demand = blocks.demand[own] if blocks.demand.size else blocks.demand
    ground = problem.ground and only_blocks(problem.ground, own)
    return problem._replace(
        cost=cost, ground=ground, blocks=blocks._replace(sources=blocks.sources[own], demand=demand)
    )


@hot
def _apply_rule(tally: Array, before: Array, after: Array, totals: Array) -> None:
    blocks = before.shape[1]
    for chain in range(len(tally)):
        own, sample = tally[chain], Sample(0, 0, 0)
        while sample.seen < blocks and totals[chain] != DISCONNECTED:
            block = (own.first_block + sample.seen) % blocks
            sample = with_block(sample, after[chain, block] - before[chain, block])
            if speaks_against(sample, blocks, pending_test(own)):
                totals[chain] = DISCONNECTED


class StagedBatch:
    """A `Batch` made of one for each instant, whose totals are (chains, blocks). Without `tally`, no rule applies."""

    def __init__(
        self, problem: Problem, makers: dict[int, Callable[[Array], Any]], topologies: Array, tally: Array | None
    ) -> None:
        self._blocks, self._tally = problem.blocks, tally
        self._batches = {instant: make(topologies) for instant, make in makers.items()}
        self._current, self._pending = np.zeros((2, len(topologies), len(problem.blocks.sources)), np.int64)
        if tally is not None:
            everything, none = (0, len(topologies)), np.zeros(len(topologies), np.bool_)
            self.submit(everything, none, no_edits(len(topologies)))
            self._current[:] = self._block_totals(everything)

    def _block_totals(self, span: Span) -> Array:
        pending = self._pending[slice(*span)]
        for instant, batch in self._batches.items():
            pending[:, self._blocks.instant == instant] = batch.totals(span)
        return np.asarray(pending)

    def _keep(self, span: Span, accepted: Array) -> None:
        self._current[slice(*span)][accepted] = self._pending[slice(*span)][accepted]

    def submit(self, span: Span, accepted: Array, edits: Array) -> None:
        self._keep(span, accepted)
        for batch in self._batches.values():
            batch.submit(span, accepted, edits)

    def totals(self, span: Span) -> Array:
        after = self._block_totals(span)
        totals = np.where((after == DISCONNECTED).any(axis=1), DISCONNECTED, after.sum(axis=1))
        if self._tally is not None:
            _apply_rule(self._tally[slice(*span)], self._current[slice(*span)], after, totals)
        return totals

    def commit(self, span: Span, accepted: Array) -> None:
        self._keep(span, accepted)
        for batch in self._batches.values():
            batch.commit(span, accepted)

    def follow(self, parents: Array) -> None:
        self._current = self._current[parents]
        for batch in self._batches.values():
            batch.follow(parents)
