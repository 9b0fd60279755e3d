"""Demand routed over one-way arcs along shortest paths."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.jit import hot, inlined
from gpusa.graphs.topology import NONE


class Arcs(NamedTuple):
    """Sorted by tail."""

    first: Array  # (nodes + 1,) where each node's begin
    tails: Array
    heads: Array

    @staticmethod
    def of(nodes: int, tails: Array, heads: Array) -> tuple["Arcs", Array]:
        """Also returns which of the given arcs stands in each place."""
        order = np.argsort(tails, kind="stable")
        return Arcs(
            np.searchsorted(tails[order], np.arange(nodes + 1)),
            tails[order].astype(np.int32),
            heads[order].astype(np.int32),
        ), order


class Commodities(NamedTuple):
    sources: Array  # nodes, int32
    targets: Array
    shares: Array  # (sources, targets) of the whole demand


class Tree(NamedTuple):
    """Scratch space for Dijkstra's algorithm, and then its result."""

    distance: Array
    arc_in: Array  # NONE at the source, and where there is no path
    order: Array  # the nodes as they were settled
    heap: Array
    keys: Array
    carried: Array


def new_tree(arcs: Arcs) -> Tree:
    nodes, room = len(arcs.first) - 1, len(arcs.heads) + 2
    return Tree(
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(nodes),
    )


@inlined
def _push(tree: Tree, size: int, node: int, key: float) -> None:
    at = uint32(size + 1)
    while at > 1 and tree.keys[uint32(at >> 1)] > key:
        parent = uint32(at >> 1)
        tree.heap[at], tree.keys[at] = tree.heap[parent], tree.keys[parent]
        at = parent
    tree.heap[at], tree.keys[at] = node, key


@inlined
def _drop_first(tree: Tree, size: int) -> None:
    node, key, at = tree.heap[size], tree.keys[size], uint32(1)
    while 2 * at < size:
        child = uint32(2 * at + (tree.keys[uint32(2 * at + 1)] < tree.keys[uint32(2 * at)]))
        if tree.keys[child] >= key:
            break
        tree.heap[at], tree.keys[at] = tree.heap[child], tree.keys[child]
        at = child
    tree.heap[at], tree.keys[at] = node, key


@hot
def grow_tree(arcs: Arcs, lengths: Array, source: int, tree: Tree) -> int:
    """Returns how many nodes were reached. An arc of infinite length is never taken."""
    for node in range(len(tree.distance)):
        tree.distance[node], tree.arc_in[node] = np.inf, NONE
    tree.distance[source], size, reached = 0.0, 1, 0
    _push(tree, 0, source, 0.0)
    while size:
        here, key = uint32(tree.heap[1]), tree.keys[1]
        _drop_first(tree, size)
        size -= 1
        if key > tree.distance[here]:
            continue
        tree.order[reached], reached = here, reached + 1
        for arc in range(arcs.first[here], arcs.first[here + 1]):
            there, offered = uint32(arcs.heads[np.uint64(arc)]), key + lengths[np.uint64(arc)]
            if offered < tree.distance[there]:
                tree.distance[there], tree.arc_in[there] = offered, arc
                _push(tree, size, there, offered)
                size += 1
    return reached


@hot
def route(arcs: Arcs, lengths: Array, demand: Commodities, span: tuple[int, int], tree: Tree, flow: Array) -> float:
    """Add these sources' demand to the arcs' flow. Returns its summed length, which is inf if some has no path."""
    total = 0.0
    for source in range(span[0], span[1]):
        reached = grow_tree(arcs, lengths, demand.sources[source], tree)
        for node in range(len(tree.carried)):
            tree.carried[node] = 0.0
        for place in range(len(demand.targets)):
            share = demand.shares[source, place]
            if share:
                tree.carried[demand.targets[place]] = share
                total += share * tree.distance[demand.targets[place]]
        for place in range(reached - 1, 0, -1):
            node = uint32(tree.order[place])
            arc = np.uint64(tree.arc_in[node])
            flow[arc] += tree.carried[node]
            tree.carried[uint32(arcs.tails[arc])] += tree.carried[node]
    return total
