"""The least delays between all sites, or all satellites, of a stored slice."""

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import route_costs
from gpusa.limits import require_memory
from gpusa.metrics.pair_delays import legs_in_ms
from gpusa.orbits.earth import link_delays_ms
from gpusa.orbits.ground import Service
from gpusa.runs.routes import site_names
from gpusa.runs.run import Run

_SOURCES_AT_ONCE = 256


def delay_matrix(run: Run, index: int) -> Array:
    plan, n, sites = run.slices[index], len(run.names), len(site_names(run))
    if len(plan.km) and np.isnan(plan.km).all():
        raise InputError("This plan's source has no lengths, so it has no delays. Use graph(i) for its hops.")
    require_memory(8 * (sites or n) ** 2, f"A matrix for {sites or n:,} ends", "Use path(a, b) for single pairs.")
    known = np.isfinite(plan.km)
    paths = Paths(n, plan.links[known], link_delays_ms(plan.km[known], run.options.processing_ms))
    if not sites or plan.legs is None:
        return paths.among()
    ground = Service.of(sites, plan.legs[:, 0].astype(np.int64), plan.legs[:, 1], plan.legs[:, 2])
    delays, served = np.full((sites, sites), np.inf), np.flatnonzero(ground.served)
    for first in range(0, len(served), _SOURCES_AT_ONCE):
        sources = served[first : first + _SOURCES_AT_ONCE]
        pairs = np.column_stack([sources.repeat(len(served)), np.tile(served, len(sources))])
        delays[tuple(pairs.T)] = route_costs(paths, legs_in_ms(ground), pairs)
    np.fill_diagonal(delays, 0)
    return delays
