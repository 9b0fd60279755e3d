"""One slice as the search sees it: exact integer costs, and the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.search.blocks import FAR, NO_BLOCKS, Blocks, block_demand, deal_blocks, nearby_order
from gpusa.search.demand import Demand
from gpusa.search.paths import adjacency
from gpusa.search.topology import NONE, among

NO_PATH = 2**30 - 1  # two of these add without overflowing int32
DISCONNECTED = 2**62  # the total of a topology that is not connected
_DEMAND_SUM = 2**30  # times NO_PATH, this stays below DISCONNECTED
UNLIMITED = 2**31
# Satellites, without and with demand. Up to here, scoring all sources afresh is the quicker way.
STAGED_ABOVE = {False: 200, True: 128}
_LONGEST_PATH = 13  # in dearest links: what 16 bits hold, unless a start needs more

# What a pair of satellites is to the search.
HIDDEN, NEW, HELD, REQUIRED, BACKBONE = 0, 1, 2, 4, 8


class Problem(NamedTuple):
    """A topology's *total* is its shortest-path cost summed over ordered pairs, each times its demand."""

    cost: Array  # (n, n) int32: 0 on the diagonal, NO_PATH where hidden
    status: Array  # (n, n) uint8: HIDDEN, NEW or HELD (up in the last slice), plus REQUIRED and BACKBONE
    first_visible: Array  # (n + 1,) where each satellite's part of `visible` starts
    visible: Array  # each part runs from the cheapest link to the dearest
    terminals: Array
    demand: Array  # (n, n) int32, or empty when all pairs count alike or `blocks` holds it
    price: Array  # (n, n) whole numbers in float32, added to the total for each link in use; or empty
    blocks: Blocks
    max_links: int
    max_new: int  # most links that are not HELD
    connectivity: int
    unit_costs: bool
    statuses: int  # all those that occur

    @property
    def satellites(self) -> int:
        return len(self.terminals)

    @property
    def counts_hops(self) -> bool:
        """Whether the total is a plain count of hops, which breadth-first search can find."""
        return self.unit_costs and not self.demand.size and not self.staged

    @property
    def staged(self) -> bool:
        """Whether edits are tried block by block, and may be rejected on a sample."""
        return len(self.blocks.sources) > 0

    @property
    def weights(self) -> Array:
        """The demand, in whichever of its two layouts the problem has; empty when all pairs count alike."""
        return self.blocks.demand if self.staged else self.demand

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
    backbone: Array | None = None  # (k, 2): lasting links that moves should try to bring back

    def after(self, previous: Array, visible: Array, max_changes: int | None) -> "Limits":
        """For a slice that follows these links. Those lost from view may be replaced on top of `max_changes`."""
        held = previous[among(previous, visible)]
        max_new = UNLIMITED if max_changes is None else min(UNLIMITED, max_changes + len(previous) - len(held))
        return replace(self, held=held, max_new=max_new)


@dataclass(frozen=True)
class Scale:
    """Converts between an integer total and the mean cost τ."""

    quantum: float
    pairs: int

    def total(self, mean_cost: float) -> float:
        return mean_cost / self.quantum * self.pairs


def symmetric(n: int, pairs: Array, values: Array | float, fill: float, dtype: type) -> Array:
    matrix: Array = np.full((n, n), fill, dtype) if fill else np.zeros((n, n), dtype)
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = values
    return matrix


def is_staged(n: int, unit_costs: bool, weighted: bool, instants: int = 1) -> bool:
    if unit_costs and not weighted:  # breadth-first search in bit sets is quicker still, and time changes nothing
        return False
    return instants > 1 or n > STAGED_ABOVE[weighted]


