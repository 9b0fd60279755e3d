"""Maximum concurrent flow: the greatest total demand that the arcs can carry, with every pair getting its share.

Small networks are solved exactly. In the others, groups of sources in turn move part of their flow to paths that
avoid the fullest arcs, which always leaves a feasible flow. The upper bound needs no trust in that method: whatever
lengths the arcs are given, the demand must travel its shortest distances within the sum of length times capacity.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inlined
from gpusa.graphs.routing import Arcs, Commodities, Tree, new_tree, route

_MOST_EXACT = 2500  # sources times arcs
_MOST_GROUPS = 128
_GAP = {True: 0.015, False: 0.045}  # between the bounds, up to 128 nodes with links and beyond
_MOST_WORK = 2e9  # arcs looked at; about a minute
_MOST_ROUNDS = 3000
_ROUNDS_PER_BOUND = 5


class Throughput(NamedTuple):
    feasible: float
    bound: float
    prices: Array | None = None  # of the arcs, where they are known: high on those that hold the demand back


def exact_throughput(arcs: Arcs, capacity: Array, demand: Commodities) -> float:
    from scipy.optimize import linprog  # slow to import
    from scipy.sparse import coo_array, eye_array, hstack, kron

    nodes, count, sources = len(arcs.first) - 1, len(capacity), len(demand.sources)
    places, limited = np.tile(np.arange(count), 2), np.flatnonzero(np.isfinite(capacity))
    arriving = coo_array(
        (np.repeat([1.0, -1.0], count), (np.concatenate([arcs.heads, arcs.tails]), places)), shape=(nodes, count)
    )
    wanted = np.zeros((sources, nodes))
    wanted[:, demand.targets] = demand.shares
    wanted[np.arange(sources), demand.sources] -= demand.shares.sum(axis=1)
    conserved = hstack([kron(eye_array(sources), arriving), -wanted.reshape(-1, 1)])
    summed = hstack([kron(np.ones((1, sources)), eye_array(count).tocsr()[limited]), np.zeros((len(limited), 1))])
    goal = np.append(np.zeros(sources * count), -1)
    result = linprog(goal, summed, capacity[limited], conserved, np.zeros(sources * nodes), method="highs")
    return float(-result.fun) if result.status == 0 else math.inf if result.status == 3 else math.nan


@inlined
def _strain(load: Array, change: Array, share: float, scale: Array, sharpness: float, terms: Array) -> float:
    """The sum of the exponentials that stands in for the fullest arc, after that share of the change."""
    total = 0.0
    for arc in range(len(load)):
        terms[arc] = math.exp(min(max(sharpness * ((load[arc] + share * change[arc]) * scale[arc] - 1), -40.0), 300.0))
        total += terms[arc]
    return total


@hot
def _balance(
    arcs: Arcs, demand: Commodities, edges: Array, flows: Array, scale: Array, sharpness: float, tree: Tree, rows: Array
) -> None:
    """One round. `scale` takes the fullest arc's load to 1. The rows begin with the load, and the lengths' sum."""
    load, summed, lengths, change, terms = rows[0], rows[1], rows[2], rows[3], rows[4]
    strain = _strain(load, change, 0.0, scale, sharpness, terms)
    for group in range(len(flows)):
        for arc in range(len(load)):
            lengths[arc], change[arc] = terms[arc] * scale[arc], -flows[group, arc]
            summed[arc] += lengths[arc] / strain
        route(arcs, lengths, demand, (edges[group], edges[group + 1]), tree, change)
        slope = bend = 0.0
        for arc in range(len(load)):
            slope += lengths[arc] * change[arc]
            bend += sharpness * lengths[arc] * change[arc] ** 2 * scale[arc]
        share = min(max(-slope / max(bend, 1e-300), 0.0), 1.0)  # Newton's step, halved until it helps
        after = _strain(load, change, share, scale, sharpness, terms)
        while after > strain and share > 1e-9:
            share /= 2
            after = _strain(load, change, share, scale, sharpness, terms)
        strain = after
        for arc in range(len(load)):
            load[arc] += share * change[arc]
            flows[group, arc] += share * change[arc]


def approximate_throughput(arcs: Arcs, capacity: Array, demand: Commodities, gap: float) -> Throughput:
    sources, tree, inverse = len(demand.sources), new_tree(arcs), 1 / capacity
    edges = np.linspace(0, sources, min(sources, _MOST_GROUPS) + 1).astype(np.int64)
    flows, rows = np.zeros((len(edges) - 1, len(capacity))), np.zeros((5, len(capacity)))
    for group, flow in enumerate(flows):
        if math.isinf(route(arcs, inverse, demand, (edges[group], edges[group + 1]), tree, flow)):
            return Throughput(0.0, 0.0)
    feasible, bound, rows[0] = 0.0, math.inf, flows.sum(axis=0)
    if not (rows[0] * inverse).any():
        return Throughput(math.inf, math.inf)
    for count in range(min(_MOST_ROUNDS, max(_ROUNDS_PER_BOUND + 1, int(_MOST_WORK / sources / len(capacity))))):
        fullest = float((rows[0] * inverse).max())
        feasible = max(feasible, 1 / fullest)
        if count and count % _ROUNDS_PER_BOUND == 0:
            travelled = route(arcs, rows[1], demand, (0, sources), tree, np.zeros(len(capacity)))
            bound = min(bound, float(rows[1][inverse > 0] @ capacity[inverse > 0]) / (travelled or 1e-300))
            rows[1] *= 0.8  # the bound comes from recent lengths, averaged
        if bound <= feasible * (1 + gap):
            break
        # A blunt stand-in is quick to lower, and a sharp one is true.
        _balance(arcs, demand, edges, flows, inverse / fullest, min(4 + 2.5 * math.sqrt(count), 3 / gap), tree, rows)
    return Throughput(feasible * (1 - 1e-12), bound, rows[1])


def throughput(arcs: Arcs, capacity: Array, demand: Commodities, satellites: int) -> Throughput:
    """`capacity` may be inf."""
    if len(demand.sources) * len(capacity) <= _MOST_EXACT and not math.isnan(
        exact := exact_throughput(arcs, capacity, demand)
    ):
        return Throughput(exact, exact)
    return approximate_throughput(arcs, capacity, demand, _GAP[satellites <= 128])
