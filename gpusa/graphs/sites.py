"""Paths that start and end on the ground. A site may use any of its ground links, and no path runs through a site."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.paths import ParallelMap, Paths
from gpusa.graphs.topology import NONE
from gpusa.search.sampling import LANES, NO_BLOCKS, Blocks, deal_blocks

HOP_BITS = 10  # where hops are counted along the shortest path, the low bits of a distance hold them
_WEIGHT_SUM = 2**36
_FOCI, _FOCUS_POWER = 2**15, 0.5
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


class Ground(NamedTuple):
    """The same for a staged problem, in whole numbers. A site has another number at each instant."""

    first_leg: Array
    leg_satellite: Array  # int32
    leg_cost: Array  # int32
    first_pair: Array  # (blocks + 1,)
    pairs: Array  # (pairs, 2) int32: the target site and the source's lane, sorted within each block
    weights: Array  # (pairs, 2) int64: on the distance without its hop bits, and on those
    hop_bits: int
    foci: Array  # (rows, 3) int32: block, source and target of pairs that moves aim at; heavy ones come more often


def _runs(pairs: Array) -> Array:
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
    runs, costs = _runs(pairs), np.empty(len(pairs))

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


def ground_blocks(
    demands: Sequence[SiteDemand], whole: Callable[[Array], Array], quantum: float, turn: int
) -> tuple[Blocks, Ground]:
    """`demands` has one entry for each instant, and `whole` turns costs into the problem's whole numbers."""
    sites, runs = len(demands[0].legs.first) - 1, [_runs(each.pairs) for each in demands]
    # First, the sources are known by their places in the runs.
    sources, instants = deal_blocks([np.arange(len(own) - 1, dtype=np.int32) for own in runs], turn)
    pairs, weights = [], []
    for lanes, instant in zip(sources, instants, strict=True):
        demand, used = demands[instant], lanes[lanes != NONE]
        own, lane = legs_of(runs[instant], used)
        order = np.lexsort((lane, demand.pairs[own, 1]))
        own, lane = own[order], lane[order]
        share = demand.weights[own] / demand.weights.sum() * _WEIGHT_SUM / len(demands)
        pairs.append(np.column_stack([demand.pairs[own, 1] + instant * sites, lane]))
        weights.append(
            np.column_stack(
                [share, 0 * share] if demand.direct is None else [share * quantum / demand.direct[own], share]
            )
        )
        lanes[: len(used)] = demand.pairs[runs[instant][used], 0] + instant * sites
    blocks, (targets, lanes) = np.repeat(np.arange(len(pairs)), [len(each) for each in pairs]), np.concatenate(pairs).T
    urge = np.cumsum(np.concatenate(weights).max(axis=1) ** _FOCUS_POWER)
    chosen = np.searchsorted(urge, (np.arange(_FOCI) + 0.5) / _FOCI * urge[-1])
    ground = Ground(
        first_leg=np.cumsum([0, *(after - before for each in demands for before, after in pairwise(each.legs.first))]),
        leg_satellite=np.concatenate([each.legs.satellites for each in demands]).astype(np.int32),
        leg_cost=whole(np.concatenate([each.legs.costs for each in demands])),
        first_pair=np.cumsum([0, *map(len, pairs)]),
        pairs=np.concatenate(pairs).astype(np.int32),
        weights=np.rint(np.concatenate(weights)).astype(np.int64),
        hop_bits=0 if demands[0].direct is None else HOP_BITS,
        foci=np.column_stack([blocks, sources[blocks, lanes], targets])[chosen].astype(np.int32),
    )
    return NO_BLOCKS._replace(sources=sources, instant=instants), ground


def only_blocks(ground: Ground, wanted: Array) -> Ground:
    counts = np.diff(ground.first_pair)
    kept = np.repeat(wanted, counts)
    return ground._replace(
        first_pair=np.cumsum([0, *counts[wanted]]), pairs=ground.pairs[kept], weights=ground.weights[kept]
    )


def padded_legs(ground: Ground) -> tuple[Array, Array]:
    """(sites, most legs) satellites and costs, for backends that want rectangles. A site repeats its last leg."""
    places = ground.first_leg[:-1, None] + np.arange(np.diff(ground.first_leg).max())
    places = np.minimum(places, ground.first_leg[1:, None] - 1).clip(0)
    return ground.leg_satellite[places], ground.leg_cost[places]
