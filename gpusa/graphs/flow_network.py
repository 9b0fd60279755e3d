"""A topology, with any ground links, as one-way arcs.

Satellites keep their numbers. Each site is two nodes, one that sends and one that receives, so no path runs through it.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.routing import Arcs

_TIE_BREAK = 1e-9  # of equal costs, the shorter way wins


class FlowNetwork(NamedTuple):
    arcs: Arcs
    order: Array  # for each arc, its place in: the links one way, the links back, the uplinks, the downlinks
    satellites: int
    sites: int

    @staticmethod
    def of(satellites: int, links: Array, sites: int, legs: Array) -> "FlowNetwork":
        """`legs` is (legs, 2): a site and a satellite."""
        (a, b), (site, above) = links.T, legs.T.astype(np.int64)
        tails, heads = [a, b, satellites + site, above], [b, a, above, satellites + sites + site]
        return FlowNetwork(
            *Arcs.of(satellites + 2 * sites, np.concatenate(tails), np.concatenate(heads)), satellites, sites
        )

    def sender(self, site: Array | int) -> Array:
        return np.asarray(self.satellites + site, np.int32)

    def receiver(self, site: Array | int) -> Array:
        return np.asarray(self.satellites + self.sites + site, np.int32)

    def on_arcs(self, for_links: Array, for_legs: Array) -> Array:
        return np.concatenate([for_links, for_links, for_legs, for_legs]).astype(np.float64)[self.order]

    def lengths(self, costs: Array, km: Array) -> Array:
        """For shortest paths, from the arcs' costs and kilometres. An arc of unknown length is not used."""
        return np.nan_to_num(costs + _TIE_BREAK * (1 + km / 1000), nan=np.inf, posinf=np.inf)

    def busier_way(self, flow: Array, links: int) -> Array:
        """(links,)"""
        return np.asarray(flow[np.argsort(self.order)][: 2 * links].reshape(2, links).max(axis=0))
