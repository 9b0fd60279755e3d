"""All-pairs shortest paths in float64, for τ_min and the reported figures."""

from concurrent.futures import Executor

import numpy as np
from scipy.sparse import csr_array

from gpusa.arrays import Array
from gpusa.compiled.jit import compiled, hot
from gpusa.compiled.lanes import SIXTEEN, add, aligned_zeros, lanes_less, load, minimum, spread, store

LANES = 16
_WORTH_THREADS = 300  # satellites


@compiled
def nearby_order(first: Array, others: Array, costs: Array) -> Array:
    """The satellites in runs of LANES that lie close together, whose shortest paths therefore look alike."""
    n = len(first) - 1
    order = np.empty(n, np.int32)
    taken = np.zeros(n, np.bool_)
    distance = np.full(n, np.inf)  # from the run being gathered
    for place in range(n):
        nearest = -1
        for satellite in range(n):
            if not taken[satellite] and (nearest < 0 or distance[satellite] < distance[nearest]):
                nearest = satellite
        order[place] = nearest
        taken[nearest] = True
        if place % LANES == 0:
            distance[:] = np.inf
        if place % LANES == 0 or distance[nearest] == np.inf:
            distance[nearest] = 0.0
        for index in range(first[nearest], first[nearest + 1]):
            distance[others[index]] = min(distance[others[index]], distance[nearest] + costs[index])
    return order


@hot
def _settle(first: Array, others: Array, costs: Array, sources: Array, rows: Array, queue: Array, queued: Array) -> None:
    """Bellman-Ford with a queue, for up to LANES sources at once."""
    n = len(rows)
    for satellite in range(n):
        store(rows, satellite * LANES, spread(np.inf, SIXTEEN))
    for lane in range(len(sources)):
        rows[sources[lane], lane] = 0.0
        queue[lane] = sources[lane]
        queued[sources[lane]] = True
    head, tail = 0, len(sources)
    while head != tail:
        here = queue[head]
        head = head + 1 if head < n else 0
        queued[here] = False
        row = load(rows, here * LANES, SIXTEEN)
        for index in range(first[here], first[here + 1]):
            there = np.uint32(others[np.uint64(index)])
            offered, known = add(row, spread(costs[np.uint64(index)], SIXTEEN)), load(rows, there * LANES, SIXTEEN)
            if lanes_less(offered, known):
                store(rows, there * LANES, minimum(offered, known))
                if not queued[there]:
                    queued[there] = True
                    queue[tail] = there
                    tail = tail + 1 if tail < n else 0


def adjacency(n: int, pairs: Array, costs: Array) -> tuple[Array, Array, Array]:
    """Both directions of every link in compressed rows: where each row starts, the far ends, and the costs."""
    ends = np.concatenate([pairs, pairs[:, ::-1]])
    place = csr_array((np.arange(1, len(ends) + 1), (ends[:, 0], ends[:, 1])), shape=(n, n))
    both_ways = np.concatenate([costs, costs]).astype(np.float64)
    return place.indptr.astype(np.int64), place.indices.astype(np.int32), both_ways[place.data - 1]


def shortest_paths(n: int, pairs: Array, costs: Array, pool: Executor | None = None) -> Array:
    """The (n, n) matrix of least costs, inf where there is no path."""
    graph = adjacency(n, pairs, costs)
    order = nearby_order(*graph)
    distances = np.empty((n, n))

    def fill(starts: Array) -> None:
        rows, queue, queued = aligned_zeros((n, LANES), np.float64), np.empty(n + 1, np.int32), np.zeros(n, bool)
        for start in starts:
            sources = order[start : start + LANES]
            _settle(*graph, sources, rows, queue, queued)
            distances[sources] = rows[:, : len(sources)].T

    starts = np.arange(0, n, LANES)
    if pool is None or n < _WORTH_THREADS:
        fill(starts)
    else:
        list(pool.map(fill, np.array_split(starts, 16)))
    return distances


def mean_over_pairs(distances: Array, demand: Array | None = None) -> float:
    """The mean over distinct pairs, weighted by demand if there is any."""
    if demand is None:
        return float(distances.sum() / (len(distances) * (len(distances) - 1)))
    wanted = demand > 0
    return float((distances[wanted] * demand[wanted]).sum() / demand.sum())
