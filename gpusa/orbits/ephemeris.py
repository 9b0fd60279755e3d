"""Tabulated orbits, interpolated and never extrapolated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import iso

_POINTS = 8
SLACK_SECONDS = 1e-4  # for rounding in the times


class Segment(NamedTuple):
    """A stretch without a manoeuvre. Interpolation never reaches across two."""

    times: Array
    points: Array
    first: float  # the span that may be used
    last: float

    def at(self, times: Array) -> Array:
        """Lagrange's polynomial through the nearest points."""
        count = min(_POINTS, len(self.times))
        window = np.clip(np.searchsorted(self.times, times) - count // 2, 0, len(self.times) - count)
        places = window[:, None] + np.arange(count)
        nodes, same = self.times[places] - times[:, None], np.eye(count, dtype=bool)
        factors = np.where(same, 1.0, nodes[:, None, :] / (nodes[:, None, :] - nodes[:, :, None] + same))
        return np.asarray(np.einsum("tp,tpx->tx", factors.prod(axis=2), self.points[places]))


@dataclass(frozen=True)
class Ephemeris:
    name: str
    path: str
    segments: tuple[Segment, ...]

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def first(self) -> float:
        return min(segment.first for segment in self.segments)

    def covered_until(self, start: float) -> float:
        """How far the segments reach from `start` without a gap."""
        for segment in sorted(self.segments, key=lambda each: each.first):
            if segment.first - SLACK_SECONDS <= start:
                start = max(start, segment.last)
        return start

    def positions(self, start: float, elapsed: Array) -> Array:
        times = start + elapsed
        points = np.full((len(times), 1, 3), np.nan)
        for segment in self.segments:
            inside = (times >= segment.first - SLACK_SECONDS) & (times <= segment.last + SLACK_SECONDS)
            points[inside, 0] = segment.at(times[inside])
        for time in times[np.isnan(points[:, 0, 0])][:1]:
            raise InputError(f"{self.path} has no position of {self.name} at {iso(time)}. Change --start or --slices.")
        return points
