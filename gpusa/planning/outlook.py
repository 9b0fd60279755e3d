"""What the coming slices say about a link: how long it lasts, and how long it will be."""

from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.constellation import Slice
from gpusa.search.topology import place_among

_SLOWEST_FADE = 0.85
_FREE_TURNOVER = 0.1  # where this share of the links may change in each slice, looking ahead no longer pays
_TELLING_PRICE = 0.1  # of τ_min per link: a price that about halves the changes
_MISSED_PENALTY = 0.15  # on the length of a link that is about to go out of view
MISSED_HOP_PRICE = 0.05  # the same for hops, over τ_min per link


def fade_for(turnover: float, price: float) -> float:
    """By how much each further slice counts less. The longer links must be kept, the more the future matters.

    `turnover` is the share of links that may change freely, and `price` that of a change over τ_min per link.
    """
    return _SLOWEST_FADE * max(1 - (turnover / _FREE_TURNOVER) ** 2, price / (price + _TELLING_PRICE))


def look_ahead(view: Slice, coming: list[Slice], fade: float) -> tuple[Array, Array]:
    """Each visible link's length over its coming life, and the weighted share of the coming slices that it misses."""
    summed, weights, missed = view.km.copy(), np.ones(len(view.km)), np.zeros(len(view.km))
    lasting = np.ones(len(view.km), bool)
    for ahead, later in enumerate(coming, 1):
        place = place_among(view.pairs, later.pairs)
        lasting &= place >= 0
        summed[lasting] += fade**ahead * later.km[place[lasting]]
        weights[lasting] += fade**ahead
        missed[~lasting] += fade**ahead
    missed /= (weights + missed).max() - 1 or 1
    return summed / weights * (1 + _MISSED_PENALTY * fade * missed), missed


def throughout(view_of: Callable[[int], Slice], slices: int) -> Slice:
    """The links that are visible in every slice, with their mean lengths."""
    pairs, summed = view_of(0)[:2]
    for index in range(1, slices):
        later = view_of(index)
        place = place_among(pairs, later.pairs)
        pairs, summed = pairs[place >= 0], summed[place >= 0] + later.km[place[place >= 0]]
    return Slice(pairs, summed / slices)
