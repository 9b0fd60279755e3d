"""A slice's reported figures, computed in float64 from its final links. With traffic, means are weighted by demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.sites import SiteDemand, route_costs
from gpusa.graphs.topology import among
from gpusa.metrics.bounds import lower_bound
from gpusa.metrics.relaxation import proved_bound, too_large_to_prove
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.planning.setup_trees import already_up
from gpusa.scenario.scenario import Scenario, TrafficSlice


def ratio(cost: float, ideal: float) -> float:
    return cost / ideal if ideal else 1.0 if cost == 0 else math.inf


def finite(figures: Figures) -> Figures:
    return {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}


def slices_of_history(scenario: Scenario) -> int:
    """How many earlier slices the figures depend on."""
    return max(1, math.ceil((scenario.options.setup_seconds or 0) / scenario.network.options.slice_seconds))


def _partial_network(
    scenario: Scenario, instance: TrafficSlice, links: Array, without: int | None = None
) -> tuple[float, float]:
    """The share of pairs (or demand) that these links connect, and the mean delay among those."""
    paths, demand = scenario.paths(links, scenario.links_in(instance.view, links).delay_ms), instance.demand
    if not isinstance(demand, SiteDemand):
        return paths.reached(demand, without)
    assert instance.service is not None
    legs = demand.legs._replace(
        costs=np.where(demand.legs.satellites == without, np.inf, instance.service.km / LIGHT_KM_PER_MS)
    )
    delays = route_costs(paths, legs, demand.pairs)
    found = np.isfinite(delays)
    share = float(demand.weights[found].sum() / demand.weights.sum())
    return share, float(np.average(delays[found], weights=demand.weights[found])) if share else math.nan


def _setup_figures(scenario: Scenario, instance: TrafficSlice, links: Array, history: Sequence[Array]) -> Figures:
    """At the slice's start. The first slice's links count as already up."""
    links = already_up(links, history)
    connected, delay = _partial_network(scenario, instance, links)
    return {"setup_links": len(links), "setup_connected": connected, "setup_delay_ms": delay}


def _failure_figures(scenario: Scenario, instance: TrafficSlice, links: Array) -> Figures:
    """The worst failure is the one that disconnects most, and among equals the one that leaves the longest delay."""
    outcomes = {
        "link": [_partial_network(scenario, instance, np.delete(links, lost, axis=0)) for lost in range(len(links))],
        "satellite": [
            _partial_network(scenario, instance, links[(links != lost).all(axis=1)], lost) for lost in range(scenario.n)
        ],
    }
    figures: Figures = {}
    for kind, each in outcomes.items():
        connected, delay = min(each, key=lambda outcome: (round(outcome[0], 12), -outcome[1]), default=(0, math.nan))
        figures |= {f"{kind}_failure_connected": connected, f"{kind}_failure_delay_ms": delay}
    return figures


class SliceMeans(NamedTuple):
    cost: float  # τ
    delay_ms: float
    hops: float
    worst_delay_ms: float  # of all pairs, whatever their demand


def means_of(scenario: Scenario, instance: TrafficSlice, links: Array) -> SliceMeans:
    """NaN for the means of a slice that does not count."""
    geometry, demand = scenario.links_in(instance.view, links), instance.demand
    delays, ones, costs = geometry.delay_ms, np.ones(len(links)), scenario.objective.link_costs(geometry)
    delay, worst = scenario.paths(links, delays).overview()
    if not instance.counts:
        return SliceMeans(math.nan, math.nan, math.nan, worst)
    if isinstance(demand, SiteDemand) and instance.service:
        km, plain = instance.service.km, demand._replace(direct=None)
        by_time, by_count = (
            plain._replace(legs=demand.legs._replace(costs=each)) for each in (km / LIGHT_KM_PER_MS, np.ones(len(km)))
        )
        delay, hops = scenario.mean_under(by_time, links, delays), scenario.mean_under(by_count, links, ones)
        return SliceMeans(scenario.mean_under(demand, links, costs), delay, hops, worst)
    delay, hops = (
        delay if demand is None else scenario.mean_under(demand, links, delays),
        scenario.mean_under(demand, links, ones),
    )
    for known, mean in ((delays, delay), (ones, hops)):
        if np.array_equal(costs, known, equal_nan=True):
            return SliceMeans(mean, delay, hops, worst)
    return SliceMeans(scenario.mean_under(demand, links, costs), delay, hops, worst)


def measure(scenario: Scenario, instance: TrafficSlice, links: Array, history: Sequence[Array]) -> Figures:
    """`history` holds the links of the slices just before, the latest last."""
    means, ideal = means_of(scenario, instance, links), scenario.ideal_cost(instance) if instance.counts else math.nan
    before = history[-1] if history else links
    figures: Figures = {
        "slice": instance.number,
        "tau": means.cost,
        "tau_min": ideal,
        "ratio": ratio(means.cost, ideal),
        "mean_hops": means.hops,
        "mean_delay_ms": means.delay_ms,
        "worst_delay_ms": means.worst_delay_ms,
        "links": len(links),
        "links_changed": int(np.count_nonzero(~among(links, before))),
        "links_lost": int(np.count_nonzero(~among(before, instance.view.pairs))) if history else 0,
        "edge_connectivity": edge_connectivity(scenario.n, links),
    }
    if instance.service:
        figures["counts"] = int(instance.counts)
    traffic: Figures = {}
    if scenario.options.setup_seconds:
        traffic |= _setup_figures(scenario, instance, links, history)
    if scenario.options.failures:
        traffic |= _failure_figures(scenario, instance, links)
    return finite(figures | (traffic if instance.counts else dict.fromkeys(traffic)))


def bound_figures(scenario: Scenario, instance: TrafficSlice) -> Figures:
    """No bound is given where it could hardly be above τ_min."""
    view, ideal = instance.view, scenario.ideal_cost(instance)
    least = None
    if instance.counts and math.isfinite(ideal) and not isinstance(instance.demand, SiteDemand):
        given = (view.pairs, scenario.costs(view), scenario.terminals, scenario.max_links, instance.demand)
        least = (scenario.objective.bound or lower_bound)(*given, ideal)
        if scenario.options.prove and not too_large_to_prove(scenario.n, len(view.pairs)):
            least = max(least or ideal, proved_bound(*given, scenario.options.prove, scenario.workers.map))
    return finite({"bound_ratio": None if least is None else ratio(least, ideal)})
