"""What is left of a topology when satellites are lost and no link is replaced."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from gpusa.arrays import Array
from gpusa.graphs.flow_network import FlowNetwork
from gpusa.graphs.paths import Paths
from gpusa.graphs.routing import Commodities, new_tree, route
from gpusa.metrics.pair_delays import CountedPairs, legs_in_ms

_SOURCES_AT_ONCE = 256


class LinksWithDelays(NamedTuple):
    links: Array
    delays_ms: Array


def survival(topology: LinksWithDelays, alive: Array, pairs: CountedPairs | None) -> tuple[float, float]:
    """The share of the demand that is connected, and its mean delay. By default, of all pairs of living satellites."""
    kept, numbers = alive[topology.links].all(axis=1), np.cumsum(alive) - 1
    links, delays_ms = topology.links[kept], topology.delays_ms[kept]
    if pairs is None:
        return Paths(int(alive.sum()), numbers[links], delays_ms).reached(None)
    return pairs.among(alive).reached(len(alive), Paths(len(alive), links, delays_ms))


def _lots_of_demand(network: FlowNetwork, links: Array, pairs: CountedPairs | None) -> Iterator[Commodities]:
    ends = np.unique(links if pairs is None else pairs.ends).astype(np.int32)
    senders, receivers = (network.sender(ends), network.receiver(ends)) if network.sites else (ends, ends)
    if pairs is not None:
        one_way = coo_array((pairs.weights, tuple(np.searchsorted(ends, pairs.ends).T)), (len(ends),) * 2)
        both_ways = (one_way + one_way.T).tocsr()
    for first in range(0, len(ends), _SOURCES_AT_ONCE):
        lot = slice(first, first + _SOURCES_AT_ONCE)
        shares = 1.0 * (ends[lot, None] != ends) if pairs is None else both_ways[lot].toarray()
        yield Commodities(senders[lot], receivers, shares)


def busiest_first(n: int, topology: LinksWithDelays, pairs: CountedPairs | None) -> Array:
    """The satellites, by how much demand passes through them on its routes of least delay."""
    sites, legs, legs_ms = 0, np.zeros((0, 2)), np.zeros(0)
    if pairs is not None and (ground := pairs.ground):
        sites, legs = len(ground.served), np.column_stack([ground.sites, ground.satellites])
        legs_ms = legs_in_ms(ground).costs
    network = FlowNetwork.of(n, topology.links, sites, legs)
    lengths, tree = network.on_arcs(topology.delays_ms, legs_ms), new_tree(network.arcs)
    flow = np.zeros(len(lengths))
    for demand in _lots_of_demand(network, topology.links, pairs):
        route(network.arcs, lengths, demand, (0, len(demand.sources)), tree, flow)
    return np.argsort(-np.bincount(network.arcs.heads, flow, n)[:n], kind="stable")


def plane_after_plane(planes: list[Array], generator: np.random.Generator) -> Array:
    """The satellites of whole planes, in a random order of planes. A part of a plane is a row of neighbours."""
    chosen = (planes[place] for place in generator.permutation(len(planes)))
    return np.concatenate([np.roll(plane, generator.integers(len(plane))) for plane in chosen])
