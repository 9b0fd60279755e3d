"""Satellites and links that are down for a while."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpusa.formats.inputs.outage_file import Outage

_SLACK = 1e-4  # of a slice, so that an outage that ends as a slice begins does not touch it


class Down(NamedTuple):
    satellites: tuple[int, ...] = ()
    links: tuple[tuple[int, ...], ...] = ()


NOTHING_DOWN = Down()


@dataclass(frozen=True)
class Outages:
    rows: tuple[tuple[tuple[int, ...], float, float], ...] = ()  # a satellite or a link's ends, and from when to when

    @staticmethod
    def in_slices(outages: Sequence[Outage], slice_seconds: float) -> "Outages":
        return Outages(tuple((ends, start / slice_seconds, stop / slice_seconds) for ends, start, stop in outages))

    def down_in(self, index: int) -> Down:
        """All whose outage overlaps the slice."""
        own = sorted({ends for ends, start, stop in self.rows if start + _SLACK < index + 1 and stop - _SLACK > index})
        return Down(tuple(ends[0] for ends in own if len(ends) == 1), tuple(ends for ends in own if len(ends) == 2))

    def next_change(self, index: int) -> float:
        """The first later slice in which something goes down or comes back."""
        edges = (
            edge
            for _, start, stop in self.rows
            for edge in (
                math.floor(max(start, -1) + _SLACK),
                math.inf if math.isinf(stop) else math.ceil(stop - _SLACK),
            )
        )
        return min((edge for edge in edges if edge > index), default=math.inf)

    def outside(self, slices: int) -> int:
        """How many touch no slice of the run."""
        return sum(start + _SLACK >= slices or stop - _SLACK <= 0 for _, start, stop in self.rows)
