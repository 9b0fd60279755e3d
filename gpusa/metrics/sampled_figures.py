"""A slice's means from a seeded sample of sources, where paths between all pairs would take too long."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.estimates import Estimate, estimate_from, sample_of
from gpusa.metrics.slice_record import Figures
from gpusa.scenario.scenario import Scenario, TrafficSlice

SOURCES = 64


class SampledMeans(NamedTuple):
    cost: Estimate  # τ
    delay_ms: Estimate
    hops: Estimate
    worst_delay_ms: float  # from those sources, so the true one may be higher
    route_hops: Estimate

    def errors(self, ideal: Estimate) -> Figures:
        """Those that a plan and a baseline both have."""
        return {
            "ratio_se": self.cost.over(ideal).error,
            "mean_delay_ms_se": self.delay_ms.error,
            "mean_hops_se": self.hops.error,
        }


def sampled_means(scenario: Scenario, instance: TrafficSlice, links: Array) -> SampledMeans:
    """Every slice has other sources."""
    geometry, sources = scenario.links_in(instance.view, links), sample_of(scenario.n, SOURCES, instance.number)
    delays, worsts, route_hops = scenario.paths(links, geometry.delay_ms).sums_and_worsts(sources, with_hops=True)
    hops = scenario.paths(links, np.ones(len(links))).sums_and_worsts(sources)[0]
    costs = scenario.objective.link_costs(geometry)
    if np.array_equal(costs, geometry.delay_ms):
        summed = delays
    else:
        summed = hops if (costs == 1).all() else scenario.paths(links, costs).sums_and_worsts(sources)[0]
    cost, delay_ms, fewest_hops, on_routes = (
        estimate_from(each, scenario.n) for each in (summed, delays, hops, route_hops)
    )
    return SampledMeans(cost, delay_ms, fewest_hops, float(worsts.max()), on_routes)
