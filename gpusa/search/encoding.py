"""Turns slices with real costs into a problem in whole numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import ParallelMap, Paths, adjacency
from gpusa.graphs.sites import SiteDemand
from gpusa.graphs.sources import FAR, LANES, nearby_order
from gpusa.graphs.topology import NONE, from_links, most_links
from gpusa.limits import affords_all_pairs
from gpusa.search.blocks import block_demand, deal_blocks, draw_blocks, drawn_blocks, draws_sources, most_blocks
from gpusa.search.ground import HOP_BITS, ground_blocks
from gpusa.search.move_kinds import TINY
from gpusa.search.problem import BITS, FIRST_ENTRY, NO_PATH, UNLIMITED, Limits, Problem

# Up to these numbers of satellites, scoring all sources afresh is quicker than keeping a table.
SAMPLED_ABOVE, SAMPLED_ABOVE_WITH_DEMAND = 200, 128
_LONGEST_PATH = 13  # in dearest links: what distances must hold, unless a start needs more
_TOTAL_BITS = 56  # leaves room to sum a span's totals in 64
_OUTLIER = 20  # in median links; with none dearer, the dearest link sets the unit
_LEAST_RESOLUTION = 50  # quanta in the median link; with fewer, distances get 32 bits
_LONGEST_DETOUR = 1000  # in longest shortest paths: no plan that is not forced to takes a dearer link


class SliceCosts(NamedTuple):
    """What one slice may choose from, and what a choice costs."""

    pairs: Array  # (pairs, 2), sorted, with a < b
    costs: Array  # (pairs,) in the unit of τ
    demand: Demand | SiteDemand | None = None
    terminal_mask: Array | None = None  # (pairs, 2)
    apart_km: Array | None = None  # (pairs,) what makes a partner a near one, if not the cost


def is_sampled(n: int, unit_costs: bool, weighted: bool) -> bool:
    if weighted:
        return n > SAMPLED_ABOVE_WITH_DEMAND
    if unit_costs:  # breadth-first search in bit sets is quicker still
        return not affords_all_pairs(n)
    return n > SAMPLED_ABOVE


def _dearest_useful(n: int, own: SliceCosts, sampled: bool) -> float:
    """The dearest link, apart from any that costs far more than the ways round it. Those would spoil the unit."""
    dearest = float(own.costs.max(initial=0))
    if dearest > _OUTLIER * np.median(own.costs[:: 1 + len(own.costs) // 1000]):
        longest = Paths(n, own.pairs, own.costs).rows_from(np.zeros(1, np.int32)).max()
        dearest = min(dearest, float(longest) * (1 if sampled else _LONGEST_DETOUR)) or dearest
    return max(dearest, own.demand.legs.costs.max()) if isinstance(own.demand, SiteDemand) else dearest


def _quantum_and_far(
    n: int, slices: Sequence[SliceCosts], sampled: bool, hop_bits: int, coarseness: int
) -> tuple[float, int]:
    """The finest unit in which the longest path to expect still counts as a path. Distances have 16 bits where that
    makes scoring quicker and is fine enough.
    """
    dearest = max(_dearest_useful(n, each, sampled) for each in slices)
    longest, is_tiny = dearest * _LONGEST_PATH * coarseness, n <= TINY
    narrow = not hop_bits and (sampled or not (is_tiny or slices[0].demand is not None))
    if narrow and longest / FAR * _LEAST_RESOLUTION <= np.median(slices[0].costs):
        return longest / FAR or 1.0, FAR
    if sampled:
        return longest / (NO_PATH >> hop_bits) or 1.0, NO_PATH
    return dearest / ((NO_PATH - n) // n) or 1.0, NO_PATH  # with room for any path at all


@hot
def _mark_visible(first: Array, others: Array, offset: int, sight: Array) -> None:
    for a in range(len(sight)):
        index = first[a]
        for word in range(sight.shape[1]):
            sight[a, word, FIRST_ENTRY], bits = offset + index, 0
            while index < first[a + 1] and others[index] >> 5 == word:
                bits |= 1 << (others[index] & 31)
                index += 1
            sight[a, word, BITS] = bits


def _cheapest_first(first: Array, others: Array, costs: Array) -> Array:
    """Each row of `others` in order of cost, and of index among equals."""
    keys = np.repeat(np.arange(len(first) - 1) << 30, np.diff(first))  # a row, a cost and an index fit in one number
    keys |= costs.astype(np.int64)
    keys <<= 16
    keys |= others
    keys.sort()
    return keys.astype(np.uint16)


def new_problem(
    slices: Sequence[SliceCosts],
    limits: Limits,
    *,
    static: bool = False,
    has_spans: bool = False,
    turn: int = 0,
    coarseness: int = 1,
    spread_over: ParallelMap = map,
) -> tuple[Problem, Array]:
    """A problem in which any link may change, and for each slice the total that stands for a τ of 1.

    All slices have the same kind of demand. A sampled problem holds paths `coarseness` times as long as usual, and
    `turn` varies which sources it sees in which slice.
    """
    n, count, demands = len(limits.terminals), len(slices), [each.demand for each in slices]
    sites = [each for each in demands if isinstance(each, SiteDemand)]
    hop_bits = HOP_BITS if sites and sites[0].direct is not None else 0
    unit_costs = not hop_bits and all((each.costs == 1).all() for each in slices)
    sampled = bool(sites) or is_sampled(n, unit_costs, demands[0] is not None)
    quantum, far = 1.0, FAR if sampled else NO_PATH
    if not (unit_costs and all((each.legs.costs == 1).all() for each in sites)):
        quantum, far = _quantum_and_far(n, slices, sampled, hop_bits, coarseness)
    weight_sum = 2**_TOTAL_BITS // (far >> hop_bits)
    weights = [each.in_whole_numbers(min(weight_sum, 2**30)) for each in demands if isinstance(each, Demand)]

    def whole(costs: Array) -> Array:
        """With hop bits, each link also counts itself in them."""
        most = far >> hop_bits if sampled or far == FAR else (NO_PATH - n) // n
        return np.asarray(
            np.rint(costs / quantum).clip(1, most).astype(np.int32) << hop_bits | (hop_bits > 0), np.int32
        )

    offsets = np.cumsum([0, *(each.pairs.size for each in slices)])
    words = -(-n // 32) if affords_all_pairs(n) else 0
    sight, first_visible = np.empty((count, n, words, 2), np.uint32), np.empty((count, n + 1), np.int64)
    partners, draws = np.empty(0 if words else offsets[-1], np.uint16), sampled and draws_sources(n, demands[0] is None)
    cost, visible = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.uint16)
    terminal_mask = None if slices[0].terminal_mask is None else np.empty(offsets[-1], np.uint8)

    def encode(at: int) -> Array | None:
        """Returns the slice's sources in nearby order, where they are needed."""
        own, entries = slices[at], slice(offsets[at], offsets[at + 1])
        first, others, costs = graph = adjacency(n, own.pairs, whole(own.costs))
        if words:
            _mark_visible(first, others, offsets[at], sight[at])
        else:
            partners[entries] = others
        first_visible[at], cost[entries] = first + offsets[at], costs
        visible[entries] = _cheapest_first(*(graph if own.apart_km is None else adjacency(n, own.pairs, own.apart_km)))
        if terminal_mask is not None and own.terminal_mask is not None:
            terminal_mask[entries] = own.terminal_mask.ravel()[np.argsort(own.pairs.ravel(), kind="stable")]
        if sites or draws or not sampled:
            return None
        return nearby_order(*graph, np.isin(np.arange(n), weights[at].satellites) if weights else np.ones(n, bool))

    orders, most = list(spread_over(encode, range(count))), most_blocks(n, count, static)
    sources, ground = np.zeros((count, 0, LANES), np.int32), None
    demand, by_block = np.zeros((0, 0, 0), np.int32), np.zeros((0, 0, 0, LANES), np.int32)
    if sites:
        sources, ground, unit_totals = ground_blocks(sites, whole, quantum, weight_sum, most, turn)
    elif sampled:
        drawn = drawn_blocks(count if static or has_spans else 1)
        sources = draw_blocks(first_visible, visible, drawn, turn) if draws else deal_blocks(orders, most, turn)
        by_block = block_demand(n, sources, weights) if weights else by_block
        pairs = (
            by_block.sum(axis=(1, 2, 3), dtype=np.int64) if weights else (sources != NONE).sum(axis=(1, 2)) * (n - 1)
        )
        unit_totals = pairs / quantum
    else:
        demand = np.array([each.matrix(n) for each in weights]) if weights else demand
        unit_totals = (demand.sum(axis=(1, 2), dtype=np.int64) if weights else np.full(count, n * (n - 1))) / quantum

    required = np.zeros((0, 1), np.int32)
    if limits.required is not None and len(limits.required):
        required = from_links(n, most_links(limits.required), limits.required)
    most_visible = np.diff(first_visible).max(axis=0) if terminal_mask is None else limits.terminals
    problem = Problem(
        sight=sight,
        partners=partners,
        cost=cost,
        first_visible=first_visible,
        visible=visible,
        demand=demand,
        sources=sources,
        block_demand=by_block,
        terminals=np.minimum(limits.terminals, most_visible).astype(np.int32),
        required=required,
        before=np.zeros((0, n, 1), np.int32),
        max_links=int(limits.max_links),
        connectivity=int(limits.connectivity),
        max_changes=UNLIMITED,
        lost_before=0,
        change_price=0,
        setup_slices=0,
        static=static,
        unit_costs=unit_costs,
        far=far,
        terminal_mask=terminal_mask,
        ground=ground,
    )
    return problem, unit_totals


def limits_only(
    pairs: Array, limits: Limits, terminal_mask: Array | None = None, costs: Array | None = None
) -> Problem:
    """One slice for building topologies, which need not be scored."""
    own = SliceCosts(pairs, np.ones(len(pairs)) if costs is None else costs, None, terminal_mask)
    return new_problem([own], limits)[0]
