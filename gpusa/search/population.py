"""What the chains on the same slices do when they meet: those that lag behind take up a leader's links."""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inner
from gpusa.graphs.topology import copy_topology
from gpusa.search.chains import NEVER, REACHED, Chains
from gpusa.search.streams import below, seek


@inner
def _follow(chains: Chains, chain: int, parent: int) -> None:
    own, theirs = chains.state[chain], chains.state[parent]
    own.total, own.energy, own.excess, own.status = theirs.total, theirs.energy, theirs.excess, theirs.status
    for at in range(own.first, min(own.last + 1, chains.slices.shape[1])):
        own_slice, their_slice = chains.slices[own.copy, at], chains.slices[theirs.copy, at]
        own_slice.changes = their_slice.changes  # those into a frozen slice belong to the chain too
        if at < own.last:
            own_slice.total, own_slice.links = their_slice.total, their_slice.links
            chains.stuck_at[own.copy, at] = NEVER
            copy_topology(chains.neighbours[own.copy, at], chains.neighbours[theirs.copy, at])


@hot
def _resample(
    chains: Chains,
    going: Array,
    pressure: float,
    penalty: float,
    lap: int,
    stream: Array,
    reach: Array,
    offspring: Array,
) -> None:
    copies = len(reach)
    for first in range(0, len(chains.state), copies):
        if not going[first // copies]:
            continue
        state = chains.state[first : first + copies]
        seek(stream, ~state[0].seed, lap)  # apart from the steps' draws
        lowest, scale, summed = math.inf, min(pressure / max(state[0].temperature, 1e-300), 1e280), 0.0
        for chain in range(copies):
            reach[chain], offspring[chain] = state[chain].energy + penalty * state[chain].excess, 0
            lowest = min(lowest, reach[chain])
        for chain in range(copies):
            summed += math.exp((lowest - reach[chain]) * scale)
            reach[chain] = summed
        offset, parent = (below(stream, 2**30) + 0.5) / 2**30, 0
        for child in range(copies):  # evenly spaced draws, which lose fewer chains to chance than independent ones
            while parent < copies - 1 and reach[parent] < (child + offset) / copies * summed:
                parent += 1
            offspring[parent] += 1
        parent = 0
        for chain in range(copies):  # a chain with any offspring keeps its own place, so no parent is overwritten
            if offspring[chain] == 0:
                while offspring[parent] < 2:
                    parent += 1
                offspring[parent] -= 1
                _follow(chains, first + chain, first + parent)


def resample(chains: Chains, going: Array, pressure: float, penalty: int, lap: int) -> None:
    """Population annealing: each chain has offspring in proportion to exp(-pressure × energy / temperature). The
    energy includes the penalty for each change over the cap. Only those `rivals` meet that are still `going`.
    """
    copies = len(chains.neighbours)
    scratch = np.empty(1, np.uint64), np.empty(copies), np.empty(copies, np.int64)
    _resample(chains, going, pressure, float(penalty), lap, *scratch)


def rivals(chains: Chains) -> Array:
    """The chains' state, with a row for those on the same slices."""
    return chains.state.reshape(-1, len(chains.neighbours))


def best_seen(chains: Chains) -> tuple[Array, Array]:
    """The plan of the best that any chain has seen, and its energy among each of the `rivals`. Reaching the target goes
    before all else.
    """
    plan, state = chains.neighbours[0].copy(), rivals(chains)
    best = state[np.arange(len(state)), np.lexsort((state["best_energy"], state["status"] != REACHED))[:, 0]]
    for copy, first, last in best[["copy", "first", "last"]].tolist():
        plan[first:last] = chains.best[copy, first:last]
    return plan, best["best_energy"]