def _quantum(n: int, costs: Array, staged: bool, coarseness: int) -> float:
    """The finest unit in which no path overflows: any simple path for 32 bits, any likely one for 16."""
    if (costs == 1).all():
        return 1.0
    dearest = max(1, FAR // (_LONGEST_PATH * coarseness)) if staged else NO_PATH // n - 1
    return float(costs.max()) / dearest or 1.0


def _status(n: int, pairs: Array, limits: Limits) -> Array:
    status = symmetric(n, pairs, NEW, HIDDEN, np.uint8)
    for links, kept, added in (
        (limits.held, 0, HELD),
        (limits.required, 255, REQUIRED),
        (limits.backbone, 255, BACKBONE),
    ):
        if links is not None:
            a, b = links[status[links[:, 0], links[:, 1]] != HIDDEN].T
            status[a, b] = status[b, a] = status[a, b] & kept | added
    return status


def _cheapest_first(first: Array, others: Array, costs: Array) -> Array:
    """Each row of `others` in order of cost, and of index among equals."""
    keys = costs.astype(np.int64)
    keys <<= 16
    keys |= others
    for begin, end in pairwise(first.tolist()):
        keys[begin:end].sort()
    return keys.astype(np.uint16).astype(np.int32)


def _blocks(
    graph: tuple[Array, Array, Array], pairs: Array, costs: Array, demands: Sequence[Demand] | None, turn: int
) -> Blocks:
    """`costs` is (instants, pairs), in whole numbers."""
    n, instants = len(graph[0]) - 1, len(costs)
    if demands is None:
        orders = [nearby_order(*graph, np.ones(n, bool))] * instants
    else:
        orders = [nearby_order(*graph, np.isin(np.arange(n), each.satellites)) for each in demands]
    sources, instant = deal_blocks(orders, turn)
    blocks = NO_BLOCKS._replace(sources=sources, instant=instant)
    if demands is not None:
        blocks = blocks._replace(demand=block_demand(n, sources, instant, demands))
    if instants == 1:
        return blocks
    return blocks._replace(
        link_costs=np.ascontiguousarray(np.vstack([np.full(instants, FAR), costs.T]), np.uint16),
        link_row=symmetric(n, pairs, np.arange(1, len(pairs) + 1), 0, np.int32),
    )


def limits_only(pairs: Array, limits: Limits) -> Problem:
    """A problem that can check topologies but not score them. Only these pairs count as visible."""
    nothing = np.zeros((0, 0), np.int32)
    return Problem(
        cost=nothing,
        status=_status(len(limits.terminals), pairs, limits),
        first_visible=np.zeros(1, np.int64),
        visible=nothing.ravel(),
        terminals=limits.terminals.astype(np.int32),
        demand=nothing,
        price=nothing.astype(np.float32),
        blocks=NO_BLOCKS,
        max_links=int(limits.max_links),
        max_new=int(limits.max_new),
        connectivity=int(limits.connectivity),
        unit_costs=False,
        statuses=0,
    )


def new_problem(
    pairs: Array,
    costs: Array,
    limits: Limits,
    *,
    demands: Sequence[Demand] | None = None,
    prices: Array | None = None,
    coarseness: int = 1,
    turn: int = 0,
) -> tuple[Problem, Scale]:
    """`costs` is (pairs,), or (instants, pairs) for a mean over time; `demands` has one entry for each instant.

    Costs, and the (pairs,) `prices`, are in the unit of τ. A staged problem holds paths `coarseness` times as long as
    usual, and `turn` varies which sources it sees at which instant.
    """
    n, costs = len(limits.terminals), np.atleast_2d(costs)
    staged = is_staged(n, bool((costs == 1).all()), demands is not None, len(costs))
    quantum = _quantum(n, costs, staged, coarseness)
    whole_costs = np.maximum(np.rint(costs / quantum), 1).astype(np.int32)
    typical = whole_costs[0] if len(costs) == 1 else np.rint(whole_costs.mean(axis=0))
    cost = symmetric(n, pairs, typical, NO_PATH, np.int32)
    np.fill_diagonal(cost, 0)
    graph = adjacency(n, pairs, typical)
    if demands is not None:
        demands = [each.in_whole_numbers(_DEMAND_SUM / len(demands)) for each in demands]

    blocks = _blocks(graph, pairs, whole_costs, demands, turn) if staged else NO_BLOCKS
    demand = np.zeros((0, 0), np.int32) if staged or demands is None else demands[0].matrix(n)
    if demands is not None:
        scale = Scale(quantum, int(demand.sum(dtype=np.int64) + blocks.demand.sum(dtype=np.int64)))
    else:
        scale = Scale(quantum, (int(np.count_nonzero(blocks.sources != NONE)) or n) * (n - 1))
    price = np.zeros((0, 0), np.float32)
    if prices is not None:
        dearest = DISCONNECTED // 8 // limits.max_links
        price = symmetric(n, pairs, np.rint(prices * scale.total(1.0)).clip(-dearest, dearest), 0, np.float32)
    status = _status(n, pairs, limits)
    problem = Problem(
        cost=cost,
        status=status,
        first_visible=graph[0],
        visible=_cheapest_first(*graph),
        terminals=np.minimum(limits.terminals, np.diff(graph[0])).astype(np.int32),
        demand=demand,
        price=price,
        blocks=blocks,
        max_links=int(limits.max_links),
        max_new=int(limits.max_new),
        connectivity=int(limits.connectivity),
        unit_costs=bool((whole_costs == 1).all()),
        statuses=int(np.bitwise_or.reduce(status, axis=None)),
    )
    return problem, scale
