"""What is kept of a slice."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import most_links

Figures = dict[str, float | int | None]  # None where a figure has no value, as for the delay of a split network
# The figure `fallback`: how the run was planned.
AS_PLANNED, LASTING_ONLY, BASELINE_KEPT = range(3)  # only earlier releases wrote the last
_STRESSED = 4  # slices
NO_TRACE = np.zeros((0, 3))


class SliceLinks(NamedTuple):
    """The links that were chosen for a slice, and what choosing them took."""

    links: Array  # (links, 2) with a < b, sorted
    terminals: Array | None = None  # (links, 2), where they are numbered
    trace: Array = NO_TRACE  # rows of steps, τ, and steps accepted
    steps: int = 0
    seconds: float = 0.0

    @property
    def slots(self) -> int:
        """How many a satellite needs for these links."""
        return most_links(self.links) if self.terminals is None else int(self.terminals.max(initial=0)) + 1


class SlicePlan(NamedTuple):
    links: Array  # (links, 2) with a < b, sorted
    km: Array  # (links,)
    figures: Figures
    trace: Array  # rows of steps, K, and steps accepted
    track: Array | None = None  # (points in time, n, 3), from the slice's start to its end
    states: Array | None = None  # (n, 7) at its start: position, velocity, and 1 for a two-body orbit
    costs: Array | None = None  # (links,) in the unit of τ
    terminals: Array | None = None  # (links, 2), where they are numbered
    legs: Array | None = None  # (ground links, 4): site, satellite, km and cost
    loads: Array | None = None  # (links,) the share of all demand on each, under shortest paths
    curves: Array | None = None  # (1 + baselines, 2, 101): percentiles of the delay and the stretch between sites
    gbps: Array | None = None  # (links,) where rates follow length
    routes: Array | None = None  # (1 + baselines, 2, pairs): see `sample_routes`
    baseline_links: Array | None = None  # in the `stressed_slices`, rows of the baseline's place, a, b and km


def stressed_slices(slices: int) -> list[int]:
    """Those on which `gpusa stress` tries a plan."""
    return sorted({(2 * place + 1) * slices // (2 * _STRESSED) for place in range(_STRESSED)})


class ReadOnlySlices(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> SlicePlan: ...


class Slices(ReadOnlySlices, Protocol):
    """A run's finished slices: a list, or a folder."""

    def extend(self, plans: Sequence[SlicePlan], /) -> None: ...

    def clear(self) -> None: ...


def each_slice(slices: ReadOnlySlices) -> Iterator[SlicePlan]:
    return (slices[index] for index in range(len(slices)))


def columns_of(rows: Sequence[Figures]) -> list[str]:
    """A run that another version of gpusa began may have other figures in its first slices."""
    return list(dict.fromkeys(name for row in rows for name in row))
