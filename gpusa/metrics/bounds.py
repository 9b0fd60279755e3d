"""A lower bound on τ that respects the terminals and the link budget, which τ_min does not.

For each source and each number of links it might have, two bounds on its summed cost are taken, and the higher kept:
- first hops: its traffic leaves by at most that many neighbours, then travels freely. That is a k-median problem,
  and any multipliers give a valid Lagrangian bound for it.
- Moore, for hops: only so many satellites can lie within each number of hops.
The link ends that the budget allows are then shared among the sources in the most favourable way.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import compiled, inner
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import Graph, Paths, adjacency

_ITERATIONS = 40
_WORK = 3e8  # additions; large networks get the first-hop bound for as many sources as this allows
_WIDEST_STRIDE = 2  # between those sources; with fewer of them, the bound is hardly above τ_min


@inner
def _sum(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inner
def _place_of_largest(values: Array) -> int:
    place = 0
    for index in range(len(values)):
        place = index if values[index] > values[place] else place
    return place


@inner
def _savings(onward: Array, paid: Array, savings: Array) -> None:
    """What each first hop would save on the costs now `paid` to the targets."""
    for hop in range(len(onward)):
        saving = 0.0
        for target in range(len(paid)):
            saving += max(paid[target] - onward[hop, target], 0.0)
        savings[hop] = saving


@inner
def _raise_bounds(onward: Array, weights: Array, floor: Array, served: Array, scratch: Array, bounds: Array) -> None:
    """`floor` is the least of `onward` for each target, and `served` begins as the best single hop's row."""
    savings, slope, multipliers = scratch[0, : len(onward)], scratch[1], scratch[2]
    for count in range(2, len(bounds) + 1):
        _savings(onward, served, savings)  # a greedy choice shows what can be reached, which sets the step length
        greedy = _place_of_largest(savings)
        for target in range(len(floor)):
            served[target] = min(served[target], onward[greedy, target])
            multipliers[target] = (served[target] + floor[target]) / 2
        reachable, best, pace = _sum(served), _sum(floor), 1.0
        for _ in range(_ITERATIONS):
            if reachable - best <= 1e-9 * reachable:
                break
            _savings(onward, multipliers, savings)
            value, steepness = _sum(multipliers), 0.0
            for chosen in range(count):
                hop = _place_of_largest(savings)
                value -= savings[hop]
                savings[hop] = -1.0
                for target in range(len(floor)):
                    slope[target] = (slope[target] if chosen else 1.0) - (multipliers[target] > onward[hop, target])
            for target in range(len(floor)):
                steepness += slope[target] * slope[target] * weights[target]
            pace *= 1.0 if value > best else 0.85
            best = max(best, value)
            stride = pace * (reachable - value) / max(steepness, 1e-300)
            for target in range(len(floor)):
                multipliers[target] = max(multipliers[target] + stride * slope[target] * weights[target], floor[target])
        bounds[count - 1] = best


@inner
def _onward_costs(graph: Graph, distances: Array, weights: Array, source: int, onward: Array, floor: Array) -> int:
    """`onward[h, t]` becomes the weighted cost to t by way of first hop h, and `floor` the least for each t. Returns
    the best single hop.
    """
    first, others, link_costs = graph
    best, least = 0, np.inf
    floor.fill(np.inf)
    for hop in range(len(onward)):
        link = first[source] + hop
        for target in range(len(floor)):
            onward[hop, target] = (distances[others[link], target] + link_costs[link]) * weights[target]
            floor[target] = min(floor[target], onward[hop, target])
        total = _sum(onward[hop])
        if total < least:
            best, least = hop, total
    return best


@compiled
def _raise_by_first_hops(
    graph: Graph, distances: Array, weights: Array, usable: Array, stride: int, bounds: Array
) -> None:
    """`bounds` is [source, links - 1]."""
    n, first = len(distances), graph[0]
    floor, served, scratch = np.empty(n), np.empty(n), np.empty((3, n))
    for source in range(0, n, stride):
        onward, own = np.empty((first[source + 1] - first[source], n)), np.empty(usable[source])
        best = _onward_costs(graph, distances, weights[source], source, onward, floor)
        for target in range(n):
            served[target] = onward[best, target]
        own[0] = _sum(served)
        _raise_bounds(onward, weights[source], floor, served, scratch, own)
        for count in range(len(own)):
            bounds[source, count] = max(bounds[source, count], own[count])


def _moore_levels(n: int, first: int, degree: int) -> Array:
    """The fewest hops at which the nearest, second nearest, ... other satellite can lie."""
    levels: list[int] = []
    level, room = 1, first
    while len(levels) < n - 1:
        levels += [level] * min(room, n)
        level, room = level + 1, min(room * max(degree - 1, 1), n)
    return np.array(levels[: n - 1], np.float64)


def _moore_bounds(n: int, demand: Demand | None, distances: Array | None, most: int) -> Array:
    """[source, links - 1]. `distances`, if given, are those with every visible link up."""
    levels = np.array([_moore_levels(n, first, most) for first in range(1, most + 1)])
    if demand is not None:  # at best, the heaviest demands lie nearest
        bounds = np.zeros((n, most))
        bounds[demand.satellites] = np.sort(demand.weights, axis=1)[:, :0:-1] @ levels[:, : len(demand.weights) - 1].T
        return bounds
    if distances is None:
        return np.tile(levels.sum(axis=1), (n, 1))
    nearest_first = np.sort(distances, axis=1)[:, 1:]
    return np.column_stack([np.maximum(nearest_first, each).sum(axis=1) for each in levels])


def _with_first_hops(graph: Graph, distances: Array, demand: Demand | None, usable: Array, stride: int) -> Array:
    n = len(distances)
    weights = 1 - np.eye(n) if demand is None else demand.matrix(n)
    bounds = np.repeat((distances * weights).sum(axis=1)[:, None], usable.max(), axis=1)
    _raise_by_first_hops(graph, distances, weights, usable, stride, bounds)
    return bounds


def lower_bound(
    pairs: Array,
    costs: Array,
    terminals: Array,
    max_links: int,
    demand: Demand | None,
    ideal: float,
    lists_all: bool = True,
) -> float | None:
    """None for a network that is too large for any bound that is clearly above `ideal`, its τ_min. Unless `pairs`
    lists all that are visible, it must have as many of a satellite's as that can use.
    """
    n, counts_hops = len(terminals), bool((costs == 1).all())
    usable = np.minimum(terminals, np.bincount(pairs.ravel(), minlength=n))
    most = int(usable.max())
    stride = int(pairs.size * n * _ITERATIONS * most // _WORK) + 1
    by_first_hops = lists_all and stride <= _WIDEST_STRIDE
    if by_first_hops:
        distances = Paths(n, pairs, costs).among()
        bounds = _with_first_hops(adjacency(n, pairs, costs), distances, demand, usable, stride)
        bounds = np.maximum(bounds, _moore_bounds(n, demand, distances, most)) if counts_hops else bounds
    elif counts_hops:
        bounds = _moore_bounds(n, demand, None, most)
    else:
        return None
    # Every source has one link. However the other ends are shared out, they gain no more than the largest steps.
    gains = np.where(np.arange(1, most) < usable[:, None], bounds[:, :-1] - bounds[:, 1:], 0).clip(0)
    gained = np.sort(gains, axis=None)[::-1][: 2 * max_links - n].sum()
    total = max(bounds[:, 0].sum() - gained, bounds[np.arange(n), usable - 1].sum())
    least = max(float(total / (n * (n - 1) if demand is None else demand.weights.sum())), ideal)
    return least if by_first_hops or least > ideal else None
