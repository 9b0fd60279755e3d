"""Dinic's maximum flow on a topology whose links carry one unit in either direction."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inlined
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.references import by_reference
from gpusa.graphs.topology import from_links, slot_of

UNREACHED = -1


@by_reference
class Workspace(NamedTuple):
    """One thread's scratch space for graph searches."""

    flow: Array  # (n, width): +1 out along the slot, -1 in
    level: Array
    next_slot: Array
    queue: Array
    path: Array


def new_workspace(n: int, width: int) -> Workspace:
    return Workspace(aligned_zeros((n, width), np.int8), *(aligned_zeros((n + 1,), np.int32) for _ in range(4)))


@inlined
def _build_levels(neighbours: Array, source: int, sinks: tuple[int, int], work: Workspace) -> bool:
    level, queue = work.level, work.queue
    for satellite in range(len(neighbours)):
        level[satellite] = UNREACHED
    level[source] = work.next_slot[source] = 0
    queue[0] = source
    head, tail = 0, 1
    while head < tail:
        here = queue[head]
        head += 1
        if sinks[0] <= here < sinks[1]:
            return True
        for slot in range(neighbours.shape[1]):
            there = neighbours[here, slot]
            if level[there] == UNREACHED and work.flow[here, slot] < 1:
                level[there] = level[here] + 1
                work.next_slot[there] = 0
                queue[tail] = there
                tail += 1
    return False


@inlined
def _augment(neighbours: Array, source: int, sinks: tuple[int, int], work: Workspace) -> bool:
    """Push one unit down the level graph. `next_slot` remembers dead ends for the rest of the phase."""
    path, depth = work.path, 0
    path[0] = source
    while depth >= 0:
        here = path[depth]
        if sinks[0] <= here < sinks[1]:
            for step in range(depth):
                tail, head = path[step], path[step + 1]
                work.flow[tail, work.next_slot[tail] - 1] += 1
                work.flow[head, slot_of(neighbours, head, tail)] -= 1
            return True
        slot = work.next_slot[here]
        if slot == neighbours.shape[1]:
            depth -= 1
            continue
        work.next_slot[here] += 1
        there = neighbours[here, slot]
        if work.level[there] == work.level[here] + 1 and work.flow[here, slot] < 1:
            depth += 1
            path[depth] = there
    return False


@hot
def max_flow(neighbours: Array, source: int, sinks: tuple[int, int], enough: int, work: Workspace) -> int:
    """The flow from `source` to the satellites in range(*sinks), up to `enough`.

    If it falls short, `work.level` is UNREACHED exactly on the far side of a minimum cut.
    """
    flat_flow = work.flow.flat
    for index in range(work.flow.size):
        flat_flow[np.uint64(index)] = 0
    total = 0
    while total < enough and _build_levels(neighbours, source, sinks, work):
        while total < enough and _augment(neighbours, source, sinks, work):
            total += 1
    return total


@hot
def weakest_cuts(neighbours: Array, enough: int, work: Workspace, flows: Array) -> int:
    """Fill `flows` with each satellite's flow to those before it, up to `enough`; return their total shortfall.

    Every cut parts some satellite from all before it, so the least of these flows is the edge connectivity.
    """
    shortfall = 0
    flows[0] = enough
    for satellite in range(1, len(neighbours)):
        flows[satellite] = max_flow(neighbours, satellite, (0, satellite), enough, work)
        shortfall += enough - flows[satellite]
    return shortfall


def edge_connectivity(n: int, links: Array, enough: int | None = None) -> int:
    """Counted up to `enough`, if that is given."""
    degrees = np.bincount(links.ravel(), minlength=n)
    width, flows = max(int(degrees.max()), 1), np.zeros(n, np.int64)
    weakest_cuts(from_links(n, width, links), min(int(degrees.min()), enough or n), new_workspace(n, width), flows)
    return int(flows.min())
