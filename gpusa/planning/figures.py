"""A slice's reported figures, computed in float64 from its final links. With traffic, means are weighted by demand."""

import math
from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.ground import Sites
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.records import Figures
from gpusa.search.bounds import lower_bound
from gpusa.search.dinic import edge_connectivity
from gpusa.search.paths import mean_over_pairs
from gpusa.search.topology import among, from_links


def ratio(cost: float, ideal: float) -> float:
    return cost / ideal if ideal else 1.0 if cost == 0 else math.inf


def finite(figures: Figures) -> Figures:
    return {name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()}


def slices_of_history(mission: Mission) -> int:
    """How many earlier slices the figures depend on."""
    return max(1, math.ceil((mission.terms.setup_seconds or 0) / mission.network._scene.slice_seconds))


def _partial_network(
    mission: Mission, instance: Instance, links: Array, without: int | None = None
) -> tuple[float, float]:
    """The share of pairs (or demand) that these links connect, and the mean delay among those."""
    delay = mission.paths(links, mission.delays_ms(instance.lengths(links)))
    demand = 1 - np.eye(mission.n) if instance.demand is None else instance.demand.copy()
    if without is not None:
        demand[without] = demand[:, without] = 0
    served = np.where(np.isfinite(delay), demand, 0)
    if not served.any():
        return float(not demand.any()), math.nan
    return float(served.sum() / demand.sum()), mean_over_pairs(delay, served)


def _setup_figures(mission: Mission, instance: Instance, links: Array, history: Sequence[Array]) -> Figures:
    """At the slice's start. The first slice's links count as already up."""
    for earlier in history:
        links = links[among(links, earlier)]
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


def measure(mission: Mission, instance: Instance, links: Array, history: Sequence[Array]) -> Figures:
    """`history` holds the links of the slices just before, the latest last."""
    delay = mission.paths(links, mission.delays_ms(instance.lengths(links)))
    means = {
        "delay": mean_over_pairs(delay, instance.demand),
        "hops": mean_over_pairs(mission.paths(links, np.ones(len(links))), instance.demand),
    }
    cost, ideal = means[mission.terms.objective], mission.ideal_cost(instance)
    before = history[-1] if history else links
    width = int(np.bincount(links.ravel(), minlength=1).max())
    figures: Figures = {
        "slice": instance.number,
        "tau": cost,
        "tau_min": ideal,
        "ratio": ratio(cost, ideal),
        "mean_hops": means["hops"],
        "mean_delay_ms": means["delay"],
        "worst_delay_ms": float(delay.max()),
        "links": len(links),
        "links_changed": int(np.count_nonzero(~among(links, before))),
        "links_lost": int(np.count_nonzero(~among(before, instance.view.pairs))) if history else 0,
        "edge_connectivity": edge_connectivity(from_links(mission.n, max(width, 1), links)),
    }
    if instance.service and isinstance(mission.inputs.traffic, Sites):
        with np.errstate(invalid="ignore"):  # a split network has no mean delay
            figures |= mission.inputs.traffic.figures(instance.service, delay)
    if mission.terms.setup_seconds:
        figures |= _setup_figures(mission, instance, links, history)
    if mission.terms.failures:
        figures |= _failure_figures(mission, instance, links)
    return finite(figures)


def bound_figures(mission: Mission, instance: Instance) -> Figures:
    """Also settles τ_min, which needs the same shortest paths."""
    view, paths = instance.view, mission.ideal_paths(instance)
    ideal = mission.ideal_cost(instance, paths)
    if not np.isfinite(paths).all():
        return {"bound_ratio": None}
    least = lower_bound(
        view.pairs, mission.costs(view.km), paths, mission.terminals, mission.max_links, instance.demand
    )
    return finite({"bound_ratio": ratio(least, ideal)})
