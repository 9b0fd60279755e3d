"""All-pairs shortest paths in float64, for τ_min and the reported figures."""

from collections.abc import Callable, Iterable

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import compiled, hot
from gpusa.compiled.lanes import SIXTEEN, add, lanes_less, load, minimum, spread, store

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
def _settle(
    first: Array, others: Array, costs: Array, sources: Array, rows: Array, queue: Array, queued: Array
) -> None:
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
            there = uint32(others[np.uint64(index)])
            offered, known = add(row, spread(costs[np.uint64(index)], SIXTEEN)), load(rows, there * LANES, SIXTEEN)
            if lanes_less(offered, known):
                store(rows, there * LANES, minimum(offered, known))
                if not queued[there]:
                    queued[there] = True
                    queue[tail] = there
                    tail = tail + 1 if tail < n else 0


@compiled
def _compress(n: int, pairs: Array, costs: Array) -> tuple[Array, Array, Array]:
    first = np.zeros(n + 1, np.int64)
    for end in pairs.flat:
        first[end + 1] += 1
    first = np.cumsum(first)
    filled, others, both_ways = first.copy(), np.empty(pairs.size, np.int32), np.empty(pairs.size)
    for index in range(len(pairs)):
        for end in range(2):
            here = pairs[index, end]
            others[filled[here]], both_ways[filled[here]] = pairs[index, 1 - end], costs[index]
            filled[here] += 1
    return first, others, both_ways


def adjacency(n: int, pairs: Array, costs: Array) -> tuple[Array, Array, Array]:
    """Both directions of every link in compressed rows: where each row starts, the far ends, and the costs."""
    return _compress(n, np.ascontiguousarray(pairs, np.int32), np.ascontiguousarray(costs, np.float64))


def _rows_from(graph: tuple[Array, Array, Array], sources: Array) -> Array:
    n = len(graph[0]) - 1
    rows = np.empty((n, LANES))
    _settle(*graph, sources, rows, np.empty(n + 1, np.int32), np.zeros(n, bool))
    return rows[:, : len(sources)].T


def shortest_paths(n: int, pairs: Array, costs: Array, spread_over: Callable[..., Iterable[None]] = map) -> Array:
    """The (n, n) matrix of least costs, inf where there is no path. `spread_over` may be a parallel `map`."""
    graph = adjacency(n, pairs, costs)
    order = nearby_order(*graph)
    distances = np.empty((n, n))

    def fill(start: int) -> None:
        distances[order[start : start + LANES]] = _rows_from(graph, order[start : start + LANES])

    list((spread_over if n >= _WORTH_THREADS else map)(fill, range(0, n, LANES)))
    return distances


def sampled_total(n: int, pairs: Array, costs: Array) -> float:
    """The summed least costs from a fixed, well-spread sample of sources."""
    golden = (np.arange(LANES) * 0.6180339887 % 1 * n).astype(np.int32)
    return float(_rows_from(adjacency(n, pairs, costs), np.unique(golden)).sum())


def mean_over_pairs(distances: Array, demand: Array | None = None) -> float:
    """The mean over distinct pairs, weighted by demand if there is any."""
    if demand is None:
        return float(distances.sum() / (len(distances) * (len(distances) - 1)))
    wanted = demand > 0
    return float((distances[wanted] * demand[wanted]).sum() / demand.sum())
