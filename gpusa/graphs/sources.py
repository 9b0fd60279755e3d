"""Sources of shortest paths in blocks, each of which fills the lanes of a vector."""

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.topology import NONE

LANES = 16
FAR = 2**16 - 1  # the longest distance that 16 bits hold
_GOLDEN = 0.6180339887


@hot
def _gather_runs(
    first: Array, others: Array, costs: Array, waiting: Array, distance: Array, near: Array, order: Array
) -> None:
    """`distance` is scratch space for how far each satellite is from the run being gathered, and `near` for a list of
    those for which that is known.
    """
    lowest = known = 0  # the first satellite that is still waiting, and the length of that list
    for place in range(len(order)):
        while not waiting[lowest]:
            lowest += 1
        nearest = lowest
        for satellite in near[:known]:
            is_nearer = distance[satellite] < distance[nearest]
            if waiting[satellite] and (is_nearer or (distance[satellite] == distance[nearest] and satellite < nearest)):
                nearest = satellite
        order[place], waiting[nearest] = nearest, False
        while known and place % LANES == 0:
            known -= 1
            distance[near[known]] = np.inf
        from_run = 0.0 if distance[nearest] == np.inf else distance[nearest]
        for index in range(first[nearest], first[nearest + 1]):
            other, offered = others[index], from_run + costs[index]
            if offered < distance[other]:
                if distance[other] == np.inf:
                    near[known], known = other, known + 1
                distance[other] = offered


def nearby_order(first: Array, others: Array, costs: Array, wanted: Array) -> Array:
    """The wanted satellites in runs of LANES that lie close together, whose shortest paths therefore look alike.

    The graph comes in compressed rows, as `paths.adjacency` gives it, and `wanted` is an (n,) mask.
    """
    order = np.empty(np.count_nonzero(wanted), np.int32)
    _gather_runs(
        first, others, costs, wanted.copy(), np.full(len(wanted), np.inf), np.empty(len(wanted), np.int64), order
    )
    return order


def in_lanes(order: Array) -> Array:
    """(blocks, LANES), with NONE in the last block's spare lanes."""
    return np.concatenate([order, np.full(-len(order) % LANES, NONE, np.int32)]).reshape(-1, LANES)


def scattered(count: int) -> Array:
    """0 to count - 1 in an order of which every short stretch is spread over the whole range."""
    return np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
