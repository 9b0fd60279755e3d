"""What is kept of a slice."""

from typing import NamedTuple

from gpusa.arrays import Array

Figures = dict[str, float | int | None]  # None where a figure has no value, as for the delay of a split network


class SlicePlan(NamedTuple):
    links: Array
    km: Array
    figures: Figures
    trace: Array  # rows of steps, K, and steps accepted
    track: Array | None = None  # (points in time, n, 3), from the slice's start to its end
    states: Array | None = None  # (n, 7) at its start: position, velocity, and 1 for a two-body orbit
