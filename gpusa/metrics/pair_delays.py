"""The least delay of each pair that a run's means are over."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import Legs, SiteDemand, route_costs
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.orbits.ground import Service


def legs_in_ms(ground: Service) -> Legs:
    return Legs(ground.first, ground.satellites, ground.km / LIGHT_KM_PER_MS)


class CountedPairs(NamedTuple):
    """Each pair once. Pairs with the same first end stand together."""

    ends: Array  # (pairs, 2): sites if there are ground links, and otherwise satellites
    weights: Array
    ground: Service | None = None

    @staticmethod
    def of(n: int, demand: Demand | SiteDemand | None, ground: Service | None) -> "CountedPairs":
        if isinstance(demand, SiteDemand):
            return CountedPairs(demand.pairs, demand.weights, ground)
        satellites, weights = demand or (np.arange(n), np.ones((n, n)))
        both_ways = np.triu(weights + weights.T, 1)
        return CountedPairs(satellites[np.argwhere(both_ways)], both_ways[both_ways > 0])

    def delays_ms(self, n: int, paths: Paths) -> Array:
        """inf where a pair has no route."""
        no_way_down = Legs(np.arange(n + 1), np.arange(n), np.zeros(n))  # a satellite is its own only way into space
        return route_costs(paths, legs_in_ms(self.ground) if self.ground else no_way_down, self.ends)

    def among(self, alive: Array) -> "CountedPairs":
        """A lost satellite has no traffic of its own any more. A site keeps its demand, and loses a ground link."""
        if self.ground:
            return self._replace(
                ground=self.ground._replace(km=np.where(alive[self.ground.satellites], self.ground.km, np.inf))
            )
        kept = alive[self.ends].all(axis=1)
        return CountedPairs(self.ends[kept], self.weights[kept])

    def reached(self, n: int, paths: Paths) -> tuple[float, float]:
        """The share of the demand that has a route, and its mean delay."""
        delays = self.delays_ms(n, paths)
        found = np.isfinite(delays)
        if not found.any():
            return float(not len(found)), math.nan
        weights = self.weights[found]
        return float(weights.sum() / self.weights.sum()), float(np.average(delays[found], weights=weights))
