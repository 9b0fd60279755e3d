"""Starts for `--plan-setup`: the links that are already up must connect the network while new ones acquire.

If set-up spans k slices, then in each slice some spanning tree must have been up for k. So this slice needs a tree
for each of now, the next slice, ... k slices on: one of links that have been up long enough by then, and that stay
usable until then. The trees are taken, as far as possible, from the links that the slice wants anyway.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.topology import already_up, among, connected_while_acquiring, newcomers, place_among
from gpusa.orbits.constellation import Slice
from gpusa.search.encoding import SliceCosts, limits_only
from gpusa.search.problem import Limits
from gpusa.search.starts.builder import with_spanning_tree
from gpusa.terminals.assignment import as_masks, assign, terminal_masks_throughout


def with_trees(
    own: SliceCosts,
    limits: Limits,
    wanted: Array,
    history: Sequence[Array],
    coming: Sequence[Slice],
    span: int,
    max_new: int,
) -> tuple[SliceCosts, Limits]:
    """The slice with the trees as required links, each held to a terminal that can keep it."""
    pairs, masks, n = own.pairs, own.terminal_mask, len(limits.terminals)
    required = pairs[:0] if limits.required is None else limits.required
    lasts = [terminal_masks_throughout(coming[:ahead], pairs) for ahead in range(len(coming) + 1)]
    wish, lifetime = among(pairs, wanted), np.sum([each.all(axis=1) for each in lasts], axis=0)
    held = among(pairs, history[-1]) if history else wish
    for ahead in range(min(span, len(coming)) + 1):
        is_required = among(pairs, required)
        until_then = lasts[ahead] if masks is None else lasts[ahead] & masks
        earlier = history[ahead - span :] if ahead < span else ()
        to_newcomer = newcomers(n, earlier)[pairs].any(axis=1)  # these come last, so that no newcomer relays
        usable = until_then.all(axis=1) & (among(pairs, already_up(pairs, earlier)) | to_newcomer)
        order = np.lexsort((own.costs, -lifetime, ~held, ~wish, ~is_required, to_newcomer))
        narrow = None if masks is None else np.where(usable[:, None], until_then, masks)
        problem, before = limits_only(pairs, limits, narrow), history[-1] if history else None
        found = with_spanning_tree(problem, required, pairs[order[usable[order]]], before, max_new)
        if found is None or not connected_while_acquiring(n, found, earlier):
            raise InfeasibleError
        required = found
        if masks is not None and narrow is not None:
            places, masks = place_among(required, pairs), masks.copy()
            masks[places] = as_masks(assign(required, narrow[places], *(each[places] for each in lasts)))
    if masks is not None and not masks[place_among(required, pairs)].all():
        raise InfeasibleError
    return own._replace(terminal_mask=masks), replace(limits, required=required)
