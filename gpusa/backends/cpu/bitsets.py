"""Hop totals by breadth-first search from many sources at once: row v is the set of sources within k hops of v.

The total is the sum, over radii, of the pairs not yet reached. Sources come in blocks that stay in cache. Distances
are symmetric, so a block counts only its own rows, and twice those that follow them.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.backends.cpu.trial import Links, Part
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import EIGHT, FOUR, TWO, add, aligned_zeros, bit_counts, lane_sum, load, spread, store, union
from gpusa.compiled.references import by_reference
from gpusa.graphs.topology import EDIT_SIZE, NONE, copy_topology
from gpusa.search.problem import DISCONNECTED

_SPLIT = 2**51  # above any total, and yet all blocks' add up without overflow


@by_reference
class BitSets(NamedTuple):
    known: Array  # shared: (rows, blocks, n + padding, words), radius 1 of each topology
    near: Array  # (blocks, ...) the same for the trial
    reach: Array  # two more blocks, which take turns
    blocks: Array  # (first source, sources)
    lanes: tuple[int, ...]


def known_sets(n: int, rows: int) -> Array:
    words = len(TWO if n <= 128 else FOUR)
    return aligned_zeros((rows, -(-n // (64 * words)), -(-n // 4) * 4, words), np.uint64)  # four rows are whole vectors


def new_bitsets(known: Array, n: int) -> BitSets:
    _, count, padded, words = known.shape
    edges = np.minimum(np.arange(count + 1) * (padded // 4) // count * 4, n)
    near, reach = (aligned_zeros((depth, padded, words), np.uint64) for depth in (count, 2))
    return BitSets(known, near, reach, np.column_stack([edges[:-1], np.diff(edges)]), (0,) * words)


@inlined
def _flip(sets: BitSets, near: Array, satellite: int, source: int) -> None:
    for block in range(len(sets.blocks)):
        lane = np.uint64(source - sets.blocks[block, 0])
        if lane < np.uint64(sets.blocks[block, 1]):
            near[block, uint32(satellite), lane >> np.uint64(6)] ^= np.uint64(1) << (lane & np.uint64(63))


@inlined
def load_sets(sets: BitSets, row: int) -> None:
    copy_topology(sets.near, sets.known[row])


@inlined
def _flip_links(sets: BitSets, edit: Array) -> None:
    """Makes the edit, or takes it back."""
    for end in range(EDIT_SIZE):
        if edit[end] != NONE:
            _flip(sets, sets.near, edit[end], edit[end ^ 1])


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
def _block_total(sets: BitSets, near: Array, neighbours: Array, block: int, ceiling: int) -> int:
    first, sources = sets.blocks[block, 0], sets.blocks[block, 1]
    n, last, lanes = len(neighbours), first + sources, sets.lanes
    before = after = near[block]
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
def _total(sets: BitSets, near: Array, neighbours: Array, most: int) -> int:
    """DISCONNECTED if it is above `most`."""
    total, ceiling = 0, min(most, _SPLIT - 1)
    for block in range(len(sets.blocks)):
        if total <= ceiling:
            total += _block_total(sets, near, neighbours, block, ceiling - total)
    return total if total <= ceiling else DISCONNECTED


@inlined
def hop_change(sets: BitSets, trial: Links, edit: Array, part: Part) -> int:
    """`trial` holds the edit, and the sets are left without it."""
    _flip_links(sets, edit)
    total = _total(sets, sets.near, trial.neighbours[0], part.total + part.most)
    _flip_links(sets, edit)
    return DISCONNECTED if total == DISCONNECTED else total - part.total


@inlined
def commit_sets(sets: BitSets, links: Links, row: int, relinked: Array) -> int:
    """Returns the row's total."""
    near, neighbours = sets.known[row], links.neighbours[row]
    for satellite in relinked:
        for block in range(len(near)):
            for word in range(near.shape[2]):
                near[block, satellite, word] = 0
        _flip(sets, near, satellite, int64(satellite))
        for other in neighbours[satellite]:
            if other != satellite:
                _flip(sets, near, satellite, other)
    return _total(sets, near, neighbours, _SPLIT)
