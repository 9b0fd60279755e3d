"""The annealing chains. Each works on one copy of the plan: on all its slices where those are tied together, and
otherwise on one.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.references import by_reference
from gpusa.graphs.topology import no_edits
from gpusa.search.constraints import Topology
from gpusa.search.problem import UNLIMITED, Problem, are_visible

RUNNING, REACHED, STUCK = range(3)
NO_BEST = NEVER = 2**62
STRICT = 2**56  # as a penalty: no edit may add to the excess, and any edit that lessens it is taken

SLICE_STATE = np.dtype(
    [
        ("total", np.int64),
        ("links", np.int64),
        ("changes", np.int64),  # new links beyond the number lost from view, which is what the cap counts
        ("cap_price", np.int64),  # what the cap adds to the price of a new link here
    ]
)
CHAIN_STATE = np.dtype(
    [
        ("copy", np.int64),
        ("first", np.int64),  # its first slice
        ("last", np.int64),  # and the slice after its last
        ("seed", np.uint64),
        ("steps", np.int64),  # also the place in its random stream
        ("accepted", np.int64),
        ("status", np.int64),
        ("total", np.int64),  # of all its slices
        ("target", np.int64),  # the chain stops once that is this low
        ("energy", np.int64),  # measured from the start's
        ("best_energy", np.int64),  # without excess; NO_BEST until there is such a plan
        ("excess", np.int64),  # changes over the cap
        # Of the lap.
        ("start", np.int64),  # the steps at which it began
        ("stop", np.int64),  # and at which it ends
        ("temperature", np.float64),  # at its start
        ("log_cooling", np.float64),  # of the factor on the temperature at each step
        # Of the round.
        ("dealt", np.int64),  # steps
        ("passed", np.int64),  # edits
        ("taken", np.int64),  # of those, until the commit has shown that they can stay
        ("lost", np.int64),  # because others came in the same round
    ]
)
PACE = np.dtype(
    [
        ("rounds", np.int64),  # so far
        ("wanted", np.float64),  # steps of a chain in the next round
        ("width", np.int64),  # and in this one, at most
    ]
)


@by_reference
class Chains(NamedTuple):
    """Those on the same slices stand together, in the order of their copies."""

    neighbours: Array  # (copies, slices, n, width): the adjacency tensor
    best: Array  # likewise: in each chain's slices, the best that it has seen
    slices: Array  # (copies, slices) of SLICE_STATE
    stuck_at: Array  # (copies, slices): the first step that found no move there since the last change, or NEVER
    state: Array  # (chains,) of CHAIN_STATE
    pace: Array  # (1,) of PACE


@by_reference
class Lap(NamedTuple):
    """What holds for all rounds until the chains next meet."""

    mix: Array  # the kinds of move to draw from
    one_by_one: bool = False  # as in the paper: a chain takes the first edit that passes, and forgets those after it
    takes: bool = True  # otherwise the lap is a single round, whose edits are only scored
    given: Array = no_edits(0)  # if there are any, these are the steps' edits
    lost_share: float = 0.0  # of the edits that pass, those that may be lost because they came in one round
    refund: int = 0  # 256ths of the cap's price, for a link that is lost from view, since the cap lets it be replaced
    penalty: int = STRICT  # for each change over the cap
    least_gain: int = 0  # what an edit must gain in each slice, beyond the Metropolis rule
    adoption: int = 0  # of 256 steps, those that take a link from another topology
    adopts_in_time: bool = False  # that may be the one of the slice before or after
    other_copies: Array = np.zeros((0, 0, 0, 0), np.int32)  # or else it is one of these, which are as `neighbours`
    whole_spans: int = 0  # of 256 ends of spans, those that go as far as they can
    whole_adoptions: int = 0  # the same where the edit adopts a link
    reach: float = 0.0  # the mean number of slices by which the others go beyond the focus
    farthest: int = 0  # slices; no end goes farther beyond the focus
    most_sweeps: int = UNLIMITED  # through the blocks; over a longer span, an edit's change is estimated
    leeway: float = 0.0  # in temperatures


def _changes(problem: Problem, plan: Array) -> Array:
    """For each slice; 0 for a first slice that has none before it."""
    own, changes = np.arange(problem.satellites)[:, None], np.zeros(len(plan), np.int64)
    for at in range(0 if len(problem.before) else 1, len(plan)):
        now, before = plan[at], plan[at - 1] if at else problem.before[-1]
        new = np.count_nonzero((now > own) & (now[:, :, None] != before[:, None, :]).all(axis=2))
        lost = np.count_nonzero((before > own) & ~are_visible(problem, at, own, before)) if at else problem.lost_before
        changes[at] = new - lost
    return changes


def chain_states(ranges: Array, seeds: Array) -> Array:
    """A chain for each of the (ranges, 2) of slices, and for each copy. `seeds` is (slices, copies)."""
    state = np.zeros((len(ranges), seeds.shape[1]), CHAIN_STATE)
    state["copy"], state["first"], state["last"] = np.arange(seeds.shape[1]), ranges[:, :1], ranges[:, 1:]
    state["seed"], state["target"] = seeds[ranges[:, 0]], -1
    return state.ravel()


def new_chains(problem: Problem, plan: Array, seeds: Array, frozen: int = 0) -> Chains:
    """On copies of a (slices, n, width) plan, apart from so many slices at its end. Their totals are not known yet."""
    copies, free = seeds.shape[1], len(plan) - frozen
    slices = np.zeros((copies, len(plan)), SLICE_STATE)
    slices["links"] = np.count_nonzero(plan > np.arange(problem.satellites)[:, None], axis=(1, 2))
    slices["changes"] = _changes(problem, plan) if problem.limits_changes else 0
    as_one = problem.static or problem.ties_slices
    state = chain_states(np.array([[0, free]]) if as_one else np.arange(free)[:, None] + (0, 1), seeds)
    if excess := (slices["changes"][0] - problem.max_changes).clip(0).sum():
        state["excess"], state["best_energy"] = excess, NO_BEST
    pace = np.zeros(1, PACE)
    pace["wanted"] = problem.satellites * (1 if problem.static else state["last"][0])  # a guess, soon corrected
    neighbours = np.repeat(plan[None], copies, axis=0)
    return Chains(neighbours, neighbours.copy(), slices, np.full(slices.shape, NEVER), state, pace)


@inlined
def topology_at(chains: Chains, copy: int, at: int) -> Topology:
    """Not for a `compiled` caller, which would release a reference to the array that was never taken."""
    return Topology(at, chains.neighbours[uint32(copy), uint32(at)], chains.slices[uint32(copy), uint32(at)].links)


@inlined
def exists(problem: Problem, at: int) -> bool:
    return -len(problem.before) <= at < len(problem.sight)


@inlined
def known_topology(problem: Problem, chains: Chains, copy: int, at: int) -> Topology:
    """For any slice that exists. The links of one before the first are not counted."""
    if at < 0:
        return Topology(at, problem.before[len(problem.before) + at], 0)
    return topology_at(chains, copy, at)
