"""What is left of a slice's network when some of its links are down, or one satellite is."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import SiteDemand
from gpusa.graphs.topology import NONE
from gpusa.metrics.pair_delays import CountedPairs
from gpusa.metrics.slice_record import RANKED_FAILURES, Figures, severity
from gpusa.scenario.scenario import Scenario, TrafficSlice


class Failures(NamedTuple):
    figures: Figures  # of the worst link and the worst satellite
    ranked: Array | None  # see `SlicePlan.failures`


def _paths(scenario: Scenario, instance: TrafficSlice, links: Array) -> Paths:
    return scenario.paths(links, scenario.links_in(instance.view, links).delay_ms)


def partial_network(
    scenario: Scenario, instance: TrafficSlice, links: Array, without: int | None = None
) -> tuple[float, float]:
    """The share of pairs (or demand) that these links connect, and the mean delay among those."""
    paths, n = _paths(scenario, instance, links), scenario.n
    if not isinstance(instance.demand, SiteDemand):
        return paths.reached(instance.demand, without)
    return CountedPairs.of(n, instance.demand, instance.ends).among(np.arange(n) != without).reached(n, paths)


def _after_losing(links: Array, a: int, b: int) -> tuple[Array, int | None]:
    """The links that are left, and the satellite that is lost if `b` is NONE."""
    return (links[(links != a).all(axis=1)], a) if b == NONE else (links[(links != (a, b)).any(axis=1)], None)


def _intact_delay_ms(scenario: Scenario, instance: TrafficSlice, links: Array, a: int, b: int) -> float:
    """Of the pairs that outlast this failure. Beside the mean of all pairs, cutting far ones off would seem a gain."""
    n, (left, without) = scenario.n, _after_losing(links, a, b)
    every = CountedPairs.of(n, instance.demand, instance.ends)
    pairs = every.among(np.arange(n) != without)
    found = np.isfinite(pairs.delays_ms(n, _paths(scenario, instance, left)))
    before = pairs._replace(ground=every.ground).delays_ms(n, _paths(scenario, instance, links))
    return float(np.average(before[found], weights=pairs.weights[found])) if found.any() else math.nan


def single_failures(scenario: Scenario, instance: TrafficSlice, links: Array) -> Failures:
    """Tries the loss of each link and of each satellite."""
    candidates = {"link": links.tolist(), "satellite": [(lost, NONE) for lost in range(scenario.n)]}
    figures: Figures = {}
    ranked = []
    for kind, losses in candidates.items():
        outcomes = [
            (a, b, *partial_network(scenario, instance, *_after_losing(links, a, b)))
            for a, b in (losses if instance.counts else ())
        ]
        worst = sorted(outcomes, key=lambda each: severity(*each[2:]))[:RANKED_FAILURES]
        connected, delay = worst[0][2:] if worst else (0 if instance.counts else None, None)
        figures |= {f"{kind}_failure_connected": connected, f"{kind}_failure_delay_ms": delay}
        for a, b, *outcome in worst:
            ends = [each if each == NONE else scenario.to_network(np.array(each)) for each in (a, b)]
            ranked.append([*ends, *outcome, _intact_delay_ms(scenario, instance, links, a, b)])
    return Failures(figures, np.array(ranked) if ranked else None)
