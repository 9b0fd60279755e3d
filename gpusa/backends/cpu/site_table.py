"""What the distance table needs where paths start and end on the ground. Given None, each function does nothing."""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import SIXTEEN, add_capped, aligned_zeros, load, load_either, minimum, spread, store
from gpusa.compiled.references import by_reference
from gpusa.graphs.sources import LANES
from gpusa.graphs.topology import NONE
from gpusa.search.ground import Ground, uplinks_of
from gpusa.search.problem import Problem

Rows = tuple[Array, Array, Array]  # of a block: 1 for the satellites that an edit has touched, their rows, and all


@by_reference
class SiteTable(NamedTuple):
    """Blocks are numbered on from slice to slice."""

    ground: Ground
    leg_cost: Array  # in the type of the rows
    uplinks: Array
    arrivals: Array  # (LANES,) a thread's scratch space

    def for_a_thread(self) -> "SiteTable":
        return self._replace(arrivals=aligned_zeros((LANES,), self.uplinks.dtype))


def new_site_table(problem: Problem, rows: Array) -> SiteTable | None:
    if (ground := problem.ground) is None:
        return None
    uplinks = uplinks_of(ground, problem.sources, problem.satellites, problem.far, rows.dtype)
    return SiteTable(ground, ground.leg_cost.astype(rows.dtype), uplinks, uplinks[0, 0])


@inlined
def start_on_the_ground(sites: SiteTable | None) -> bool:
    return sites is not None


@inlined
def or_from_the_ground(sites: SiteTable | None, best: Any, block: int, satellite: int) -> Any:
    if sites is None:
        return best
    return minimum(best, load(sites.uplinks, (block * sites.uplinks.shape[1] + satellite) * LANES, SIXTEEN))


@inlined
def _by_leg(sites: SiteTable, rows: Rows, leg: int) -> Any:
    satellite = uint32(sites.ground.leg_satellite[np.uint64(leg)])
    above = load_either(int64(rows[0][satellite]), rows[1], rows[2], satellite * LANES, SIXTEEN)
    return add_capped(above, spread(sites.leg_cost[np.uint64(leg)], SIXTEEN))


@inlined
def site_total(sites: SiteTable | None, rows: Rows, block: int) -> int:
    """The block's total, with these rows."""
    if sites is None:
        return 0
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
    return total
