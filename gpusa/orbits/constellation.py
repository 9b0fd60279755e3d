"""Satellites from several sources as one fleet, and the slices that follow from where they are."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import place_among
from gpusa.orbits.kepler import KeplerOrbits
from gpusa.orbits.osculating import states_of
from gpusa.orbits.slices import Slice as Slice
from gpusa.orbits.visibility import Sight, lengths_km
from gpusa.orbits.walker import Shell
from gpusa.settings import SourceOptions

_TRACK_SECONDS = 60
_MOST_TRACK_POINTS = 32


class Group(Protocol):
    @property
    def names(self) -> list[str]: ...

    def positions(self, start: float, elapsed: Array) -> Array:
        """(times, satellites, 3)"""


@dataclass(frozen=True)
class Fleet:
    groups: tuple[Group, ...]
    start: float
    options: SourceOptions
    allowed: tuple[Slice, ...] | None = None  # for each slice, the only pairs that may count as visible
    age: float = 0.0  # seconds that the orbits without an epoch have flown before the start, in earlier runs

    def positions(self, elapsed: Array) -> Array:
        ages = [self.age * isinstance(group, Shell | KeplerOrbits) for group in self.groups]
        each = (group.positions(self.start - age, elapsed + age) for group, age in zip(self.groups, ages, strict=True))
        return np.concatenate(list(each), axis=1)

    def states(self, elapsed: float, slices: int | None = None) -> Array:
        """(satellites, 6) positions and velocities. Nothing is asked of the time after so many slices."""
        step = min(0.25, self.options.slice_seconds / 4)
        at_the_end = slices is not None and elapsed + 2 * step > slices * self.options.slice_seconds
        return states_of(self.positions, elapsed, -step if at_the_end else step)

    def states_over(self, begin: float, seconds: float, intervals: int) -> Array:
        """(intervals + 1, satellites, 6), evenly spaced. Nothing is asked of the time outside."""
        points = self.positions(begin + np.linspace(0, seconds, 4 * intervals + 1))
        return np.concatenate([points, np.gradient(points, seconds / (4 * intervals), axis=0, edge_order=2)], axis=2)[
            ::4
        ]

    def two_body(self) -> Array:
        return np.concatenate(
            [np.full(len(group.names), isinstance(group, Shell | KeplerOrbits)) for group in self.groups]
        )

    def sight(self, index: int) -> Sight:
        seconds = self.options.slice_seconds
        return Sight(self.positions, index * seconds, 0 if self.options.paper else seconds, *self.options.sight_km)

    def slice(self, index: int) -> Slice:
        sight = self.sight(index)
        pairs = sight.all_visible()
        if self.allowed:
            pairs = pairs[place_among(pairs, self.allowed[index].pairs) >= 0]
        return Slice(pairs, lengths_km(sight.points, pairs), sight.points, self.start + sight.middle)

    def track(self, index: int) -> Array:
        """Evenly spaced positions from the slice's start to its end, for drawing."""
        intervals = min(math.ceil(self.options.slice_seconds / _TRACK_SECONDS), _MOST_TRACK_POINTS)
        return self.positions((index + np.linspace(0, 1, intervals + 1)) * self.options.slice_seconds)


@dataclass(frozen=True)
class Snapshots:
    """Positions that are known only at each slice's start."""

    points: Array  # (slices, n, 3)
    start: float
    options: SourceOptions

    def _positions(self, elapsed: Array) -> Array:
        return self.points[np.rint(elapsed / self.options.slice_seconds).astype(int)]

    def sight(self, index: int) -> Sight:
        return Sight(self._positions, index * self.options.slice_seconds, 0, *self.options.sight_km)

    def slice(self, index: int) -> Slice:
        sight = self.sight(index)
        pairs = sight.all_visible()
        return Slice(pairs, lengths_km(sight.points, pairs), sight.points, self.start + sight.middle)

    def track(self, index: int) -> Array:
        return self.points[index : index + 1]
