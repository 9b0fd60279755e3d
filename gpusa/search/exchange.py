"""Exchange between chains, which turns the batch's width into quality.

Chains that lag behind take up a leader's topology (population annealing). The chains are then much alike, so an edit
that helped one is likely to help the rest: each round's finds are offered to all in the next.
"""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.search.chains import FINDS, Chains
from gpusa.search.streams import below
from gpusa.search.topology import copy_topology


def collect_finds(chains: Chains) -> Array:
    finds = chains.finds[np.arange(FINDS) < chains.tally["found"][:, None]]
    chains.tally["found"] = 0
    return np.asarray(finds)


@hot
def _resample(chains: Chains, pressure: float, stream: Array, reach: Array, offspring: Array, parents: Array) -> None:
    tally, count = chains.tally, len(chains.tally)
    lowest, scale, summed = tally[0].total + tally[0].price, pressure / max(tally[0].temperature, 1e-300), 0.0
    for chain in range(count):
        lowest = min(lowest, tally[chain].total + tally[chain].price)
    for chain in range(count):
        summed += math.exp((lowest - tally[chain].total - tally[chain].price) * scale)
        reach[chain] = summed
    offset, parent = below(stream, 2**30) / 2**30, 0
    for child in range(count):  # evenly spaced draws, which lose fewer chains to chance than independent ones
        while parent < count - 1 and reach[parent] < (child + offset) / count * summed:
            parent += 1
        offspring[parent] += 1
    parent = 0
    for chain in range(count):
        if offspring[chain] == 0:
            while offspring[parent] < 2:
                parent += 1
            offspring[parent] -= 1
            parents[chain] = parent
            copy_topology(chains.neighbours[chain], chains.neighbours[parent])
            own, theirs = tally[chain], tally[parent]
            own.total, own.price, own.links, own.new_links = theirs.total, theirs.price, theirs.links, theirs.new_links
            own.state = theirs.state


def resample(chains: Chains, pressure: float, stream: Array) -> Array:
    """Give each chain offspring in proportion to exp(-pressure × energy / temperature). Returns each one's parent.

    A chain with any offspring keeps its own place, so parents are never overwritten.
    """
    parents = np.arange(len(chains.tally))
    _resample(chains, pressure, stream, np.empty(len(parents)), np.zeros_like(parents), parents)
    return parents
