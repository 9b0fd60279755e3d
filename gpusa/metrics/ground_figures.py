"""A topology's figures from site to site, ground links included, over the pairs that are served."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.all_site_pairs import sums_over_all_pairs
from gpusa.graphs.sites import Legs, lengths_and_hops, route_costs
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.earth import EARTH_RADIUS_KM, LIGHT_KM_PER_MS
from gpusa.orbits.ground import MEAN_RADIUS_KM, MOST_PAIRS, Pairs, Sites
from gpusa.scenario.scenario import Scenario, TrafficSlice

SHARES = np.linspace(0, 1, 101)  # of the demand, at which the curves are kept
_PERCENTILES = {"median": 50, "p95": 95, "p99": 99}
_NO_CURVES = np.full((2, len(SHARES)), np.nan)


class GroundFigures(NamedTuple):
    figures: Figures
    curves: Array  # (2, 101): the delay in ms and the stretch that so many percent of the demand stay within


def lots_of_pairs(scenario: Scenario, instance: TrafficSlice, links: Array) -> Iterable[Pairs]:
    """The pairs of served sites that have traffic. With gateways, the links decide which is each site's nearest."""
    sites, service = scenario.inputs.traffic, instance.service
    assert service and isinstance(sites, Sites)
    if not sites.gateways:
        return sites.lots_of_pairs(service.served)
    first, weights = len(sites.ids) - sites.gateways, sites.to_any_gateway(service)[1]
    gateways, senders = first + np.flatnonzero(service.served[first:]), weights.sites[:, 1]
    if not len(senders):
        return [weights]
    every = np.column_stack([gateways.repeat(len(senders)), np.tile(senders, len(gateways))])
    paths = scenario.paths(links, scenario.links_in(instance.view, links).delay_ms)
    delays = route_costs(paths, Legs(service.first, service.satellites, service.km / LIGHT_KM_PER_MS), every)
    nearest = gateways[delays.reshape(len(gateways), -1).argmin(axis=0)]
    order = np.argsort(nearest, kind="stable")
    return [Pairs(np.column_stack([nearest, senders])[order], weights.weights[order])]


def _pair_by_pair(scenario: Scenario, instance: TrafficSlice, links: Array, sites: Sites) -> tuple[Array, Array]:
    """The sums of `sums_over_all_pairs`, and the curves."""
    assert instance.service
    geometry, legs, sums = scenario.links_in(instance.view, links), Legs(*instance.service), np.zeros(5)
    curves, is_one_lot = _NO_CURVES, sites.listed or sites.gateways or len(sites.ids) ** 2 <= MOST_PAIRS
    for pairs, weights in lots_of_pairs(scenario, instance, links):
        km, hops = lengths_and_hops(scenario.n, links, geometry.km, legs, pairs, scenario.workers.map)
        delays, angles = km / LIGHT_KM_PER_MS, sites.angles(pairs)
        if scenario.options.processing_ms:
            delays = route_costs(
                scenario.paths(links, geometry.delay_ms), legs._replace(costs=legs.costs / LIGHT_KM_PER_MS), pairs
            )
        direct_ms = angles * EARTH_RADIUS_KM / LIGHT_KM_PER_MS
        sums += (
            weights.sum(),
            weights @ delays,
            weights @ direct_ms,
            weights @ (km / np.maximum(MEAN_RADIUS_KM * angles, 1)),
            weights @ hops,
        )
        if len(pairs) and is_one_lot:
            both = (delays, delays / np.maximum(direct_ms, 1 / LIGHT_KM_PER_MS))
            curves = np.array([np.quantile(each, SHARES, weights=weights, method="inverted_cdf") for each in both])
    return sums, curves


def ground_figures(scenario: Scenario, instance: TrafficSlice, links: Array) -> GroundFigures | None:
    sites, service = scenario.inputs.traffic, instance.service
    if service is None or not isinstance(sites, Sites):
        return None
    if sites.pair_count > MOST_PAIRS and not (sites.listed or scenario.ends_on_the_ground):
        geometry, curves = scenario.links_in(instance.view, links), _NO_CURVES
        sums = sums_over_all_pairs(
            sites, service, scenario.n, links, geometry.km, geometry.delay_ms, scenario.workers.map
        )
    else:
        sums, curves = _pair_by_pair(scenario, instance, links, sites)
    with np.errstate(invalid="ignore", divide="ignore"):  # no pair may be served, or the network split
        served, delay, direct, stretch, hop_sum = sums
        figures: Figures = {
            "ground_delay_ms": float(delay / served),
            "ground_stretch": float(delay / direct),
            "unserved_demand": max(0.0, round(float(1 - served), 12)),
            "stretch_hops": float((stretch + hop_sum) / served),
            "ground_hops": float(hop_sum / served),
        }
    for name, percent in _PERCENTILES.items():
        figures |= {f"{name}_delay_ms": float(curves[0, percent]), f"{name}_stretch": float(curves[1, percent])}
    return GroundFigures(figures, curves)
