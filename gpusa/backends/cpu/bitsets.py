"""Hop totals by breadth-first search from many sources at once: row v is the set of sources within k hops of v.

The total is the sum, over radii, of the pairs not yet reached. Sources come in blocks that stay in cache. Distances
are symmetric, so a block counts only its own rows, and twice those that follow them.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import EIGHT, FOUR, TWO, add, aligned_zeros, bit_counts, lane_sum, load, spread, store, union
from gpusa.compiled.team import Team, team_sum
from gpusa.search.problem import DISCONNECTED, Problem

_SPLIT = 2**51  # above any total, and yet a whole team's add up without overflow


class BitSets(NamedTuple):
    reach: Array  # (2, n + padding, words): two radii that take turns
    blocks: Array  # this thread's: (first source, sources)
    lanes: tuple[int, ...]


def new_bitsets(problem: Problem, team: Team) -> BitSets:
    n = problem.satellites
    lanes = TWO if n <= 128 else FOUR
    count = -(-n // (64 * len(lanes) * team.size)) * team.size
    fours = -(-n // 4)  # four rows are whole vectors
    edges = np.minimum(np.arange(count + 1) * fours // count * 4, n)
    turn = np.arange(count) % (2 * team.size)  # dealt back and forth, since earlier blocks count more rows
    own = np.minimum(turn, 2 * team.size - 1 - turn) == team.rank
    blocks = np.column_stack([edges[:-1], np.diff(edges)])[own]
    return BitSets(aligned_zeros((2, 4 * fours, len(lanes)), np.uint64), blocks, lanes)


@inlined
def _seed(rows: Array, neighbours: Array, first: int, sources: int) -> None:
    """Radius 1."""
    for offset in range(0, rows.size, 8):
        store(rows, offset, spread(np.uint64(0), EIGHT))
    for source in range(sources):
        word, bit, here = np.uint64(source >> 6), np.uint64(1) << np.uint64(source & 63), np.uint64(first + source)
        rows[here, word] |= bit
        for slot in range(neighbours.shape[1]):
            rows[np.uint32(neighbours[here, slot]), word] |= bit


@inlined
def _grow(neighbours: Array, before: Array, after: Array, lanes: tuple[int, ...]) -> None:
    """Widen every row by one hop. From radius 1 on, its neighbours' rows cover a row's own."""
    n, width = neighbours.shape
    words, slots = len(lanes), neighbours.flat
    for satellite in range(n):
        at = np.uint64(satellite * width)
        a, b = np.uint32(slots[at]), np.uint32(slots[at + np.uint64(1)])
        c, d = np.uint32(slots[at + np.uint64(2)]), np.uint32(slots[at + np.uint64(3)])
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
def _count(rows: Array, first: int, last: int) -> int:
    words, counts = rows.shape[1], spread(np.uint64(0), EIGHT)
    for offset in range(first * words, last * words, 8):
        counts = add(counts, bit_counts(load(rows, offset, EIGHT)))
    return lane_sum(counts)


@inlined
def _block_total(sets: BitSets, neighbours: Array, first: int, sources: int, ceiling: int) -> int:
    n, last = len(neighbours), first + sources
    before, after = sets.reach[0], sets.reach[1]
    _seed(after, neighbours, first, sources)
    pairs = sources * (sources + 2 * (n - last))
    total = missing = pairs - sources
    for radius in range(1, n + 1):
        still_missing = pairs - _count(after, first, last) - 2 * _count(after, last, n)
        total += still_missing
        if still_missing == 0 or total > ceiling:
            return total
        if radius > 1 and still_missing >= missing and _count(after, 0, n) <= _count(before, 0, n):
            break
        before, after, missing = after, before, still_missing
        _grow(neighbours, before, after, sets.lanes)
    return _SPLIT


@inlined
def hop_total(sets: BitSets, neighbours: Array, ceiling: int, team: Team) -> int:
    total = 0
    for block in range(len(sets.blocks)):
        if total <= min(ceiling, _SPLIT - 1):
            total += _block_total(sets, neighbours, sets.blocks[block, 0], sets.blocks[block, 1], ceiling - total)
    total = team_sum(team, total)
    return total if total < _SPLIT else DISCONNECTED
