"""Starts for `--plan-setup`: the links that are already up must connect the network while new ones acquire.

If a new link may take k slices to be ready, none that comes later can help within those. So this slice needs a
spanning tree for each of now, the next slice, ... k slices on: one of links that are ready by then, and that stay
usable until then. The trees are taken, as far as possible, from the links that the slice wants anyway.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.topology import already_up, among, connected_parts, newcomers, place_among
from gpusa.orbits.constellation import Slice
from gpusa.search.encoding import SliceCosts, limits_only
from gpusa.search.problem import Limits
from gpusa.search.starts.builder import with_spanning_forest
from gpusa.terminals.assignment import as_masks, assign, terminal_masks_throughout
from gpusa.terminals.hardware import ANY_TERMINAL

_ORDERS = 10  # in which the trees are tried; that is far quicker than going back a slice


class Outlook(NamedTuple):
    """What a slice's links can do at the start of it, or of a later one."""

    ready: Array  # (pairs, 2) masks of the terminals on which each would be ready by then
    is_excused: Array  # (n,) the satellites that need not be connected then
    is_needed: bool = True  # otherwise links that come later may still be ready in time, and a forest will do


def setup_outlooks(n: int, pairs: Array, history: Sequence[Array], span: int, coming: int) -> list[Outlook]:
    """Where set-up alone takes `span` slices, and so many more slices follow."""
    since = [history[ahead - span :] if ahead < span else () for ahead in range(min(span, coming) + 1)]
    both_ends = np.full(2, ANY_TERMINAL, np.uint8)
    return [Outlook(np.outer(among(pairs, already_up(pairs, each)), both_ends), newcomers(n, each)) for each in since]


class Setup(NamedTuple):
    """What a slice's trees must reckon with."""

    previous: Array | None  # the links of the slice before
    coming: Sequence[Slice]
    outlooks: Sequence[Outlook]  # one for each tree
    max_new: int


def with_trees(
    own: SliceCosts, limits: Limits, wanted: Array, setup: Setup, key: tuple[int, ...]
) -> tuple[SliceCosts, Limits]:
    """The slice with the trees as required links, each held to a terminal that can keep it.

    One tree may take the terminals that another needs. Then they are grown in other orders, from links that last, and
    no longer from those that are wanted.
    """
    pairs, random, trees = own.pairs, np.random.default_rng(key), list(range(len(setup.outlooks)))
    lasts = [terminal_masks_throughout(setup.coming[:ahead], pairs) for ahead in range(len(setup.coming) + 1)]
    is_wanted, lifetime = among(pairs, wanted), np.sum([each.all(axis=1) for each in lasts], axis=0)
    is_held = is_wanted if setup.previous is None else among(pairs, setup.previous)
    order = np.lexsort((own.costs, -lifetime, ~is_held, ~is_wanted))
    for _ in range(_ORDERS):
        if found := _grown(own, limits, setup, lasts, trees, order):
            return found
        trees = random.permutation(trees).tolist()
        order = np.lexsort((random.random(len(pairs)), -np.minimum(lifetime, len(trees)), ~is_held))
    raise InfeasibleError


def _grown(
    own: SliceCosts, limits: Limits, setup: Setup, lasts: Sequence[Array], trees: Sequence[int], order: Array
) -> tuple[SliceCosts, Limits] | None:
    """A tree for each of so many slices ahead, from the first pairs in that order that fit."""
    pairs, masks, n = own.pairs, own.terminal_mask, len(limits.terminals)
    required = pairs[:0] if limits.required is None else limits.required
    for ahead in trees:
        ready, is_excused, is_needed = setup.outlooks[ahead]
        to_newcomer = np.asarray(is_excused[pairs].any(axis=1))  # these come last, so that no newcomer relays
        until_then = lasts[ahead] if masks is None else lasts[ahead] & masks
        until_then = np.where(to_newcomer[:, None], until_then, until_then & ready)
        usable = np.asarray(until_then.all(axis=1))
        ranked = order[np.lexsort((~among(pairs, required)[order], to_newcomer[order]))]
        narrow = None if masks is None else np.where(usable[:, None], until_then, masks)
        problem = limits_only(pairs, limits, narrow)
        offered = pairs[ranked[usable[ranked]]]
        found, is_a_tree = with_spanning_forest(problem, required, offered, setup.previous, setup.max_new)
        if is_needed and not is_a_tree:
            return None
        required, places = found, place_among(found, pairs)
        if masks is not None and narrow is not None:
            masks = masks.copy()
            masks[places] = as_masks(assign(required, narrow[places], *(each[places] for each in lasts)))
        is_ready = (ready if masks is None else ready & masks)[places].all(axis=1)
        if is_needed and len(np.unique(connected_parts(n, found[is_ready])[~is_excused])) > 1:
            return None
    if masks is not None and not masks[place_among(required, pairs)].all():
        return None
    return own._replace(terminal_mask=masks), replace(limits, required=required)
