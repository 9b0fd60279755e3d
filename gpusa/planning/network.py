"""A network: named satellites, and what each slice lets them see."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.constellation import Fleet, Slice
from gpusa.orbits.walker import Shell
from gpusa.search.topology import connected_parts
from gpusa.settings import Scene

_KEPT_BYTES = 2**28  # of slices; a run looks at each several times, and a sweep's cells all look at the same


class Feed(Protocol):
    def slice(self, index: int) -> Slice: ...

    def track(self, index: int) -> Array | None: ...


def restricted(view: Slice, kept: Array) -> Slice:
    """The slice among the satellites where `kept` holds, numbered afresh."""
    if kept.all():
        return view
    inside = kept[view.pairs[:, 0]] & kept[view.pairs[:, 1]]
    pairs = (np.cumsum(kept, dtype=np.int32) - 1)[view.pairs.compress(inside, axis=0)]
    return view._replace(pairs=pairs, km=view.km[inside], points=None if view.points is None else view.points[kept])


def only(view: Slice, wanted: Array) -> Slice:
    return view._replace(pairs=view.pairs[wanted], km=view.km[wanted])


def cut_off(n: int, pairs: Array) -> Array:
    """Which satellites lie outside the largest connected part."""
    part = connected_parts(n, pairs)
    return np.asarray(part != np.bincount(part).argmax())


@dataclass(frozen=True, repr=False)
class Network:
    """What `gpusa.load` returns. Slices are computed when they are asked for."""

    names: tuple[str, ...]
    slices: int
    warnings: tuple[str, ...]
    _sources: tuple[str, ...]
    _kinds: tuple[str, ...]
    _digest: str
    _scene: Scene
    _start: float
    _epochs: tuple[float, float] | None
    _feed: Feed
    _kept: Array  # which of the feed's satellites were selected
    _cache: dict[int, Slice] = field(default_factory=dict, compare=False)

    @property
    def satellites(self) -> int:
        return len(self.names)

    def visible(self, index: int) -> tuple[Array, Array]:
        """A slice's visible pairs, as a (pairs, 2) array with a < b, and their lengths in km."""
        view = slice_of(self, range(self.slices)[index])
        return view.pairs.copy(), view.km.copy()

    def __repr__(self) -> str:
        return f"<Network of {self.satellites} satellites in {self.slices} slices>"


def slice_of(network: Network, index: int) -> Slice:
    if index in network._cache:
        return network._cache[index]
    view = restricted(network._feed.slice(index), network._kept)._replace(number=index)
    longest = network._scene.max_range_km
    if longest and view.points is None:
        view = only(view, view.km <= longest)
    if (len(network._cache) + 1) * (16 * len(view.pairs) + 24 * network.satellites + 1000) <= _KEPT_BYTES:
        network._cache[index] = view
    return view


def track_of(network: Network, index: int) -> Array | None:
    track = network._feed.track(index)
    return None if track is None else track[:, network._kept]


def states_in(network: Network, index: int) -> Array | None:
    """At the slice's start, (n, 7): position, velocity, and 1 for a satellite on a two-body orbit."""
    feed = network._feed
    if not isinstance(feed, Fleet):
        return None
    return np.column_stack([feed.states(index * network._scene.slice_seconds), feed.two_body()])[network._kept]


def velocities_at(network: Network, time: float) -> Array | None:
    """(n, 3) in km/s."""
    feed = network._feed
    return feed.states(time - feed.start)[network._kept, 3:] if isinstance(feed, Fleet) else None


def shell_of(network: Network) -> Shell | None:
    """The shell, if the network is exactly one whole shell."""
    groups = network._feed.groups if isinstance(network._feed, Fleet) else ()
    return groups[0] if len(groups) == 1 and isinstance(groups[0], Shell) and network._kept.all() else None
