"""Tabulated orbits, interpolated and never extrapolated. Their times are atomic, so a leap second makes no kink."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import iso
from gpusa.orbits.frames import to_atomic, to_utc
from gpusa.orbits.kepler import orbit_through, two_body_positions

POINTS = 8
SLACK_SECONDS = 1e-4  # for rounding in the times
_LEAST_STEP = 0.1  # of the longest step nearby
_ECCENTRIC = 1.01  # the largest radius among the points, over the least
_FAR_APART_COSINE = np.cos(np.radians(3))


def well_spaced(times: Array) -> Array:
    """Which points to keep. A polynomial through two that nearly coincide would blow their rounding up."""
    steps = np.pad(np.diff(times), POINTS // 2, mode="edge")
    least = _LEAST_STEP * np.lib.stride_tricks.sliding_window_view(steps, POINTS).max(axis=1)
    kept, last = np.ones(len(times), bool), -np.inf
    if (np.diff(times) >= least[1:]).all():
        return kept
    for at, time in enumerate(times[:-1]):
        kept[at] = at == 0 or min(time - last, times[-1] - time) >= least[at]
        last = time if kept[at] else last
    return kept


def _two_body_guide(nodes: Array, points: Array) -> Array:
    """A polynomial cannot follow the rush through perigee, but it can follow the departure from a two-body orbit.

    For (times, points) seconds from the wanted times and the (times, points, 3) positions then, this is that orbit at
    the wanted times and at the points: (times, 1 + points, 3). It is 0 where it is not needed.
    """
    guide, radii = np.zeros((len(nodes), 1 + nodes.shape[1], 3)), np.linalg.norm(points, axis=2)
    cosines = (points[:, 1:] * points[:, :-1]).sum(axis=2) / (radii[:, 1:] * radii[:, :-1])
    rows = np.flatnonzero(
        (radii.max(axis=1) > _ECCENTRIC * radii.min(axis=1)) & (cosines.min(axis=1) < _FAR_APART_COSINE)
    )
    if len(rows) and nodes.shape[1] > 2:
        middle = radii[rows].argmin(axis=1).clip(1, nodes.shape[1] - 2)
        orbits = orbit_through(*(points[rows, middle + step] for step in (-1, 0, 1)))
        elapsed = np.column_stack([0 * middle, nodes[rows]]) - nodes[rows, middle, None]
        with np.errstate(all="ignore"):
            found = two_body_positions(orbits, elapsed.T).swapaxes(0, 1)
            fits = np.linalg.norm(found[:, 1:] - points[rows], axis=2).max(axis=1) < 0.05 * radii[rows].min(axis=1)
        guide[rows[fits]] = found[fits]
    return guide


class Segment(NamedTuple):
    """A stretch without a manoeuvre. Interpolation never reaches across two."""

    times: Array  # (points,) seconds of TAI
    points: Array  # (points, 3) km
    first: float  # the span that may be used
    last: float

    def at(self, times: Array) -> Array:
        """Lagrange's polynomial through the nearest points."""
        count = min(POINTS, len(self.times))
        window = np.clip(np.searchsorted(self.times, times) - count // 2, 0, len(self.times) - count)
        places = window[:, None] + np.arange(count)
        nodes, same = self.times[places] - times[:, None], np.eye(count, dtype=bool)
        factors = np.where(same, 1.0, nodes[:, None, :] / (nodes[:, None, :] - nodes[:, :, None] + same))
        guide = _two_body_guide(nodes, self.points[places])
        return np.asarray(
            guide[:, 0] + np.einsum("tp,tpx->tx", factors.prod(axis=2), self.points[places] - guide[:, 1:])
        )


@dataclass(frozen=True)
class Ephemeris:
    name: str
    path: str
    segments: tuple[Segment, ...]  # where two overlap, the later in this list counts
    label: str | None = None  # what the file calls the object; None where only the file's name says so

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def first(self) -> float:
        """In UTC."""
        return float(to_utc(np.array(min(segment.first for segment in self.segments))))

    def covered_until(self, start: float) -> float:
        """`start`, plus the seconds that the segments cover from there without a gap."""
        begin = end = float(to_atomic(np.array(start)))
        for segment in sorted(self.segments, key=lambda each: each.first):
            if segment.first - SLACK_SECONDS <= end:
                end = max(end, segment.last)
        return start + (end - begin)

    def positions(self, start: float, elapsed: Array) -> Array:
        times = to_atomic(np.array(start)) + elapsed
        points = np.full((len(times), 1, 3), np.nan)
        for segment in self.segments:
            inside = (times >= segment.first - SLACK_SECONDS) & (times <= segment.last + SLACK_SECONDS)
            if inside.any():
                points[inside, 0] = segment.at(times[inside])
        for seconds in elapsed[np.isnan(points[:, 0, 0])][:1]:
            raise InputError(
                f"{self.path} has no position of {self.name} at {iso(start + seconds)}. Change --start or --slices."
            )
        return points
