"""Block totals for sampled problems: keep all distances, in 16 bits if they fit, and redo those that an edit touches.

Threads share the table. Each tries an edit in an overlay of its own, which holds only the rows that it has touched, so
an edit needs no undoing. Only a commit writes the table.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.backends.cpu.site_table import SiteTable, or_from_the_ground, site_total, start_on_the_ground
from gpusa.backends.cpu.trial import Links, Part
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add_capped,
    add_wide,
    aligned_zeros,
    dot,
    lane_sum,
    lanes_equal,
    lanes_less,
    load,
    load_either,
    maximum,
    minimum,
    spread,
    store,
    subtract,
    where,
    widened,
)
from gpusa.compiled.references import by_reference
from gpusa.graphs.sources import FAR, LANES
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.problem import DISCONNECTED, Problem

_TOUCHED, _QUEUED = 1, 2  # bits in `marks`
# Per satellite. Over very short links a rise creeps up in tiny steps, and then starting afresh is quicker.
_MOST_VISITS = 6


@by_reference
class DistanceTable(NamedTuple):
    rows: Array  # shared: (topologies × blocks, n rounded up to even, LANES); spare lanes hold 0 and never change
    totals: Array  # shared: one for each block of those
    overlay: Array  # shaped like one block; a row counts where it is marked as touched
    shared_cost: Array  # beside each slot, in the type of the rows
    trial_cost: Array
    marks: Array  # (n,)
    queue: Array  # a ring of satellites to visit
    touched: Array  # the satellites visited
    ends: Array  # 0, 1 and the problem's `far`, in the type of the rows
    sites: SiteTable | None


def shared_rows(problem: Problem, topologies: int) -> Array:
    n = problem.satellites
    return aligned_zeros((topologies * problem.blocks, n + n % 2, LANES), np.uint16 if problem.far == FAR else np.int32)


def new_table(
    problem: Problem, rows: Array, totals: Array, sites: SiteTable | None, links: Links, trial: Links
) -> DistanceTable:
    n = problem.satellites
    return DistanceTable(
        rows=rows,
        totals=totals,
        overlay=aligned_zeros(rows.shape[1:], rows.dtype),
        shared_cost=links.coarse_cost if problem.far == FAR else links.cost,
        trial_cost=trial.coarse_cost if problem.far == FAR else trial.cost,
        marks=aligned_zeros((n,), np.uint8),
        queue=aligned_zeros((1 << n.bit_length(),), np.int32),
        touched=aligned_zeros((n + 1,), np.int32),
        ends=np.array([0, 1, problem.far], rows.dtype),
        sites=sites and sites.for_a_thread(),
    )


@inlined
def _enqueue(table: DistanceTable, satellite: int, wanted: bool, tail: int) -> int:
    """Writing regardless, and counting by flags, avoids a branch that cannot be predicted."""
    marks = table.marks[uint32(satellite)]
    table.queue[np.uint64(tail & (len(table.queue) - 1))] = satellite
    table.marks[uint32(satellite)] = marks | wanted * _QUEUED
    return tail + (wanted & (marks & _QUEUED == 0))


@inlined
def _row(table: DistanceTable, rows: Array, satellite: int) -> Any:
    touched = int64(table.marks[satellite] & _TOUCHED)
    return load_either(touched, table.overlay, rows, satellite * LANES, SIXTEEN)


@inlined
def _link(table: DistanceTable, rows: Array, neighbours: Array, costs: Array, at: int) -> tuple[int, Any, Any]:
    """The slot's neighbour, its row, and the link's cost in every lane."""
    other = uint32(neighbours.flat[np.uint64(at)])
    return other, _row(table, rows, other), spread(costs.flat[np.uint64(at)], SIXTEEN)


@inner
def _settle(
    table: DistanceTable, rows: Array, neighbours: Array, costs: Array, block: int, tail: int, most_visits: int
) -> int:
    """Give each queued satellite the best that its neighbours offer, and queue those that this may affect.

    Rises and falls need no separate passes: since links cost at least 1, only the true distances are at rest.
    Returns how many satellites it touched first, or NONE if it gave up.
    """
    zero, one, far = spread(table.ends[0], SIXTEEN), spread(table.ends[1], SIXTEEN), spread(table.ends[2], SIXTEEN)
    head, touched, width = 0, 0, neighbours.shape[1]
    while head < min(tail, most_visits):
        here = uint32(table.queue[np.uint64(head & (len(table.queue) - 1))])
        head, first = head + 1, here * width
        a, at_a, to_a = _link(table, rows, neighbours, costs, first)
        b, at_b, to_b = _link(table, rows, neighbours, costs, first + 1)
        c, at_c, to_c = _link(table, rows, neighbours, costs, first + 2)
        d, at_d, to_d = _link(table, rows, neighbours, costs, first + 3)
        best = minimum(
            minimum(add_capped(at_a, to_a), add_capped(at_b, to_b)),
            minimum(add_capped(at_c, to_c), add_capped(at_d, to_d)),
        )
        for slot in range(4, width):
            _, at_other, to_other = _link(table, rows, neighbours, costs, first + slot)
            best = minimum(best, add_capped(at_other, to_other))
        old, best = _row(table, rows, here), or_from_the_ground(table.sites, best, block, here)
        new = where(lanes_equal(old, zero), zero, best)  # only sources are at 0
        store(table.overlay, here * LANES, new)
        table.touched[np.uint64(touched)] = here
        touched += table.marks[here] & _TOUCHED == 0
        table.marks[here] = _TOUCHED
        # A neighbour is affected where it came by way of the old value, or can gain by the new one.
        news = where(lanes_equal(old, new), far, subtract(minimum(old, new), one))
        tail = _enqueue(table, a, lanes_less(add_capped(news, to_a), at_a) != 0, tail)
        tail = _enqueue(table, b, lanes_less(add_capped(news, to_b), at_b) != 0, tail)
        tail = _enqueue(table, c, lanes_less(add_capped(news, to_c), at_c) != 0, tail)
        tail = _enqueue(table, d, lanes_less(add_capped(news, to_d), at_d) != 0, tail)
        for slot in range(4, width):
            other, at_other, to_other = _link(table, rows, neighbours, costs, first + slot)
            tail = _enqueue(table, other, lanes_less(add_capped(news, to_other), at_other) != 0, tail)
    return touched if head == tail else NONE


@inner
def _settle_afresh(table: DistanceTable, neighbours: Array, costs: Array, block: int, sources: Array) -> int:
    n, tail, overlay = len(neighbours), 0, table.overlay
    for lane in range(LANES):
        overlay[0, lane] = table.ends[0 if sources[lane] == NONE else 2]
    for satellite in range(n):
        store(overlay, satellite * LANES, load(overlay, 0, SIXTEEN))
        table.marks[satellite] = _TOUCHED
    if start_on_the_ground(table.sites):
        for satellite in range(n):
            tail = _enqueue(table, satellite, True, tail)
    else:
        for lane in range(LANES):
            if sources[lane] != NONE:
                overlay[sources[lane], lane] = 0
                for slot in range(neighbours.shape[1]):
                    tail = _enqueue(table, neighbours[sources[lane], slot], True, tail)
    _settle(table, overlay, neighbours, costs, block, tail, DISCONNECTED)
    for satellite in range(n):
        table.touched[satellite] = satellite
    return n


@inner
def _block_total(
    table: DistanceTable, problem: Problem, neighbours: Array, costs: Array, part: Part, queued: int, keeps: bool
) -> int:
    """With these links, which differ from the table's at the queued satellites; DISCONNECTED if a path is missing.

    With NONE queued, the table need not know anything.
    """
    blocks, n = problem.sources.shape[1], len(neighbours)
    block, in_table = part.at * blocks + part.block, part.row * blocks + part.block
    rows, total, touched = table.rows[in_table], table.totals[in_table], NONE
    if queued == NONE:
        total = 0
        for offset in range(0, rows.size, LANES):
            store(rows, offset, spread(table.ends[0], SIXTEEN))
    else:
        touched = _settle(table, rows, neighbours, costs, block, queued, _MOST_VISITS * n)
    if touched == NONE:
        touched = _settle_afresh(table, neighbours, costs, block, problem.sources[part.at, part.block])

    if start_on_the_ground(table.sites):
        total = site_total(table.sites, (table.marks, table.overlay, rows), block)
    sums, longest = spread(0, SIXTEEN), spread(table.ends[0], SIXTEEN)
    for entry in range(touched):
        here = uint32(table.touched[entry])
        row, old = load(table.overlay, here * LANES, SIXTEEN), load(rows, here * LANES, SIXTEEN)
        table.marks[here], longest, difference = 0, maximum(longest, row), subtract(widened(row), widened(old))
        if keeps:
            store(rows, here * LANES, row)
        if problem.block_demand.size:
            total += dot(difference, load(problem.block_demand, (block * n + here) * LANES, SIXTEEN))
        elif not start_on_the_ground(table.sites):
            sums = add_wide(sums, difference)
    return DISCONNECTED if lanes_equal(longest, spread(table.ends[2], SIXTEEN)) else total + lane_sum(sums)


@inlined
def block_change(table: DistanceTable, problem: Problem, trial: Links, edit: Array, part: Part) -> int:
    """`trial` holds the edit."""
    queued, before = 0, table.totals[part.row * problem.sources.shape[1] + part.block]
    for end in range(EDIT_SIZE):
        if edit[end] != NONE:
            queued = _enqueue(table, edit[end], True, queued)
    total = _block_total(table, problem, trial.neighbours[0], table.trial_cost[0], part, queued, False)
    return DISCONNECTED if total == DISCONNECTED else total - before


@inlined
def commit_block(table: DistanceTable, problem: Problem, links: Links, part: Part, relinked: Array) -> int:
    """Bring the block up to date, and return its total."""
    queued = NONE
    if table.totals[part.row * problem.sources.shape[1] + part.block] != DISCONNECTED:
        queued = 0
        for satellite in relinked:
            queued = _enqueue(table, satellite, True, queued)
    return _block_total(table, problem, links.neighbours[part.row], table.shared_cost[part.row], part, queued, True)
