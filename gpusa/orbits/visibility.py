"""Which pairs have a line of sight: at one moment, or throughout an interval."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import hot, inlined
from gpusa.limits import require_memory
from gpusa.orbits.earth import EARTH_RADIUS_KM

_SAMPLE_SECONDS = 2.0
_MOST_SAMPLES = 2048
_SAMPLES_AT_ONCE = 32
_PAIRS_UNCHECKED = 2**24
_PAIRS_IN_A_LOT = 2**20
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


def _horizons_km(points: Array, floor_km: float) -> Array:
    """How far each satellite sees before its line of sight touches the floor. Most pairs lie beyond both theirs."""
    return np.asarray(np.sqrt(np.maximum((points**2).sum(axis=1) - floor_km**2, 0)) + 1e-3)


@hot
def _list_pairs(points: Array, floor_km: float, range_km: float, horizon: Array, pairs: Array) -> int:
    """Count the visible pairs, and write as many as fit."""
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
    geometry = (np.ascontiguousarray(points), floor_km, float(range_km), _horizons_km(points, floor_km))
    pairs = np.empty((min(n * n // 2, _PAIRS_UNCHECKED), 2), np.int32)  # pages that are never written take no memory
    count = _list_pairs(*geometry, pairs)
    require_memory(count * 100, f"Listing {count:,} visible pairs", "Select fewer satellites, or set --max-range-km.")
    if count > len(pairs):
        pairs = np.empty((count, 2), np.int32)
        _list_pairs(*geometry, pairs)
    return pairs[:count].copy()


@hot
def _list_within_reach(
    axes: Array, horizon: Array, range_km: float, first: int, near: Array, pairs: Array
) -> tuple[int, int]:
    """Satellite after satellite from `first`, while there is room. Returns the next one, and the number of pairs."""
    n, a, count = len(horizon), first, 0
    while a < n and count + n <= len(pairs):
        xs, ys, zs, horizons = axes[0, a:], axes[1, a:], axes[2, a:], horizon[a:]
        x, y, z, own = xs[0], ys[0], zs[0], horizons[0]
        for place in range(len(xs)):  # a loop of its own, which the compiler turns into vectors
            reach = min(own + horizons[place], range_km)
            near[place] = (xs[place] - x) ** 2 + (ys[place] - y) ** 2 + (zs[place] - z) ** 2 <= reach * reach
        for place in range(1, len(xs)):
            if near[np.uint64(place)]:
                pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = a, a + place
                count += 1
        a += 1
    return a, count


def within_reach(points: Array, graze_km: float, range_km: float) -> Iterator[Array]:
    """In sorted lots, every pair that is visible at this moment, and a few that are not."""
    n, first, axes = len(points), 0, np.ascontiguousarray(points.T)
    horizon, near = _horizons_km(points, EARTH_RADIUS_KM + graze_km), np.empty(n, bool)
    while first < n:
        pairs = np.empty((_PAIRS_IN_A_LOT + n, 2), np.int32)
        first, count = _list_within_reach(axes, horizon, range_km + 1e-3, first, near, pairs)
        yield pairs[:count]


@dataclass(frozen=True)
class Sight:
    """The lines of sight during an interval, which may be a single moment."""

    positions: Callable[[Array], Array]
    begin: float
    seconds: float
    graze_km: float
    range_km: float

    @property
    def middle(self) -> float:
        return self.begin + self.seconds / 2

    @cached_property
    def points(self) -> Array:
        """(n, 3) at the middle, where lengths are taken."""
        return np.asarray(self.positions(np.array([self.middle]))[0])

    @property
    def _times(self) -> Array:
        intervals = min(math.ceil(self.seconds / _SAMPLE_SECONDS), _MOST_SAMPLES)
        return self.begin + np.linspace(0, self.seconds, intervals + 1)

    def _track(self, first: int) -> Array:
        return np.ascontiguousarray(self.positions(self._times[first : first + _SAMPLES_AT_ONCE]))

    @cached_property
    def _first_track(self) -> Array:
        """A slice of a minute has no other."""
        return self._track(0)

    @property
    def kept_bytes(self) -> int:
        return self._first_track.nbytes

    def visible_among(self, pairs: Array) -> Array:
        """Those of the int32 pairs that are visible throughout."""
        samples, floor_km = len(self._times), EARTH_RADIUS_KM + self.graze_km
        for first in range(0, samples, _SAMPLES_AT_ONCE):
            track, lasting = self._track(first) if first else self._first_track, np.empty(len(pairs), bool)
            _mark_lasting(track, self.seconds / max(samples - 1, 1), floor_km, float(self.range_km), pairs, lasting)
            pairs = pairs.compress(lasting, axis=0)
        return pairs

    def all_visible(self) -> Array:
        pairs = visible_at(self._first_track[0], self.graze_km, self.range_km)
        return self.visible_among(pairs) if self.seconds else pairs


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
