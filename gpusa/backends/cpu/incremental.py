"""Totals for large networks: keep all distances, and redo only those that an edit touches.

Sources come in blocks of LANES that lie close together, so an edit touches much the same rows for all of them.
"""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add,
    add_wide,
    aligned_zeros,
    dot,
    lane_sum,
    lanes_equal,
    lanes_less,
    load,
    minimum,
    spread,
    store,
    subtract,
    where,
)
from gpusa.compiled.team import Team, team_min, team_sum
from gpusa.search.paths import LANES
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem
from gpusa.search.topology import IN, NONE, OUT

_TOTAL, _TRIAL_TOTAL, _LOGGED = range(3)  # places in `ledger`
_SAVED, _QUEUED = 1, 2  # bits in `marks`


class Table(NamedTuple):
    rows: Array  # (this thread's blocks, n, LANES) distances; spare lanes hold 0 and never change
    sources: Array  # (blocks, LANES)
    demand: Array  # like rows, or empty
    slot_cost: Array  # (n, width): small enough to stay in cache, unlike the cost matrix
    log_place: Array  # the undo log: where in `rows`, and what stood there
    log_rows: Array
    ledger: Array
    lost: Array  # per satellite, the lanes whose shortest path used a dropped link
    marks: Array
    queue: Array


def new_table(problem: Problem, width: int, order: Array, team: Team) -> Table:
    n = problem.satellites
    padded = np.concatenate([order, np.full(-n % LANES, NONE, np.int32)])
    sources = np.ascontiguousarray(padded.reshape(-1, LANES)[team.rank :: team.size])
    shape = (len(sources), n, LANES)
    demand = aligned_zeros(shape if problem.demand.size else (0, 0, 0), np.int32)
    if problem.demand.size:
        demand[:] = problem.demand[sources].transpose(0, 2, 1) * (sources != NONE)[:, None, :]
    return Table(
        rows=aligned_zeros(shape, np.int32),
        sources=sources,
        demand=demand,
        slot_cost=aligned_zeros((n, width), np.int32),
        log_place=np.zeros(len(sources) * n + 1, np.int64),
        log_rows=aligned_zeros((len(sources) * n + 1, LANES), np.int32),
        ledger=aligned_zeros((3,), np.int64),
        lost=aligned_zeros((n,), np.int32),
        marks=aligned_zeros((n,), np.uint8),
        queue=aligned_zeros((1 << n.bit_length(),), np.int32),
    )


@inlined
def _price_slots(table: Table, problem: Problem, neighbours: Array, satellite: int) -> None:
    for slot in range(neighbours.shape[1]):
        table.slot_cost[satellite, slot] = problem.cost[satellite, neighbours[satellite, slot]]


@inlined
def _price_ends(table: Table, problem: Problem, neighbours: Array, edit: Array) -> None:
    for end in range(len(edit)):
        if edit[end] != NONE:
            _price_slots(table, problem, neighbours, edit[end])


@inlined
def _enlist(table: Table, base: int, satellite: int, wanted: bool, tail: int, logged: int) -> tuple[int, int]:
    """If wanted, queue the satellite and save its row. Writing regardless and counting by flags avoids branches."""
    at = uint32(satellite)
    marks = table.marks[at]
    table.queue[np.uint64(tail & (len(table.queue) - 1))] = satellite
    table.log_place[np.uint64(logged)] = base + satellite * LANES
    store(table.log_rows, logged * LANES, load(table.rows, base + satellite * LANES, SIXTEEN))
    table.marks[at] = marks | (wanted * (_SAVED | _QUEUED))
    return tail + (wanted & (marks & _QUEUED == 0)), logged + (wanted & (marks & _SAVED == 0))


@inlined
def _dequeue(table: Table, head: int) -> int:
    satellite = uint32(table.queue[np.uint64(head & (len(table.queue) - 1))])
    table.marks[satellite] = _SAVED
    return int64(satellite)


@inlined
def _spread_gains(table: Table, neighbours: Array, base: int, tail: int, logged: int) -> int:
    """Bellman-Ford from the queued satellites, until nothing improves."""
    rows, head = table.rows, 0
    while head < tail:
        here = _dequeue(table, head)
        head += 1
        row = load(rows, base + here * LANES, SIXTEEN)
        for slot in range(neighbours.shape[1]):
            there = neighbours[np.uint64(here), slot]
            offered = add(row, spread(table.slot_cost[np.uint64(here), slot], SIXTEEN))
            known = load(rows, base + there * LANES, SIXTEEN)
            tail, logged = _enlist(table, base, there, lanes_less(offered, known) != 0, tail, logged)
            store(rows, base + there * LANES, minimum(offered, known))
    return logged


@inlined
def _lose(table: Table, base: int, link: tuple[int, int, int], lanes: int, tail: int, logged: int) -> tuple[int, int]:
    """Of `lanes`, mark as lost at the link's far end those that reach it over the link."""
    here, there, cost = link
    arriving = add(load(table.rows, base + here * LANES, SIXTEEN), spread(np.int32(cost), SIXTEEN))
    lanes &= lanes_equal(arriving, load(table.rows, base + there * LANES, SIXTEEN)) & ~table.lost[uint32(there)]
    table.lost[uint32(there)] |= lanes
    return _enlist(table, base, there, lanes != 0, tail, logged)


