"""A lower bound on τ from the linear relaxation: links may be fractions, and each pair's flow stays within them.

It is solved by cuts. Give the satellites any heights; a pair's path must climb from its source to its target, and can
do so for less than that difference only over links that are steeper than they cost. So the pair's cost is at least
the difference, less those links' excess. That holds for every topology and any heights, so the programme over the cuts
found so far is a valid bound whenever it is stopped. The best heights for some fractions come from a least-cost flow.
"""

from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.compiled.jit import hot
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import ParallelMap
from gpusa.graphs.routing import Arcs, Tree, grow_tree, new_tree

_MOST_WORK = 4e7  # satellites squared times visible links; one round of cuts then takes some seconds
_MOST_PATHS = 40  # for one pair's flow
_DUST = 1e-7
_IDLE_ROUNDS = 6  # after which a slack cut is dropped
_TOWARDS_THE_LAST = 0.3  # cuts are sought between the last solution and an average of those before, which steadies them


def too_large_to_prove(satellites: int, visible_links: int) -> bool:
    return satellites**2 * visible_links > _MOST_WORK


@hot
def _find_heights(
    arcs: Arcs, links: Array, costs: Array, shares: Array, ends: tuple[int, int], tree: Tree, rows: Array
) -> None:
    """Successive shortest paths. `links` holds each arc's link; the rows are the heights, flows and lengths."""
    (source, target), heights, flow, lengths, left = ends, rows[0], rows[1], rows[2], 1.0
    for place in range(len(flow)):
        heights[place] = flow[place] = 0.0
    for _ in range(_MOST_PATHS):
        for arc in range(len(links)):
            link, way = links[arc], 1.0 if arcs.tails[arc] < arcs.heads[arc] else -1.0
            along = flow[link] * way
            cost = -costs[link] if along < -_DUST else costs[link] if along < shares[link] - _DUST else np.inf
            lengths[arc] = max(cost + heights[arcs.tails[arc]] - heights[arcs.heads[arc]], 0.0)
        grow_tree(arcs, lengths, source, tree)
        blocked = tree.distance[target] == np.inf
        climb = 3 * heights[target] + 1 if blocked else tree.distance[target]  # across a cut that is too thin
        for node in range(len(tree.distance)):
            heights[node] += min(tree.distance[node], climb)
        amount, node = left, target
        while node != source and not blocked:
            arc = tree.arc_in[node]
            along = flow[links[arc]] * (1.0 if arcs.tails[arc] < node else -1.0)
            amount, node = min(amount, -along if along < -_DUST else shares[links[arc]] - along), arcs.tails[arc]
        left, node = left - amount, target
        if blocked or left < _DUST:
            return
        while node != source:
            arc = tree.arc_in[node]
            flow[links[arc]] += amount if arcs.tails[arc] < node else -amount
            node = arcs.tails[arc]


@hot
def _cut(
    arcs: Arcs,
    links: Array,
    pairs: Array,
    costs: Array,
    shares: Array,
    source: int,
    weights: Array,
    tree: Tree,
    rows: Array,
    cut: Array,
) -> None:
    """For the weighted pairs of one source: each link's summed excess, and last the summed climb."""
    heights = rows[0]
    for target in range(len(weights)):
        if weights[target]:
            _find_heights(arcs, links, costs, shares, (source, target), tree, rows)
            cut[-1] += weights[target] * (heights[target] - heights[source])
            for link in range(len(pairs)):
                cut[link] += weights[target] * max(
                    abs(heights[pairs[link, 0]] - heights[pairs[link, 1]]) - costs[link], 0.0
                )


def _programme(pairs: Array, terminals: Array, max_links: int) -> Any:
    """Its columns are the links' fractions, and then each source's cost."""
    import highspy

    programme, links, n = highspy.Highs(), len(pairs), len(terminals)
    programme.setOptionValue("output_flag", False)
    programme.addVars(links + n, np.zeros(links + n), np.concatenate([np.ones(links), np.full(n, np.inf)]))
    programme.changeColsCost(n, np.arange(links, links + n, dtype=np.int32), np.ones(n))
    for satellite, most in enumerate(terminals):
        own = np.flatnonzero((pairs == satellite).any(axis=1)).astype(np.int32)
        programme.addRow(1, float(most), len(own), own, np.ones(len(own)))
    programme.addRow(n - 1, max_links, links, np.arange(links, dtype=np.int32), np.ones(links))
    return programme


def proved_bound(
    pairs: Array,
    costs: Array,
    terminals: Array,
    max_links: int,
    demand: Demand | None,
    seconds: float,
    spread_over: ParallelMap = map,
) -> float:
    """The best bound on τ that was reached in so many seconds."""
    deadline, n, links, unit = now() + seconds, len(terminals), len(pairs), float(costs.mean()) or 1.0
    weights = 1 - np.eye(n) if demand is None else demand.matrix(n)
    weights = np.triu(weights + weights.T) * n / weights.sum()
    weights = np.where(
        np.add.outer(np.arange(n), np.arange(n)) % 2, weights, weights.T
    )  # each source gets half its pairs
    arcs, order = Arcs.of(n, pairs.T.ravel(), pairs[:, ::-1].T.ravel())
    programme, fixed = _programme(pairs, terminals, max_links), n + 1
    steady = last = np.minimum(terminals / np.bincount(pairs.ravel(), minlength=n).clip(1), 1)[pairs].min(axis=1)
    best, towards, idle, paid = 0.0, _TOWARDS_THE_LAST, np.zeros(0), np.full(n, -1.0)

    def cut_for(source: int) -> Array:
        cut, rows = np.zeros(links + 1), np.zeros((3, max(2 * links, n)))
        if now() < deadline:
            _cut(arcs, order % links, pairs, costs / unit, steady, source, weights[source], new_tree(arcs), rows, cut)
        return cut

    while now() < deadline:
        steady, added = steady + towards * (last - steady), 0
        for source, cut in enumerate(spread_over(cut_for, range(n))):
            if cut[-1] - cut[:-1] @ last > paid[source] + 1e-6:
                own = np.append(np.flatnonzero(cut[:-1] > 1e-8), links + source).astype(np.int32)
                programme.addRow(cut[-1] - 1e-8 * links, np.inf, len(own), own, np.append(cut[own[:-1]], 1))
                added += 1
        if not added and towards == 1:
            break
        towards = _TOWARDS_THE_LAST if added else 1
        programme.setOptionValue("time_limit", programme.getRunTime() + max(deadline - now(), 0.01))
        programme.run()
        if programme.modelStatusToString(programme.getModelStatus()) != "Optimal":
            break
        solution = programme.getSolution()
        last, paid = np.split(np.array(solution.col_value), [links])
        best = max(best, float(paid.sum()))
        idle = np.where(np.array(solution.row_dual[fixed:]) == 0, np.append(idle, np.zeros(added)) + 1, 0)
        stale = np.flatnonzero(idle > _IDLE_ROUNDS)
        programme.deleteRows(len(stale), (stale + fixed).astype(np.int32))
        idle = np.delete(idle, stale)
    return best * unit / n * (1 - 1e-6)  # less the solver's tolerance
