"""Which terminal serves which link, and how that carries over from slice to slice."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import NONE, place_among
from gpusa.options import MAX_SECTORS
from gpusa.orbits.constellation import Slice
from gpusa.terminals.hardware import ANY_TERMINAL

_UNABLE = 1000


def terminal_masks_of(view: Slice, links: Array) -> Array:
    """(links, 2): the terminals that can serve each link in this slice; none for a link that cannot be used."""
    view = view.about(links)
    places = place_among(links, view.pairs)
    masks = np.zeros((len(links), 2), np.uint8)
    masks[places >= 0] = ANY_TERMINAL if view.terminal_mask is None else view.terminal_mask[places[places >= 0]]
    return masks


def terminal_masks_throughout(views: Iterable[Slice], links: Array) -> Array:
    """The same for all these slices."""
    masks = np.full((len(links), 2), ANY_TERMINAL, np.uint8)
    for view in views:
        masks &= terminal_masks_of(view, links)
    return masks


def as_masks(terminals: Array) -> Array:
    return np.where(
        (terminals >= 0) & (terminals < MAX_SECTORS), 1 << terminals.astype(np.int64).clip(0, MAX_SECTORS), 0
    ).astype(np.uint8)


def narrowed(view: Slice, links: Array, masks: Array) -> Slice:
    """The slice where these links may use only those terminals. A link that is left without one is taken out."""
    if view.terminal_mask is None:
        return view
    places, terminal_mask = place_among(links, view.pairs), view.terminal_mask.copy()
    terminal_mask[places[places >= 0]] &= masks[places >= 0]
    return view._replace(terminal_mask=terminal_mask).only(terminal_mask.all(axis=1))


def assign(links: Array, terminal_mask: Array, *preferred: Array, extra_costs: Array | None = None) -> Array:
    """(links, 2): a distinct terminal for each end, or NONE where none is left. It keeps to as many of the
    `preferred` masks as it can. Missing one costs 1, to which the (links, 2, terminals) `extra_costs` are added.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    bits = 1 << np.arange(MAX_SECTORS)
    costs = _UNABLE * (terminal_mask.reshape(-1, 1) & bits == 0) + sum(
        each.reshape(-1, 1) & bits == 0 for each in preferred
    )
    if extra_costs is not None:
        costs = costs.astype(float)
        costs[:, : extra_costs.shape[2]] += extra_costs.reshape(links.size, -1)
    order, terminals = np.argsort(links.ravel(), kind="stable"), np.full(links.size, NONE, np.int16)
    for begin, end in pairwise([0, *np.cumsum(np.bincount(links.ravel())).tolist()]):
        ends = order[begin:end]
        rows, chosen = linear_sum_assignment(costs[ends])
        terminals[ends[rows]] = np.where(costs[ends[rows], chosen] < _UNABLE, chosen, NONE)
    return terminals.reshape(-1, 2)