@inlined
def _update_block(table: Table, problem: Problem, neighbours: Array, edit: Array, base: int, first: int) -> int:
    """Forget what lies behind the dropped links, then let the rest and the new links fill it in again."""
    rows, head, tail, logged = table.rows, 0, 0, first
    for at in OUT:
        a, b = int64(edit[at]), int64(edit[at + 1])
        if a != NONE:
            tail, logged = _lose(table, base, (a, b, int64(problem.cost[a, b])), -1, tail, logged)
            tail, logged = _lose(table, base, (b, a, int64(problem.cost[a, b])), -1, tail, logged)
    while head < tail:
        here = _dequeue(table, head)
        head += 1
        for slot in range(neighbours.shape[1]):
            at_here = np.uint64(here)
            link = (here, int64(neighbours[at_here, slot]), int64(table.slot_cost[at_here, slot]))
            tail, logged = _lose(table, base, link, int64(table.lost[at_here]), tail, logged)
    for entry in range(first, logged):
        place = table.log_place[np.uint64(entry)]
        at_here = np.uint64((place - base) // LANES)
        store(rows, place, where(table.lost[at_here], spread(np.int32(NO_PATH), SIXTEEN), load(rows, place, SIXTEEN)))
        table.lost[at_here] = 0
    tail = 0
    for entry in range(first, logged):
        place = table.log_place[np.uint64(entry)]
        at_here = np.uint64((place - base) // LANES)
        row = load(rows, place, SIXTEEN)
        for slot in range(neighbours.shape[1]):
            other = load(rows, base + neighbours[at_here, slot] * LANES, SIXTEEN)
            row = minimum(row, add(other, spread(table.slot_cost[at_here, slot], SIXTEEN)))
        store(rows, place, row)
        table.queue[np.uint64(tail)] = at_here
        table.marks[at_here] = _SAVED | _QUEUED
        tail += 1
    for end in range(IN[0], len(edit)):
        if edit[end] != NONE:
            tail, logged = _enlist(table, base, edit[end], True, tail, logged)
    return _spread_gains(table, neighbours, base, tail, logged)


@inlined
def _close_block(table: Table, base: int, first: int, logged: int) -> tuple[int, bool]:
    """The change in the block's total, and whether all its changed rows have a path."""
    change, cut_off = 0, 0
    sums = spread(0, SIXTEEN)
    for entry in range(first, logged):
        place = table.log_place[np.uint64(entry)]
        table.marks[np.uint64((place - base) // LANES)] = 0
        row = load(table.rows, place, SIXTEEN)
        cut_off |= lanes_equal(row, spread(np.int32(NO_PATH), SIXTEEN))
        difference = subtract(row, load(table.log_rows, entry * LANES, SIXTEEN))
        if table.demand.size:
            change += dot(difference, load(table.demand, place, SIXTEEN))
        else:
            sums = add_wide(sums, difference)
    return change + lane_sum(sums), cut_off == 0


@inner
def fill_table(table: Table, problem: Problem, neighbours: Array) -> None:
    """Compute every distance afresh, for a connected topology."""
    n = len(neighbours)
    for satellite in range(n):
        _price_slots(table, problem, neighbours, satellite)
    total = 0
    for block in range(len(table.sources)):
        base, tail, logged, used = block * n * LANES, 0, 0, 0
        for lane in range(LANES):
            used |= (table.sources[block, lane] != NONE) << lane
        blank = where(used, spread(np.int32(NO_PATH), SIXTEEN), spread(np.int32(0), SIXTEEN))
        for satellite in range(n):
            store(table.rows, base + satellite * LANES, blank)
        for lane in range(LANES):
            if table.sources[block, lane] != NONE:
                table.rows[block, table.sources[block, lane], lane] = 0
                tail, logged = _enlist(table, base, table.sources[block, lane], True, tail, logged)
        logged = _spread_gains(table, neighbours, base, tail, logged)
        for entry in range(logged):  # measured from zero, the change is the total
            store(table.log_rows, entry * LANES, spread(np.int32(0), SIXTEEN))
        total += _close_block(table, base, 0, logged)[0]
    table.ledger[_TOTAL] = total


@inner
def try_edit(table: Table, problem: Problem, neighbours: Array, edit: Array, team: Team) -> int:
    """The total of `neighbours`, which already hold the edit. `keep_edit` or `undo_edit` must follow."""
    _price_ends(table, problem, neighbours, edit)
    total, logged, connected = table.ledger[_TOTAL], 0, True
    for block in range(len(table.sources)):
        base, first = block * len(neighbours) * LANES, logged
        logged = _update_block(table, problem, neighbours, edit, base, first)
        change, connected = _close_block(table, base, first, logged)
        total += change
        if not connected:
            break
    table.ledger[_TRIAL_TOTAL], table.ledger[_LOGGED] = total, logged
    return team_sum(team, total) if team_min(team, int64(connected)) else DISCONNECTED


@inlined
def keep_edit(table: Table) -> None:
    table.ledger[_TOTAL] = table.ledger[_TRIAL_TOTAL]


@inner
def undo_edit(table: Table, problem: Problem, neighbours: Array, edit: Array) -> None:
    """`neighbours` are back as they were."""
    _price_ends(table, problem, neighbours, edit)
    for entry in range(table.ledger[_LOGGED] - 1, -1, -1):
        store(table.rows, table.log_place[np.uint64(entry)], load(table.log_rows, entry * LANES, SIXTEEN))
