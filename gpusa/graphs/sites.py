"""Paths that start and end on the ground. A site may use any of its ground links, and no path runs through a site."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.paths import ParallelMap, Paths
from gpusa.graphs.sources import LANES
from gpusa.graphs.topology import NONE

_HOP_MARK = 1e-6  # km added to every link: too little to change a route, and enough to count its links by


class Legs(NamedTuple):
    """The ground links, by site."""

    first: Array  # (sites + 1,) where each site's begin
    satellites: Array  # (legs,)
    costs: Array  # (legs,)


class SiteDemand(NamedTuple):
    legs: Legs
    pairs: Array  # (pairs, 2) of served sites. Those of one first site stand together, and like sites near each other.
    weights: Array  # (pairs,)
    # (pairs,) the cost of the direct way. With it, a pair scores its path's stretch plus that path's hops.
    direct: Array | None = None

    def sample(self) -> "SiteDemand":
        """The pairs of the LANES heaviest sources."""
        kept = np.isin(
            self.pairs[:, 0], np.argsort(-np.bincount(self.pairs[:, 0], self.weights), kind="stable")[:LANES]
        )
        return SiteDemand(
            self.legs, self.pairs[kept], self.weights[kept], None if self.direct is None else self.direct[kept]
        )


def source_runs(pairs: Array) -> Array:
    """Where each source's pairs begin, and the last ones end."""
    return np.flatnonzero(np.diff(pairs[:, 0], prepend=NONE, append=NONE))


def legs_of(first: Array, sites: Array) -> tuple[Array, Array]:
    """The places of these sites' legs, and for each the place of its site among those given."""
    counts = first[sites + 1] - first[sites]
    owner = np.repeat(np.arange(len(sites)), counts)
    return (first[sites] - np.cumsum(counts) + counts)[owner] + np.arange(len(owner)), owner


@hot
def _come_down(rows: Array, legs: Legs, lanes: Array, targets: Array, costs: Array) -> None:
    for pair in range(len(targets)):
        least = np.inf
        for leg in range(legs.first[targets[pair]], legs.first[targets[pair] + 1]):
            least = min(least, rows[legs.satellites[leg], lanes[pair]] + legs.costs[leg])
        costs[pair] = least


def route_costs(paths: Paths, legs: Legs, pairs: Array) -> Array:
    """Each pair's least cost; inf where it has no path."""
    runs, costs = source_runs(pairs), np.empty(len(pairs))

    def settle(edges: Array) -> None:
        own, lanes = legs_of(legs.first, pairs[edges[:-1], 0])
        rows = paths.rows_from_starts(legs.satellites[own], lanes, legs.costs[own])
        part = slice(edges[0], edges[-1])
        _come_down(
            rows,
            legs,
            np.repeat(np.arange(len(edges) - 1), np.diff(edges)),
            pairs[part, 1].astype(np.int64),
            costs[part],
        )

    list(paths.spread_over(settle, [runs[at : at + LANES + 1] for at in range(0, len(runs) - 1, LANES)]))
    return costs


def lengths_and_hops(
    n: int, links: Array, km: Array, legs: Legs, pairs: Array, spread_over: ParallelMap = map
) -> tuple[Array, Array]:
    """Of each pair's shortest path, ground links included."""
    plain, marked = (
        route_costs(Paths(n, links, km + mark, spread_over), legs._replace(costs=legs.costs + mark), pairs)
        for mark in (0, _HOP_MARK)
    )
    with np.errstate(invalid="ignore"):
        return plain, np.where(np.isfinite(plain), np.rint((marked - plain) / _HOP_MARK), np.inf)


def mean_between_sites(n: int, links: Array, costs: Array, demand: SiteDemand, spread_over: ParallelMap = map) -> float:
    if demand.direct is None:
        scores = route_costs(Paths(n, links, costs, spread_over), demand.legs, demand.pairs)
    else:
        lengths, hops = lengths_and_hops(n, links, costs, demand.legs, demand.pairs, spread_over)
        scores = lengths / demand.direct + hops
    return float(np.average(scores, weights=demand.weights))
