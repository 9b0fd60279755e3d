"""One slice as the search sees it: exact integer costs, and the limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array

NO_PATH = 2**30 - 1  # two of these add without overflowing int32
DISCONNECTED = 2**62  # the total of a topology that is not connected
_DEMAND_SUM = 2**30  # times NO_PATH, this stays below DISCONNECTED
UNLIMITED = 2**31

# What a pair of satellites is to the search.
HIDDEN, NEW, HELD, REQUIRED = 0, 1, 2, 4


class Problem(NamedTuple):
    """A topology's *total* is its shortest-path cost summed over ordered pairs, each times its demand."""

    cost: Array  # (n, n) int32: 0 on the diagonal, NO_PATH where hidden
    status: Array  # (n, n) uint8: HIDDEN, NEW or HELD (up in the last slice), with REQUIRED added
    first_visible: Array  # (n + 1,) where each satellite's part of `visible` starts
    visible: Array  # each part runs from the cheapest link to the dearest
    terminals: Array
    demand: Array  # (n, n) int32, or empty when all pairs count alike
    price: Array  # (n, n) int64 added to the total for each link in use, or empty
    max_links: int
    max_new: int  # most links that are not HELD
    connectivity: int
    unit_costs: bool

    @property
    def satellites(self) -> int:
        return len(self.terminals)

    @property
    def counts_hops(self) -> bool:
        """Whether the total is a plain count of hops, which breadth-first search can find."""
        return self.unit_costs and not self.demand.size

    @property
    def width(self) -> int:
        """Neighbour slots per satellite in the adjacency tensor."""
        return int(self.terminals.max())


@dataclass(frozen=True)
class Limits:
    terminals: Array
    max_links: int
    connectivity: int = 1
    required: Array | None = None  # (k, 2)
    held: Array | None = None  # (k, 2): the last slice's links that are still visible
    max_new: int = UNLIMITED


@dataclass(frozen=True)
class Scale:
    """Converts between an integer total and the mean cost τ."""

    quantum: float
    pairs: int

    def total(self, mean_cost: float) -> float:
        return mean_cost / self.quantum * self.pairs


def symmetric(n: int, pairs: Array, values: Array | float, fill: float, dtype: type) -> Array:
    matrix: Array = np.full((n, n), fill, dtype)
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = values
    return matrix


def quantum_for(n: int, costs: Array) -> float:
    """The finest unit in which no simple path reaches NO_PATH, even with every link rounded up."""
    if (costs == 1).all():
        return 1.0
    return float(costs.max()) / (NO_PATH // n - 1) or 1.0


def new_problem(
    pairs: Array,
    costs: Array,
    limits: Limits,
    *,
    demand: Array | None = None,
    prices: Array | None = None,
    quantum: float | None = None,
) -> tuple[Problem, Scale]:
    """`costs` and `prices` have one value per visible pair, in the units of τ."""
    n = len(limits.terminals)
    quantum = quantum or quantum_for(n, costs)
    whole_costs = np.maximum(np.rint(costs / quantum), 1)
    cost = symmetric(n, pairs, whole_costs, NO_PATH, np.int32)
    np.fill_diagonal(cost, 0)

    status = symmetric(n, pairs, NEW, HIDDEN, np.uint8)
    if limits.held is not None:
        status[symmetric(n, limits.held, True, False, bool)] = HELD
    if limits.required is not None:
        status[symmetric(n, limits.required, True, False, bool)] |= REQUIRED
    seen = np.count_nonzero(status, axis=1)

    whole_demand = np.zeros((0, 0), np.int32)
    if demand is not None:
        whole_demand = np.rint((demand + demand.T) * (_DEMAND_SUM / 2 / demand.sum())).astype(np.int32)
    scale = Scale(quantum, n * (n - 1) if demand is None else int(whole_demand.sum(dtype=np.int64)))
    price = np.zeros((0, 0), np.int64)
    if prices is not None:
        dearest = DISCONNECTED // 8 // limits.max_links
        price = symmetric(n, pairs, np.minimum(np.rint(prices * scale.total(1.0)), dearest), 0, np.int64)

    owner, other = np.nonzero(status)
    problem = Problem(
        cost=cost,
        status=status,
        first_visible=np.concatenate([[0], np.cumsum(seen)]).astype(np.int64),
        visible=other[np.argsort(owner << 32 | cost[owner, other], kind="stable")].astype(np.int32),
        terminals=np.minimum(limits.terminals, seen).astype(np.int32),
        demand=whole_demand,
        price=price,
        max_links=int(limits.max_links),
        max_new=int(limits.max_new),
        connectivity=int(limits.connectivity),
        unit_costs=bool((whole_costs == 1).all()),
    )
    return problem, scale
