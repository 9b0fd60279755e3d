"""Hop totals by breadth-first search from all sources at once: row v is the set of satellites within k hops of v."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import EIGHT, TWO, add, aligned_zeros, bit_counts, lane_sum, load, spread, store, union
from gpusa.compiled.team import Team, team_sum
from gpusa.search.problem import DISCONNECTED, Problem


class BitSets(NamedTuple):
    reach: Array  # (3, this thread's blocks, n + padding, words): radius 0, and two that take turns
    lanes: tuple[int, ...]


def new_bitsets(problem: Problem, team: Team) -> BitSets:
    n = problem.satellites
    lanes = TWO if n <= 128 else EIGHT
    sources = np.array_split(np.arange(n), team.size)[team.rank]
    block, bit = np.divmod(np.arange(len(sources)), 64 * len(lanes))
    reach = aligned_zeros((3, -(-len(sources) // (64 * len(lanes))), -(-n // 4) * 4, len(lanes)), np.uint64)
    reach[0, block, sources, bit // 64] = np.uint64(1) << (bit % 64).astype(np.uint64)
    return BitSets(reach, lanes)


@inlined
def _grow(neighbours: Array, before: Array, after: Array, lanes: tuple[int, ...], first: bool) -> int:
    """Widen every row by one hop, and count the bits. From radius 1 on, its neighbours' rows cover a row's own."""
    n, width = neighbours.shape
    words = len(lanes)
    slots = neighbours.flat
    counts = spread(np.uint64(0), EIGHT)
    for satellite in range(n):
        at = np.uint64(satellite * width)
        row = union(
            union(load(before, slots[at] * words, lanes), load(before, slots[at + np.uint64(1)] * words, lanes)),
            union(
                load(before, slots[at + np.uint64(2)] * words, lanes),
                load(before, slots[at + np.uint64(3)] * words, lanes),
            ),
        )
        if width > 4:
            for slot in range(4, width):
                row = union(row, load(before, neighbours[satellite, slot] * words, lanes))
        if first:
            row = union(row, load(before, satellite * words, lanes))
        store(after, satellite * words, row)
        if words == 8 and not first:
            counts = add(counts, bit_counts(load(after, satellite * words, EIGHT)))
    if words < 8 or first:
        for offset in range(0, after.size, 8):
            counts = add(counts, bit_counts(load(after, offset, EIGHT)))
    return lane_sum(counts)


@inlined
def hop_total(sets: BitSets, neighbours: Array, ceiling: int, team: Team) -> int:
    """The total is the sum, over radii, of the pairs not yet reached; so each partial sum is a lower bound."""
    n = len(neighbours)
    reach = sets.reach
    reached = 0
    for block in range(reach.shape[1]):
        reached += _grow(neighbours, reach[0, block], reach[1, block], sets.lanes, True)
    missing = n * n - team_sum(team, reached)
    total, current = n * (n - 1) + missing, 1
    while missing and total <= ceiling:
        reached = 0
        for block in range(reach.shape[1]):
            reached += _grow(neighbours, reach[current, block], reach[3 - current, block], sets.lanes, False)
        still_missing = n * n - team_sum(team, reached)
        if still_missing >= missing:
            return DISCONNECTED
        missing, current = still_missing, 3 - current
        total += missing
    return total
