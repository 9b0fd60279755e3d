"""Rejects most edits of a small network without scoring them, by a lower bound in 16 bits.

The distances with the edit's new links added, and none dropped, are at most the true ones. Setting each row to the
best of its neighbours' rows keeps that so, and raises them towards the truth, usually past the ceiling in a sweep or
two. Everything is rounded down, and a sum that overflows stops at the largest value, so the bound always holds.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import (
    SIXTEEN,
    THIRTY_TWO,
    add_capped,
    add_pairs,
    aligned_zeros,
    lane_sum,
    load,
    maximum,
    minimum,
    spread,
    store,
)
from gpusa.graphs.topology import IN, NONE
from gpusa.search.problem import NO_PATH, Problem

_FAR = 2**16 - 1
_LINK_BITS = 13  # for the dearest link, which leaves room for paths eight times as long
_LEFT_TO_SYMMETRY = 4  # so few sources are not worth a vector; their distances are those to them
_MOST_SWEEPS = 5


class Screen(NamedTuple):
    known: Array  # (n, n rounded up to whole vectors): the current topology's distances; spare lanes hold 0
    pivots: Array  # two such rows
    rows: Array  # (n, sources): the bound being raised
    blank: Array  # the rows of a network without links
    cost: Array
    shift: int  # bits dropped from every cost


def new_screen(problem: Problem) -> Screen:
    n = problem.satellites
    shift = max(0, int(problem.cost[problem.cost < NO_PATH].max()).bit_length() - _LINK_BITS)
    cost = np.minimum(problem.cost >> shift, _FAR).astype(np.uint16)
    np.fill_diagonal(cost, _FAR)  # an empty slot offers nothing
    sources = n - n % 32 if n > 32 and n % 32 <= _LEFT_TO_SYMMETRY else n
    known, pivots, rows, blank = (
        aligned_zeros((height, -(-lanes // 32) * 32), np.uint16)
        for height, lanes in ((n, n), (2, n), (n, sources), (n, sources))
    )
    blank[:, :sources] = np.where(np.eye(n, sources, dtype=bool), 0, _FAR)
    return Screen(known, pivots, rows, blank, cost, shift)


@inlined
def remember(screen: Screen, distances: Array) -> None:
    shift = np.int32(screen.shift)
    for satellite in range(len(distances)):
        exact, coarse = distances[satellite], screen.known[satellite]
        for source in range(len(exact)):
            coarse[source] = min(np.int32(exact[source] >> shift), np.int32(_FAR))


@inlined
def _by_way_of(table: Array, row: int, lane: int, cost: Any) -> Any:
    return add_capped(load(table, row * table.shape[1] + lane, THIRTY_TWO), cost)


@inlined
def _find_pivots(screen: Screen, edit: Array) -> None:
    """The distances from one end of each new link. Any path that has become shorter passes through one of the two."""
    known, pivots = screen.known, screen.pivots
    first, second = IN
    a, b = max(edit[first], 0), max(edit[first + 1], 0)  # an absent link is one from satellite 0 to itself
    c, d = (edit[second], edit[second + 1]) if edit[second] != NONE else (a, b)
    stride, free = known.shape[1], spread(np.uint16(0), THIRTY_TWO)
    to_b, to_d = spread(screen.cost[a, b], THIRTY_TWO), spread(screen.cost[c, d], THIRTY_TWO)
    for lane in range(0, stride, 32):
        store(pivots, lane, minimum(_by_way_of(known, a, lane, free), _by_way_of(known, b, lane, to_b)))
    c_to_a, d_to_a = spread(pivots[0, c], THIRTY_TWO), add_capped(spread(pivots[0, d], THIRTY_TWO), to_d)
    for lane in range(0, stride, 32):
        direct = minimum(_by_way_of(known, c, lane, free), _by_way_of(known, d, lane, to_d))
        store(pivots, stride + lane, minimum(direct, _by_way_of(pivots, 0, lane, minimum(c_to_a, d_to_a))))


@inlined
def _add_links(screen: Screen) -> None:
    known, pivots, rows = screen.known, screen.pivots, screen.rows
    for lane in range(0, rows.shape[1], 32):
        first, second = load(pivots, lane, THIRTY_TWO), load(pivots, pivots.shape[1] + lane, THIRTY_TWO)
        for satellite in range(len(rows)):
            by_first = add_capped(first, spread(pivots[0, satellite], THIRTY_TWO))
            by_second = add_capped(second, spread(pivots[1, satellite], THIRTY_TWO))
            before = load(known, satellite * known.shape[1] + lane, THIRTY_TWO)
            store(rows, satellite * rows.shape[1] + lane, minimum(before, minimum(by_first, by_second)))


@inlined
def _raise_row(screen: Screen, neighbours: Array, satellite: int, sums: Any) -> Any:
    rows, cost, here = screen.rows, screen.cost, np.uint64(satellite)
    a, b = uint32(neighbours[here, 0]), uint32(neighbours[here, 1])
    c, d = uint32(neighbours[here, 2]), uint32(neighbours[here, 3])
    to_a, to_b = spread(cost[here, a], THIRTY_TWO), spread(cost[here, b], THIRTY_TWO)
    to_c, to_d = spread(cost[here, c], THIRTY_TWO), spread(cost[here, d], THIRTY_TWO)
    lane = 0
    while lane < rows.shape[1]:
        offered = minimum(
            minimum(_by_way_of(rows, a, lane, to_a), _by_way_of(rows, b, lane, to_b)),
            minimum(_by_way_of(rows, c, lane, to_c), _by_way_of(rows, d, lane, to_d)),
        )
        if neighbours.shape[1] > 4:
            for other in neighbours[here, 4:]:
                offered = minimum(offered, _by_way_of(rows, other, lane, spread(cost[here, other], THIRTY_TWO)))
        place = satellite * rows.shape[1] + lane
        row = maximum(load(rows, place, THIRTY_TWO), minimum(offered, load(screen.blank, place, THIRTY_TWO)))
        store(rows, place, row)
        sums = add_pairs(sums, row)
        lane += 32
    return sums


@inlined
def surely_above(screen: Screen, neighbours: Array, edit: Array, ceiling: int) -> bool:
    """Whether the total of `neighbours`, which hold the edit, can be shown to exceed the ceiling."""
    _find_pivots(screen, edit)
    _add_links(screen)
    rows, zero = screen.rows, spread(np.int32(0), SIXTEEN)
    for end in range(IN[0]):  # the loss starts at the dropped links
        if edit[end] != NONE:
            _raise_row(screen, neighbours, int64(edit[end]), zero)
    n, last = len(rows), -1
    for sweep in range(_MOST_SWEEPS):
        sums = zero
        for step in range(n):
            sums = _raise_row(screen, neighbours, n - 1 - step if sweep % 2 else step, sums)
        for place in range(rows.shape[1] ** 2, rows.size, 32):
            sums = add_pairs(sums, load(rows, place, THIRTY_TWO))
        bound = lane_sum(sums) << screen.shift
        if bound > ceiling:
            return True
        if bound - last < (ceiling - bound) // 2:  # it is settling below the ceiling
            break
        last = bound
    return False
