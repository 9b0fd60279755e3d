"""When a slice's links are ready, and what its terminals hand on to the next slice.

A link is *ready* once both its terminals have turned to it, and have then acquired for the set-up time. They may turn
while they are idle, but acquire only from the link's start. A run's first links are ready as it begins.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among
from gpusa.metrics.slice_record import ReadOnlySlices

# Aims, as `turning.py` has them.
UNUSED = (np.nan, np.nan, np.nan, -np.inf)  # before the run, the terminal was pointed at its first partner
UNKNOWN = (np.nan, np.nan, np.nan, 0.0)  # it may point anywhere as the run begins


class Readiness(NamedTuple):
    """Of one slice. Satellites are numbered as users see them, and times are seconds from the run's start."""

    links: Array
    terminals: Array | None
    ready_s: Array  # (links,) inf for a link that cannot be used
    # Only where terminals take time to turn.
    aims: Array | None = None  # (n, terminals, 4): each one's aim when it was last idle
    grace_s: Array | None = None  # (n,) until when a satellite that came, or came back, need not be connected

    def ready_at(self, time: float) -> Array:
        return np.asarray(self.links[self.ready_s <= time])


def both_ways(links: Array) -> Array:
    """(2 × links, 2): for each end in turn, its satellite and the partner."""
    return np.ascontiguousarray(np.stack([links, links[:, ::-1]], axis=1).reshape(-1, 2), np.int32)


def stored_readiness(slices: ReadOnlySlices, index: int, slice_seconds: float, setup_seconds: float) -> Readiness:
    """Of a finished slice. If its record does not say, its links are ready after the set-up time alone."""
    plan = slices[index]
    if plan.ready_s is not None:
        return Readiness(plan.links, plan.terminals, plan.ready_s, plan.aims, plan.grace_s)
    first = max(0, index - math.ceil(setup_seconds / slice_seconds))
    ready_s, is_older = np.full(len(plan.links), first * slice_seconds), np.ones(len(plan.links), bool)
    for start in range(index, first, -1):
        began = is_older & ~among(plan.links, slices[start - 1].links)
        ready_s[began], is_older = start * slice_seconds + setup_seconds, is_older & ~began
    return Readiness(plan.links, plan.terminals, ready_s)
