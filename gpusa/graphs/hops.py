"""The mean of the fewest hops between satellites, by breadth-first search from hundreds of sources at once."""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.compiled.lanes import EIGHT, aligned_zeros, bit_counts, lane_sum, load, store, union

_WORDS = len(EIGHT)
_SOURCES = 64 * _WORDS


@hot
def _summed_hops(first: Array, others: Array, begin: int, end: int, within: Array) -> float:
    """From the sources `begin` to `end`; inf if a path is missing. `within` is (2, n, words) zeros, and gets a bit for
    each source that has reached a satellite: so far, and after one more hop.
    """
    n = within.shape[1]
    for source in range(begin, end):
        within[0, source, (source - begin) // 64] = 1 << (source - begin) % 64
    total, hops, reached, wanted = 0, 0, end - begin, (end - begin) * n
    while reached < wanted:
        total += wanted - reached  # each pair that is still apart needs another hop
        now, then, reached_before = within[hops % 2], within[1 - hops % 2], reached
        hops, reached = hops + 1, 0
        for here in range(n):
            sources = load(now, here * _WORDS, EIGHT)
            for index in range(first[here], first[here + 1]):
                sources = union(sources, load(now, others[index] * _WORDS, EIGHT))
            store(then, here * _WORDS, sources)
            reached += lane_sum(bit_counts(sources))
        if reached == reached_before:
            return math.inf
    return float(total)


def mean_hops(first: Array, others: Array) -> float:
    """The graph comes in compressed rows, as `paths.adjacency` gives it."""
    n = len(first) - 1
    totals = (
        _summed_hops(first, others, begin, min(begin + _SOURCES, n), aligned_zeros((2, n, _WORDS), np.int64))
        for begin in range(0, n, _SOURCES)
    )
    return math.fsum(totals) / (n * (n - 1))
