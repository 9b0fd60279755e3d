"""Which sources a sampled problem's blocks hold, and the demand from them."""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.demand import Demand
from gpusa.graphs.sources import LANES, in_lanes, scattered
from gpusa.graphs.topology import NONE
from gpusa.limits import lists_all_pairs

_STATIC_BLOCKS = 160  # over all instants; with more sources than that, each is seen at only some of them
_TABLE_BYTES = 64 * 2**20  # of one slice's distances; a larger network sees only a share of its sources in each slice
_DRAWN_BLOCKS, _FEWEST_DRAWN_BLOCKS = 64, 16  # in a slice


def draws_sources(n: int, is_uniform: bool) -> bool:
    """Whether a sampled problem sees only a random sample of its sources, which is drawn anew as the search goes on."""
    return is_uniform and not lists_all_pairs(n)


def drawn_blocks(slices_in_an_edit: int) -> int:
    """In one slice. Each has other sources, so an edit that covers several sees enough with fewer in each."""
    return max(_FEWEST_DRAWN_BLOCKS, _DRAWN_BLOCKS // slices_in_an_edit)


def most_blocks(n: int, slices: int, static: bool) -> int:
    """In one slice, where they are not drawn."""
    fitting = max(1, _TABLE_BYTES // (2 * LANES * n))
    return min(fitting, max(_STATIC_BLOCKS, -(-n // LANES)) // slices or 1) if static and slices > 1 else fitting


def deal_blocks(orders: Sequence[Array], most: int, turn: int) -> Array:
    """(slices, blocks, LANES) sources, from each slice's sources in nearby order.

    Where there are too many, each slice gives only a share of its blocks; another `turn` gives another share.
    """
    lots = [in_lanes(order) for order in orders]
    every = -(-max(map(len, lots)) // most)
    shares = [lot[(at + turn) % min(every, len(lot)) :: every] for at, lot in enumerate(lots)]
    sources = np.full((len(lots), max(map(len, shares)), LANES), NONE, np.int32)
    for own, share in zip(sources, shares, strict=True):
        own[: len(share)] = share[scattered(len(share))]
    return sources


def draw_blocks(first_visible: Array, visible: Array, blocks: int, *key: int) -> Array:
    """(slices, blocks, LANES) sources. Each block is a random satellite and its nearest partners, and is always full,
    so that every draw has as many pairs. A satellite with too few partners takes some twice.
    """
    random, (slices, n) = np.random.default_rng(key), first_visible[:, 1:].shape
    centres = random.integers(n, size=(slices, blocks))
    first, end = (np.take_along_axis(first_visible, centres + step, axis=1)[..., None] for step in (0, 1))
    nearest = visible.take(first + np.arange(LANES - 1) % np.maximum(end - first, 1), mode="clip")
    return np.concatenate([centres[..., None], nearest], axis=2).astype(np.int32)


def block_demand(n: int, sources: Array, demands: Sequence[Demand]) -> Array:
    """`demands` has one entry for each slice, in whole numbers."""
    weights = np.zeros((*sources.shape[:2], n, LANES), np.int32)
    for at, demand in enumerate(demands):
        for block, own in enumerate(sources[at]):
            rows = np.searchsorted(demand.satellites, own[own != NONE])
            weights[at, block, demand.satellites, : len(rows)] = demand.weights[rows].T
    return weights
