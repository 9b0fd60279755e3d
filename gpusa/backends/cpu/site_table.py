"""What the distance table needs where paths start and end on the ground. Given None, each function does nothing."""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import SIXTEEN, add_capped, aligned_zeros, load, minimum, spread, store
from gpusa.graphs.sites import Ground, legs_of
from gpusa.graphs.topology import NONE
from gpusa.search.problem import Problem
from gpusa.search.sampling import LANES


class SiteTable(NamedTuple):
    ground: Ground
    leg_cost: Array  # in the type of the rows
    uplinks: Array  # shaped like the rows: the cost from each lane's site straight up to the satellite
    totals: Array  # (blocks,) shared
    tried: Array  # (blocks,) this member's totals under the edit, or NONE
    arrivals: Array  # (LANES,) scratch

    def for_a_member(self) -> "SiteTable":
        return self._replace(tried=self.tried.copy(), arrivals=aligned_zeros((LANES,), self.uplinks.dtype))


def new_site_table(problem: Problem, rows: Array) -> SiteTable | None:
    ground, sources = problem.ground, problem.blocks.sources
    if ground is None:
        return None
    uplinks = aligned_zeros(rows.shape, rows.dtype)
    uplinks[:] = problem.far
    block, lane = np.nonzero(sources != NONE)
    legs, owner = legs_of(ground.first_leg, sources[block, lane])
    uplinks[block[owner], ground.leg_satellite[legs], lane[owner]] = ground.leg_cost[legs]
    totals = np.zeros(len(rows), np.int64)
    return SiteTable(ground, ground.leg_cost.astype(rows.dtype), uplinks, totals, totals + NONE, uplinks[0, 0])


@inlined
def start_on_the_ground(sites: SiteTable | None) -> bool:
    return sites is not None


@inlined
def or_from_the_ground(sites: SiteTable | None, best: Any, block: int, satellite: int) -> Any:
    if sites is None:
        return best
    return minimum(best, load(sites.uplinks, (block * sites.uplinks.shape[1] + satellite) * LANES, SIXTEEN))


@inlined
def _by_leg(sites: SiteTable, rows: Array, leg: int) -> Any:
    above = load(rows, uint32(sites.ground.leg_satellite[np.uint64(leg)]) * LANES, SIXTEEN)
    return add_capped(above, spread(sites.leg_cost[np.uint64(leg)], SIXTEEN))


@inlined
def site_change(sites: SiteTable | None, rows: Array, block: int, from_zero: bool, otherwise: int) -> int:
    """The change in the block's total, with these rows."""
    if sites is None:
        return otherwise
    ground, total, last = sites.ground, 0, NONE
    for pair in range(ground.first_pair[block], ground.first_pair[block + 1]):
        at = np.uint64(pair)
        target = int64(ground.pairs[at, 0])
        if target != last:
            last, best = target, _by_leg(sites, rows, ground.first_leg[uint32(target)])
            for leg in range(ground.first_leg[uint32(target)] + 1, ground.first_leg[uint32(target + 1)]):
                best = minimum(best, _by_leg(sites, rows, leg))
            store(sites.arrivals, 0, best)
        distance = int64(sites.arrivals[uint32(ground.pairs[at, 1])])
        total += (distance >> ground.hop_bits) * ground.weights[at, 0] + (
            distance & (1 << ground.hop_bits) - 1
        ) * ground.weights[at, 1]
    sites.tried[block] = total
    return total if from_zero else total - sites.totals[block]


@inlined
def keep_totals(sites: SiteTable | None) -> None:
    if sites is not None:
        for block in range(len(sites.tried)):
            if sites.tried[block] != NONE:
                sites.totals[block] = sites.tried[block]


@inlined
def forget_totals(sites: SiteTable | None) -> None:
    if sites is not None:
        for block in range(len(sites.tried)):
            sites.tried[block] = NONE
