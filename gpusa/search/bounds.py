"""A lower bound on τ that respects the terminals and the link budget, which τ_min does not.

For each source and each number of links it might have, two bounds on its summed cost are taken, and the higher kept:
- first hops: its traffic leaves by at most that many neighbours, then travels freely. That is a k-median problem,
  and any multipliers give a valid Lagrangian bound for it.
- Moore, for hops: only so many satellites can lie within each number of hops.
The link ends that the budget allows are then shared among the sources in the most favourable way.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import compiled
from gpusa.search.demand import Demand
from gpusa.search.paths import Paths, adjacency

_ITERATIONS = 40
_WORK = 3e8  # additions; large networks get the first-hop bound for as many sources as this allows
_WIDEST_STRIDE = 2  # between those sources; with fewer of them, the bound is hardly above τ_min


@compiled
def _first_hop_bounds(onward: Array, weights: Array, most: int) -> Array:
    """`onward[h, t]` is the cost to t by way of first hop h. Returns the bound for 1, 2, ... `most` first hops."""
    hops, n = onward.shape
    bounds = np.empty(most)
    savings, slope = np.empty(hops), np.empty(n)
    served, floor = np.full(n, np.inf), np.full(n, np.inf)
    for hop in range(hops):
        for target in range(n):
            onward[hop, target] *= weights[target]
            floor[target] = min(floor[target], onward[hop, target])
    for count in range(1, most + 1):
        for hop in range(hops):  # a greedy choice shows what can be reached, which sets the step length
            savings[hop] = 0.0
            for target in range(n):
                savings[hop] += min(served[target], onward[hop, target])
        greedy = savings.argmin()
        for target in range(n):
            served[target] = min(served[target], onward[greedy, target])
        reachable, best, pace = served.sum(), floor.sum(), 1.0
        if count == 1:
            best = reachable
        multipliers = (served + floor) / 2
        for _ in range(_ITERATIONS):
            if reachable - best <= 1e-9 * reachable:
                break
            for hop in range(hops):
                saving = 0.0
                for target in range(n):
                    saving += max(multipliers[target] - onward[hop, target], 0.0)
                savings[hop] = saving
            value, slope[:] = multipliers.sum(), 1.0
            for _ in range(count):
                hop = int(savings.argmax())
                value -= savings[hop]
                savings[hop] = -1.0
                for target in range(n):
                    slope[target] -= multipliers[target] > onward[hop, target]
            pace *= 1.0 if value > best else 0.85
            best = max(best, value)
            stride = pace * (reachable - value) / max((slope * slope * weights).sum(), 1e-300)
            for target in range(n):
                multipliers[target] = max(multipliers[target] + stride * slope[target] * weights[target], floor[target])
        bounds[count - 1] = best
    return bounds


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


def _with_first_hops(
    graph: tuple[Array, Array, Array], distances: Array, demand: Demand | None, usable: Array, stride: int
) -> Array:
    (first, others, link_costs), n = graph, len(distances)
    weights = 1 - np.eye(n) if demand is None else demand.matrix(n)
    bounds = np.repeat((distances * weights).sum(axis=1)[:, None], usable.max(), axis=1)
    for source in range(0, n, stride):
        own, count = slice(first[source], first[source + 1]), usable[source]
        onward = distances[others[own]] + link_costs[own, None]
        bounds[source, :count] = np.maximum(
            bounds[source, :count], _first_hop_bounds(onward, weights[source], int(count))
        )
    return bounds


def lower_bound(
    pairs: Array, costs: Array, terminals: Array, max_links: int, demand: Demand | None, ideal: float
) -> float | None:
    """None for a network that is too large for any bound that is clearly above `ideal`, its τ_min."""
    n, counts_hops = len(terminals), bool((costs == 1).all())
    usable = np.minimum(terminals, np.bincount(pairs.ravel(), minlength=n))
    most = int(usable.max())
    stride = int(pairs.size * n * _ITERATIONS * most // _WORK) + 1
    if stride <= _WIDEST_STRIDE:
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
    return least if stride <= _WIDEST_STRIDE or least > ideal else None
