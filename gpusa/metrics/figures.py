"""A slice's reported figures, computed in float64 from its final links. With traffic, means are weighted by demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.sites import SiteDemand, route_costs
from gpusa.graphs.topology import already_up, among
from gpusa.metrics.bounds import lower_bound
from gpusa.metrics.relaxation import proved_bound, too_large_to_prove
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.scenario.scenario import Scenario, TrafficSlice

_HOP_MARK_MS = 2.0**-22


def ratio(cost: float, ideal: float) -> float:
    return cost / ideal if ideal else 1.0 if cost == 0 else math.inf


def finite(figures: Figures) -> Figures:
    return {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}


def _partial_network(
    scenario: Scenario, instance: TrafficSlice, links: Array, without: int | None = None
) -> tuple[float, float]:
    """The share of pairs (or demand) that these links connect, and the mean delay among those."""
    paths, demand = scenario.paths(links, scenario.links_in(instance.view, links).delay_ms), instance.demand
    if not isinstance(demand, SiteDemand):
        return paths.reached(demand, without)
    assert instance.ends is not None
    legs = demand.legs._replace(
        costs=np.where(demand.legs.satellites == without, np.inf, instance.ends.km / LIGHT_KM_PER_MS)
    )
    delays = route_costs(paths, legs, demand.pairs)
    found = np.isfinite(delays)
    share = float(demand.weights[found].sum() / demand.weights.sum())
    return share, float(np.average(delays[found], weights=demand.weights[found])) if share else math.nan


def _setup_figures(scenario: Scenario, instance: TrafficSlice, links: Array, history: Sequence[Array]) -> Figures:
    """At the slice's start. The first slice's links count as already up."""
    links = already_up(links, [scenario.from_network(each) for each in history])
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
    hops: float  # the fewest that the links allow
    worst_delay_ms: float  # of all pairs, whatever their demand


def _mean_with(scenario: Scenario, instance: TrafficSlice, links: Array, per_ms: float, per_hop: float) -> float:
    """Where each link, ground links too, costs so much for its delay and so much for itself."""
    demand, costs = instance.demand, np.full(len(links), per_hop)
    costs += per_ms * scenario.links_in(instance.view, links).delay_ms if per_ms else 0
    if isinstance(demand, SiteDemand) and instance.ends:
        legs = demand.legs._replace(costs=per_ms * instance.ends.km / LIGHT_KM_PER_MS + per_hop)
        demand = demand._replace(legs=legs, direct=None)
    return scenario.mean_under(demand, links, costs)


def means_of(scenario: Scenario, instance: TrafficSlice, links: Array) -> SliceMeans:
    """NaN for the means of a slice that does not count."""
    geometry, demand = scenario.links_in(instance.view, links), instance.demand
    delay, worst = scenario.paths(links, geometry.delay_ms).overview()
    if not instance.counts:
        return SliceMeans(math.nan, math.nan, math.nan, worst)
    delay = delay if demand is None else _mean_with(scenario, instance, links, 1, 0.0)
    hops, costs = _mean_with(scenario, instance, links, 0, 1.0), scenario.objective.link_costs(geometry)
    for known, mean in ((geometry.delay_ms, delay), (np.ones(len(links)), hops)):
        if not isinstance(demand, SiteDemand) and np.array_equal(costs, known, equal_nan=True):
            return SliceMeans(mean, delay, hops, worst)
    return SliceMeans(scenario.mean_under(demand, links, costs), delay, hops, worst)


def _route_hops(scenario: Scenario, instance: TrafficSlice, links: Array, delay_ms: float) -> float:
    """On the routes of least delay. A mark on every link, too small to change a route, adds up to their number."""
    if not math.isfinite(delay_ms):
        return math.nan
    return round((_mean_with(scenario, instance, links, 1, _HOP_MARK_MS) - delay_ms) / _HOP_MARK_MS, 6)


def measure(scenario: Scenario, instance: TrafficSlice, links: Array, history: Sequence[Array]) -> Figures:
    """`history` holds the links of the slices just before, the latest last, and numbered as users see them."""
    means, ideal = means_of(scenario, instance, links), scenario.ideal_cost(instance) if instance.counts else math.nan
    new, lost = scenario.changes(instance.view, links, history[-1]) if history else (0, 0)
    figures: Figures = {
        "slice": instance.number,
        "tau": means.cost,
        "tau_min": ideal,
        "ratio": ratio(means.cost, ideal),
        "mean_hops": means.hops,
        "route_hops": _route_hops(scenario, instance, links, means.delay_ms),
        "mean_delay_ms": means.delay_ms,
        "worst_delay_ms": means.worst_delay_ms,
        "links": len(links),
        "links_changed": new,
        "links_lost": lost,
        "edge_connectivity": edge_connectivity(scenario.n, links),
    }
    if not instance.view.has_lengths:
        figures |= dict.fromkeys(("route_hops", "mean_delay_ms", "worst_delay_ms"))
    if overlap := scenario.inputs.earlier.overlap:
        planned = scenario.from_network(overlap[instance.number].links) if instance.number < len(overlap) else None
        figures["links_differing"] = None if planned is None else int(np.count_nonzero(~among(links, planned)))
    if instance.service:
        figures["counts"] = int(instance.counts)
    traffic: Figures = {}
    if scenario.options.setup_seconds:
        traffic |= _setup_figures(scenario, instance, links, history)
    if scenario.options.failures:
        traffic |= _failure_figures(scenario, instance, links)
    return finite(figures | (traffic if instance.counts else dict.fromkeys(traffic)))


def _bound_figures(scenario: Scenario, instance: TrafficSlice) -> Figures:
    """No bound is given where it could hardly be above τ_min."""
    view, ideal = instance.view, scenario.ideal_cost(instance)
    least = None
    if instance.counts and math.isfinite(ideal) and not isinstance(instance.demand, SiteDemand):
        given = (view.pairs, scenario.costs(view), scenario.terminals, scenario.max_links, instance.demand)
        least = (scenario.objective.bound or lower_bound)(*given, ideal)
        if scenario.options.prove and not too_large_to_prove(scenario.n, len(view.pairs)):
            least = max(least or ideal, proved_bound(*given, scenario.options.prove, scenario.workers.map))
    return finite({"bound_ratio": None if least is None else ratio(least, ideal)})


def bound_figures(scenario: Scenario, instance: TrafficSlice) -> Figures:
    key = ("bound", instance.number, *scenario.terminals_key, scenario.max_links, scenario.options.prove)
    return scenario.inputs.recall(key, lambda: _bound_figures(scenario, instance))
