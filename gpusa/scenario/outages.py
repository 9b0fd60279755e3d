"""Satellites and links that are down for a while."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.inputs.outage_file import Outage
from gpusa.graphs.topology import among

_SLACK = 1e-4  # of a slice, so that an outage that ends as a slice begins does not touch it


class Down(NamedTuple):
    satellites: tuple[int, ...] = ()
    links: tuple[tuple[int, ...], ...] = ()

    def takes(self, links: Array) -> Array:
        """Which of these links are down."""
        return np.isin(links, self.satellites).any(axis=1) | among(links, np.array(self.links).reshape(-1, 2))

    def joined_with(self, other: "Down") -> "Down":
        return Down(tuple(sorted({*self.satellites, *other.satellites})), tuple(sorted({*self.links, *other.links})))


@dataclass(frozen=True)
class Outages:
    rows: tuple[tuple[tuple[int, ...], float, float], ...] = ()  # a satellite or a link's ends, and from when to when

    @staticmethod
    def in_slices(outages: Sequence[Outage], slice_seconds: float) -> "Outages":
        return Outages(tuple((ends, start / slice_seconds, stop / slice_seconds) for ends, start, stop in outages))

    @cached_property
    def _spans(self) -> Array:
        """(2, rows): the first slice that each touches, and the one after its last. Either may be infinite."""
        starts, stops = np.array([row[1:] for row in self.rows]).reshape(-1, 2).T
        return np.array([np.floor(starts + _SLACK), np.ceil(stops - _SLACK)])

    def down_in(self, index: int) -> Down:
        """All whose outage overlaps the slice."""
        first, end = self._spans
        own = sorted({self.rows[row][0] for row in np.flatnonzero((first <= index) & (index < end)).tolist()})
        return Down(tuple(ends[0] for ends in own if len(ends) == 1), tuple(ends for ends in own if len(ends) == 2))

    def outside(self, slices: int) -> int:
        """How many touch no slice of the run."""
        first, end = self._spans
        return int(np.count_nonzero((first >= slices) | (end <= 0)))
