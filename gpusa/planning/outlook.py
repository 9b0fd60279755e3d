"""What the coming slices say about a link: how long it lasts, and how long it will be."""

from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.constellation import Slice
from gpusa.search.topology import place_among

FADE = 0.7
GONE = 1.0
PRICE = 0.0
RISK = 0.0


def look_ahead(view: Slice, coming: list[Slice]) -> tuple[Array, Array]:
    """Each visible link's length averaged while it lasts, and the share of the coming slices that it will miss."""
    summed, weights, missed = view.km.copy(), np.ones(len(view.km)), np.zeros(len(view.km))
    lasting = np.ones(len(view.km), bool)
    for ahead, later in enumerate(coming, 1):
        place = place_among(view.pairs, later.pairs)
        lasting &= place >= 0
        summed[lasting] += FADE**ahead * later.km[place[lasting]]
        weights[lasting] += FADE**ahead
        missed[~lasting] += 1 / len(coming)
    return summed / weights, missed


def throughout(view_of: Callable[[int], Slice], slices: int) -> Slice:
    """The links that are visible in every slice, with their mean lengths."""
    pairs, summed = view_of(0)[:2]
    for index in range(1, slices):
        later = view_of(index)
        place = place_among(pairs, later.pairs)
        pairs, summed = pairs[place >= 0], summed[place >= 0] + later.km[place[place >= 0]]
    return Slice(pairs, summed / slices)
