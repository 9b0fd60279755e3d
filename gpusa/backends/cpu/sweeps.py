"""Totals for small networks: relax every row against its neighbours' rows, all sources in vector lanes.

Most edits are rejected. A first pass in 16 bits, with every cost rounded down, gives a lower bound from twice as many
lanes per instruction, and only the edits that survive it are scored exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import (
    SIXTEEN,
    THIRTY_TWO,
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
)
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem

_COARSE_LINK = 9000  # the dearest link in coarse units: leaves room for paths six times as long
_COARSE_CAP = 2**16 - 1 - _COARSE_LINK  # a longer path counts as this, which keeps the bound low enough
_LEFT_TO_SYMMETRY = 4  # so few sources are not worth a vector; their distances are those to them


class Grid(NamedTuple):
    rows: Array  # (n, sources rounded up to whole vectors); spare lanes hold 0 and never change
    blank: Array  # the rows of a network without links
    cost: Array
    lanes: tuple[int, ...]


class Sweeps(NamedTuple):
    exact: Grid
    coarse: Grid
    coarse_unit: int
    demand: Array


def _new_grid(cost: Array, sources: int, no_path: int, lanes: tuple[int, ...]) -> Grid:
    shape = (len(cost), -(-sources // len(lanes)) * len(lanes))
    blank = aligned_zeros(shape, cost.dtype)
    blank[:, :sources] = np.where(np.eye(len(cost), sources, dtype=bool), 0, no_path)
    return Grid(aligned_zeros(shape, cost.dtype), blank, cost, lanes)


def new_sweeps(problem: Problem) -> Sweeps:
    n = problem.satellites
    exact = _new_grid(problem.cost, n, NO_PATH, SIXTEEN)
    unit = -(-int(problem.cost[problem.cost < NO_PATH].max()) // _COARSE_LINK)
    sources = n - n % 32 if n > 32 and n % 32 <= _LEFT_TO_SYMMETRY else n
    coarse_cost = np.minimum(problem.cost // unit, _COARSE_LINK).astype(np.uint16)
    demand = aligned_zeros(exact.rows.shape if problem.demand.size else (0, 0), np.int32)
    demand[:, :n] = problem.demand
    return Sweeps(exact, _new_grid(coarse_cost, sources, _COARSE_CAP, THIRTY_TWO), unit, demand)


@inlined
def _relax(grid: Grid, neighbours: Array, satellite: int, slot: int) -> int:
    """Relax one row against the four neighbours from `slot` on."""
    rows, cost, lanes = grid.rows, grid.cost, grid.lanes
    here, stride = np.uint64(satellite), rows.shape[1]
    a, b = np.uint32(neighbours[here, np.uint64(slot)]), np.uint32(neighbours[here, np.uint64(slot + 1)])
    c, d = np.uint32(neighbours[here, np.uint64(slot + 2)]), np.uint32(neighbours[here, np.uint64(slot + 3)])
    to_a, to_b = spread(cost[here, a], lanes), spread(cost[here, b], lanes)
    to_c, to_d = spread(cost[here, c], lanes), spread(cost[here, d], lanes)
    improved = lane = 0
    while lane < stride:
        known = load(rows, satellite * stride + lane, lanes)
        by_a = add(load(rows, a * stride + lane, lanes), to_a)
        by_b = add(load(rows, b * stride + lane, lanes), to_b)
        by_c = add(load(rows, c * stride + lane, lanes), to_c)
        by_d = add(load(rows, d * stride + lane, lanes), to_d)
        offered = minimum(minimum(by_a, by_b), minimum(by_c, by_d))
        improved |= lanes_less(offered, known)
        store(rows, satellite * stride + lane, minimum(offered, known))
        lane += len(lanes)
    return improved


@inlined
def _settle(grid: Grid, neighbours: Array) -> None:
    n, width = neighbours.shape
    for offset in range(0, grid.rows.size, len(grid.lanes)):
        store(grid.rows, offset, load(grid.blank, offset, grid.lanes))
    improved, satellite, direction = 1, 0, 1
    while improved:
        improved = 0
        while 0 <= satellite < n:
            improved |= _relax(grid, neighbours, satellite, 0)
            if width > 4:
                for slot in range(4, width, 4):
                    improved |= _relax(grid, neighbours, satellite, slot)
            satellite += direction
        direction = -direction  # alternating directions carry news both ways
        satellite += direction


@inlined
def _sum_from(rows: Array, first: int, sums: Any) -> int:
    for offset in range(first, rows.size, 16):
        sums = add_wide(sums, load(rows, offset, SIXTEEN))
    return lane_sum(sums)


@inlined
def _lower_bound(sweeps: Sweeps, neighbours: Array) -> int:
    _settle(sweeps.coarse, neighbours)
    rows, zero = sweeps.coarse.rows, spread(np.int32(0), SIXTEEN)
    return (_sum_from(rows, 0, zero) + _sum_from(rows, rows.shape[1] ** 2, zero)) * sweeps.coarse_unit


@inlined
def swept_total(sweeps: Sweeps, neighbours: Array, ceiling: int) -> int:
    if not sweeps.demand.size and ceiling < DISCONNECTED - 1 and _lower_bound(sweeps, neighbours) > ceiling:
        return DISCONNECTED
    _settle(sweeps.exact, neighbours)
    rows = sweeps.exact.rows
    for lane in range(0, rows.shape[1], 16):
        if lanes_equal(load(rows, lane, SIXTEEN), spread(np.int32(NO_PATH), SIXTEEN)):
            return DISCONNECTED
    if not sweeps.demand.size:
        return _sum_from(rows, 0, spread(0, SIXTEEN))
    total = 0
    for offset in range(0, rows.size, 16):
        total += dot(load(rows, offset, SIXTEEN), load(sweeps.demand, offset, SIXTEEN))
    return total
