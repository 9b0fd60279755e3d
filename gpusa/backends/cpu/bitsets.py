"""Hop totals by breadth-first search from many sources at once: row v is the set of sources within k hops of v.

The total is the sum, over radii, of the pairs not yet reached. Sources come in blocks that stay in cache. Distances
are symmetric, so a block counts only its own rows, and twice those that follow them.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import EIGHT, FOUR, TWO, add, aligned_zeros, bit_counts, lane_sum, load, spread, store, union
from gpusa.compiled.team import Team, least_offered, team_sum
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.problem import DISCONNECTED, Problem

_SPLIT = 2**51  # above any total, and yet a whole team's add up without overflow


class BitSets(NamedTuple):
    near: Array  # (this thread's blocks, n + padding, words): radius 1, kept up to date
    reach: Array  # two more of those, which take turns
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
    near, reach = (aligned_zeros((depth, 4 * fours, len(lanes)), np.uint64) for depth in (len(blocks), 2))
    return BitSets(near, reach, blocks, lanes)


@inlined
def _flip(sets: BitSets, satellite: int, source: int) -> None:
    for block in range(len(sets.blocks)):
        lane = np.uint64(source - sets.blocks[block, 0])
        if lane < np.uint64(sets.blocks[block, 1]):
            sets.near[block, uint32(satellite), lane >> np.uint64(6)] ^= np.uint64(1) << (lane & np.uint64(63))


@inner
def begin_bitsets(sets: BitSets, neighbours: Array) -> None:
    for offset in range(0, sets.near.size, 8):
        store(sets.near, offset, spread(np.uint64(0), EIGHT))
    for satellite in range(len(neighbours)):
        _flip(sets, satellite, satellite)
        for other in neighbours[satellite]:
            if other != satellite:
                _flip(sets, satellite, other)


@inlined
def flip_links(sets: BitSets, edit: Array) -> None:
    """Makes the edit, or takes it back."""
    for end in range(EDIT_SIZE):
        if edit[end] != NONE:
            _flip(sets, edit[end], edit[end ^ 1])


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
def _block_total(sets: BitSets, neighbours: Array, block: int, ceiling: int) -> int:
    first, sources = sets.blocks[block, 0], sets.blocks[block, 1]
    n, last, lanes = len(neighbours), first + sources, sets.lanes
    before = after = sets.near[block]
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


@inlined
def _outdated(scouts: Team | None, step: int) -> bool:
    if scouts is None:
        return False
    return least_offered(scouts, step) < step


@inlined
def _own_total(sets: BitSets, neighbours: Array, ceiling: int, scouts: Team | None, step: int) -> int:
    """Of this thread's blocks. A scout gives up once another has offered an earlier step."""
    total = 0
    for block in range(len(sets.blocks)):
        if _outdated(scouts, step):
            return _SPLIT
        if total <= min(ceiling, _SPLIT - 1):
            total += _block_total(sets, neighbours, block, ceiling - total)
    return total


@inlined
def hop_total(sets: BitSets, neighbours: Array, edit: Array, ceiling: int, team: Team) -> int:
    flip_links(sets, edit)
    total = team_sum(team, _own_total(sets, neighbours, ceiling, None, 0))
    return total if total < _SPLIT else DISCONNECTED


@inlined
def scouted_total(sets: BitSets, neighbours: Array, edit: Array, ceiling: int, scouts: Team, step: int) -> int:
    """Leaves the sets as they were."""
    flip_links(sets, edit)
    total = _own_total(sets, neighbours, ceiling, scouts, step)
    flip_links(sets, edit)
    return total if total < _SPLIT else DISCONNECTED
