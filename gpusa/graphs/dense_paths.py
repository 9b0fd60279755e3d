"""Exact shortest paths where every satellite sees hundreds of others, as for τ_min.

Satellites are scanned nearest first, so that few are scanned twice. Hardly any link improves anything, so each is
first tried on 16-bit copies of the distances, rounded so that no improvement can be missed.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import compiled, inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add,
    add_capped,
    lanes_less,
    least_lane,
    load,
    minimum,
    multiply,
    narrowed,
    spread,
    store,
    subtract_capped,
    union,
    where,
)
from gpusa.graphs.sources import FAR, LANES

_DEAREST = 8000  # the dearest link in 16 bits; paths over eight times as long are merely slower to find
_LARGEST = np.finfo(np.float64).max  # asked for in compiled code, it would make every run import SciPy
_UNROLLED = 8  # arcs
_BAND = 200  # satellites whose distances lie this close together are scanned in any order


class DenseGraph(NamedTuple):
    first: Array  # compressed rows, as `paths.adjacency` gives them
    costs: Array
    coarse: Array  # (arcs + padding,) uint32: the far end in the low 16 bits, and the cost, rounded down, in the high
    scale: float  # 16-bit units in a unit of cost


def dense_graph(first: Array, others: Array, costs: Array) -> DenseGraph:
    # A power of two, so that scaling rounds nothing.
    scale = float(2.0 ** np.floor(np.log2(_DEAREST / (costs.max() or 1))))
    coarse = np.zeros(len(others) + _UNROLLED, np.uint32)
    own = coarse[: len(others)]
    np.multiply(costs, scale, out=own, casting="unsafe")
    own <<= 16
    own |= others.view(np.uint32)
    return DenseGraph(first, costs, coarse, scale)


@inlined
def _may_gain(coarse: Array, index: int, floors: Any, ceilings: Array) -> Any:
    """Above 0 in the lanes where the arc may shorten a path."""
    arc = coarse[np.uint64(index)]
    offered = add_capped(floors, spread(np.uint16(arc >> 16), SIXTEEN))
    return subtract_capped(load(ceilings, (arc & 0xFFFF) * LANES, SIXTEEN), offered)


@inlined
def _sift(coarse: Array, index: int, end: int, floors: Any, ceilings: Array, hopeful: Array) -> int:
    """Write those of the arcs from `index` to `end` that may shorten a path, and return their number."""
    count, zero = 0, spread(np.uint16(0), SIXTEEN)
    while index < end:
        gains = zero
        for step in range(_UNROLLED):
            gains = union(gains, _may_gain(coarse, index + step, floors, ceilings))
        if lanes_less(zero, gains):
            for each in range(index, min(index + _UNROLLED, end)):
                hopeful[count] = each
                count += lanes_less(zero, _may_gain(coarse, each, floors, ceilings)) != 0
        index += _UNROLLED
    return count


@inner
def _scan(graph: DenseGraph, rows: Array, ceilings: Array, urgency: Array, hopeful: Array, costs: Array) -> None:
    """`ceilings` are the rows in 16 bits, rounded up. `urgency` is the least distance that has fallen since the
    satellite was last scanned, or FAR if none has. `hopeful` and `costs` are scratch space.
    """
    scale, top, far = spread(graph.scale, SIXTEEN), spread(FAR - 1.0, SIXTEEN), spread(np.uint16(FAR), SIXTEEN)
    one = spread(np.uint16(1), SIXTEEN)
    while True:
        least = FAR
        for satellite in range(len(rows)):
            least = min(least, urgency[satellite])
        if least == FAR:
            return
        for here in range(len(rows)):
            if urgency[here] >= min(least + _BAND, FAR):
                continue
            urgency[here] = FAR
            row = load(rows, here * LANES, SIXTEEN)
            floors = narrowed(minimum(multiply(row, scale), top))
            # An offer must stay under FAR, or it could not beat a ceiling that stands for "FAR or more".
            unreached = lanes_less(spread(_LARGEST, SIXTEEN), row)
            floors = where(unreached, far, minimum(floors, spread(np.uint16(FAR - 1 - _DEAREST), SIXTEEN)))
            count = _sift(graph.coarse, graph.first[here], graph.first[here + 1], floors, ceilings, hopeful)
            for entry in range(count):  # in a loop of their own, so that the waits for memory overlap
                costs[entry] = graph.costs[np.uint64(hopeful[entry])]
            for entry in range(count):
                there = uint32(graph.coarse[np.uint64(hopeful[entry])] & 0xFFFF)
                offered = add(row, spread(costs[entry], SIXTEEN))
                known = load(rows, there * LANES, SIXTEEN)
                store(rows, there * LANES, minimum(offered, known))
                under = narrowed(minimum(multiply(offered, scale), top))
                store(ceilings, there * LANES, minimum(add(under, one), load(ceilings, there * LANES, SIXTEEN)))
                urgency[there] = min(
                    urgency[there], np.uint16(least_lane(where(lanes_less(offered, known), under, far)))
                )


@compiled
def settle_dense(graph: DenseGraph, starts: Array, rows: Array) -> None:
    """Lower the (n, LANES) rows to the least costs. `starts` lists the satellites whose rows are not all inf."""
    n = len(rows)
    ceilings, urgency = np.full((n, LANES), FAR, np.uint16), np.full(n, FAR, np.uint16)
    for start in starts:
        for lane in range(LANES):
            ceilings[start, lane] = np.ceil(min(rows[start, lane] * graph.scale, FAR))
            urgency[start] = min(urgency[start], ceilings[start, lane], FAR - 1)
    _scan(graph, rows, ceilings, urgency, np.empty(n + _UNROLLED, np.int64), np.empty(n))
