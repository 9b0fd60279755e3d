"""Ground sites on a spherical, turning Earth, the pairs of them that count, and the satellites that serve them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import EARTH_RADIUS_KM, directions_of, earth_angle, turned

MEAN_RADIUS_KM = 6371.0  # satnetwork's score measures great circles on this sphere
MOST_PAIRS = 3_000_000  # that are ever held at once
_SITES_AT_ONCE = 512


class Service(NamedTuple):
    """A slice's ground links, by site."""

    first: Array  # (sites + 1,) where each site's begin
    satellites: Array  # (links,)
    km: Array

    @staticmethod
    def of(count: int, sites: Array, satellites: Array, km: Array) -> "Service":
        order = np.argsort(sites, kind="stable")
        return Service(
            np.searchsorted(sites[order], np.arange(count + 1)), satellites[order].astype(np.int64), km[order]
        )

    @property
    def sites(self) -> Array:
        """Of each link."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def served(self) -> Array:
        return np.asarray(np.diff(self.first) > 0)


class Pairs(NamedTuple):
    sites: Array  # (pairs, 2)
    weights: Array  # shares of the whole demand, in both directions together


@dataclass(frozen=True)
class Sites:
    """Unless pairs are listed, the demand between any two sites is the product of their weights."""

    directions: Array  # (sites, 3) unit vectors, fixed to the Earth
    weights: Array  # summing to 1
    ids: tuple[str, ...]
    names: tuple[str, ...]
    weighted_by: str | None  # where the weights came from, in words; None for equal ones
    listed: Pairs | None = None
    gateways: int = 0  # so many of the last sites are gateways. Each other site then sends to the nearest by delay.

    @staticmethod
    def at(
        latitude_deg: Array,
        longitude_deg: Array,
        weights: Array,
        ids: list[str],
        names: list[str],
        weighted_by: str | None,
    ) -> "Sites":
        return Sites(
            directions_of(latitude_deg, longitude_deg), weights / weights.sum(), (*ids,), (*names,), weighted_by
        )

    def with_gateways(self, gateways: "Sites") -> "Sites":
        """A gateway whose id a site has already goes by its name, or else by gateway-ID."""
        own = [
            next((each for each in (label, name) if each not in self.ids), f"gateway-{label}")
            for label, name in zip(gateways.ids, gateways.names, strict=True)
        ]
        names = [
            new if name == label else name for new, label, name in zip(own, gateways.ids, gateways.names, strict=True)
        ]
        directions, weights = np.vstack([self.directions, gateways.directions]), np.pad(self.weights, (0, len(own)))
        return Sites(directions, weights, (*self.ids, *own), (*self.names, *names), self.weighted_by, None, len(own))

    def to_any_gateway(self, service: Service) -> tuple[Service, Pairs]:
        """All gateways together act as one more site, which has the shortest of their links to each satellite. Returns
        the ground links with that site's, and its pairs with the served sites.
        """
        count, theirs = len(self.ids), service.first[len(self.ids) - self.gateways]
        order = theirs + np.argsort(service.km[theirs:], kind="stable")
        kept = order[np.unique(service.satellites[order], return_index=True)[1]]
        first = np.append(service.first, service.first[-1] + len(kept))
        merged = Service(
            first, np.append(service.satellites, service.satellites[kept]), np.append(service.km, service.km[kept])
        )
        senders = np.flatnonzero(service.served & (self.weights > 0) & (len(kept) > 0))
        return merged, Pairs(np.column_stack([np.full(len(senders), count), senders]), self.weights[senders])

    def description(self) -> dict[str, Any]:
        """How the sites were read, for the user to check."""
        heaviest = np.argsort(-self.weights, kind="stable")[: 3 if self.weighted_by else 0]
        shares = [{"name": self.names[site], "share": float(self.weights[site])} for site in heaviest]
        found = {"count": len(self.weights) - self.gateways, "weighted_by": self.weighted_by, "heaviest": shares}
        return found | ({"gateways": self.gateways} if self.gateways else {})

    @property
    def pair_count(self) -> int:
        if self.gateways:
            return len(self.ids) - self.gateways
        return len(self.listed.sites) if self.listed else len(self.ids) * (len(self.ids) - 1) // 2

    def angles(self, pairs: Array) -> Array:
        """Between the two sites, at the Earth's centre, in radians."""
        chords = np.linalg.norm(self.directions[pairs[:, 0]] - self.directions[pairs[:, 1]], axis=1)
        return np.asarray(2 * np.arcsin((chords / 2).clip(0, 1)))

    def service(self, points: Array, time: float, min_elevation_deg: float, nearest_only: bool) -> Service:
        up, found = turned(self.directions, earth_angle(time)), []
        for first in range(0, len(up), _SITES_AT_ONCE):
            along = up[first : first + _SITES_AT_ONCE] @ points.T
            slant = np.sqrt(np.maximum((points**2).sum(axis=1) - 2 * EARTH_RADIUS_KM * along + EARTH_RADIUS_KM**2, 0))
            slant[along - EARTH_RADIUS_KM < slant * np.sin(np.radians(min_elevation_deg))] = np.inf
            usable = np.isfinite(slant)
            if nearest_only:
                usable &= np.arange(len(points)) == slant.argmin(axis=1)[:, None]
            sites, satellites = np.nonzero(usable)
            found.append((sites + first, satellites, slant[usable]))
        return Service.of(len(up), *map(np.concatenate, zip(*found, strict=True)))

    @cached_property
    def _order(self) -> Array:
        """Heavy sites first, and like ones by nearness. A pair's paths are then searched from its earlier site."""
        from scipy.spatial import KDTree

        heft = self.weights
        if self.listed:
            heft = np.bincount(self.listed.sites.ravel(), self.listed.weights.repeat(2), len(heft))
        nearby = KDTree(self.directions, leafsize=1).indices
        return np.asarray(nearby[np.argsort(-np.floor(np.log2(heft[nearby] + 1e-300)), kind="stable")])

    def lots_of_pairs(self, served: Array) -> Iterator[Pairs]:
        """Those with a weight and both sites served, each once. Pairs with the same first site stand together."""
        if self.listed:
            kept = served[self.listed.sites].all(axis=1) & (self.listed.weights > 0)
            ranks = np.sort(np.argsort(self._order)[self.listed.sites[kept]], axis=1)
            order = np.argsort(ranks[:, 0], kind="stable")
            yield Pairs(self._order[ranks[order]], self.listed.weights[kept][order])
            return
        sites = self._order[(served & (self.weights > 0))[self._order]]
        lot, whole = max(1, MOST_PAIRS // len(self.ids)), (1 - (self.weights**2).sum()) / 2
        for first in range(0, max(len(sites), 1), lot):
            a, b = np.nonzero(np.arange(len(sites)) > np.arange(first, min(first + lot, len(sites)))[:, None])
            yield Pairs(
                np.column_stack([sites[a + first], sites[b]]),
                self.weights[sites[a + first]] * self.weights[sites[b]] / whole,
            )

    def pairs(self, served: Array) -> Pairs:
        return Pairs(*map(np.concatenate, zip(*self.lots_of_pairs(served), strict=True)))

    def demand(self, service: Service) -> tuple[Array, Array]:
        """Where each site has one satellite: those satellites in rising order, and the (m, m) demand among them."""
        satellites, place = np.unique(service.satellites, return_inverse=True)
        if self.listed:
            pairs, demand = self.pairs(service.served), np.asarray(np.zeros((len(satellites),) * 2), np.float64)
            np.add.at(demand, tuple(place[service.first[pairs.sites]].T), pairs.weights)
            demand = demand + demand.T
        else:
            load = np.bincount(place, self.weights[service.sites], len(satellites))
            demand = np.outer(load, load).astype(np.float64)
        np.fill_diagonal(demand, 0)
        return satellites, demand
