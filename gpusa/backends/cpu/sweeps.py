"""Totals for small networks: relax every row against its neighbours' rows, all sources in vector lanes."""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.backends.cpu.screen import (
    Screen,
    coarsen,
    complete_distances,
    known_distances,
    lower_bound,
    new_screen,
    settle_afresh,
)
from gpusa.backends.cpu.trial import Links, Part
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add,
    add_wide,
    aligned_zeros,
    dot,
    lane_sum,
    lanes_less,
    load,
    maximum,
    minimum,
    spread,
    store,
    subtract,
    union,
)
from gpusa.compiled.references import by_reference
from gpusa.graphs.sources import FAR
from gpusa.graphs.topology import NONE
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem


@by_reference
class Sweeps(NamedTuple):
    rows: Array  # (n, n rounded up to whole vectors); spare lanes hold 0 and never change
    blank: Array  # the rows of a network without links
    demand: Array  # (slices, ...) shaped like the rows; or empty
    screen: Screen
    tried: Array  # scratch space for one topology's distances
    far: int


def padded_demand(problem: Problem) -> Array:
    n = problem.satellites
    demand = aligned_zeros((len(problem.demand), n, -(-n // 16) * 16), np.int32)
    demand[:, :, :n] = problem.demand if len(demand) else 0
    return demand


def new_sweeps(known: Array, demand: Array, far: int) -> Sweeps:
    n, blank = known.shape[1], aligned_zeros(demand.shape[1:], np.int32)
    blank[:, :n] = np.where(np.eye(n, dtype=bool), 0, NO_PATH)
    rows, tried = aligned_zeros(blank.shape, np.int32), known_distances(n, 1)[0]
    return Sweeps(rows, blank, demand, new_screen(known), tried, far)


@inlined
def _relax(rows: Array, cost: Array, neighbours: Array, satellite: int, slot: int, gains: Any) -> Any:
    """Relax one row against the four neighbours from `slot` on."""
    here, stride = np.uint64(satellite), rows.shape[1]
    a, b = uint32(neighbours[here, np.uint64(slot)]), uint32(neighbours[here, np.uint64(slot + 1)])
    c, d = uint32(neighbours[here, np.uint64(slot + 2)]), uint32(neighbours[here, np.uint64(slot + 3)])
    to_a, to_b = spread(cost[here, np.uint64(slot)], SIXTEEN), spread(cost[here, np.uint64(slot + 1)], SIXTEEN)
    to_c, to_d = spread(cost[here, np.uint64(slot + 2)], SIXTEEN), spread(cost[here, np.uint64(slot + 3)], SIXTEEN)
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


@inner
def _exact_total(sweeps: Sweeps, neighbours: Array, cost: Array, at: int) -> int:
    rows, weighted = sweeps.rows, sweeps.demand.size > 0
    _settle(rows, sweeps.blank, cost, neighbours)
    total, sums, longest = 0, spread(0, SIXTEEN), spread(np.int32(0), SIXTEEN)
    for offset in range(0, rows.size, 16):
        row = load(rows, offset, SIXTEEN)
        longest = maximum(longest, row)
        if weighted:
            total += dot(row, load(sweeps.demand, at * rows.size + offset, SIXTEEN))
        else:
            sums = add_wide(sums, row)
    return DISCONNECTED if lanes_less(spread(np.int32(sweeps.far - 1), SIXTEEN), longest) else total + lane_sum(sums)


@inner
def swept_change(sweeps: Sweeps, trial: Links, edit: Array, part: Part) -> int:
    """`trial` holds the edit."""
    if not sweeps.demand.size:
        bound, at_rest = lower_bound(sweeps.screen, trial, edit, part, sweeps.far == FAR)
        if bound - part.total > part.most:
            return DISCONNECTED
        if at_rest and sweeps.far == FAR:
            rest = complete_distances(sweeps.screen, trial.neighbours[0], trial.coarse_cost[0], sweeps.tried)
            return DISCONNECTED if rest == NONE else bound + rest - part.total
    total = _exact_total(sweeps, trial.neighbours[0], trial.cost[0], part.at)
    return DISCONNECTED if total == DISCONNECTED else total - part.total


@inner
def commit_distances(sweeps: Sweeps, links: Links, part: Part) -> int:
    """Work out the row's distances for the screen, and return their total."""
    neighbours, known = links.neighbours[part.row], sweeps.screen.known[part.row]
    if sweeps.far == FAR and not sweeps.demand.size:
        total = settle_afresh(sweeps.screen, neighbours, links.coarse_cost[part.row])
        rest = complete_distances(sweeps.screen, neighbours, links.coarse_cost[part.row], known)
        return DISCONNECTED if rest == NONE else total + rest
    total = _exact_total(sweeps, neighbours, links.cost[part.row], part.at)
    coarsen(sweeps.rows, links.shift, known)
    return total
