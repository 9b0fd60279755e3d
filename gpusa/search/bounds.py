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
from gpusa.search.paths import adjacency

_ITERATIONS = 40
_WORK = 3e8  # additions; large networks get the first-hop bound for as many sources as this allows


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


def _moore_bounds(distances: Array, demand: Array | None, most: int) -> Array:
    n = len(distances)
    levels = [_moore_levels(n, first, most) for first in range(1, most + 1)]
    if demand is not None:  # at best, the heaviest demands lie nearest
        return np.asarray(np.sort(demand, axis=1)[:, :0:-1] @ np.transpose(levels))
    nearest_first = np.sort(distances, axis=1)[:, 1:]
    return np.column_stack([np.maximum(nearest_first, each).sum(axis=1) for each in levels])


def lower_bound(
    pairs: Array, costs: Array, distances: Array, terminals: Array, max_links: int, demand: Array | None
) -> float:
    """`distances` are those with every visible link up."""
    n = len(distances)
    first, others, link_costs = adjacency(n, pairs, costs)
    usable = np.minimum(terminals, np.diff(first))
    most = int(usable.max())
    free = (distances if demand is None else distances * demand).sum(axis=1)
    bounds = np.repeat(free[:, None], most, axis=1)  # [source, links - 1]
    if (costs == 1).all():
        bounds = np.maximum(bounds, _moore_bounds(distances, demand, most))
    stride = int(len(others) * n * _ITERATIONS * most // _WORK) + 1
    for source in range(0, n if stride <= n else 0, stride):
        own, count = slice(first[source], first[source + 1]), usable[source]
        weights = np.ones(n) if demand is None else demand[source].copy()
        weights[source] = 0
        onward = distances[others[own]] + link_costs[own, None]
        bounds[source, :count] = np.maximum(bounds[source, :count], _first_hop_bounds(onward, weights, int(count)))
    # Every source has one link. However the other ends are shared out, they gain no more than the largest steps.
    gains = np.where(np.arange(1, most) < usable[:, None], bounds[:, :-1] - bounds[:, 1:], 0).clip(0)
    gained = np.sort(gains, axis=None)[::-1][: 2 * max_links - n].sum()
    total = max(bounds[:, 0].sum() - gained, bounds[np.arange(n), usable - 1].sum(), free.sum())
    return float(total / (n * (n - 1) if demand is None else demand.sum()))
