"""Shortest paths from a few sources over tens of millions of links, as for τ_min in the largest networks.

Each link is kept once, in six bytes. Paths over so many links have few hops, so a few passes over all of them settle
every distance.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import hot
from gpusa.compiled.lanes import SIXTEEN, add, aligned_zeros, load, minimum, spread, store
from gpusa.graphs.paths import ParallelMap
from gpusa.graphs.sources import LANES

BYTES_PER_LINK = 6


class Lot(NamedTuple):
    first: Array  # (n + 1,) where the links of each lower end begin
    others: Array  # uint16
    costs: Array  # float32

    @staticmethod
    def of(n: int, pairs: Array, costs: Array) -> "Lot":
        """From sorted pairs."""
        first = np.searchsorted(pairs[:, 0], np.arange(n + 1, dtype=pairs.dtype))
        return Lot(first, pairs[:, 1].astype(np.uint16), costs.astype(np.float32))


@hot
def _relax(lot: Lot, rows: Array) -> None:
    for here in range(len(rows)):
        row = best = load(rows, here * LANES, SIXTEEN)
        for index in range(lot.first[here], lot.first[here + 1]):
            there, cost = uint32(lot.others[np.uint64(index)]), spread(lot.costs[np.uint64(index)], SIXTEEN)
            known = load(rows, there * LANES, SIXTEEN)
            best = minimum(best, add(known, cost))
            store(rows, there * LANES, minimum(known, add(row, cost)))
        store(rows, here * LANES, best)


def summed_costs(n: int, lots: Iterable[Lot], sources: Array, spread_over: ParallelMap = map) -> Array:
    """For each source, the sum of its least costs to all others, to about seven digits."""
    kept = list(lots)

    def of_block(begin: int) -> Array:
        block, rows = sources[begin : begin + LANES], aligned_zeros((n, LANES), np.float32)
        rows[:] = np.inf
        rows[block, np.arange(len(block))] = 0
        before = np.zeros_like(rows)
        while not np.array_equal(rows, before):
            before[:] = rows
            for lot in kept:
                _relax(lot, rows)
        return np.asarray(rows[:, : len(block)].sum(axis=0, dtype=np.float64))

    return np.concatenate(list(spread_over(of_block, range(0, len(sources), LANES))))
