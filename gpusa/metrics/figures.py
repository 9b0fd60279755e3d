"""A slice's reported figures, computed in float64 from its final links. With traffic, means are weighted by demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.paths import Overview, Paths, mean_over_pairs
from gpusa.graphs.sites import SiteDemand
from gpusa.graphs.topology import among
from gpusa.metrics.bounds import lower_bound
from gpusa.metrics.pair_delays import CountedPairs
from gpusa.metrics.relaxation import proved_bound, too_large_to_prove
from gpusa.metrics.sampled_figures import SampledMeans, sampled_means
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.scenario.scenario import Scenario, TrafficSlice

_HOP_MARK_MS = 2.0**-22


def ratio(cost: float, ideal: float) -> float:
    return cost / ideal if ideal else 1.0 if cost == 0 else math.inf


def finite(figures: Figures) -> Figures:
    return {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}


class SliceMeans(NamedTuple):
    cost: float  # τ
    delay_ms: float
    hops: float  # the fewest that the links allow
    worst_delay_ms: float  # of the pairs that have any demand
    sampled: SampledMeans | None = None  # where those come from a sample of sources
    route_hops: float | None = None  # on the routes of least delay, where that came with them


def _mean_with(scenario: Scenario, instance: TrafficSlice, links: Array, per_ms: float, per_hop: float) -> float:
    """Where each link, ground links too, costs so much for its delay and so much for itself."""
    demand, costs = instance.demand, np.full(len(links), per_hop)
    costs += per_ms * scenario.links_in(instance.view, links).delay_ms if per_ms else 0
    if isinstance(demand, SiteDemand) and instance.ends:
        legs = demand.legs._replace(costs=per_ms * instance.ends.km / LIGHT_KM_PER_MS + per_hop)
        demand = demand._replace(legs=legs, direct=None)
    return scenario.mean_under(demand, links, costs)


def _mean_and_worst(scenario: Scenario, instance: TrafficSlice, paths: Paths, with_hops: bool) -> Overview:
    demand = instance.demand
    if demand is None:
        return paths.overview(with_hops)
    if isinstance(demand, SiteDemand):
        delays = CountedPairs.of(scenario.n, demand, instance.ends).delays_ms(scenario.n, paths)
        return Overview(float(np.average(delays, weights=demand.weights)), float(delays.max()))
    delays = paths.among(demand.satellites)
    return Overview(mean_over_pairs(delays, demand.weights), float(delays[demand.weights > 0].max()))


def means_of(scenario: Scenario, instance: TrafficSlice, links: Array, with_route_hops: bool = False) -> SliceMeans:
    """NaN for the means of a slice that does not count."""
    if not instance.counts:
        return SliceMeans(math.nan, math.nan, math.nan, math.nan)
    if scenario.samples_figures and instance.demand is None:
        own = sampled_means(scenario, instance, links)
        return SliceMeans(own.cost.mean, own.delay_ms.mean, own.hops.mean, own.worst_delay_ms, own)
    geometry, demand = scenario.links_in(instance.view, links), instance.demand
    paths = scenario.paths(links, geometry.delay_ms)
    delay, worst, route_hops = _mean_and_worst(scenario, instance, paths, with_route_hops)
    hops, costs = _mean_with(scenario, instance, links, 0, 1.0), scenario.objective.link_costs(geometry)
    for known, mean in ((geometry.delay_ms, delay), (np.ones(len(links)), hops)):
        if not isinstance(demand, SiteDemand) and np.array_equal(costs, known, equal_nan=True):
            return SliceMeans(mean, delay, hops, worst, route_hops=route_hops)
    return SliceMeans(scenario.mean_under(demand, links, costs), delay, hops, worst, route_hops=route_hops)


def _route_hops(scenario: Scenario, instance: TrafficSlice, links: Array, means: SliceMeans) -> Figures:
    """On the routes of least delay. With traffic, a mark on every link, too small to change a route, adds up to
    their number.
    """
    if not math.isfinite(means.delay_ms):
        return {"route_hops": None}
    if means.route_hops is not None:
        return {"route_hops": round(means.route_hops, 6)}
    if means.sampled:
        return {"route_hops": round(means.sampled.route_hops.mean, 6), "route_hops_se": means.sampled.route_hops.error}
    marked_ms = _mean_with(scenario, instance, links, 1, _HOP_MARK_MS)
    return {"route_hops": round((marked_ms - means.delay_ms) / _HOP_MARK_MS, 6)}


def measure(scenario: Scenario, instance: TrafficSlice, links: Array, history: Sequence[Array]) -> Figures:
    """`history` holds the links of the slices just before, the latest last, and numbered as users see them."""
    means = means_of(scenario, instance, links, with_route_hops=True)
    ideal = scenario.ideal_cost(instance) if instance.counts else math.nan
    new, lost = scenario.changes(instance.view, links, history[-1]) if history else (0, 0)
    figures: Figures = {
        "slice": instance.number,
        "tau": means.cost,
        "tau_min": ideal,
        "ratio": ratio(means.cost, ideal),
        "mean_hops": means.hops,
        **_route_hops(scenario, instance, links, means),
        "mean_delay_ms": means.delay_ms,
        "worst_delay_ms": means.worst_delay_ms,
        "links": len(links),
        "links_changed": new,
        "links_lost": lost,
        "edge_connectivity": edge_connectivity(scenario.n, links),
    }
    if means.sampled:
        least = scenario.ideal(instance)
        figures |= {"tau_se": means.sampled.cost.error, "tau_min_se": least.error} | means.sampled.errors(least)
    if not instance.view.has_lengths:
        figures |= dict.fromkeys(("route_hops", "mean_delay_ms", "worst_delay_ms"))
    if overlap := scenario.inputs.earlier.overlap:
        planned = scenario.from_network(overlap[instance.number].links) if instance.number < len(overlap) else None
        figures["links_differing"] = None if planned is None else int(np.count_nonzero(~among(links, planned)))
    if instance.service:
        figures["counts"] = int(instance.counts)
    return finite(figures)


def _bound_figures(scenario: Scenario, instance: TrafficSlice) -> Figures:
    """No bound is given where it could hardly be above τ_min."""
    view, ideal = instance.view, scenario.ideal_cost(instance)
    least = None
    if instance.counts and math.isfinite(ideal) and not isinstance(instance.demand, SiteDemand):
        given = (view.pairs, scenario.costs(view), scenario.terminals, scenario.max_links, instance.demand)
        if scenario.objective.bound and view.lists_all:
            least = scenario.objective.bound(*given, ideal)
        elif not scenario.objective.bound:
            least = lower_bound(*given, ideal, view.lists_all)
        if scenario.options.prove and view.lists_all and not too_large_to_prove(scenario.n, len(view.pairs)):
            least = max(least or ideal, proved_bound(*given, scenario.options.prove, scenario.workers.map))
    return finite({"bound_ratio": None if least is None else ratio(least, ideal)})


def bound_figures(scenario: Scenario, instance: TrafficSlice) -> Figures:
    key = ("bound", instance.number, *scenario.terminals_key, scenario.max_links, scenario.options.prove)
    return scenario.inputs.recall(key, lambda: _bound_figures(scenario, instance))
