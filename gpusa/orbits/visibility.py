"""Which pairs have a line of sight: at one moment, or throughout an interval."""

import math
from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import hot, inlined
from gpusa.limits import require_memory
from gpusa.orbits.earth import EARTH_RADIUS_KM

_SAMPLE_SECONDS = 2.0
_MOST_SAMPLES = 2048
_SAMPLES_AT_ONCE = 32
_PAIRS_UNCHECKED = 2**24
_FASTEST_KM_S = 23.0  # twice escape speed: no clearance or range changes faster
# Gravity plus v²/r bounds how fast either can bend, so between samples h apart it dips by at most this times h²/8.
_SHARPEST_KM_S2 = 0.03


@inlined
def _slack_km(points: Array, a: int, b: int, floor_km: float, range_km: float) -> float:
    """By how much the line from a to b clears the floor and stays within range; negative if it does not."""
    length2 = along = radius2 = 0.0
    for axis in range(3):
        step = points[b, axis] - points[a, axis]
        length2 += step * step
        along -= points[a, axis] * step
        radius2 += points[a, axis] ** 2
    share = min(max(along / length2, 0.0), 1.0) if length2 > 0 else 0.0
    nearest2 = radius2 - 2 * share * along + share * share * length2
    return min(math.sqrt(max(nearest2, 0.0)) - floor_km, range_km - math.sqrt(length2))


@hot
def _list_pairs(points: Array, floor_km: float, range_km: float, horizon: Array, pairs: Array) -> int:
    """Count the visible pairs, and write as many as fit.

    `horizon` is how far each satellite sees before its line of sight touches the floor; most pairs lie beyond both.
    """
    count = 0
    for a in range(len(points)):
        x, y, z = points[a, 0], points[a, 1], points[a, 2]
        for other in range(a + 1, len(points)):
            b = uint32(other)
            length2 = (points[b, 0] - x) ** 2 + (points[b, 1] - y) ** 2 + (points[b, 2] - z) ** 2
            if length2 <= (horizon[a] + horizon[b]) ** 2 and _slack_km(points, uint32(a), b, floor_km, range_km) >= 0:
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = a, b
                count += 1
    return count


@hot
def _mark_lasting(track: Array, step: float, floor_km: float, range_km: float, pairs: Array, lasting: Array) -> None:
    span, dip_km = step * (len(track) - 1), _SHARPEST_KM_S2 * step * step / 8
    for index in range(len(pairs)):
        a, b = uint32(pairs[index, 0]), uint32(pairs[index, 1])
        slack = min(_slack_km(track[0], a, b, floor_km, range_km), _slack_km(track[-1], a, b, floor_km, range_km))
        slack -= dip_km
        sample = len(track) if slack >= _SHARPEST_KM_S2 * span * span / 8 else 0  # the ends settle it for most
        while sample < len(track) and slack >= 0:
            slack = _slack_km(track[sample], a, b, floor_km, range_km) - dip_km
            sample += max(1, int(min(slack / (_FASTEST_KM_S * step), len(track))))
        lasting[index] = slack >= 0


def visible_at(points: Array, graze_km: float, range_km: float) -> Array:
    """The sorted (pairs, 2) array with a < b."""
    n, floor_km = len(points), EARTH_RADIUS_KM + graze_km
    horizon = np.sqrt(np.maximum((points**2).sum(axis=1) - floor_km**2, 0)) + 1e-3
    geometry = (np.ascontiguousarray(points), floor_km, float(range_km), horizon)
    pairs = np.empty((min(n * n // 2, _PAIRS_UNCHECKED), 2), np.int32)  # pages that are never written take no memory
    count = _list_pairs(*geometry, pairs)
    require_memory(count * 100, f"Listing {count:,} visible pairs", "Select fewer satellites, or set --max-range-km.")
    if count > len(pairs):
        pairs = np.empty((count, 2), np.int32)
        _list_pairs(*geometry, pairs)
    return pairs[:count].copy()


def visible_throughout(
    positions: Callable[[Array], Array], begin: float, seconds: float, graze_km: float, range_km: float
) -> Array:
    intervals = min(math.ceil(seconds / _SAMPLE_SECONDS), _MOST_SAMPLES)
    times = begin + np.linspace(0, seconds, intervals + 1)
    pairs = visible_at(positions(times[:1])[0], graze_km, range_km)
    for first in range(0, len(times), _SAMPLES_AT_ONCE):
        track = np.ascontiguousarray(positions(times[first : first + _SAMPLES_AT_ONCE]))
        lasting = np.empty(len(pairs), bool)
        _mark_lasting(track, seconds / intervals, EARTH_RADIUS_KM + graze_km, float(range_km), pairs, lasting)
        pairs = pairs.compress(lasting, axis=0)
    return pairs


@hot
def _measure(points: Array, pairs: Array, km: Array) -> None:
    for index in range(len(pairs)):
        a, b, length2 = pairs[index, 0], pairs[index, 1], 0.0
        for axis in range(3):
            length2 += (points[a, axis] - points[b, axis]) ** 2
        km[index] = math.sqrt(length2)


def lengths_km(points: Array, pairs: Array) -> Array:
    km = np.empty(len(pairs))
    _measure(np.ascontiguousarray(points, np.float64), np.ascontiguousarray(pairs, np.int32), km)
    return km
