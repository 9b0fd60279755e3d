"""What a topology can carry. Demand is counted over both directions of every pair."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.limits import require_memory
from gpusa.orbits.ground import MOST_PAIRS, Sites
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.records import Figures
from gpusa.search.demand import Demand
from gpusa.search.flow_network import FlowNetwork
from gpusa.search.routing import Commodities, new_tree, route


class Capacity(NamedTuple):
    figures: Figures
    loads: Array  # (links,) the share of all demand that shortest paths put on the link's busier direction


def _commodities(mission: Mission, instance: Instance, network: FlowNetwork) -> Commodities:
    sites = mission.inputs.traffic
    if instance.service and isinstance(sites, Sites):
        pairs, weights = sites.pairs(instance.service.served)
        used, places = np.unique(pairs, return_inverse=True)
        shares = np.zeros((len(used), len(used)))
        np.add.at(shares, tuple(places.reshape(-1, 2).T), weights / weights.sum() / 2)
        return Commodities(network.sender(used), network.receiver(used), shares + shares.T)
    require_memory(16 * mission.n**2, "Throughput", "Leave out --link-gbps, or give ground sites in --traffic.")
    ends, weights = (
        instance.demand if isinstance(instance.demand, Demand) else (np.arange(mission.n), 1 - np.eye(mission.n))
    )
    return Commodities(ends.astype(np.int32), ends.astype(np.int32), weights / weights.sum())


def capacity_of(mission: Mission, instance: Instance, links: Array) -> Capacity | None:
    """The figures need --link-gbps. Loads are also given for ground sites, whose pairs a page cannot work out."""
    terms, service, sites = mission.terms, instance.service, mission.inputs.traffic
    if not (terms.link_gbps or (isinstance(sites, Sites) and sites.pair_count <= MOST_PAIRS)):
        return None
    figures: Figures = dict.fromkeys(
        ("throughput_gbps", "throughput_bound_gbps", "shortest_path_gbps") * bool(terms.link_gbps)
    )
    if not instance.counts:
        return Capacity(figures, np.zeros(len(links)))
    legs, leg_km, leg_costs = np.zeros((0, 2)), np.zeros(0), np.zeros(0)
    if service:
        legs, leg_km, leg_costs = (
            np.column_stack([service.sites, service.satellites]),
            service.km,
            mission.legs(service).costs,
        )
    network = FlowNetwork.of(mission.n, links, len(service.served) if service else 0, legs)
    demand, flow = _commodities(mission, instance, network), np.zeros(len(network.order))
    lengths = network.lengths(
        network.on_arcs(mission.costs(instance.view, links), leg_costs),
        network.on_arcs(instance.view.lengths(links), leg_km),
    )
    travelled = route(network.arcs, lengths, demand, (0, len(demand.sources)), new_tree(network.arcs), flow)
    if terms.link_gbps:
        from gpusa.search.throughput import throughput  # SciPy's optimisers are slow to import

        capacity = network.on_arcs(
            np.full(len(links), terms.link_gbps), np.full(len(legs), terms.ground_gbps or np.inf)
        )
        fullest = float((flow / capacity).max(initial=0))
        plain = 0.0 if math.isinf(travelled) else 1 / fullest if fullest else math.inf
        feasible, bound = throughput(network.arcs, capacity, demand, mission.n)
        figures = {
            "throughput_gbps": max(feasible, plain),
            "throughput_bound_gbps": max(bound, plain),
            "shortest_path_gbps": plain,
        }
    return Capacity(figures, network.busier_way(flow, len(links)))
