"""A thread's own copy of a window's topologies, on which it tries edits. Each link's cost lies beside its slot."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import aligned_zeros
from gpusa.graphs.sources import FAR
from gpusa.graphs.topology import NONE, slot_of
from gpusa.search.problem import NO_PATH, Problem, entry_of

_SCREEN_LINK_BITS = 13  # for the dearest link, which leaves room for paths eight times as long


class Trial(NamedTuple):
    neighbours: Array  # (window, n, width), padded to a multiple of four slots, since the scorers take four at a time
    cost: Array  # int32; NO_PATH in an empty slot
    coarse_cost: Array  # the same in 16 bits
    shift: int  # bits that those have dropped


def coarse_shift(problem: Problem) -> int:
    return (
        0 if problem.far == FAR or problem.sampled else max(0, int(problem.cost.max()).bit_length() - _SCREEN_LINK_BITS)
    )


def new_trial(problem: Problem, window: int, shift: int) -> Trial:
    shape = (window, problem.satellites, -(-problem.width // 4) * 4)
    return Trial(aligned_zeros(shape, np.int32), aligned_zeros(shape, np.int32), aligned_zeros(shape, np.uint16), shift)


@inlined
def _put(trial: Trial, local: int, here: int, slot: int, other: int, cost: int) -> None:
    place = uint32(local), uint32(here), uint32(slot)
    trial.neighbours[place], trial.cost[place] = other, cost
    trial.coarse_cost[place] = FAR if other == here else min(cost >> trial.shift, FAR)


@inner
def load_trial(trial: Trial, local: int, problem: Problem, at: int, neighbours: Array) -> None:
    """Slice `at` takes the place `local` of the window."""
    for here in range(len(neighbours)):
        for slot in range(trial.neighbours.shape[2]):
            other = int64(neighbours[here, slot]) if slot < neighbours.shape[1] else here
            cost = NO_PATH if other == here else int64(problem.cost[entry_of(problem.sight, at, here, other)])
            _put(trial, local, here, slot, other, cost)


@inner
def exchange_links(
    trial: Trial, local: int, sight: Array, costs: Array, at: int, edit: Array, going: int, coming: int
) -> None:
    """Makes the edit or takes it back: `going` and `coming` are the places of its two halves."""
    neighbours = trial.neighbours[uint32(local)]
    for place in (going, going + 2):
        a, b = int64(edit[place]), int64(edit[place + 1])
        if a != NONE:
            _put(trial, local, a, slot_of(neighbours, a, b), a, NO_PATH)
            _put(trial, local, b, slot_of(neighbours, b, a), b, NO_PATH)
    for place in (coming, coming + 2):
        a, b = int64(edit[place]), int64(edit[place + 1])
        if a != NONE:
            cost = int64(costs[entry_of(sight, at, a, b)])
            _put(trial, local, a, slot_of(neighbours, a, a), b, cost)
            _put(trial, local, b, slot_of(neighbours, b, b), a, cost)


class Part(NamedTuple):
    """Which part of an edit's score is asked for."""

    at: int  # the slice
    local: int  # its place in the window
    row: int  # and among the tables that the threads share
    block: int
    total: int  # of the slice, without the edit
    most: int  # where the change is above this, any number above will do
