"""Topologies with each link's cost beside its slot. All threads share those of the mirror's rows, and each has a
*trial*: a copy of one row, on which it tries edits.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import FOUR, aligned_zeros, load, store
from gpusa.compiled.references import by_reference
from gpusa.graphs.sources import FAR
from gpusa.graphs.topology import EDIT_SIZE, IN, NONE, OUT, copy_topology, link_at, slot_of
from gpusa.search.problem import NO_PATH, Problem, entry_of

_SCREEN_LINK_BITS = 13  # for the dearest link, which leaves room for paths eight times as long


@by_reference
class Links(NamedTuple):
    neighbours: Array  # (rows, n, width), padded to a multiple of four slots, since the scorers take four at a time
    cost: Array  # int32; NO_PATH in an empty slot
    coarse_cost: Array  # the same in 16 bits
    shift: int  # bits that those have dropped


def coarse_shift(problem: Problem) -> int:
    return (
        0 if problem.far == FAR or problem.sampled else max(0, int(problem.cost.max()).bit_length() - _SCREEN_LINK_BITS)
    )


def new_links(problem: Problem, rows: int, shift: int) -> Links:
    shape = (rows, problem.satellites, -(-problem.width // 4) * 4)
    return Links(aligned_zeros(shape, np.int32), aligned_zeros(shape, np.int32), aligned_zeros(shape, np.uint16), shift)


@inlined
def _put(links: Links, row: int, here: int, slot: int, other: int, cost: int) -> None:
    place = uint32(row), uint32(here), uint32(slot)
    links.neighbours[place], links.cost[place] = other, cost
    links.coarse_cost[place] = FAR if other == here else min(cost >> links.shift, FAR)


@inner
def relink(links: Links, row: int, problem: Problem, neighbours: Array, satellites: Array) -> None:
    """Those satellites of the row get their links from `neighbours`."""
    at = row % len(problem.sight)
    for satellite in satellites:
        here = int64(satellite)
        for slot in range(links.neighbours.shape[2]):
            other = int64(neighbours[here, slot]) if slot < neighbours.shape[1] else here
            cost = NO_PATH if other == here else int64(problem.cost[entry_of(problem, at, here, other)])
            _put(links, row, here, slot, other, cost)


@inner
def copy_row(trial: Links, links: Links, row: int) -> None:
    copy_topology(trial.neighbours[0], links.neighbours[row])
    copy_topology(trial.cost[0], links.cost[row])
    copy_topology(trial.coarse_cost[0], links.coarse_cost[row])


@inlined
def try_edit(trial: Links, problem: Problem, at: int, edit: Array) -> None:
    neighbours = trial.neighbours[0]
    for place in OUT:
        a, b = link_at(edit, place)
        if a != NONE:
            _put(trial, 0, a, slot_of(neighbours, a, b), a, NO_PATH)
            _put(trial, 0, b, slot_of(neighbours, b, a), b, NO_PATH)
    for place in IN:
        a, b = link_at(edit, place)
        if a != NONE:
            cost = int64(problem.cost[entry_of(problem, at, a, b)])
            _put(trial, 0, a, slot_of(neighbours, a, a), b, cost)
            _put(trial, 0, b, slot_of(neighbours, b, b), a, cost)


@inlined
def forget_edit(trial: Links, links: Links, row: int, edit: Array) -> None:
    n, width = trial.neighbours.shape[1:]
    for end in range(EDIT_SIZE):
        here = max(edit[end], 0)  # putting satellite 0 back does no harm, and saves a branch
        for slot in range(0, width, 4):
            own, shared = here * width + slot, (row * n + here) * width + slot
            store(trial.neighbours, own, load(links.neighbours, shared, FOUR))
            store(trial.cost, own, load(links.cost, shared, FOUR))
            store(trial.coarse_cost, own, load(links.coarse_cost, shared, FOUR))


class Part(NamedTuple):
    """Which part of an edit's score is asked for."""

    at: int  # the slice
    row: int
    block: int
    total: int  # of the row, without the edit
    most: int  # where the change is above this, any number above will do
