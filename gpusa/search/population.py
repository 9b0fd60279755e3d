"""What the chains of one window do when they meet: those that lag behind take up a leader's links."""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inner
from gpusa.graphs.topology import copy_topology
from gpusa.search.chains import REACHED, Chains
from gpusa.search.streams import below


@inner
def _follow(chains: Chains, chain: int, parent: int) -> None:
    own, theirs = chains.state[chain], chains.state[parent]
    own.total, own.energy, own.excess, own.status = theirs.total, theirs.energy, theirs.excess, theirs.status
    for at in range(own.first, min(own.last + 1, chains.slices.shape[1])):
        own_slice, their_slice = chains.slices[own.copy, at], chains.slices[theirs.copy, at]
        own_slice.changes = their_slice.changes  # those of the slice after the window belong to it too
        if at < own.last:
            own_slice.total, own_slice.links = their_slice.total, their_slice.links
            copy_topology(chains.neighbours[own.copy, at], chains.neighbours[theirs.copy, at])


@hot
def _resample(chains: Chains, pressure: float, stream: Array, reach: Array, offspring: Array) -> None:
    copies = len(reach)
    for first in range(0, len(chains.state), copies):
        state = chains.state[first : first + copies]
        lowest, scale, summed = state[0].energy, min(pressure / max(state[0].temperature, 1e-300), 1e300), 0.0
        for chain in range(copies):
            lowest, offspring[chain] = min(lowest, state[chain].energy), 0
        for chain in range(copies):
            summed += math.exp((lowest - state[chain].energy) * scale)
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


def resample(chains: Chains, pressure: float, stream: Array) -> None:
    """Population annealing: each chain has offspring in proportion to exp(-pressure × energy / temperature)."""
    copies = len(chains.neighbours)
    _resample(chains, pressure, stream, np.empty(copies), np.empty(copies, np.int64))


def by_window(chains: Chains) -> Array:
    """The chains' state as (windows, copies)."""
    return chains.state.reshape(-1, len(chains.neighbours))


@hot
def _follow_all(chains: Chains, leaders: Array) -> None:
    copies = len(chains.neighbours)
    for chain in range(len(chains.state)):
        _follow(chains, chain, chain - chain % copies + leaders[chain // copies])


def follow_leaders(chains: Chains) -> int:
    """Give every copy each window's lowest chain, so that windows can be dealt anew. Returns their summed energy."""
    state = by_window(chains)
    if state.shape[1] > 1:
        _follow_all(chains, np.lexsort((state["energy"], state["excess"]))[:, 0].copy())
    return int(state["energy"][:, 0].sum())


def best_seen(chains: Chains) -> tuple[Array, int]:
    """The plan of each window's best, and its energy. A chain that reached its target goes before any other."""
    plan, state = chains.neighbours[0].copy(), by_window(chains)
    best = state[np.arange(len(state)), np.lexsort((state["best_energy"], state["status"] != REACHED))[:, 0]]
    for copy, first, last in best[["copy", "first", "last"]].tolist():
        plan[first:last] = chains.best[copy, first:last]
    return plan, sum(best["best_energy"].tolist())
