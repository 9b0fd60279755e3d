"""Planning for set-up: the links that are already up must connect the network while new ones acquire.

If set-up spans k slices, then in each slice some spanning tree must have been up for k. So this slice needs a tree
for each of now, the next slice, ... k slices on: one of links that have been up long enough by then, and that stay
usable until then. The trees are taken, as far as possible, from the links that the search wants anyway.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, connected_parts
from gpusa.orbits.constellation import Slice
from gpusa.planning.tasks import Task
from gpusa.search.problem import limits_only
from gpusa.search.starts.builder import with_spanning_tree
from gpusa.terminals.assignment import terminal_masks_throughout


def already_up(links: Array, history: Sequence[Array]) -> Array:
    for earlier in history:
        links = links[among(links, earlier)]
    return links


def with_trees(task: Task, wanted: Array, history: Sequence[Array], coming: Sequence[Slice], span: int) -> Task | None:
    """The task, with the trees as required links on terminals that can keep them. None if no trees were found."""
    pairs, required, terminal_mask = task.pairs, task.limits.required, task.terminal_mask
    assert required is not None
    wish, costs = among(pairs, wanted), np.atleast_2d(task.costs)[0]
    held = among(pairs, history[-1]) if history else wish
    lifetime = sum(
        terminal_masks_throughout(coming[: ahead + 1], pairs).all(axis=1) for ahead in range(len(coming))
    ) + np.zeros(len(pairs))
    for ahead in range(min(span, len(coming)) + 1):
        until_then = terminal_masks_throughout(coming[:ahead], pairs) & (
            255 if terminal_mask is None else terminal_mask
        )
        usable = until_then.all(axis=1) & among(
            pairs, already_up(pairs, history[-(span - ahead) :] if ahead < span else ())
        )
        order = np.lexsort((costs, -lifetime, ~held, ~wish, ~among(pairs, required)))
        narrow = None if terminal_mask is None else np.where(usable[:, None], until_then, terminal_mask)
        found = with_spanning_tree(limits_only(pairs, task.limits, narrow), required, pairs[order[usable[order]]])
        if found is None:
            return None
        required = found
        if terminal_mask is not None and narrow is not None:
            terminal_mask = np.where(among(pairs, required)[:, None], narrow, terminal_mask)
    return replace(task, limits=replace(task.limits, required=required), terminal_mask=terminal_mask)


def stays_connected(n: int, links: Array, history: Sequence[Array]) -> bool:
    return not connected_parts(n, already_up(links, history)).any()
