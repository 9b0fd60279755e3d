"""Hop totals by breadth-first search from many sources at once: row v is the set of sources within k hops of v.

The total is the sum, over radii, of the pairs not yet reached. Sources come in blocks that stay in cache. Distances
are symmetric, so a block counts only its own rows, and twice those that follow them.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.backends.cpu.trial import Part, Trial
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import EIGHT, FOUR, TWO, add, aligned_zeros, bit_counts, lane_sum, load, spread, store, union
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.problem import DISCONNECTED, Problem

_SPLIT = 2**51  # above any total, and yet all blocks' add up without overflow


class BitSets(NamedTuple):
    near: Array  # (window, blocks, n + padding, words): radius 1, kept up to date
    reach: Array  # two more blocks, which take turns
    blocks: Array  # (first source, sources)
    lanes: tuple[int, ...]


def new_bitsets(problem: Problem, window: int) -> BitSets:
    n = problem.satellites
    lanes = TWO if n <= 128 else FOUR
    count, fours = -(-n // (64 * len(lanes))), -(-n // 4)  # four rows are whole vectors
    edges = np.minimum(np.arange(count + 1) * fours // count * 4, n)
    near, reach = (aligned_zeros((*depth, 4 * fours, len(lanes)), np.uint64) for depth in ((window, count), (2,)))
    return BitSets(near, reach, np.column_stack([edges[:-1], np.diff(edges)]), lanes)


@inlined
def _flip(sets: BitSets, local: int, satellite: int, source: int) -> None:
    for block in range(len(sets.blocks)):
        lane = np.uint64(source - sets.blocks[block, 0])
        if lane < np.uint64(sets.blocks[block, 1]):
            bit = np.uint64(1) << (lane & np.uint64(63))
            sets.near[uint32(local), block, uint32(satellite), lane >> np.uint64(6)] ^= bit


@inner
def load_bitsets(sets: BitSets, trial: Trial, local: int) -> None:
    near, neighbours = sets.near[local], trial.neighbours[local]
    for offset in range(0, near.size, 8):
        store(near, offset, spread(np.uint64(0), EIGHT))
    for satellite in range(len(neighbours)):
        _flip(sets, local, satellite, satellite)
        for other in neighbours[satellite]:
            if other != satellite:
                _flip(sets, local, satellite, other)


@inlined
def flip_links(sets: BitSets, local: int, edit: Array) -> None:
    """Makes the edit, or takes it back."""
    for end in range(EDIT_SIZE):
        if edit[end] != NONE:
            _flip(sets, local, edit[end], edit[end ^ 1])


@inlined
def _grow(neighbours: Array, before: Array, after: Array, lanes: tuple[int, ...]) -> None:
    """Widen every row by one hop. From radius 1 on, its neighbours' rows cover a row's own."""
    n, width = neighbours.shape
    words, slots = len(lanes), neighbours.flat
    for step in range(n):
        satellite = uint32(step)
        at = np.uint64(step * width)
        a, b = uint32(slots[at]), uint32(slots[at + np.uint64(1)])
        c, d = uint32(slots[at + np.uint64(2)]), uint32(slots[at + np.uint64(3)])
        row = union(
            union(load(before, a * words, lanes), load(before, b * words, lanes)),
            union(load(before, c * words, lanes), load(before, d * words, lanes)),
        )
        store(after, satellite * words, row)
    for slot in range(4, width):
        for satellite in range(n):
            other = load(before, neighbours[satellite, slot] * words, lanes)
            store(after, satellite * words, union(load(after, satellite * words, lanes), other))


@inlined
def _count(rows: Array, first: int, last: int, lanes: tuple[int, ...]) -> int:
    words, counts = len(lanes), spread(np.uint64(0), EIGHT)
    for offset in range(first * words, last * words, 8):
        counts = add(counts, bit_counts(load(rows, offset, EIGHT)))
    return lane_sum(counts)


@inlined
def _block_total(sets: BitSets, neighbours: Array, local: int, block: int, ceiling: int) -> int:
    first, sources = sets.blocks[block, 0], sets.blocks[block, 1]
    n, last, lanes = len(neighbours), first + sources, sets.lanes
    before = after = sets.near[uint32(local), block]
    pairs = sources * (sources + 2 * (n - last))
    total = missing = pairs - sources
    for radius in range(1, n + 1):
        still_missing = (
            pairs - _count(after, first, last, lanes) - (2 * _count(after, last, n, lanes) if last < n else 0)
        )
        total += still_missing
        if still_missing == 0 or total > ceiling:
            return total
        if radius > 1 and still_missing >= missing and _count(after, 0, n, lanes) <= _count(before, 0, n, lanes):
            break
        before, after, missing = after, sets.reach[radius & 1], still_missing
        _grow(neighbours, before, after, lanes)
    return _SPLIT


@inner
def hop_change(sets: BitSets, trial: Trial, edit: Array, part: Part) -> int:
    """`trial` holds the edit, and the sets are left without it."""
    total, ceiling = 0, min(part.total + part.most, _SPLIT - 1)
    flip_links(sets, part.local, edit)
    for block in range(len(sets.blocks)):
        if total <= ceiling:
            total += _block_total(sets, trial.neighbours[uint32(part.local)], part.local, block, ceiling - total)
    flip_links(sets, part.local, edit)
    return total - part.total if total <= ceiling else DISCONNECTED
