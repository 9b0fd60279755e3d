"""Sums over every pair of very many ground sites, each of which has one satellite.

A route is two ground links and the path between their satellites, so paths are searched once for each satellite, and
not for each site. Only the great circles have to be taken pair by pair, and no list of those pairs is ever made.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.paths import ParallelMap, Paths
from gpusa.graphs.sites import Legs, lengths_and_hops, route_costs
from gpusa.orbits.earth import EARTH_RADIUS_KM, LIGHT_KM_PER_MS
from gpusa.orbits.ground import MEAN_RADIUS_KM, MOST_PAIRS, Service, Sites

_PAIRS_IN_CACHE = 2**17


class _Served(NamedTuple):
    """The served sites that have a weight, sorted by satellite."""

    directions: Array  # (sites, 3)
    weights: Array
    leg_km: Array
    satellites: Array


class _Routes(NamedTuple):
    """From one satellite to each of the network's."""

    km: Array
    delay_ms: Array
    hops: Array  # with both ground links


def _sums_from(served: _Served, own: range, routes: _Routes) -> Array:
    """Over the pairs of one satellite's sites with all later sites."""
    directions, weights, leg_km, satellites = (each[own.start :] for each in served)
    columns = np.ascontiguousarray(directions.T)
    onward_km = weights * (routes.km[satellites] + leg_km)
    onward_ms = weights * (routes.delay_ms[satellites] + leg_km / LIGHT_KM_PER_MS)
    direct, stretch, step = 0.0, 0.0, max(1, _PAIRS_IN_CACHE // len(weights))
    for first in range(0, len(own), step):
        rows = slice(first, min(first + step, len(own)))
        angles = directions[rows] @ columns[:, first:]
        np.arccos(angles.clip(-1, 1, out=angles), out=angles)
        not_later = np.tril_indices(len(angles))
        angles[not_later] = 0
        direct += weights[rows] @ (angles @ weights[first:])
        # A great circle counts as at least 1 km long.
        per_km = np.divide(1 / MEAN_RADIUS_KM, np.maximum(angles, 1 / MEAN_RADIUS_KM, out=angles), out=angles)
        per_km[not_later] = 0
        stretch += weights[rows] @ (leg_km[rows] * (per_km @ weights[first:]) + per_km @ onward_km[first:])

    def over_later_sites(values: Array) -> Array:
        return np.append(np.cumsum(values[:0:-1])[::-1], 0)[: len(own)]

    partners = over_later_sites(weights)
    delays = partners * leg_km[: len(own)] / LIGHT_KM_PER_MS + over_later_sites(onward_ms)
    hops = over_later_sites(weights * routes.hops[satellites])
    demand, delay, hop_sum = (weights[: len(own)] @ each for each in (partners, delays, hops))
    return np.array([demand, delay, direct * EARTH_RADIUS_KM / LIGHT_KM_PER_MS, stretch, hop_sum])


def sums_over_all_pairs(
    sites: Sites, service: Service, n: int, links: Array, km: Array, delay_ms: Array, spread_over: ParallelMap = map
) -> Array:
    """The served share of the demand; and, weighted by demand, the sums of the delay in ms, the great circle's delay,
    the stretch and the hops.
    """
    legs = np.flatnonzero(sites.weights[service.sites] > 0)
    legs = legs[np.argsort(service.satellites[legs], kind="stable")]
    chosen = service.sites[legs]
    served = _Served(sites.directions[chosen], sites.weights[chosen], service.km[legs], service.satellites[legs])
    sources, firsts = np.unique(served.satellites, return_index=True)
    sites_of = [range(*edges) for edges in pairwise([*firsts.tolist(), len(legs)])]
    on_board = Legs(np.arange(n + 1), np.arange(n), np.zeros(n))  # as if each satellite carried a site
    delay_paths, sums, lot = Paths(n, links, delay_ms, spread_over), np.zeros(5), max(1, MOST_PAIRS // n)
    for first in range(0, len(sources), lot):
        own = sources[first : first + lot]
        pairs = np.column_stack([own.repeat(n), np.tile(np.arange(n), len(own))])
        lengths, hops = lengths_and_hops(n, links, km, on_board, pairs, spread_over)
        tables = (each.reshape(-1, n) for each in (lengths, route_costs(delay_paths, on_board, pairs), hops))
        jobs = [
            partial(_sums_from, served, *each) for each in zip(sites_of[first:], map(_Routes, *tables), strict=False)
        ]
        sums += np.sum(list(spread_over(lambda job: job(), jobs)), axis=0)
    return np.asarray(sums / ((1 - (sites.weights**2).sum()) / 2))
