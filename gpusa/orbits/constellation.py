"""Satellites from several sources as one fleet, and the slices that follow from where they are."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import place_among
from gpusa.orbits.kepler import KeplerOrbits
from gpusa.orbits.osculating import states_of
from gpusa.orbits.visibility import lengths_km, visible_at, visible_throughout
from gpusa.orbits.walker import Shell
from gpusa.settings import SourceOptions

_TRACK_SECONDS = 60
_MOST_TRACK_POINTS = 32


class Slice(NamedTuple):
    pairs: Array  # the visible pairs: sorted, with a < b
    km: Array
    points: Array | None = None  # (n, 3), where the lengths were measured
    time: float = 0.0  # of those points
    number: int = 0
    terminal_mask: Array | None = (
        None  # (pairs, 2) uint8: the terminals that can serve each end, where they are numbered
    )

    @property
    def has_lengths(self) -> bool:
        """A source that tells only which pairs see each other has 1 for every length."""
        return self.points is not None or not (self.km == 1).all()

    def only(self, wanted: Any) -> "Slice":
        return self._replace(
            pairs=self.pairs[wanted],
            km=self.km[wanted],
            terminal_mask=None if self.terminal_mask is None else self.terminal_mask[wanted],
        )

    def lengths(self, links: Array) -> Array:
        """In km; NaN for a link that is not visible, where there are no positions to measure it by."""
        if self.points is not None:
            return lengths_km(self.points, links)
        place = place_among(links, self.pairs)
        return np.where(place >= 0, np.append(self.km, 0)[place], np.nan)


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

    def slice(self, index: int) -> Slice:
        options = self.options
        moment, limits = index * options.slice_seconds, (options.margin_km, options.max_range_km or math.inf)
        if options.paper:
            points = self.positions(np.array([moment]))[0]
            pairs = visible_at(points, *limits)
        else:
            pairs = visible_throughout(self.positions, moment, options.slice_seconds, *limits)
            moment += options.slice_seconds / 2
            points = self.positions(np.array([moment]))[0]
        if self.allowed:
            pairs = pairs[place_among(pairs, self.allowed[index].pairs) >= 0]
        return Slice(pairs, lengths_km(points, pairs), points, self.start + moment)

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

    def slice(self, index: int) -> Slice:
        points = self.points[index]
        pairs = visible_at(points, self.options.margin_km, self.options.max_range_km or math.inf)
        return Slice(pairs, lengths_km(points, pairs), points, self.start + index * self.options.slice_seconds)

    def track(self, index: int) -> Array:
        return self.points[index : index + 1]
