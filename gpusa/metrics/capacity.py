"""What a topology can carry. Demand is counted over both directions of every pair."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.demand import Demand
from gpusa.graphs.flow_network import FlowNetwork
from gpusa.graphs.routing import Commodities, new_tree, route
from gpusa.graphs.sites import legs_of
from gpusa.graphs.throughput import approximate_throughput, throughput
from gpusa.metrics.ground_figures import lots_of_pairs
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.ground import MOST_PAIRS, Sites
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.size import require_memory_for_throughput
from gpusa.search.pricing import Traffic

_ROUGH_GAP = 0.12
_MOST_CONGESTION = 20


class Capacity(NamedTuple):
    figures: Figures
    loads: Array  # (links,) the share of all demand that shortest paths put on the link's busier direction


def _commodities(scenario: Scenario, instance: TrafficSlice, links: Array, network: FlowNetwork) -> Commodities:
    sites = scenario.inputs.traffic
    if instance.service and isinstance(sites, Sites):
        pairs, weights = map(np.concatenate, zip(*lots_of_pairs(scenario, instance, links), strict=True))
        used, places = np.unique(pairs, return_inverse=True)
        shares = np.zeros((len(used), len(used)))
        np.add.at(shares, tuple(places.reshape(-1, 2).T), weights / weights.sum() / 2)
        return Commodities(network.sender(used), network.receiver(used), shares + shares.T)
    require_memory_for_throughput(scenario.n)
    ends, weights = (
        instance.demand if isinstance(instance.demand, Demand) else (np.arange(scenario.n), 1 - np.eye(scenario.n))
    )
    return Commodities(ends.astype(np.int32), ends.astype(np.int32), weights / weights.sum())


class _Flows(NamedTuple):
    network: FlowNetwork
    demand: Commodities
    lengths: Array  # of the arcs, for shortest paths
    capacity: Array


def _flows(scenario: Scenario, instance: TrafficSlice, links: Array) -> _Flows:
    options, service = scenario.options, instance.service
    legs, leg_km, leg_costs = np.zeros((0, 2)), np.zeros(0), np.zeros(0)
    if service:
        legs, leg_km, leg_costs = (
            np.column_stack([service.sites, service.satellites]),
            service.km,
            scenario.legs(service).costs,
        )
    network = FlowNetwork.of(scenario.n, links, len(service.served) if service else 0, legs)
    costs, km = (
        network.on_arcs(scenario.costs(instance.view, links), leg_costs),
        network.on_arcs(instance.view.lengths(links), leg_km),
    )
    capacity = network.on_arcs(
        scenario.links_in(instance.view, links).gbps, np.full(len(legs), options.ground_gbps or np.inf)
    )
    return _Flows(network, _commodities(scenario, instance, links, network), network.lengths(costs, km), capacity)


def traffic_between_ends(scenario: Scenario, instance: TrafficSlice, links: Array) -> Traffic:
    """The links matter only with gateways, where they decide which is each site's nearest."""
    demand, service = _flows(scenario, instance, links).demand, instance.service
    shares = demand.shares
    if service is None:
        return Traffic(np.column_stack([demand.sources, np.arange(len(shares))]), shares, math.inf)
    legs, ends = legs_of(service.first, demand.sources - scenario.n)
    return Traffic(np.column_stack([service.satellites[legs], ends]), shares, scenario.options.ground_gbps or math.inf)


def carried_gbps(scenario: Scenario, instance: TrafficSlice, links: Array) -> float:
    """For choosing among plans. In a large network it is only rough."""
    if not instance.counts:
        return 0.0
    network, demand, _, capacity = _flows(scenario, instance, links)
    if scenario.large:
        return approximate_throughput(network.arcs, capacity, demand, _ROUGH_GAP).feasible
    return throughput(network.arcs, capacity, demand, scenario.n).feasible


def congestion(scenario: Scenario, instance: TrafficSlice, links: Array) -> Array:
    """(n,) how much each satellite's links hold the throughput back: 1 at the 90th percentile, and 0 where not at all.
    Those are the flow's dual prices, each for the whole of its link's rate.
    """
    network, demand, _, capacity = _flows(scenario, instance, links)
    prices = approximate_throughput(network.arcs, capacity, demand, _ROUGH_GAP).prices
    if prices is None:
        return np.zeros(scenario.n)
    prices = prices * np.where(np.isfinite(capacity), capacity, 0)
    summed = np.bincount(network.arcs.tails, prices * (network.arcs.heads < scenario.n), scenario.n)[: scenario.n]
    return np.asarray((summed / (np.quantile(summed, 0.9) or 1)).clip(0, _MOST_CONGESTION))


def capacity_of(scenario: Scenario, instance: TrafficSlice, links: Array) -> Capacity | None:
    """The figures need the links' rates. Loads are also given for ground sites, whose pairs a page cannot work out."""
    wanted, sites = scenario.options.has_rates, scenario.inputs.traffic
    if not (wanted or (isinstance(sites, Sites) and sites.pair_count <= MOST_PAIRS)):
        return None
    names = ("throughput_gbps", "throughput_bound_gbps", "shortest_path_gbps") * wanted
    if not instance.counts:
        return Capacity(dict.fromkeys(names), np.zeros(len(links)))
    network, demand, lengths, capacity = _flows(scenario, instance, links)
    flow, figures = np.zeros(len(lengths)), Figures()
    travelled = route(network.arcs, lengths, demand, (0, len(demand.sources)), new_tree(network.arcs), flow)
    if wanted:
        fullest, found = float((flow / capacity).max(initial=0)), throughput(network.arcs, capacity, demand, scenario.n)
        plain = 0.0 if math.isinf(travelled) else 1 / fullest if fullest else math.inf
        figures.update(zip(names, (max(found.feasible, plain), max(found.bound, plain), plain), strict=True))
    return Capacity(figures, network.busier_way(flow, len(links)))
