"""A batch of annealing chains. Each works on a window of slices, in one copy of the plan."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import aligned_zeros
from gpusa.graphs.topology import EDIT_SIZE
from gpusa.search.constraints import Topology
from gpusa.search.problem import Problem, are_visible

RUNNING, REACHED, STUCK = range(3)
NO_BEST = 2**62
STRICT = 2**56  # as a penalty: no edit may add to the excess, and any edit that lessens it is taken

# Both are padded to whole cache lines, so that threads on neighbouring chains do not disturb each other.
SLICE_STATE = np.dtype(
    [
        ("total", np.int64),
        ("links", np.int64),
        ("changes", np.int64),  # new links beyond the number lost from view, which is what the cap counts
        ("cap_price", np.int64),  # what the cap adds to the price of a new link here
        ("padding", "S32"),
    ]
)
CHAIN_STATE = np.dtype(
    [
        ("copy", np.int64),
        ("first", np.int64),  # the window's first slice
        ("last", np.int64),  # and the slice after its last
        ("seed", np.uint64),
        ("steps", np.int64),  # also the place in its random stream
        ("stop", np.int64),  # the steps at which the round ends
        ("accepted", np.int64),
        ("status", np.int64),
        ("temperature", np.float64),
        ("total", np.int64),  # of the whole window
        ("target", np.int64),  # the chain stops once that is this low
        ("energy", np.int64),  # since the window was dealt
        ("best_energy", np.int64),  # of the best window without excess; NO_BEST until there is one
        ("excess", np.int64),  # changes over the cap, into its slices and the frozen ones around them
        # The pending edit.
        ("begin", np.int64),
        ("end", np.int64),
        ("focus", np.int64),
        ("first_block", np.int64),
        ("allowance", np.int64),
        ("patience", np.int64),
        ("kind", np.int64),
        ("terminals", np.int64),  # a byte for each end that comes, where terminals are numbered
        ("padding", "S16"),
    ]
)


class Chains(NamedTuple):
    """The chains of one window stand together, in the order of their copies."""

    neighbours: Array  # (copies, slices, n, width): the adjacency tensor
    best: Array  # likewise: in each chain's window, the best that it has seen
    earlier: Array  # likewise: as the round began. It is all that a chain reads outside its window.
    slices: Array  # (copies, slices) of SLICE_STATE
    state: Array  # (chains,) of CHAIN_STATE
    streams: Array  # (chains, 8) uint64: where each chain's random stream stands, on a cache line of its own
    edits: Array  # (chains, 2 × EDIT_SIZE): the pending ones, likewise


class Round(NamedTuple):
    """What holds for all chains until they next meet."""

    mix: Array  # the kinds of move to draw from
    cooling: float = 1.0  # the factor on the temperature at each step
    refund: int = 0  # 256ths of the cap's price, for a link that is lost from view, since the cap lets it be replaced
    penalty: int = STRICT  # for each change over the cap
    toll: int = 0  # what an edit must gain in each slice, beyond the Metropolis rule
    dwell: int = 1  # so many steps share their focus and first block, whose distances then stay in the cache
    adoption: int = 0  # of 256 steps, those that take a link from another topology
    whole_spans: int = 0  # of 256 ends of spans, those that go as far as they can
    whole_adoptions: int = 0  # the same where the edit adopts a link
    reach: float = 0.0  # the mean number of slices by which the others go beyond the focus
    patience: float = 0.0  # in temperatures


def _changes(problem: Problem, plan: Array) -> Array:
    """For each slice; 0 for a first slice that has none before it."""
    own, changes = np.arange(problem.satellites)[:, None], np.zeros(len(plan), np.int64)
    for at in range(0 if len(problem.before) else 1, len(plan)):
        now, before = plan[at], plan[at - 1] if at else problem.before[-1]
        new = np.count_nonzero((now > own) & (now[:, :, None] != before[:, None, :]).all(axis=2))
        lost = np.count_nonzero((before > own) & ~are_visible(problem, at, own, before)) if at else problem.lost_before
        changes[at] = new - lost
    return changes


def new_chains(problem: Problem, plan: Array, totals: Array, copies: int) -> Chains:
    """Copies of a (slices, n, width) plan with these totals, and no chains on them yet."""
    neighbours, slices = np.repeat(plan[None], copies, axis=0), aligned_zeros((copies, len(plan)), SLICE_STATE)
    slices["total"] = totals
    slices["links"] = np.count_nonzero(plan > np.arange(problem.satellites)[:, None], axis=(1, 2))
    slices["changes"] = _changes(problem, plan) if problem.limits_changes else 0
    return with_state(neighbours, neighbours.copy(), slices, np.zeros(0, CHAIN_STATE))


def with_state(neighbours: Array, best: Array, slices: Array, state: Array) -> Chains:
    own = aligned_zeros(state.shape, CHAIN_STATE)
    own[:] = state
    streams, edits = aligned_zeros((len(state), 8), np.uint64), aligned_zeros((len(state), 2 * EDIT_SIZE), np.int32)
    return Chains(neighbours, best, neighbours.copy(), slices, own, streams, edits)


def private_copy(chains: Chains) -> Chains:
    return Chains(*(each if each is chains.earlier else each.copy() for each in chains))


def on_windows(problem: Problem, chains: Chains, windows: Array, seeds: Array) -> Chains:
    """A chain for each of the (windows, 2) and each copy. `seeds` is (slices, copies)."""
    copies = len(chains.neighbours)
    state = np.zeros((len(windows), copies), CHAIN_STATE)
    state["copy"], state["first"], state["last"] = np.arange(copies), windows[:, :1], windows[:, 1:]
    state["seed"], state["target"] = seeds[windows[:, 0]], -1
    # Every slice's excess counts in some window, a frozen one's too, or a plan over the cap could pass for the best.
    over = (chains.slices["changes"] - problem.max_changes).clip(0)
    for own, (first, last), counted in zip(state, windows, np.split(over, windows[:-1, 1] + 1, axis=1), strict=True):
        own["total"] = chains.slices["total"][:, first:last].sum(axis=1)
        own["excess"] = counted.sum(axis=1)
    state["best_energy"][state["excess"] > 0] = NO_BEST
    return with_state(chains.neighbours, chains.neighbours.copy(), chains.slices, state.ravel())


@inlined
def topology_at(chains: Chains, chain: int, at: int) -> Topology:
    """For a slice in the chain's window."""
    copy = uint32(chains.state[chain].copy)
    return Topology(at, chains.neighbours[copy, uint32(at)], chains.slices[copy, uint32(at)].links)


@inlined
def exists(problem: Problem, at: int) -> bool:
    return -len(problem.before) <= at < len(problem.sight)


@inlined
def known_topology(problem: Problem, chains: Chains, chain: int, at: int) -> Topology:
    """For any slice that exists, as the chain knows it. Its links are not counted."""
    state = chains.state[chain]
    if at < 0:
        return Topology(at, problem.before[len(problem.before) + at], 0)
    tensor = chains.neighbours if state.first <= at < state.last else chains.earlier
    return Topology(at, tensor[uint32(state.copy), uint32(at)], 0)
