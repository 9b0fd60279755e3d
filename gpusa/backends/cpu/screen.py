"""Rejects most edits of a small network without scoring them, by a lower bound in 16 bits.

The distances with the edit's new links added, and none dropped, are at most the true ones. Setting each row to the
best of its neighbours' rows keeps that so, and raises them towards the truth, usually past the ceiling in a sweep or
two. Everything is rounded down, and a sum that overflows stops at the largest value, so the bound always holds.
Where the problem's own distances have 16 bits, nothing is rounded, and the rows come to rest at the truth.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.backends.cpu.trial import Links, Part
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import (
    SIXTEEN,
    THIRTY_TWO,
    add_capped,
    add_pairs,
    aligned_zeros,
    lane_sum,
    lanes_equal,
    load,
    maximum,
    minimum,
    spread,
    store,
)
from gpusa.compiled.references import by_reference
from gpusa.graphs.sources import FAR
from gpusa.graphs.topology import IN, NONE, slot_of

_LEFT_TO_SYMMETRY = 4  # so few sources are not worth a vector; their distances are those to them
_MOST_SWEEPS = 12  # over very short links a rise creeps, and then starting afresh is quicker


@by_reference
class Screen(NamedTuple):
    known: Array  # shared: (rows, n, n rounded up to whole vectors), each topology's distances; spare lanes hold 0
    pivots: Array  # two rows of those
    rows: Array  # (n, sources): the bound being raised
    blank: Array  # the rows of a network without links


def known_distances(n: int, rows: int) -> Array:
    return aligned_zeros((rows, n, -(-n // 32) * 32), np.uint16)


def new_screen(known: Array) -> Screen:
    n = known.shape[1]
    sources = n - n % 32 if n > 32 and n % 32 <= _LEFT_TO_SYMMETRY else n
    pivots, rows, blank = (
        aligned_zeros((height, -(-lanes // 32) * 32), np.uint16)
        for height, lanes in ((2, n), (n, sources), (n, sources))
    )
    blank[:, :sources] = np.where(np.eye(n, sources, dtype=bool), 0, FAR)
    return Screen(known, pivots, rows, blank)


@inlined
def coarsen(distances: Array, bits: int, known: Array) -> None:
    shift = np.int32(bits)
    for satellite in range(len(distances)):
        exact, coarse = distances[satellite], known[satellite]
        for source in range(len(exact)):
            coarse[source] = min(np.int32(exact[source] >> shift), np.int32(FAR))


@inlined
def _by_way_of(table: Array, row: int, lane: int, cost: Any) -> Any:
    return add_capped(load(table, row * table.shape[1] + lane, THIRTY_TWO), cost)


@inlined
def _find_pivots(screen: Screen, known: Array, neighbours: Array, cost: Array, edit: Array) -> None:
    """The distances from one end of each new link. Any path that has become shorter passes through one of the two."""
    pivots = screen.pivots
    first, second = IN
    a, b = max(edit[first], 0), max(edit[first + 1], 0)  # an absent link is one from satellite 0 to itself
    c, d = (edit[second], edit[second + 1]) if edit[second] != NONE else (a, b)
    stride, free = known.shape[1], spread(np.uint16(0), THIRTY_TWO)
    to_b, to_d = (
        spread(cost[a, slot_of(neighbours, a, b)], THIRTY_TWO),
        spread(cost[c, slot_of(neighbours, c, d)], THIRTY_TWO),
    )
    for lane in range(0, stride, 32):
        store(pivots, lane, minimum(_by_way_of(known, a, lane, free), _by_way_of(known, b, lane, to_b)))
    c_to_a, d_to_a = spread(pivots[0, c], THIRTY_TWO), add_capped(spread(pivots[0, d], THIRTY_TWO), to_d)
    for lane in range(0, stride, 32):
        direct = minimum(_by_way_of(known, c, lane, free), _by_way_of(known, d, lane, to_d))
        store(pivots, stride + lane, minimum(direct, _by_way_of(pivots, 0, lane, minimum(c_to_a, d_to_a))))


@inlined
def _add_links(screen: Screen, known: Array) -> None:
    pivots, rows = screen.pivots, screen.rows
    for lane in range(0, rows.shape[1], 32):
        first, second = load(pivots, lane, THIRTY_TWO), load(pivots, pivots.shape[1] + lane, THIRTY_TWO)
        for satellite in range(len(rows)):
            by_first = add_capped(first, spread(pivots[0, satellite], THIRTY_TWO))
            by_second = add_capped(second, spread(pivots[1, satellite], THIRTY_TWO))
            before = load(known, satellite * known.shape[1] + lane, THIRTY_TWO)
            store(rows, satellite * rows.shape[1] + lane, minimum(before, minimum(by_first, by_second)))


@inlined
def _relax_row(screen: Screen, neighbours: Array, cost: Array, satellite: int, sums: Any, rising: bool) -> Any:
    """Unless the rows are `rising` from a bound, it may also fall."""
    rows, here = screen.rows, np.uint64(satellite)
    a, b = uint32(neighbours[here, 0]), uint32(neighbours[here, 1])
    c, d = uint32(neighbours[here, 2]), uint32(neighbours[here, 3])
    to_a, to_b = spread(cost[here, 0], THIRTY_TWO), spread(cost[here, 1], THIRTY_TWO)
    to_c, to_d = spread(cost[here, 2], THIRTY_TWO), spread(cost[here, 3], THIRTY_TWO)
    lane = 0
    while lane < rows.shape[1]:
        offered = minimum(
            minimum(_by_way_of(rows, a, lane, to_a), _by_way_of(rows, b, lane, to_b)),
            minimum(_by_way_of(rows, c, lane, to_c), _by_way_of(rows, d, lane, to_d)),
        )
        if neighbours.shape[1] > 4:
            for slot in range(4, neighbours.shape[1]):
                to_other = spread(cost[here, slot], THIRTY_TWO)
                offered = minimum(offered, _by_way_of(rows, neighbours[here, slot], lane, to_other))
        place = satellite * rows.shape[1] + lane
        row = minimum(offered, load(screen.blank, place, THIRTY_TWO))
        if rising:
            row = maximum(load(rows, place, THIRTY_TWO), row)
        store(rows, place, row)
        sums = add_pairs(sums, row)
        lane += 32
    return sums


@inlined
def _sweep(screen: Screen, neighbours: Array, cost: Array, backwards: bool, rising: bool) -> int:
    """Returns the sum of the rows, and of their mirror images for the sources that are left to symmetry."""
    rows, n, sums = screen.rows, len(screen.rows), spread(np.int32(0), SIXTEEN)
    for step in range(n):
        sums = _relax_row(screen, neighbours, cost, n - 1 - step if backwards else step, sums, rising)
    for place in range(rows.shape[1] ** 2, rows.size, 32):
        sums = add_pairs(sums, load(rows, place, THIRTY_TWO))
    return int64(lane_sum(sums))


@inlined
def settle_afresh(screen: Screen, neighbours: Array, cost: Array) -> int:
    """Let the rows fall until they rest, and return their sum. For a problem whose own distances have 16 bits."""
    for place in range(0, screen.rows.size, 32):
        store(screen.rows, place, load(screen.blank, place, THIRTY_TWO))
    total, last, backwards = -1, -2, False
    while total != last:
        total, last, backwards = _sweep(screen, neighbours, cost, backwards, False), total, not backwards
    return total


@inlined
def lower_bound(screen: Screen, trial: Links, edit: Array, part: Part, is_exact: bool) -> tuple[int, bool]:
    """A bound on the total of `trial`, which holds the edit, and whether the rows have come to rest.

    It ends once it is above what the part may have. Only where the costs `is_exact` does it pay to go on to the rest.
    """
    neighbours, cost = trial.neighbours[0], trial.coarse_cost[0]
    known, ceiling = screen.known[uint32(part.row)], part.total + part.most
    _find_pivots(screen, known, neighbours, cost, edit)
    _add_links(screen, known)
    for end in range(IN[0]):  # the loss starts at the dropped links
        if edit[end] != NONE:
            _relax_row(screen, neighbours, cost, int64(edit[end]), spread(np.int32(0), SIXTEEN), True)
    last = -1
    for sweep in range(_MOST_SWEEPS):
        bound = _sweep(screen, neighbours, cost, sweep % 2 == 1, True) << trial.shift
        if bound > ceiling or bound == last or (not is_exact and bound - last < (ceiling - bound) // 2):
            return bound, bound == last
        last = bound
    return last, False


@inlined
def complete_distances(screen: Screen, neighbours: Array, cost: Array, distances: Array) -> int:
    """Copy rows that are at rest, and add the sources that were left to symmetry. Returns the sum of the distances
    among those; NONE if any distance is too long.
    """
    rows = screen.rows
    (n, sources), longest = rows.shape, spread(np.uint16(0), THIRTY_TWO)
    for satellite in range(n):
        for lane in range(0, sources, 32):
            row = load(rows, satellite * sources + lane, THIRTY_TWO)
            store(distances, satellite * distances.shape[1] + lane, row)
            longest = maximum(longest, row)
        for source in range(sources, n):
            distances[satellite, source] = (
                rows[source, satellite] if satellite < sources else FAR * (satellite != source)
            )
    total = farthest = 0
    for _ in range(sources + 1, n):  # a path passes through at most so many of the others
        total = farthest = 0
        for here in range(sources, n):
            for source in range(sources, n):
                least = int64(distances[here, source])
                for slot in range(neighbours.shape[1]):
                    least = min(least, int64(distances[neighbours[here, slot], source]) + int64(cost[here, slot]))
                distances[here, source], total, farthest = least, total + least, max(farthest, least)
    return NONE if farthest == FAR or lanes_equal(longest, spread(np.uint16(FAR), THIRTY_TWO)) else total
