"""What is kept of a slice."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, most_links

Figures = dict[str, float | int | None]  # None where a figure has no value, as for the delay of a split network
# The figure `fallback`: how the run was planned.
AS_PLANNED, LASTING_ONLY, BASELINE_KEPT = range(3)  # only earlier releases wrote the last two
_STRESSED = 4  # slices
NO_TRACE = np.zeros((0, 3))
RANKED_FAILURES = 10  # of satellites, and of links
# A baseline's column is its name and the plan's column, as in grid_ratio. These two were released with shorter names.
_SHORTENED = {"mean_delay_ms": "delay_ms", "mean_hops": "hops"}


class SliceLinks(NamedTuple):
    """The links that were chosen for a slice."""

    links: Array  # (links, 2) with a < b, sorted
    terminals: Array | None = None  # (links, 2), where they are numbered

    @property
    def slots(self) -> int:
        """How many a satellite needs for these links."""
        return most_links(self.links) if self.terminals is None else int(self.terminals.max(initial=0)) + 1


class StoredBaseline(NamedTuple):
    links: Array
    km: Array
    costs: Array | None = None  # like the rates, kept only where they do not follow from the lengths
    gbps: Array | None = None
    ready_s: Array | None = None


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
    baseline_links: Array | None = None  # rows of the baseline's place, a, b, km, and any cost and rate
    # The worst single failures. Rows of a satellite and -1, or a link's ends; the share that stays connected; and the
    # delay of that share, with the failure and without.
    failures: Array | None = None
    # With traffic, in the `stressed_slices`: rows of a pair's ends and its weight. The ends are satellites, unless
    # `demand_legs` gives their ground links as rows of site, satellite and km.
    demand: Array | None = None
    demand_legs: Array | None = None
    # Where links take time to be ready: see `Readiness`.
    ready_s: Array | None = None
    aims: Array | None = None
    grace_s: Array | None = None
    baseline_ready_s: Array | None = None  # for each row of `baseline_links`

    def baseline(self, place: int) -> StoredBaseline | None:
        """None where an earlier release kept no links, as in all but the `stressed_slices`."""
        if self.baseline_links is None:
            return None
        own = self.baseline_links[:, 0] == place
        rows, ready_s = self.baseline_links[own], None if self.baseline_ready_s is None else self.baseline_ready_s[own]
        stored = StoredBaseline(rows[:, 1:3].astype(np.int32), *rows[:, 3:].T.astype(np.float64))
        return stored._replace(ready_s=ready_s)


def column_of_baseline(name: str, figure: str) -> str:
    return f"{name}_{_SHORTENED.get(figure, figure)}"


def figures_of_baseline(row: Figures, name: str) -> Figures:
    """Under the names that the plan's own figures have."""
    in_full, prefix = {short: key for key, short in _SHORTENED.items()}, f"{name}_"
    own = {key.removeprefix(prefix): value for key, value in row.items() if key.startswith(prefix)}
    return {in_full.get(key, key): value for key, value in own.items()}


def severity(connected: float, delay_ms: float) -> tuple[float, float]:
    """Sorts the worst failure first: the one that disconnects most, and among equals leaves the longest delay."""
    return round(connected, 12), 0.0 if math.isnan(delay_ms) else -round(delay_ms, 9)


def stressed_slices(slices: int) -> list[int]:
    """Those on which `gpusa stress` tries a plan."""
    return sorted({(2 * place + 1) * slices // (2 * _STRESSED) for place in range(_STRESSED)})


class ReadOnlySlices(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> SlicePlan: ...


class Slices(ReadOnlySlices, Protocol):
    """A run's finished slices: a list, or a folder."""

    def extend(self, plans: Sequence[SlicePlan], /) -> None: ...

    def pop(self) -> object:
        """Remove the last."""


def each_slice(slices: ReadOnlySlices) -> Iterator[SlicePlan]:
    return (slices[index] for index in range(len(slices)))


def new_links_of_baselines(slices: ReadOnlySlices, count: int) -> Array | None:
    """(slices, count), or None for a run that did not keep their links."""
    new, before = [], None
    for plan in each_slice(slices):
        now = [stored.links for place in range(count) if (stored := plan.baseline(place))]
        if len(now) < count:
            return None
        new.append([np.count_nonzero(~among(*pair)) for pair in zip(now, before or now, strict=True)])
        before = now
    return np.array(new)


def columns_of(rows: Sequence[Figures]) -> list[str]:
    """A run that another version of gpusa began may have other figures in its first slices."""
    return list(dict.fromkeys(name for row in rows for name in row))
