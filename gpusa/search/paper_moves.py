"""Which link the paper's tree and flow moves give up, once they have joined two free terminals."""

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import compiled, inner
from gpusa.graphs.connectivity import UNREACHED, Workspace, max_flow
from gpusa.graphs.topology import EDIT_SIZE, degree, write_edit
from gpusa.search.constraints import Topology, can_link
from gpusa.search.problem import Problem
from gpusa.search.streams import below


@inner
def link_on_tree_path(neighbours: Array, s: int, t: int, stream: Array, work: Workspace) -> tuple[int, int]:
    """A random link of the s-t path in a depth-first tree from s."""
    width = neighbours.shape[1]
    for satellite in range(len(neighbours)):
        work.level[satellite] = UNREACHED
        work.next_slot[satellite] = 0
    rotation = below(stream, width)
    work.path[0] = s
    work.level[s] = depth = 0
    while work.path[depth] != t:
        here = work.path[depth]
        if work.next_slot[here] == width:
            depth -= 1  # never below 0: the topology is connected
            continue
        there = neighbours[here, (work.next_slot[here] + rotation) % width]
        work.next_slot[here] += 1
        if work.level[there] == UNREACHED:
            depth += 1
            work.level[there] = depth
            work.path[depth] = there
    step = below(stream, depth)
    return work.path[step], work.path[step + 1]


@inner
def link_without_flow(neighbours: Array, s: int, t: int, stream: Array, work: Workspace) -> tuple[int, int]:
    """A random link that a maximum s-t flow leaves idle; (s, s) if there is none."""
    max_flow(neighbours, s, (t, t + 1), min(degree(neighbours, s), degree(neighbours, t)), work)
    n, width = neighbours.shape
    for _ in range(8 * n * width):
        a, slot = below(stream, n), below(stream, width)
        if neighbours[a, slot] != a and work.flow[a, slot] == 0:
            return a, neighbours[a, slot]
    return s, s


@compiled
def all_swaps(problem: Problem, topology: Topology, links: Array) -> Array:
    """For the greedy method: those whose new links are visible."""
    swaps = []
    for first in range(len(links)):
        a, b = int64(links[first, 0]), int64(links[first, 1])
        for second in range(first + 1, len(links)):
            for end in range(2):
                c, d = int64(links[second, end]), int64(links[second, 1 - end])
                if can_link(problem, topology, a, c) and can_link(problem, topology, b, d):
                    swaps.append((a, b, c, d))
    edits = np.empty((len(swaps), EDIT_SIZE), np.int32)
    for index, (a, b, c, d) in enumerate(swaps):
        write_edit(edits[index], (a, b), (c, d), (a, c), (b, d))
    return edits
