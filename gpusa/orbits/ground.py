"""Ground sites on a spherical, turning Earth, each served by its nearest satellite above the elevation mask."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import EARTH_RADIUS_KM, LIGHT_KM_PER_MS, earth_angle, turned

_SITES_AT_ONCE = 512


class Service(NamedTuple):
    """The sites that have a satellite."""

    sites: Array
    satellites: Array
    uplink_ms: Array


@dataclass(frozen=True)
class Sites:
    """Demand between two sites is the product of their weights."""

    directions: Array  # (sites, 3) unit vectors, fixed to the Earth
    weights: Array  # summing to 1
    ids: tuple[str, ...]
    names: tuple[str, ...]
    weighted_by: str | None  # where the weights came from, in words; None for equal ones

    @staticmethod
    def at(
        latitude_deg: Array,
        longitude_deg: Array,
        weights: Array,
        ids: list[str],
        names: list[str],
        weighted_by: str | None,
    ) -> "Sites":
        latitude = np.radians(latitude_deg)
        on_meridian = np.column_stack([np.cos(latitude), np.zeros_like(latitude), np.sin(latitude)])
        return Sites(
            turned(on_meridian, np.radians(longitude_deg)), weights / weights.sum(), (*ids,), (*names,), weighted_by
        )

    def description(self) -> dict[str, Any]:
        """How the sites were read, for the user to check."""
        heaviest = np.argsort(-self.weights, kind="stable")[: 3 if self.weighted_by else 0]
        shares = [{"name": self.names[site], "share": float(self.weights[site])} for site in heaviest]
        return {"count": len(self.weights), "weighted_by": self.weighted_by, "heaviest": shares}

    def service(self, points: Array, time: float, min_elevation_deg: float) -> Service:
        up = turned(self.directions, earth_angle(time))
        nearest, range_km = np.empty(len(up), np.int64), np.empty(len(up))
        for first in range(0, len(up), _SITES_AT_ONCE):
            lot = slice(first, first + _SITES_AT_ONCE)
            along = up[lot] @ points.T
            slant = np.sqrt(np.maximum((points**2).sum(axis=1) - 2 * EARTH_RADIUS_KM * along + EARTH_RADIUS_KM**2, 0))
            slant[along - EARTH_RADIUS_KM < slant * np.sin(np.radians(min_elevation_deg))] = np.inf
            nearest[lot], range_km[lot] = slant.argmin(axis=1), slant.min(axis=1)
        served = np.flatnonzero(np.isfinite(range_km))
        return Service(served, nearest[served], range_km[served] / LIGHT_KM_PER_MS)

    def demand(self, service: Service) -> tuple[Array, Array]:
        """The satellites that serve sites, in rising order, and the (m, m) demand among them."""
        satellites, place = np.unique(service.satellites, return_inverse=True)
        load = np.bincount(place, self.weights[service.sites], len(satellites))
        demand = np.outer(load, load)
        np.fill_diagonal(demand, 0)
        return satellites, demand

    def figures(self, service: Service, delay_ms: Array) -> dict[str, float | None]:
        """Demand-weighted, over distinct served sites. Stretch is total delay over total great-circle light time.

        `delay_ms` is (m, m), among the satellites that `demand` lists.
        """
        place = np.unique(service.satellites, return_inverse=True)[1]
        weights, directions = self.weights[service.sites], self.directions[service.sites]
        served = delay = direct = 0.0
        for first in range(0, len(weights), _SITES_AT_ONCE):
            lot = slice(first, first + _SITES_AT_ONCE)
            demand = np.outer(weights[lot], weights)
            np.fill_diagonal(demand[:, lot], 0)
            between = delay_ms[place[lot, None], place]
            served += demand.sum()
            delay += (demand * (service.uplink_ms[lot, None] + between + service.uplink_ms)).sum()
            direct += (demand * np.arccos(np.clip(directions[lot] @ directions.T, -1, 1))).sum()
        direct *= EARTH_RADIUS_KM / LIGHT_KM_PER_MS
        return {
            "ground_delay_ms": float(delay / served) if served else None,
            "ground_stretch": float(delay / direct) if direct else None,
            "unserved_demand": max(0.0, float(1 - served / (1 - (self.weights**2).sum()))),
        }
