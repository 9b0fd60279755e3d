"""What is left of a topology when satellites are lost and no link is replaced."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.flow_network import FlowNetwork
from gpusa.graphs.paths import Paths
from gpusa.graphs.routing import Commodities, new_tree, route

_SOURCES_AT_ONCE = 256


class LinksWithDelays(NamedTuple):
    links: Array
    delays_ms: Array


def survival(topology: LinksWithDelays, alive: Array) -> tuple[float, float]:
    """The share of the pairs of living satellites that are connected, and the mean delay among those."""
    kept, numbers = alive[topology.links].all(axis=1), np.cumsum(alive) - 1
    return Paths(int(alive.sum()), numbers[topology.links[kept]], topology.delays_ms[kept]).reached(None)


def busiest_first(n: int, topology: LinksWithDelays) -> Array:
    """The satellites, by how many pairs' routes of least delay pass through them."""
    network = FlowNetwork.of(n, topology.links, 0, np.zeros((0, 2)))
    lengths, tree = network.on_arcs(topology.delays_ms, np.zeros(0)), new_tree(network.arcs)
    flow, linked = np.zeros(len(lengths)), np.unique(topology.links).astype(np.int32)
    for first in range(0, len(linked), _SOURCES_AT_ONCE):
        sources = linked[first : first + _SOURCES_AT_ONCE]
        demand = Commodities(sources, linked, 1.0 * (sources[:, None] != linked))
        route(network.arcs, lengths, demand, (0, len(sources)), tree, flow)
    return np.argsort(-np.bincount(network.arcs.heads, flow, n), kind="stable")


def plane_after_plane(planes: list[Array], generator: np.random.Generator) -> Array:
    """The satellites of whole planes, in a random order of planes. A part of a plane is a row of neighbours."""
    chosen = (planes[place] for place in generator.permutation(len(planes)))
    return np.concatenate([np.roll(plane, generator.integers(len(plane))) for plane in chosen])
