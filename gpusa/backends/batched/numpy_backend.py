"""The plain reference: batched min-plus Floyd–Warshall in NumPy."""

from functools import partial
from itertools import pairwise

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import BatchedScorer, Span
from gpusa.backends.workers import Workers
from gpusa.graphs.sites import Ground, padded_legs
from gpusa.graphs.topology import NONE, apply_edits, no_edits
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem
from gpusa.search.sampling import FAR, Blocks

_CELLS_AT_ONCE = 2**17  # stays in cache


def _block_totals(blocks: Blocks, distance: Array) -> Array:
    rows = distance[:, blocks.sources] * (blocks.sources != NONE)[:, :, None]  # (chains, blocks, lanes, n)
    weighted = rows.astype(np.int64) * blocks.demand.transpose(0, 2, 1) if blocks.demand.size else rows
    return np.where((rows >= FAR).any(axis=(2, 3)), DISCONNECTED, weighted.sum(axis=(2, 3), dtype=np.int64))


def _site_totals(problem: Problem, ground: Ground, distance: Array) -> Array:
    (satellites, costs), totals = padded_legs(ground), []
    for sources, (begin, end) in zip(problem.blocks.sources, pairwise(ground.first_pair), strict=True):
        sources, (target, lane), weights = (
            sources[sources != NONE],
            ground.pairs[begin:end].T,
            ground.weights[begin:end],
        )
        rows = (distance[:, satellites[sources]].astype(np.int64) + costs[sources][:, :, None]).min(axis=2)
        down = (rows[:, lane[:, None], satellites[target]] + costs[target]).min(axis=2).clip(0, problem.far)
        total = (down >> ground.hop_bits) @ weights[:, 0] + down % 2**ground.hop_bits @ weights[:, 1]
        totals.append(np.where((rows >= problem.far).any(axis=(1, 2)), DISCONNECTED, total))
    return np.column_stack(totals)


def floyd_warshall_totals(problem: Problem, topologies: Array) -> Array:
    count, n, _ = topologies.shape
    chain, row = np.arange(count)[:, None, None], np.arange(n)[None, :, None]
    distance = np.full((count, n, n), NO_PATH, np.int32)
    distance[chain, row, topologies] = problem.cost[row, topologies]
    distance[chain, row, row] = 0
    via = np.empty_like(distance)
    for pivot in range(n):
        np.add(distance[:, :, pivot, None], distance[:, None, pivot, :], out=via)
        np.minimum(distance, via, out=distance)
    if problem.ground:
        return _site_totals(problem, problem.ground, distance)
    if problem.staged:
        return _block_totals(problem.blocks, distance)
    weighted = distance.astype(np.int64) * problem.demand if problem.demand.size else distance
    return np.where((distance[:, 0] == NO_PATH).any(axis=1), DISCONNECTED, weighted.sum(axis=(1, 2), dtype=np.int64))


class NumpyBatch:
    def __init__(self, problem: Problem, topologies: Array) -> None:
        self._problem = problem
        self._neighbours = topologies.copy()
        self._edits = no_edits(len(topologies))

    def commit(self, span: Span, accepted: Array) -> None:
        apply_edits(self._neighbours[slice(*span)], self._edits[slice(*span)], accepted)

    def submit(self, span: Span, accepted: Array, edits: Array) -> None:
        self.commit(span, accepted)
        self._edits[slice(*span)] = edits

    def totals(self, span: Span) -> Array:
        trials = self._neighbours[slice(*span)].copy()
        apply_edits(trials, self._edits[slice(*span)], np.ones(len(trials), np.bool_))
        lot = max(1, _CELLS_AT_ONCE // self._problem.satellites**2)
        lots = (trials[first : first + lot] for first in range(0, len(trials), lot))
        return np.concatenate([floyd_warshall_totals(self._problem, topologies) for topologies in lots])

    def follow(self, parents: Array) -> None:
        self._neighbours = self._neighbours[parents]


class NumpyBackend:
    name = "numpy"
    resident: bool | None = None

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def open(self, problem: Problem) -> BatchedScorer:
        return BatchedScorer(problem, lambda each: partial(NumpyBatch, each), self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None
