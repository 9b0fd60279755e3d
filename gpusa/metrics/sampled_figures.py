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
    summed_delays_ms: Array  # from each

    def errors(self, ideal: Estimate) -> Figures:
        """Those that a plan and a baseline both have."""
        return {
            "ratio_se": self.cost.over(ideal).error,
            "mean_delay_ms_se": self.delay_ms.error,
            "mean_hops_se": self.hops.error,
        }


def sampled_sums(scenario: Scenario, instance: TrafficSlice, links: Array, costs: Array) -> Array:
    """(2, sources): the sum and the largest of the least costs from each. Every slice has other sources."""
    return scenario.paths(links, costs).sums_and_worsts(sample_of(scenario.n, SOURCES, instance.number))


def sampled_means(scenario: Scenario, instance: TrafficSlice, links: Array) -> SampledMeans:
    geometry = scenario.links_in(instance.view, links)
    delays, worsts = sampled_sums(scenario, instance, links, geometry.delay_ms)
    hops = sampled_sums(scenario, instance, links, np.ones(len(links)))[0]
    costs = scenario.objective.link_costs(geometry)
    if np.array_equal(costs, geometry.delay_ms):
        summed = delays
    else:
        summed = hops if (costs == 1).all() else sampled_sums(scenario, instance, links, costs)[0]
    n = scenario.n
    return SampledMeans(
        estimate_from(summed, n), estimate_from(delays, n), estimate_from(hops, n), float(worsts.max()), delays
    )
