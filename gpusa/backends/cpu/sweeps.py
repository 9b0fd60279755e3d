"""Totals for small networks: relax every row against its neighbours' rows, all sources in vector lanes."""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.backends.cpu.screen import Screen, new_screen, remember, surely_above
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add,
    add_wide,
    aligned_zeros,
    dot,
    lane_sum,
    lanes_equal,
    load,
    minimum,
    spread,
    store,
    subtract,
    union,
)
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem


class Sweeps(NamedTuple):
    rows: Array  # (n, n rounded up to whole vectors); spare lanes hold 0 and never change
    blank: Array  # the rows of a network without links
    cost: Array
    demand: Array
    screen: Screen


def new_sweeps(problem: Problem) -> Sweeps:
    n = problem.satellites
    shape = (n, -(-n // 16) * 16)
    blank = aligned_zeros(shape, np.int32)
    blank[:, :n] = np.where(np.eye(n, dtype=bool), 0, NO_PATH)
    demand = aligned_zeros(shape if problem.demand.size else (0, 0), np.int32)
    demand[:, :n] = problem.demand
    return Sweeps(aligned_zeros(shape, np.int32), blank, problem.cost, demand, new_screen(problem))


@inlined
def _relax(rows: Array, cost: Array, neighbours: Array, satellite: int, slot: int, gains: Any) -> Any:
    """Relax one row against the four neighbours from `slot` on."""
    here, stride = np.uint64(satellite), rows.shape[1]
    a, b = uint32(neighbours[here, np.uint64(slot)]), uint32(neighbours[here, np.uint64(slot + 1)])
    c, d = uint32(neighbours[here, np.uint64(slot + 2)]), uint32(neighbours[here, np.uint64(slot + 3)])
    to_a, to_b = spread(cost[here, a], SIXTEEN), spread(cost[here, b], SIXTEEN)
    to_c, to_d = spread(cost[here, c], SIXTEEN), spread(cost[here, d], SIXTEEN)
    lane = 0
    while lane < stride:
        known = load(rows, satellite * stride + lane, SIXTEEN)
        by_a = add(load(rows, a * stride + lane, SIXTEEN), to_a)
        by_b = add(load(rows, b * stride + lane, SIXTEEN), to_b)
        by_c = add(load(rows, c * stride + lane, SIXTEEN), to_c)
        by_d = add(load(rows, d * stride + lane, SIXTEEN), to_d)
        best = minimum(minimum(minimum(by_a, by_b), minimum(by_c, by_d)), known)
        gains = union(gains, subtract(known, best))
        store(rows, satellite * stride + lane, best)
        lane += 16
    return gains


@inner
def _settle(rows: Array, blank: Array, cost: Array, neighbours: Array) -> None:
    n, width = neighbours.shape
    for offset in range(0, rows.size, 16):
        store(rows, offset, load(blank, offset, SIXTEEN))
    improved, satellite, direction = 1, 0, 1
    while improved:
        gains = spread(np.int32(0), SIXTEEN)
        while 0 <= satellite < n:
            gains = _relax(rows, cost, neighbours, satellite, 0, gains)
            if width > 4:
                for slot in range(4, width, 4):
                    gains = _relax(rows, cost, neighbours, satellite, slot, gains)
            satellite += direction
        direction = -direction  # alternating directions carry news both ways
        satellite += direction
        improved = lane_sum(gains)


@inlined
def keep_sweeps(sweeps: Sweeps) -> None:
    """The topology last scored exactly is the current one."""
    remember(sweeps.screen, sweeps.rows)


@inlined
def begin_sweeps(sweeps: Sweeps, neighbours: Array) -> None:
    _settle(sweeps.rows, sweeps.blank, sweeps.cost, neighbours)
    keep_sweeps(sweeps)


@inlined
def exact_total(sweeps: Sweeps, neighbours: Array) -> int:
    rows, weighted = sweeps.rows, sweeps.demand.size > 0
    _settle(rows, sweeps.blank, sweeps.cost, neighbours)
    for lane in range(0, rows.shape[1], 16):
        if lanes_equal(load(rows, lane, SIXTEEN), spread(np.int32(NO_PATH), SIXTEEN)):
            return DISCONNECTED
    total, sums = 0, spread(0, SIXTEEN)
    for offset in range(0, rows.size, 16):
        if weighted:
            total += dot(load(rows, offset, SIXTEEN), load(sweeps.demand, offset, SIXTEEN))
        else:
            sums = add_wide(sums, load(rows, offset, SIXTEEN))
    return total + lane_sum(sums)


@inlined
def swept_total(sweeps: Sweeps, neighbours: Array, edit: Array, ceiling: int) -> int:
    if not sweeps.demand.size and ceiling < DISCONNECTED - 1 and surely_above(sweeps.screen, neighbours, edit, ceiling):
        return DISCONNECTED
    return exact_total(sweeps, neighbours)
