"""What passes between the search and a backend: a round's edits to score, and the changes to commit.

A backend keeps its own copy of the adjacency tensor, whose *row* r is slice r % slices of copy r // slices.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import inner
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.references import by_reference
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.chains import Chains, Lap
from gpusa.search.problem import DISCONNECTED, Problem

REJECTED, OPEN = DISCONNECTED, DISCONNECTED + 1  # outcomes; any other is the change of an edit that has passed
WIDEST_ROUND = 2**17  # steps of all chains, unless there are more chains than that
Allocate = Callable[[tuple[int, ...], Any], Array]

PROPOSAL = np.dtype(
    [
        ("copy", np.int32),
        ("begin", np.int32),  # the first slice of the edit's span
        ("end", np.int32),  # and the slice after the last; a step that found no edit has an empty span
        ("focus", np.int32),  # the slice in which it was proposed
        ("first_block", np.int32),
        ("must_gain", np.int32),  # in the first block, for whose sake the edit was proposed
        ("sweeps", np.int32),  # the slices of the span in which each block is scored
        ("allowance", np.int64),  # the most by which the sum of the totals may rise
        ("leeway", np.int64),  # by which exact parts may exceed their share of that
        ("rise", np.int64),  # what the Metropolis rule allows, of which the edit's link changes must also be paid
        ("terminals", np.uint32),  # a byte for each end that comes, where terminals are numbered
        ("freed", np.uint32),  # and for each end that has gone
    ],
    align=True,
)


@by_reference
class Batch(NamedTuple):
    """Chain c has the places from c × the round's width on."""

    edits: Array  # (places, EDIT_SIZE)
    proposals: Array  # (places,) of PROPOSAL
    outcomes: Array  # (places,) OPEN until the backend has scored the edit
    taken: Array  # from each chain's first place on: the places of the edits that it has taken, in their order


@by_reference
class Mirror(NamedTuple):
    """What the backend holds, and what it has yet to commit."""

    neighbours: Array  # (rows, n, width)
    totals: Array  # (rows,) which a commit brings up to date
    stale: Array  # the rows that may differ from the chains'
    stale_count: Array  # (1,)
    is_stale: Array  # (rows,)
    relinked: Array  # (rows, n): for a stale row, the satellites whose links differ
    relinked_count: Array  # (rows,)
    busy: Array  # (rows, n): marks the satellites of the edits that `select` has taken so far


class Search(NamedTuple):
    """All that a lap's rounds work on."""

    problem: Problem
    chains: Chains
    lap: Lap
    batch: Batch
    mirror: Mirror


def new_batch(places: int, allocate: Allocate = aligned_zeros) -> Batch:
    """A device gives `allocate` for memory that it can copy quickly."""
    shared = allocate((places, EDIT_SIZE), np.int32), allocate((places,), PROPOSAL), allocate((places,), np.int64)
    return Batch(*shared, np.zeros(places, np.int32))


def widest(chains: int) -> int:
    """Steps of one chain in a round."""
    return max(1, WIDEST_ROUND // chains)


def places_needed(chains: Chains) -> int:
    """For any round of the lap."""
    state = chains.state
    return len(state) * min(widest(len(state)), max(1, int((state["stop"] - state["steps"]).max())))


def new_mirror(chains: Chains) -> Mirror:
    """Of a backend that holds nothing yet."""
    copies, slices, n, width = chains.neighbours.shape
    rows = copies * slices
    return Mirror(
        neighbours=np.full((rows, n, width), NONE, np.int32),
        totals=np.zeros(rows, np.int64),
        stale=np.zeros(rows, np.int32),
        stale_count=np.zeros(1, np.int64),
        is_stale=np.zeros(rows, bool),
        relinked=np.zeros((rows, n), np.uint16),
        relinked_count=np.zeros(rows, np.int32),
        busy=np.zeros((rows, n), bool),
    )


@inner
def find_relinked(chains: Chains, mirror: Mirror, row: int) -> int:
    """Bring the mirror's row up to date, list the satellites that this changes, and return their number."""
    slices, n, width = chains.neighbours.shape[1:]
    now, held, count = chains.neighbours[row // slices, row % slices], mirror.neighbours[row], 0
    for satellite in range(n):
        differs = 0
        for slot in range(width):
            differs |= now[uint32(satellite), uint32(slot)] ^ held[uint32(satellite), uint32(slot)]
        if differs:
            mirror.relinked[row, count], count = satellite, count + 1
            for slot in range(width):
                held[satellite, slot] = now[satellite, slot]
    mirror.relinked_count[row] = count
    return count
