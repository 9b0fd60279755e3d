"""A slice's reported figures, computed in float64 from its final links. With traffic, means are weighted by demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.planning.acquisition import already_up
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.records import Figures
from gpusa.search.bounds import lower_bound
from gpusa.search.dinic import edge_connectivity
from gpusa.search.relaxation import proved_bound, too_large_to_prove
from gpusa.search.sites import SiteDemand, route_costs
from gpusa.search.topology import among


def ratio(cost: float, ideal: float) -> float:
    return cost / ideal if ideal else 1.0 if cost == 0 else math.inf


def finite(figures: Figures) -> Figures:
    return {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}


def slices_of_history(mission: Mission) -> int:
    """How many earlier slices the figures depend on."""
    return max(1, math.ceil((mission.terms.setup_seconds or 0) / mission.network.scene.slice_seconds))


def _partial_network(
    mission: Mission, instance: Instance, links: Array, without: int | None = None
) -> tuple[float, float]:
    """The share of pairs (or demand) that these links connect, and the mean delay among those."""
    paths, demand = mission.paths(links, mission.links_in(instance.view, links).delay_ms), instance.demand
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


def _setup_figures(mission: Mission, instance: Instance, links: Array, history: Sequence[Array]) -> Figures:
    """At the slice's start. The first slice's links count as already up."""
    links = already_up(links, history)
    connected, delay = _partial_network(mission, instance, links)
    return {"setup_links": len(links), "setup_connected": connected, "setup_delay_ms": delay}


def _failure_figures(mission: Mission, instance: Instance, links: Array) -> Figures:
    """The worst failure is the one that disconnects most, and among equals the one that leaves the longest delay."""
    outcomes = {
        "link": [_partial_network(mission, instance, np.delete(links, lost, axis=0)) for lost in range(len(links))],
        "satellite": [
            _partial_network(mission, instance, links[(links != lost).all(axis=1)], lost) for lost in range(mission.n)
        ],
    }
    figures: Figures = {}
    for kind, each in outcomes.items():
        connected, delay = min(each, key=lambda outcome: (round(outcome[0], 12), -outcome[1]), default=(0, math.nan))
        figures |= {f"{kind}_failure_connected": connected, f"{kind}_failure_delay_ms": delay}
    return figures


class Means(NamedTuple):
    cost: float  # τ
    delay_ms: float
    hops: float
    worst_delay_ms: float  # of all pairs, whatever their demand


def means_of(mission: Mission, instance: Instance, links: Array) -> Means:
    """NaN for the means of a slice that does not count."""
    geometry, demand = mission.links_in(instance.view, links), instance.demand
    delays, ones, costs = geometry.delay_ms, np.ones(len(links)), mission.objective.link_costs(geometry)
    delay, worst = mission.paths(links, delays).overview()
    if not instance.counts:
        return Means(math.nan, math.nan, math.nan, worst)
    if isinstance(demand, SiteDemand) and instance.service:
        km, plain = instance.service.km, demand._replace(direct=None)
        by_time, by_count = (
            plain._replace(legs=demand.legs._replace(costs=each)) for each in (km / LIGHT_KM_PER_MS, np.ones(len(km)))
        )
        delay, hops = mission.mean_under(by_time, links, delays), mission.mean_under(by_count, links, ones)
        return Means(mission.mean_under(demand, links, costs), delay, hops, worst)
    delay, hops = (
        delay if demand is None else mission.mean_under(demand, links, delays),
        mission.mean_under(demand, links, ones),
    )
    for known, mean in ((delays, delay), (ones, hops)):
        if np.array_equal(costs, known, equal_nan=True):
            return Means(mean, delay, hops, worst)
    return Means(mission.mean_under(demand, links, costs), delay, hops, worst)


def measure(mission: Mission, instance: Instance, links: Array, history: Sequence[Array]) -> Figures:
    """`history` holds the links of the slices just before, the latest last."""
    means, ideal = means_of(mission, instance, links), mission.ideal_cost(instance) if instance.counts else math.nan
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
        "edge_connectivity": edge_connectivity(mission.n, links),
    }
    if instance.service:
        figures["counts"] = int(instance.counts)
    traffic: Figures = {}
    if mission.terms.setup_seconds:
        traffic |= _setup_figures(mission, instance, links, history)
    if mission.terms.failures:
        traffic |= _failure_figures(mission, instance, links)
    return finite(figures | (traffic if instance.counts else dict.fromkeys(traffic)))


def bound_figures(mission: Mission, instance: Instance) -> Figures:
    """No bound is given where it could hardly be above τ_min."""
    view, ideal = instance.view, mission.ideal_cost(instance)
    least = None
    if instance.counts and math.isfinite(ideal) and not isinstance(instance.demand, SiteDemand):
        given = (view.pairs, mission.costs(view), mission.terminals, mission.max_links, instance.demand)
        least = (mission.objective.bound or lower_bound)(*given, ideal)
        if mission.terms.prove and not too_large_to_prove(mission.n, len(view.pairs)):
            least = max(least or ideal, proved_bound(*given, mission.terms.prove, mission.workers.map))
    return finite({"bound_ratio": None if least is None else ratio(least, ideal)})
