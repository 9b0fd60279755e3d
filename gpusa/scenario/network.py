"""A network: named satellites, and what each slice lets them see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import compress

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.content import Feed
from gpusa.limits import lists_all_pairs
from gpusa.options import InMemory
from gpusa.orbits.constellation import Fleet, Snapshots
from gpusa.orbits.elements import Catalogue
from gpusa.orbits.partners import nearest_pairs, random_pairs
from gpusa.orbits.slices import Slice, Unlisted
from gpusa.orbits.visibility import Sight, lengths_km
from gpusa.orbits.walker import Shell
from gpusa.settings import SourceOptions

_KEPT_BYTES = 2**28  # of slices; a run looks at each several times, and a sweep's cells all look at the same
_NEAREST, _TRIED = 6, 40  # for each satellite of a large network; of random others, about a tenth are visible


def restricted(view: Slice, kept: Array) -> Slice:
    """The slice among the satellites where `kept` holds, numbered afresh."""
    if kept.all():
        return view
    inside = kept[view.pairs[:, 0]] & kept[view.pairs[:, 1]]
    pairs = (np.cumsum(kept, dtype=np.int32) - 1)[view.pairs.compress(inside, axis=0)]
    points, unlisted = None if view.points is None else view.points[kept], view.unlisted
    if unlisted is not None:
        look_up = partial(_look_up_among, unlisted.look_up, kept.copy())
        unlisted = unlisted._replace(look_up=look_up, points=unlisted.points[kept])
    return view._replace(pairs=pairs, km=view.km[inside], points=points, unlisted=unlisted)


def _look_up_among(look_up: Callable[[Array], Slice], kept: Array, pairs: Array) -> Slice:
    return restricted(look_up(np.flatnonzero(kept).astype(np.int32)[pairs]), kept)


@dataclass(frozen=True)
class SlicedNetwork:
    """The selected satellites, and a way to compute each slice when it is asked for."""

    names: tuple[str, ...]
    slices: int
    warnings: tuple[str, ...]
    given: tuple[str | InMemory, ...]  # the sources, in a form that loads from any working directory
    kinds: tuple[str, ...]  # their formats
    digest: str
    options: SourceOptions
    start: float  # seconds of UTC since 2000
    epochs: tuple[float, float] | None  # of the oldest and the newest element set
    feed: Feed
    kept: Array  # which of the feed's satellites were selected
    cache: dict[int, Slice] = field(default_factory=dict, compare=False)

    @property
    def satellites(self) -> int:
        return len(self.names)

    @property
    def sources(self) -> list[str]:
        return [each if isinstance(each, str) else f"<{type(each.value).__name__}>" for each in self.given]


def lists_all(network: SlicedNetwork) -> bool:
    """Whether its slices list every visible pair, as they must where the source gives those."""
    feed = network.feed
    by_geometry = isinstance(feed, Snapshots) or (isinstance(feed, Fleet) and not feed.allowed)
    return not by_geometry or lists_all_pairs(network.satellites)


def _look_up(sight: Sight, empty: Slice, pairs: Array) -> Slice:
    visible = sight.visible_among(np.ascontiguousarray(pairs, np.int32))
    return empty._replace(pairs=visible, km=lengths_km(sight.points, visible))


def _with_few_listed(network: SlicedNetwork, index: int) -> Slice:
    """Each satellite's nearest others; and a few far ones, which keep a close group from being cut off."""
    feed = network.feed
    assert isinstance(feed, Fleet | Snapshots)
    sight = feed.sight(index)
    empty = Slice(np.zeros((0, 2), np.int32), np.zeros(0), sight.points, feed.start + sight.middle, index)
    unlisted = Unlisted(partial(_look_up, sight, empty), sight.points, sight.graze_km, sight.range_km, sight.kept_bytes)
    view = restricted(empty._replace(unlisted=unlisted), network.kept)
    return view.including(nearest_pairs(sight.points[network.kept], _NEAREST), random_pairs(network.satellites, _TRIED))


def slice_of(network: SlicedNetwork, index: int) -> Slice:
    if (known := network.cache.get(index)) is not None:
        return known
    if not lists_all(network):
        return kept_in(network.cache, _with_few_listed(network, index))
    view = restricted(network.feed.slice(index), network.kept)._replace(number=index)
    longest = network.options.max_range_km
    if longest and view.points is None:
        view = view.only(view.km <= longest)
    return kept_in(network.cache, view)


def kept_in(cache: dict[int, Slice], view: Slice) -> Slice:
    """The oldest slices make way, so the cache moves through time with the work."""
    size = 18 * len(view.pairs) + (0 if view.points is None else view.points.nbytes) + 1000
    size += view.unlisted.kept_bytes if view.unlisted else 0
    for number in list(cache)[: max(0, len(cache) + 1 - max(1, _KEPT_BYTES // size))]:
        cache.pop(number, None)
    cache[view.number] = view
    return view


def track_of(network: SlicedNetwork, index: int) -> Array | None:
    track = network.feed.track(index)
    return None if track is None else track[:, network.kept]


def states_in(network: SlicedNetwork, index: int) -> Array | None:
    """At the slice's start, (n, 7): position, velocity, and 1 for a satellite on a two-body orbit."""
    feed = network.feed
    if not isinstance(feed, Fleet):
        return None
    return np.column_stack([feed.states(index * network.options.slice_seconds), feed.two_body()])[network.kept]


def states_at(network: SlicedNetwork, elapsed: float) -> Array | None:
    """(n, 6) positions in km and velocities in km/s, so many seconds after the start."""
    feed = network.feed
    return feed.states(elapsed, network.slices)[network.kept] if isinstance(feed, Fleet) else None


def shell_of(network: SlicedNetwork) -> Shell | None:
    """The shell, if the network is exactly one whole shell."""
    groups = network.feed.groups if isinstance(network.feed, Fleet) else ()
    return groups[0] if len(groups) == 1 and isinstance(groups[0], Shell) and network.kept.all() else None


def catalogue_numbers(network: SlicedNetwork) -> list[str | None]:
    """Of the satellites that come from element sets."""
    if not isinstance(network.feed, Fleet):
        return [None] * network.satellites
    numbers: list[str | None] = []
    for group in network.feed.groups:
        numbers += [each.number for each in group.sets] if isinstance(group, Catalogue) else [None] * len(group.names)
    return list(compress(numbers, network.kept))
