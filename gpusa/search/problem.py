"""One slice as the search sees it: exact integer costs, and the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import adjacency
from gpusa.graphs.sites import HOP_BITS, Ground, SiteDemand, ground_blocks
from gpusa.graphs.topology import NONE, among
from gpusa.search.sampling import FAR, NO_BLOCKS, Blocks, block_demand, deal_blocks, nearby_order

NO_PATH = 2**30 - 1  # two of these add without overflowing int32
DISCONNECTED = 2**62  # the total of a topology that is not connected
_DEMAND_SUM = 2**30  # times NO_PATH, this stays below DISCONNECTED
UNLIMITED = 2**31
# Satellites, without and with demand. Up to here, scoring all sources afresh is the quicker way.
SAMPLED_ABOVE = {False: 200, True: 128}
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
    # None where they do not apply, so that the loops are compiled without them.
    terminal_mask: Array | None = None  # (n, n) uint8: the row's terminals that can point at the column
    ground: Ground | None = None  # then the blocks' sources are sites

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
    def far(self) -> int:
        """In a staged problem, a path this long counts as missing."""
        return NO_PATH if self.ground and self.ground.hop_bits else FAR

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
    return instants > 1 or n > SAMPLED_ABOVE[weighted]


def _quantum(dearest: float, longest_path: int, links: int) -> float:
    """The finest unit in which a path of so many of the dearest links stays under `longest_path`."""
    return dearest / max(1, longest_path // links) or 1.0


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


def _satellite_blocks(
    graph: tuple[Array, Array, Array], instants: int, demands: Sequence[Demand] | None, turn: int
) -> Blocks:
    n = len(graph[0]) - 1
    if demands is None:
        orders = [nearby_order(*graph, np.ones(n, bool))] * instants
    else:
        orders = [nearby_order(*graph, np.isin(np.arange(n), each.satellites)) for each in demands]
    sources, instant = deal_blocks(orders, turn)
    blocks = NO_BLOCKS._replace(sources=sources, instant=instant)
    return blocks if demands is None else blocks._replace(demand=block_demand(n, sources, instant, demands))


def _over_time(blocks: Blocks, n: int, pairs: Array, costs: Array) -> Blocks:
    """`costs` is (instants, pairs), in whole numbers."""
    if len(costs) == 1:
        return blocks
    return blocks._replace(
        link_costs=np.ascontiguousarray(np.vstack([np.full(len(costs), NO_PATH), costs.T]), np.int32),
        link_row=symmetric(n, pairs, np.arange(1, len(pairs) + 1), 0, np.int32),
    )


def _terminal_mask(n: int, pairs: Array, terminal_mask: Array | None) -> Array | None:
    if terminal_mask is None:
        return None
    matrix = np.zeros((n, n), np.uint8)
    matrix[pairs[:, 0], pairs[:, 1]], matrix[pairs[:, 1], pairs[:, 0]] = terminal_mask.T
    return matrix


def limits_only(pairs: Array, limits: Limits, terminal_mask: Array | None = None) -> Problem:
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
        terminal_mask=_terminal_mask(len(limits.terminals), pairs, terminal_mask),
    )


def new_problem(
    pairs: Array,
    costs: Array,
    limits: Limits,
    *,
    demands: Sequence[Demand | SiteDemand] | None = None,
    prices: Array | None = None,
    terminal_mask: Array | None = None,
    coarseness: int = 1,
    turn: int = 0,
) -> tuple[Problem, Scale]:
    """`costs` is (pairs,), or (instants, pairs) for a mean over time; `demands` has one entry for each instant.

    Costs, and the (pairs,) `prices`, are in the unit of τ. A staged problem holds paths
    `coarseness` times as long as usual, and `turn` varies which sources it sees at which instant.
    """
    n, costs = len(limits.terminals), np.atleast_2d(costs)
    sites = [each for each in demands or () if isinstance(each, SiteDemand)]
    among_satellites = [
        each.in_whole_numbers(_DEMAND_SUM / len(demands or ())) for each in demands or () if isinstance(each, Demand)
    ]
    hop_bits = HOP_BITS if sites and sites[0].direct is not None else 0
    unit_costs, dearest = (
        bool((costs == 1).all()) and not hop_bits,
        max([costs.max(), *(each.legs.costs.max() for each in sites)]),
    )
    staged = bool(sites) or is_staged(n, unit_costs, demands is not None, len(costs))
    if unit_costs and dearest == 1:
        quantum = 1.0
    elif staged:  # room for any likely path
        quantum = _quantum(float(dearest), NO_PATH >> hop_bits if hop_bits else FAR, _LONGEST_PATH * coarseness)
    else:  # and here for any at all
        quantum = _quantum(float(dearest), NO_PATH - n, n)

    def whole(values: Array) -> Array:
        """With hop bits, each link also counts itself in them."""
        return np.asarray(
            np.maximum(np.rint(values / quantum), 1).astype(np.int32) << hop_bits | (hop_bits > 0), np.int32
        )

    whole_costs = whole(costs)
    typical = whole_costs[0] if len(costs) == 1 else np.rint(whole_costs.mean(axis=0))
    cost = symmetric(n, pairs, typical, NO_PATH, np.int32)
    np.fill_diagonal(cost, 0)
    graph, blocks, ground = adjacency(n, pairs, typical), NO_BLOCKS, None
    demand = among_satellites[0].matrix(n) if among_satellites and not staged else np.zeros((0, 0), np.int32)
    if sites:
        blocks, ground = ground_blocks(sites, whole, quantum, turn)
        scale = Scale(1.0 if hop_bits else quantum, int(ground.weights[:, int(hop_bits > 0)].sum()))
    else:
        blocks = _satellite_blocks(graph, len(costs), among_satellites or None, turn) if staged else blocks
        uniform = (int(np.count_nonzero(blocks.sources != NONE)) or n) * (n - 1)
        scale = Scale(quantum, int(demand.sum(dtype=np.int64) + blocks.demand.sum(dtype=np.int64)) or uniform)
    blocks = _over_time(blocks, n, pairs, whole_costs) if staged else blocks
    price = np.zeros((0, 0), np.float32)
    if prices is not None:
        most = DISCONNECTED // 8 // limits.max_links
        price = symmetric(n, pairs, np.rint(prices * scale.total(1.0)).clip(-most, most), 0, np.float32)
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
        terminal_mask=_terminal_mask(n, pairs, terminal_mask),
        ground=ground,
    )
    return problem, scale
