"""One slice's visible pairs, with their lengths.

A large network has too many to list. Its slices list only each satellite's nearest others, and look up any pair that
is asked about. So `pairs` tells whether a link is visible only where `lists_all` holds; `has` always does.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, connected_parts, distinct_links, place_among
from gpusa.limits import require_memory
from gpusa.orbits.visibility import lengths_km, within_reach

BYTES_PER_LISTED_PAIR = 70  # with its length, and its place in the graph for τ_min
_PAIRS_TRIED = 20_000  # to tell roughly how many are visible


class Unlisted(NamedTuple):
    """How a slice finds the pairs that it does not list."""

    look_up: Callable[[Array], "Slice"]  # lists exactly those of some sorted pairs that belong to the slice
    points: Array  # (n, 3), at a moment at which all its pairs are visible
    graze_km: float
    range_km: float
    kept_bytes: int

    def sifted(self, sift: Callable[["Slice"], "Slice"]) -> "Unlisted":
        return self._replace(look_up=lambda pairs: sift(self.look_up(pairs)))

    def possible(self) -> Iterator[Array]:
        return within_reach(self.points, self.graze_km, self.range_km)


class Slice(NamedTuple):
    pairs: Array  # sorted, with a < b
    km: Array
    points: Array | None = None  # (n, 3), where the lengths were measured
    time: float = 0.0  # of those points
    number: int = 0
    terminal_mask: Array | None = None  # (pairs, 2) uint8: where terminals are numbered, those that can serve each end
    unlisted: Unlisted | None = None

    @property
    def lists_all(self) -> bool:
        return self.unlisted is None

    @property
    def has_lengths(self) -> bool:
        """A source that tells only which pairs see each other has 1 for every length."""
        return self.points is not None or not (self.km == 1).all()

    def only(self, wanted: Any) -> "Slice":
        """Of the listed pairs. No others belong to the slice that comes back."""
        places = np.arange(len(self.pairs))[wanted]  # taking rows by number is several times as fast
        return self._replace(
            pairs=self.pairs.take(places, axis=0),
            km=self.km[places],
            terminal_mask=None if self.terminal_mask is None else self.terminal_mask.take(places, axis=0),
            unlisted=None,
        )

    def lengths(self, links: Array) -> Array:
        """In km; NaN for a link that is not visible, where there are no positions to measure it by."""
        if self.points is not None:
            return lengths_km(self.points, links)
        place = place_among(links, self.pairs)
        return np.where(place >= 0, np.append(self.km, 0)[place], np.nan)

    def about(self, links: Array) -> "Slice":
        """A slice that lists all of these links that belong to this one. It may lack other pairs."""
        if self.unlisted is None or among(links, self.pairs).all():
            return self
        return self.unlisted.look_up(distinct_links(links))

    def has(self, links: Array) -> Array:
        return among(links, self.about(links).pairs)

    def including(self, *links: Array) -> "Slice":
        """The same slice, which now also lists these links where they belong to it."""
        if self.unlisted is None or not links:
            return self
        wanted = distinct_links(np.vstack(links))
        wanted = wanted[~among(wanted, self.pairs)]
        if not len(wanted):
            return self
        both = _joined([self, self.unlisted.look_up(wanted)])
        order = np.argsort(both.pairs[:, 0].astype(np.int64) << 32 | both.pairs[:, 1], kind="stable")
        return both.only(order)._replace(unlisted=self.unlisted)

    def sifted(self, sift: Callable[["Slice"], "Slice"]) -> "Slice":
        """`sift` keeps some of a slice's listed pairs. Here it also applies to those that are looked up later."""
        if self.unlisted is None:
            return sift(self)
        return sift(self._replace(unlisted=None))._replace(unlisted=self.unlisted.sifted(sift))

    def lots(self) -> Iterator["Slice"]:
        """All its pairs in order, a lot at a time."""
        return iter([self]) if self.unlisted is None else map(self.unlisted.look_up, self.unlisted.possible())

    def with_all_of(self, satellites: Array) -> "Slice":
        """The same slice, which now also lists every pair of the satellites in this (n,) mask."""
        if self.unlisted is None or not satellites.any():
            return self
        return self.including(*(lot[satellites[lot[:, 0]] | satellites[lot[:, 1]]] for lot in self.unlisted.possible()))

    def pair_count(self) -> float:
        """An estimate, unless it lists all."""
        if self.unlisted is None:
            return len(self.pairs)
        n = len(self.unlisted.points)
        tried = np.sort(np.random.default_rng(0).integers(n, size=(_PAIRS_TRIED, 2)), axis=1)
        return float(self.has(tried[tried[:, 0] != tried[:, 1]]).mean()) * n * (n - 1) / 2

    def whole(self) -> "Slice":
        """With every pair listed."""
        if self.unlisted is None:
            return self
        size = BYTES_PER_LISTED_PAIR * self.pair_count()
        require_memory(size, "Listing every visible pair", "Select fewer satellites, or set --max-range-km.")
        return _joined(list(self.lots()))

    def with_enough(self, partners: Array | int) -> "Slice":
        """Lists so much that the listed pairs connect whatever the slice does, and give each satellite so many
        partners if it has them. What they lack, the slice is then proved to lack.
        """
        if self.unlisted is None:
            return self
        n = len(self.unlisted.points)
        return self.with_all_of(cut_off(n, self.pairs) | (np.bincount(self.pairs.ravel(), minlength=n) < partners))


def _joined(lots: Sequence[Slice]) -> Slice:
    masks = [lot.terminal_mask for lot in lots if lot.terminal_mask is not None]
    return lots[0]._replace(
        pairs=np.concatenate([lot.pairs for lot in lots]),
        km=np.concatenate([lot.km for lot in lots]),
        terminal_mask=np.concatenate(masks) if masks else None,
        unlisted=None,
    )


def cut_off(n: int, pairs: Array) -> Array:
    """Which satellites lie outside the largest connected part."""
    part = connected_parts(n, pairs)
    return np.asarray(part != np.bincount(part).argmax())
