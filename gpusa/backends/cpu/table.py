"""Block totals for staged problems: keep all distances, in 16 bits if they fit, and redo those that an edit touches.

A team shares the table. A member tries an edit on a private copy of one block and logs the rows that changed; the
table is written only when the edit is kept. So a rejected edit needs no undoing, and members never disturb each other.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.backends.cpu.site_table import (
    SiteTable,
    forget_totals,
    keep_totals,
    or_from_the_ground,
    site_change,
    start_on_the_ground,
)
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    THIRTY_TWO,
    add_capped,
    add_wide,
    aligned_zeros,
    dot,
    lane_sum,
    lanes_equal,
    lanes_less,
    load,
    maximum,
    minimum,
    spread,
    store,
    subtract,
    where,
    widened,
)
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.sampling import FAR, LANES

_TOUCHED, _QUEUED = 1, 2  # bits in `marks`
# Per satellite. Over very short links a rise creeps up in tiny steps, and then starting afresh is quicker.
_MOST_VISITS = 6


class Table(NamedTuple):
    rows: Array  # (blocks, n rounded up to even, LANES), shared; spare lanes hold 0 and never change
    copy: Array  # one block of them, on which an edit is tried
    slot_cost: Array  # (instants, n, width): small enough to stay in cache, unlike the cost matrix
    priced: Array  # (n, width): the neighbours for which `slot_cost` holds
    marks: Array  # (n,)
    queue: Array  # a ring of satellites to visit
    touched: Array  # the satellites visited
    log_place: Array  # where in `rows` each changed row belongs
    log_rows: Array
    logged: Array  # (1,)
    ends: Array  # 0, 1 and the problem's `far`, in the type of the rows
    sites: SiteTable | None


def shared_rows(problem: Problem) -> Array:
    n = problem.satellites
    return aligned_zeros((len(problem.blocks.sources), n + n % 2, LANES), np.uint16 if problem.far == FAR else np.int32)


def new_table(problem: Problem, rows: Array, width: int, sites: SiteTable | None) -> Table:
    n, most_logged = problem.satellites, rows.size // LANES
    return Table(
        rows=rows,
        copy=aligned_zeros(rows.shape[1:], rows.dtype),
        slot_cost=aligned_zeros((problem.blocks.link_costs.shape[1], n, width), rows.dtype),
        priced=np.full((n, width), NONE, np.int32),
        marks=aligned_zeros((n,), np.uint8),
        queue=aligned_zeros((1 << n.bit_length(),), np.int32),
        touched=aligned_zeros((n + 1,), np.int32),
        log_place=np.zeros(most_logged, np.int64),  # pages that are never written take no memory
        log_rows=aligned_zeros((most_logged, LANES), rows.dtype),
        logged=aligned_zeros((1,), np.int64),
        ends=np.array([0, 1, problem.far], rows.dtype),
        sites=sites and sites.for_a_member(),
    )


@inlined
def price_slots(table: Table, problem: Problem, neighbours: Array, satellite: int) -> None:
    blocks = problem.blocks
    for slot in range(neighbours.shape[1]):
        other = neighbours[satellite, slot]
        if table.priced[satellite, slot] == other:
            continue
        table.priced[satellite, slot] = other
        if blocks.link_row.size:
            for instant in range(len(table.slot_cost)):
                table.slot_cost[instant, satellite, slot] = min(
                    blocks.link_costs[blocks.link_row[satellite, other], instant], table.ends[2]
                )
        else:
            table.slot_cost[0, satellite, slot] = (
                table.ends[2] if other == satellite else problem.cost[satellite, other]
            )


@inner
def price_ends(table: Table, problem: Problem, neighbours: Array, edit: Array) -> None:
    """Call this after making or reverting the edit."""
    for end in range(EDIT_SIZE):
        if edit[end] != NONE:
            price_slots(table, problem, neighbours, edit[end])


@inlined
def _enqueue(table: Table, satellite: int, wanted: bool, tail: int) -> int:
    """Writing regardless, and counting by flags, avoids a branch that cannot be predicted."""
    marks = table.marks[uint32(satellite)]
    table.queue[np.uint64(tail & (len(table.queue) - 1))] = satellite
    table.marks[uint32(satellite)] = marks | wanted * _QUEUED
    return tail + (wanted & (marks & _QUEUED == 0))


@inlined
def _link(table: Table, neighbours: Array, costs: Array, here: int, slot: int) -> tuple[int, Any, Any]:
    """The slot's neighbour, its row, and the link's cost in every lane."""
    at = np.uint64(here * neighbours.shape[1] + slot)
    other = uint32(neighbours.flat[at])
    return other, load(table.copy, other * LANES, SIXTEEN), spread(costs.flat[at], SIXTEEN)


@inner
def _settle(table: Table, neighbours: Array, costs: Array, block: int, tail: int, most_visits: int) -> int:
    """Give each queued satellite the best that its neighbours offer, and queue those that this may affect.

    Rises and falls need no separate passes: since links cost at least 1, only the true distances are at rest.
    Returns how many satellites were touched, or NONE if it gave up.
    """
    zero, one, far = spread(table.ends[0], SIXTEEN), spread(table.ends[1], SIXTEEN), spread(table.ends[2], SIXTEEN)
    head, touched, width = 0, 0, neighbours.shape[1]
    while head < min(tail, most_visits):
        here = uint32(table.queue[np.uint64(head & (len(table.queue) - 1))])
        head += 1
        table.touched[np.uint64(touched)] = here
        touched += table.marks[here] & _TOUCHED == 0
        table.marks[here] = _TOUCHED
        a, at_a, to_a = _link(table, neighbours, costs, here, 0)
        b, at_b, to_b = _link(table, neighbours, costs, here, 1)
        c, at_c, to_c = _link(table, neighbours, costs, here, 2)
        d, at_d, to_d = _link(table, neighbours, costs, here, 3)
        best = minimum(
            minimum(add_capped(at_a, to_a), add_capped(at_b, to_b)),
            minimum(add_capped(at_c, to_c), add_capped(at_d, to_d)),
        )
        for slot in range(4, width):
            _, at_other, to_other = _link(table, neighbours, costs, here, slot)
            best = minimum(best, add_capped(at_other, to_other))
        old = load(table.copy, here * LANES, SIXTEEN)
        new = where(
            lanes_equal(old, zero), zero, or_from_the_ground(table.sites, best, block, here)
        )  # only sources are at 0
        store(table.copy, here * LANES, new)
        # A neighbour is affected where it came by way of the old value, or can gain by the new one.
        news = where(lanes_equal(old, new), far, subtract(minimum(old, new), one))
        tail = _enqueue(table, a, lanes_less(add_capped(news, to_a), at_a) != 0, tail)
        tail = _enqueue(table, b, lanes_less(add_capped(news, to_b), at_b) != 0, tail)
        tail = _enqueue(table, c, lanes_less(add_capped(news, to_c), at_c) != 0, tail)
        tail = _enqueue(table, d, lanes_less(add_capped(news, to_d), at_d) != 0, tail)
        for slot in range(4, width):
            other, at_other, to_other = _link(table, neighbours, costs, here, slot)
            tail = _enqueue(table, other, lanes_less(add_capped(news, to_other), at_other) != 0, tail)
    return touched if head == tail else NONE


@inner
def _settle_afresh(table: Table, neighbours: Array, costs: Array, block: int, sources: Array) -> int:
    n, tail = len(neighbours), 0
    for lane in range(LANES):
        table.copy[0, lane] = table.ends[0 if sources[lane] == NONE else 2]
    for satellite in range(n):
        store(table.copy, satellite * LANES, load(table.copy, 0, SIXTEEN))
        table.marks[satellite] = 0
    if start_on_the_ground(table.sites):
        for satellite in range(n):
            tail = _enqueue(table, satellite, True, tail)
    else:
        for lane in range(LANES):
            if sources[lane] != NONE:
                table.copy[sources[lane], lane] = 0
                for slot in range(neighbours.shape[1]):
                    tail = _enqueue(table, neighbours[sources[lane], slot], True, tail)
    _settle(table, neighbours, costs, block, tail, DISCONNECTED)
    for satellite in range(n):
        table.touched[satellite] = satellite
    return n


@inner
def try_block(table: Table, problem: Problem, neighbours: Array, edit: Array, block: int, afresh: bool) -> int:
    """The change in the block's total under `neighbours`, which hold the edit; DISCONNECTED if a path is missing.

    With `afresh`, the table may be that of any topology.
    """
    blocks, base, touched = problem.blocks, block * table.copy.size, NONE
    costs = table.slot_cost[blocks.instant[block]]
    if not afresh:
        for offset in range(0, table.copy.size, 32):
            store(table.copy, offset, load(table.rows, base + offset, THIRTY_TWO))
        tail = 0
        for end in range(EDIT_SIZE):
            if edit[end] != NONE:
                tail = _enqueue(table, edit[end], True, tail)
        touched = _settle(table, neighbours, costs, block, tail, _MOST_VISITS * len(neighbours))
    if touched == NONE:
        touched = _settle_afresh(table, neighbours, costs, block, blocks.sources[block])

    change, sums, longest, logged = 0, spread(0, SIXTEEN), spread(table.ends[0], SIXTEEN), table.logged[0]
    for entry in range(touched):
        here = uint32(table.touched[entry])
        table.marks[here] = 0
        row = load(table.copy, here * LANES, SIXTEEN)
        table.log_place[np.uint64(logged + entry)] = base + here * LANES
        store(table.log_rows, (logged + entry) * LANES, row)
        longest = maximum(longest, row)
        difference = subtract(widened(row), widened(load(table.rows, base + here * LANES, SIXTEEN)))
        if blocks.demand.size:
            change += dot(difference, load(blocks.demand, (block * len(neighbours) + here) * LANES, SIXTEEN))
        else:
            sums = add_wide(sums, difference)
    table.logged[0] = logged + touched
    if lanes_equal(longest, spread(table.ends[2], SIXTEEN)):
        return DISCONNECTED
    return site_change(table.sites, table.copy, block, afresh, change + lane_sum(sums))


@inlined
def forget_blocks(table: Table) -> None:
    table.logged[0] = 0
    forget_totals(table.sites)


@inner
def keep_blocks(table: Table) -> None:
    """Write the blocks that this member has tried into the shared table."""
    for entry in range(table.logged[0]):
        store(table.rows, table.log_place[entry], load(table.log_rows, entry * LANES, SIXTEEN))
    keep_totals(table.sites)
    forget_blocks(table)
