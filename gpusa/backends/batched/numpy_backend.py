"""The plain reference: batched min-plus Floyd–Warshall in NumPy."""

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.all_pairs import AllPairsDevice
from gpusa.backends.batched.sidecar import DeviceScorer
from gpusa.backends.workers import Workers
from gpusa.graphs.topology import NONE, apply_edits
from gpusa.search.ground import Ground, padded_legs
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem, entries_of

_CELLS_AT_ONCE = 2**17  # stays in cache


def floyd_warshall(problem: Problem, slices: Array, topologies: Array) -> Array:
    """(topologies, n, n) distances."""
    count, n, _ = topologies.shape
    which, row = np.arange(count)[:, None, None], np.arange(n)[None, :, None]
    distance = np.full((count, n, n), NO_PATH, np.int32)
    distance[which, row, topologies] = problem.cost[entries_of(problem, slices[:, None, None], row, topologies)]
    distance[which, row, row] = 0
    via = np.empty_like(distance)
    for pivot in range(n):
        np.add(distance[:, :, pivot, None], distance[:, None, pivot, :], out=via)
        np.minimum(distance, via, out=distance)
    return distance


def _site_totals(problem: Problem, ground: Ground, at: int, distance: Array) -> Array:
    (satellites, costs), totals = padded_legs(ground), []
    for block, lanes in enumerate(problem.sources[at], at * problem.blocks):
        sources, own = lanes[lanes != NONE], slice(ground.first_pair[block], ground.first_pair[block + 1])
        (target, lane), weights = ground.pairs[own].T, ground.weights[own]
        rows = (distance[satellites[sources]].astype(np.int64) + costs[sources][:, :, None]).min(axis=1)
        down = (rows[lane[:, None], satellites[target]] + costs[target]).min(axis=1).clip(0, problem.far)
        total = (down >> ground.hop_bits) @ weights[:, 0] + down % 2**ground.hop_bits @ weights[:, 1]
        totals.append(DISCONNECTED if (rows >= problem.far).any() else total)
    return np.array(totals, np.int64)


def _totals(problem: Problem, slices: Array, distance: Array) -> Array:
    """(topologies, blocks)"""
    if problem.ground:
        return np.array([_site_totals(problem, problem.ground, *each) for each in zip(slices, distance, strict=True)])
    rows, weights = distance[:, None], problem.demand[slices, None] if problem.demand.size else None
    if problem.sampled:  # (topologies, blocks, lanes, n)
        sources = problem.sources[slices]
        rows = distance[np.arange(len(slices))[:, None, None], sources] * (sources != NONE)[..., None]
        weights = problem.block_demand[slices].swapaxes(2, 3) if problem.block_demand.size else None
    summed = (rows if weights is None else rows.astype(np.int64) * weights).sum(axis=(2, 3), dtype=np.int64)
    return np.where((rows >= problem.far).any(axis=(2, 3)), DISCONNECTED, summed)


class _NumpyTensor:
    def __init__(self, problem: Problem, rows: int) -> None:
        self._problem, self._tensor = problem, np.zeros((rows, problem.satellites, problem.width), np.int32)

    def put(self, rows: Array, topologies: Array) -> None:
        self._tensor[rows] = topologies

    def totals(self, rows: Array, edits: Array) -> Array:
        problem, slices, trials = self._problem, rows % self._problem.slices, self._tensor[rows]
        apply_edits(trials, edits)
        size = max(1, _CELLS_AT_ONCE // problem.satellites**2)
        lots = (slice(first, first + size) for first in range(0, len(trials), size))
        return np.concatenate(
            [_totals(problem, slices[lot], floyd_warshall(problem, slices[lot], trials[lot])) for lot in lots]
        )


class NumpyBackend:
    name = "numpy"

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def open(self, problem: Problem) -> DeviceScorer:
        def new_device(rows: int) -> AllPairsDevice:
            return AllPairsDevice(problem, _NumpyTensor(problem, rows), rows)

        return DeviceScorer(problem, new_device, self._workers)
