"""How steady a plan feels: how often the route between two satellites changes, and how far its delay jumps."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.paths import Paths
from gpusa.graphs.sources import LANES
from gpusa.records import Steadiness

_DESTINATIONS = 32
_MARK_MS = 2.0**-22  # too small to change a route, except among equals
_SAME_ROUTE = 1e-5  # in marks; rounding errors are a hundredth of that


@cache
def sampled_ends(n: int) -> tuple[Array, Array]:
    """Sources and destinations, the same for every plan with so many satellites."""
    order = np.random.default_rng(n).permutation(n).astype(np.int32)
    sources = min(LANES, n // 2)
    return order[:sources], order[sources : sources + _DESTINATIONS]


def sample_routes(n: int, links: Array, delays_ms: Array) -> Array:
    """(2, pairs): each sampled pair's least delay, and a number that tells its route from any other.

    That number is the sum of a mark on each link, which depends only on the link's ends.
    """
    sources, destinations = sampled_ends(n)
    marks = abs(np.sin(links @ (12.9898, 78.233)) * 43758.5453) % 1
    plain, marked = (
        Paths(n, links, np.nan_to_num(costs, nan=np.inf)).rows_from(sources)[destinations].ravel()
        for costs in (delays_ms, delays_ms + _MARK_MS * marks)
    )
    with np.errstate(invalid="ignore"):
        return np.array([plain, (marked - plain) / _MARK_MS])


def steadiness_of(samples: Sequence[Array]) -> Steadiness | None:
    """From each slice's `sample_routes`. A pair counts wherever it has a route in two slices in a row."""
    with np.errstate(invalid="ignore"):
        jumps, route_differences = abs(np.diff(samples, axis=0)).transpose(1, 0, 2)
    routed = np.isfinite(jumps)
    if not routed.any():
        return None
    counted = routed.any(axis=0)
    changes = (routed & (route_differences > _SAME_ROUTE)).sum(axis=0)[counted] / routed.sum(axis=0)[counted]
    return {
        "pairs": int(counted.sum()),
        "route_changes_median": float(np.median(changes)),
        "route_changes_p95": float(np.quantile(changes, 0.95)),
        "delay_jump_median_ms": float(np.median(jumps[routed])),
        "delay_jump_p95_ms": float(np.quantile(jumps[routed], 0.95)),
    }
