"""Which link the paper's tree and flow moves give up, once they have joined two free terminals."""

from gpusa.arrays import Array
from gpusa.compiled.jit import inner
from gpusa.graphs.connectivity import UNREACHED, Workspace, max_flow
from gpusa.graphs.topology import degree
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
