"""Exact shortest paths in float64, for τ_min and the reported figures. No (n, n) matrix is made unless asked for."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import compiled, hot, inlined
from gpusa.compiled.lanes import SIXTEEN, add, aligned_zeros, lanes_less, load, minimum, spread, store, where
from gpusa.graphs.demand import Demand
from gpusa.graphs.dense_paths import DenseGraph, dense_graph, settle_dense, sum_and_worst
from gpusa.graphs.hops import mean_hops
from gpusa.graphs.mirrored_paths import mirrored_sums_and_worsts, outwards
from gpusa.graphs.sources import LANES, nearby_order, scattered
from gpusa.limits import lists_all_pairs

Result = TypeVar("Result")
ParallelMap = Callable[..., Iterable[Any]]
Graph = tuple[Array, Array, Array]  # as `adjacency` gives it
_SOURCES_AT_ONCE = 12 * LANES
_WORTH_THREADS = 300  # satellites
_DENSE_FROM = 60  # links a satellite
_BLOCKS_FOR_CHOOSING = 6
_ROUNDING = 1e-9  # paths whose costs lie closer are equally short
_NO_HOPS = np.zeros((0, LANES), np.uint16)


@inlined
def _count_hop(hops: Array, here: int, there: int, offered: Any, known: Any) -> int:
    """Of equally short paths, that with the fewest hops counts. Returns the lanes in which the offer does."""
    one_more = add(load(hops, here * LANES, SIXTEEN), spread(np.uint16(1), SIXTEEN))
    held, rounding = load(hops, there * LANES, SIXTEEN), spread(_ROUNDING, SIXTEEN)
    shorter, no_longer = lanes_less(add(offered, rounding), known), lanes_less(offered, add(known, rounding))
    counts: int = shorter | (no_longer & lanes_less(one_more, held))
    store(hops, there * LANES, where(counts, one_more, held))
    return counts


@hot
def _settle(graph: Graph, starts: Array, rows: Array, hops: Array, queue: Array, queued: Array) -> None:
    """Bellman-Ford with a queue, for LANES sources at once. `starts` lists the satellites whose rows are not all inf.
    `hops` is empty, or comes as zeros like the rows and gets the hops on those paths.
    """
    first, others, costs = graph
    n = len(rows)
    for place in range(len(starts)):
        queue[place] = starts[place]
        queued[starts[place]] = True
    head, tail = 0, len(starts)
    while head != tail:
        here = uint32(queue[np.uint64(head)])
        head = head + 1 if head < n else 0
        queued[here] = False
        row = load(rows, here * LANES, SIXTEEN)
        for index in range(first[here], first[here + 1]):
            there = uint32(others[np.uint64(index)])
            offered, known = add(row, spread(costs[np.uint64(index)], SIXTEEN)), load(rows, there * LANES, SIXTEEN)
            store(rows, there * LANES, minimum(offered, known))
            gains = lanes_less(offered, known)
            if len(hops):
                gains |= _count_hop(hops, here, there, offered, known)
            joins = (gains != 0) & (not queued[there])  # by flags, as a branch would be a guess
            queued[there] |= joins
            queue[np.uint64(tail)] = there
            tail = tail + joins if tail + joins <= n else 0


@compiled
def _sums_and_worsts(
    graph: Graph, dense: DenseGraph | None, sources: Array, rows: Array, hops: Array, found: Array
) -> None:
    """Fill in (3, sources) zeros with the sum and largest of each source's least costs, and the sum of any hops. Many
    blocks go in one call, since no other thread can work in Python between two.
    """
    n = len(rows)
    queue, queued, lanes = np.empty(n + 1, np.int32), np.zeros(n, np.bool_), np.empty((2, LANES))
    for begin in range(0, len(sources), LANES):
        block = sources[begin : begin + LANES]
        for satellite in range(n):
            store(rows, satellite * LANES, spread(np.inf, SIXTEEN))
        for lane in range(LANES):
            rows[block[lane % len(block)], lane] = 0
        if dense is None:
            _settle(graph, block, rows, hops, queue, queued)
        else:
            settle_dense(dense, block, rows, 0)
        sum_and_worst(rows, lanes)
        for lane in range(len(block)):
            found[0, begin + lane], found[1, begin + lane] = lanes[0, lane], lanes[1, lane]
        for satellite in range(len(hops)):
            for lane in range(len(block)):
                found[2, begin + lane] += hops[satellite, lane]
            store(hops, satellite * LANES, spread(np.uint16(0), SIXTEEN))


@hot
def _compress(pairs: Array, costs: Array, first: Array, others: Array, both_ways: Array) -> None:
    """`first` comes as zeros, with one to spare. Each row's start moves on as the row is filled, and so becomes the
    start of the next.
    """
    for index in range(len(pairs)):
        first[pairs[index, 0] + 2] += 1
        first[pairs[index, 1] + 2] += 1
    for satellite in range(2, len(first)):
        first[satellite] += first[satellite - 1]
    for index in range(len(pairs)):
        for end in range(2):
            row = pairs[index, end] + 1
            others[first[row]], both_ways[first[row]] = pairs[index, 1 - end], costs[index]
            first[row] += 1


def adjacency(n: int, pairs: Array, costs: Array) -> Graph:
    """Both directions of every link in compressed rows: where each row starts, the far ends, and the costs."""
    first, others, both_ways = np.zeros(n + 2, np.int64), np.empty(pairs.size, np.int32), np.empty(pairs.size)
    _compress(np.ascontiguousarray(pairs, np.int32), np.ascontiguousarray(costs, np.float64), first, others, both_ways)
    return first[:-1], others, both_ways


class Overview(NamedTuple):
    mean: float  # over distinct pairs; inf if any has no path
    worst: float
    hops: float | None = None  # the mean on those paths, where it was asked for


class Paths:
    """The shortest paths over some links. `spread_over` may be a parallel `map`."""

    def __init__(self, n: int, pairs: Array, costs: Array, spread_over: ParallelMap = map) -> None:
        self._n, self._graph = n, adjacency(n, pairs, costs)
        self.spread_over = spread_over if n >= _WORTH_THREADS else map
        self._dense: DenseGraph | None = None
        if n >= _WORTH_THREADS and pairs.size >= _DENSE_FROM * n:
            self._dense = dense_graph(*self._graph, self._nearby_order)

    @cached_property
    def _nearby_order(self) -> Array:
        return nearby_order(*self._graph, np.ones(self._n, bool))

    def rows_from(self, sources: Array) -> Array:
        """(n, sources) least costs from up to LANES int32 sources, inf where there is no path."""
        lanes = np.resize(sources, LANES)  # spare lanes repeat a source, so that they ask for no work of their own
        return self.rows_from_starts(lanes, np.arange(LANES), np.zeros(LANES))[:, : len(sources)]

    def rows_from_starts(self, satellites: Array, lanes: Array, costs: Array) -> Array:
        """(n, LANES) least costs, where each lane's paths may start at several satellites, each at a cost."""
        n, rows, starts = self._n, aligned_zeros((self._n, LANES), np.float64), np.unique(satellites).astype(np.int32)
        rows[:] = np.inf
        rows[satellites, lanes] = costs
        if self._dense:
            settle_dense(self._dense, starts, rows, 0)
        else:
            _settle(self._graph, starts, rows, _NO_HOPS, np.empty(n + 1, np.int32), np.zeros(n, bool))
        return rows

    def _by_block(self, sources: Array | None, digest: Callable[[Array, Array], Result]) -> list[Result]:
        """`digest` gets each block's sources and their rows."""
        wanted = np.full(self._n, sources is None)
        wanted[[] if sources is None else sources] = True
        order = nearby_order(*self._graph, wanted)
        blocks = [order[start : start + LANES] for start in range(0, len(order), LANES)]
        return list(self.spread_over(lambda block: digest(block, self.rows_from(block)), blocks))

    def among(self, satellites: Array | None = None) -> Array:
        """The (m, m) least costs among these satellites, which come in rising order; by default, among all."""
        chosen = np.arange(self._n) if satellites is None else satellites
        distances = np.empty((len(chosen), len(chosen)))

        def fill(block: Array, rows: Array) -> None:
            distances[np.searchsorted(chosen, block)] = rows[chosen].T

        self._by_block(satellites, fill)
        return distances

    def sums_and_worsts(self, sources: Array, with_hops: bool = False) -> Array:
        """(3, sources): the sum and the largest of the least costs from each of these int32 sources; and `with_hops`,
        the sum of the hops on those paths.
        """
        at_once = _SOURCES_AT_ONCE if 2 * len(sources) > self._n else LANES  # a sample's blocks are few, and slow

        def summarise(begin: int) -> Array:
            own = sources[begin : begin + at_once]
            rows, found = aligned_zeros((self._n, LANES), np.float64), np.zeros((3, len(own)))
            hops = np.zeros(rows.shape, np.uint16) if with_hops else _NO_HOPS
            _sums_and_worsts(self._graph, None if with_hops else self._dense, own, rows, hops, found)
            return found

        return np.concatenate(list(self.spread_over(summarise, range(0, len(sources), at_once))), axis=1)

    def overview(self, with_hops: bool = False) -> Overview:
        if self._dense and not (lists_all_pairs(self._n) or with_hops):
            order = outwards(self._nearby_order, self.rows_from(self._nearby_order[:1])[:, 0])
            found = mirrored_sums_and_worsts(dense_graph(*self._graph, order), self.spread_over).tolist()
        else:
            found = self.sums_and_worsts(self._nearby_order, with_hops).tolist()
        pairs = self._n * (self._n - 1)
        return Overview(math.fsum(found[0]) / pairs, max(found[1]), math.fsum(found[2]) / pairs if with_hops else None)

    def mean(self, demand: Demand | None) -> float:
        if demand is None:
            first, others, costs = self._graph
            return mean_hops(first, others) if (costs == 1).all() else self.overview().mean
        return mean_over_pairs(self.among(demand.satellites), demand.weights)

    def mean_for_choosing(self, demand: Demand | None) -> float:
        """Exact, unless that takes long. Then all topologies are compared from the same sample of sources."""
        if demand is None and not lists_all_pairs(self._n):
            return self.sampled_mean(blocks=_BLOCKS_FOR_CHOOSING)
        return self.mean(demand)

    def reached(self, demand: Demand | None, without: int | None = None) -> tuple[float, float]:
        """The share of the pairs (or the demand) that have a path, and their mean cost. `without` is left out."""

        def digest(block: Array, rows: Array) -> tuple[float, float, float]:
            ends = np.arange(self._n) if demand is None else demand.satellites
            weights = 1.0 * (ends != block[:, None]) if demand is None else demand.weights[np.searchsorted(ends, block)]
            weights[block == without] = weights[:, ends == without] = 0
            costs = rows[ends].T
            found = np.isfinite(costs)
            return weights.sum(), weights[found].sum(), (weights[found] * costs[found]).sum()

        wanted, served, summed = np.sum(self._by_block(demand and demand.satellites, digest), axis=0)
        return (float(served / wanted), float(summed / served)) if served else (float(not wanted), math.nan)

    def sampled_mean(self, demand: Demand | None = None, blocks: int = 1) -> float:
        """An estimate of the mean from a fixed, well-spread sample of sources. It serves to rank topologies."""
        senders = np.arange(self._n) if demand is None else demand.satellites
        places = np.sort(scattered(len(senders))[: blocks * LANES])
        lots = [senders[places[start : start + LANES]].astype(np.int32) for start in range(0, len(places), LANES)]
        rows = np.hstack([self.rows_from(lot) for lot in lots])
        if demand is None or not np.isfinite(rows).all():
            return float(rows.sum() / (len(places) * (self._n - 1)))
        return mean_over_pairs(rows[senders], (demand.weights + demand.weights.T)[:, places])


def mean_over_pairs(distances: Array, weights: Array | None = None) -> float:
    """The mean over distinct pairs, weighted if there are weights."""
    if weights is None:
        return float(distances.sum() / (len(distances) * (len(distances) - 1)))
    wanted = weights > 0
    return float((distances[wanted] * weights[wanted]).sum() / weights.sum())
