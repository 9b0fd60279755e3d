"""Exchange between chains, which turns the batch's width into quality.

Chains that lag behind take up a leader's topology (population annealing). The chains are then much alike, so an edit
that helped one is likely to help the rest: each round's finds are offered to all in the next.
"""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.topology import EDIT_SIZE
from gpusa.search.chains import FINDS, Chains
from gpusa.search.streams import below


def collect_finds(chains: Chains) -> Array:
    counts = np.minimum(chains.tally["found"], FINDS)
    chains.tally["found"] = 0
    places = np.repeat(FINDS * np.arange(len(counts)) - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return chains.finds.reshape(-1, EDIT_SIZE).take(places, axis=0)


def follow_parents(topologies: Array, parents: Array) -> None:
    moved = np.flatnonzero(parents != np.arange(len(parents)))
    topologies[moved] = topologies[parents[moved]]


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
            own, theirs = tally[chain], tally[parent]
            own.total, own.price, own.links, own.new_links = theirs.total, theirs.price, theirs.links, theirs.new_links
            own.state = theirs.state


def resample(chains: Chains, pressure: float, stream: Array) -> Array:
    """Give each chain offspring in proportion to exp(-pressure × energy / temperature). Returns each one's parent,
    whose topology the scorer must then give it.

    A chain with any offspring keeps its own place, so parents are never overwritten.
    """
    parents = np.arange(len(chains.tally))
    _resample(chains, pressure, stream, np.empty(len(parents)), np.zeros_like(parents), parents)
    return parents
