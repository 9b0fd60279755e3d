"""Exact shortest paths where every satellite sees hundreds of others, as for τ_min.

Satellites are scanned nearest first, so that few are scanned twice. Hardly any link improves anything, so each is
first tried on 16-bit copies of the distances, rounded so that no improvement can be missed.

For that, the satellites are put in *groups* of LANES that lie close together. A satellite's links to one group are a
*tile*. Most tiles point backwards or sideways, and their cheapest link alone shows that none of them can gain.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import compiled, hot, inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    add,
    lanes_less,
    least_lane,
    load,
    maximum,
    minimum,
    multiply,
    narrowed,
    spread,
    store,
    subtract_capped,
    where,
)
from gpusa.graphs.sources import FAR, LANES

_DEAREST = 8000  # the dearest link in 16 bits; paths over eight times as long are merely slower to find
_LARGEST = np.finfo(np.float64).max  # asked for in compiled code, it would make every run import SciPy
_BAND = 200  # satellites whose distances lie this close together are scanned in any order


class DenseGraph(NamedTuple):
    """A satellite's *place* is its group's number times LANES, plus its number in the group."""

    satellites: Array  # by place
    places: Array  # by satellite
    first: Array  # by place: where its tiles begin
    groups: Array  # (tiles,) uint16
    cheapest: Array  # (tiles,) uint16
    coarse: Array  # (tiles, LANES) uint16: the costs rounded down, and FAR where there is no link
    costs: Array  # (tiles, LANES)
    scale: float  # 16-bit units in a unit of cost


class _Search(NamedTuple):
    """All but the lists are by place."""

    ceilings: Array  # the rows in 16 bits, rounded up
    highest: Array  # by group: the highest of its ceilings, in each lane
    urgency: Array  # the least distance that has fallen since the satellite was last scanned, or FAR if none has
    tiles: Array  # a list of those that may gain
    links: Array  # and one of their links that may
    costs: Array  # of those links


@hot
def _lay_tiles(first: Array, others: Array, costs: Array, graph: DenseGraph, tile_of: Array) -> None:
    """Without room for any tiles, it only counts them."""
    count = 0
    for place in range(len(graph.satellites)):
        here, graph.first[place] = graph.satellites[place], count
        for index in range(first[here], first[here + 1]):
            group, member = divmod(uint32(graph.places[uint32(others[np.uint64(index)])]), uint32(LANES))
            if tile_of[group] < graph.first[place]:
                tile_of[group], count = count, count + 1
            if len(graph.groups):
                tile, cost = np.uint64(tile_of[group]), costs[np.uint64(index)]
                graph.groups[tile], graph.costs[tile, member] = group, min(cost, graph.costs[tile, member])
                graph.coarse[tile, member] = min(np.uint16(cost * graph.scale), graph.coarse[tile, member])
                graph.cheapest[tile] = min(graph.cheapest[tile], graph.coarse[tile, member])
    graph.first[-1] = count


def dense_graph(first: Array, others: Array, costs: Array, order: Array) -> DenseGraph:
    """From compressed rows, as `paths.adjacency` gives them, and all satellites in `nearby_order`."""
    # A power of two, so that scaling rounds nothing.
    scale = float(2.0 ** np.floor(np.log2(_DEAREST / (costs.max() or 1))))
    first_tiles, places = np.zeros(len(order) + 1, np.int64), np.argsort(order).astype(np.int32)
    for _ in ("to count the tiles", "to fill them"):
        tiles = first_tiles[-1]
        groups, cheapest = np.empty(tiles, np.uint16), np.full(tiles, FAR, np.uint16)
        coarse, exact = np.full((tiles, LANES), FAR, np.uint16), np.full((tiles, LANES), np.inf)
        graph = DenseGraph(order, places, first_tiles, groups, cheapest, coarse, exact, scale)
        _lay_tiles(first, others, costs, graph, np.full(len(order) // LANES + 1, -1))
    return graph


@inlined
def _room(ceilings: Array, place: int, cost: int) -> Any:
    """How near the link's first end must be, in each lane, for the link to gain."""
    return subtract_capped(load(ceilings, place * LANES, SIXTEEN), spread(cost, SIXTEEN))


@inlined
def _list_tiles(graph: DenseGraph, search: _Search, place: int, floors: Any) -> int:
    """Those that may shorten a path. Lists are counted on by flags, as a branch would be a guess."""
    count = 0
    for tile in range(np.uint64(graph.first[place]), np.uint64(graph.first[place + 1])):
        search.tiles[np.uint64(count)] = tile
        count += lanes_less(floors, _room(search.highest, graph.groups[tile], graph.cheapest[tile])) != 0
    kept = 0
    for entry in range(count):
        listed, most = np.uint64(search.tiles[entry]), floors
        first = int64(graph.groups[listed]) * LANES
        for member in range(LANES):
            most = maximum(most, _room(search.ceilings, first + member, graph.coarse[listed, member]))
        search.tiles[np.uint64(kept)] = listed
        kept += lanes_less(floors, most) != 0
    return kept


@inlined
def _list_links(graph: DenseGraph, search: _Search, tiles: int, floors: Any) -> int:
    """Each as the place that it leads to, with its cost."""
    count = 0
    for entry in range(tiles):
        tile = np.uint64(search.tiles[entry])
        first = int64(graph.groups[tile]) * LANES
        for member in range(LANES):
            search.links[np.uint64(count)], search.costs[np.uint64(count)] = first + member, graph.costs[tile, member]
            count += lanes_less(floors, _room(search.ceilings, first + member, graph.coarse[tile, member])) != 0
    return count


@inlined
def _scan(graph: DenseGraph, search: _Search, rows: Array, place: int) -> None:
    scale, top, far = spread(graph.scale, SIXTEEN), spread(FAR - 1.0, SIXTEEN), spread(np.uint16(FAR), SIXTEEN)
    one, ceilings = spread(np.uint16(1), SIXTEEN), search.ceilings
    row = load(rows, graph.satellites[place] * LANES, SIXTEEN)
    floors = narrowed(minimum(multiply(row, scale), top))
    # An offer must stay under FAR, or it could not beat a ceiling that stands for "FAR or more".
    unreached = lanes_less(spread(_LARGEST, SIXTEEN), row)
    floors = where(unreached, far, minimum(floors, spread(np.uint16(FAR - 1 - _DEAREST), SIXTEEN)))
    tiles = _list_tiles(graph, search, place, floors)
    for entry in range(_list_links(graph, search, tiles, floors)):
        there, offered = uint32(search.links[entry]), add(row, spread(search.costs[entry], SIXTEEN))
        known = load(rows, graph.satellites[there] * LANES, SIXTEEN)
        store(rows, graph.satellites[there] * LANES, minimum(offered, known))
        under = narrowed(minimum(multiply(offered, scale), top))
        store(ceilings, there * LANES, minimum(add(under, one), load(ceilings, there * LANES, SIXTEEN)))
        fallen = np.uint16(least_lane(where(lanes_less(offered, known), under, far)))
        search.urgency[there] = min(search.urgency[there], fallen)
    for entry in range(tiles):
        group, highest = int64(graph.groups[np.uint64(search.tiles[entry])]), spread(np.uint16(0), SIXTEEN)
        for member in range(LANES):
            highest = maximum(highest, load(ceilings, (group * LANES + member) * LANES, SIXTEEN))
        store(search.highest, group * LANES, highest)


@inner
def _scan_all(graph: DenseGraph, search: _Search, rows: Array) -> None:
    urgency = search.urgency
    while True:
        least = spread(np.uint16(FAR), SIXTEEN)
        for first in range(0, len(urgency), LANES):
            least = minimum(least, load(urgency, first, SIXTEEN))
        if least_lane(least) == FAR:
            return
        limit = np.uint16(min(least_lane(least) + _BAND, FAR))
        for first in range(0, len(urgency), LANES):
            if lanes_less(load(urgency, first, SIXTEEN), spread(limit, SIXTEEN)):
                for place in range(first, first + LANES):
                    if urgency[place] < limit:
                        urgency[place] = FAR
                        _scan(graph, search, rows, place)


@compiled
def settle_dense(graph: DenseGraph, starts: Array, rows: Array, settled: int) -> None:
    """Lower the (n, LANES) rows to the least costs. `starts` lists the satellites whose rows are not all inf.

    The rows of the first `settled` places, which fill whole groups, are final. Of those, `starts` needs only the ones
    that have a link to a later place.
    """
    n, groups = len(rows), len(rows) // LANES + 1
    ceilings, urgency = np.zeros((groups * LANES, LANES), np.uint16), np.full(groups * LANES, FAR, np.uint16)
    for place in range(settled, n):
        store(ceilings, place * LANES, spread(np.uint16(FAR), SIXTEEN))
    for start in starts:
        place = graph.places[start]
        for lane in range(LANES):
            ceiling = np.uint16(np.ceil(min(rows[start, lane] * graph.scale, FAR)))
            ceilings[place, lane] = ceiling if place >= settled else 0
            urgency[place] = min(urgency[place], ceiling, FAR - 1)
    highest, tiles = np.full((groups, LANES), FAR, np.uint16), np.empty(groups + 1, np.int64)
    for group in range(settled // LANES):
        store(highest, group * LANES, spread(np.uint16(0), SIXTEEN))
    _scan_all(graph, _Search(ceilings, highest, urgency, tiles, np.empty(n + 1, np.int64), np.empty(n + 1)), rows)


@hot
def sum_and_worst(rows: Array, lanes: Array) -> None:
    """Fill in the (2, LANES) sum and largest of each lane of the rows."""
    sums = worsts = spread(0.0, SIXTEEN)
    for satellite in range(len(rows)):
        row = load(rows, satellite * LANES, SIXTEEN)
        sums, worsts = add(sums, row), maximum(worsts, row)
    store(lanes, 0, sums)
    store(lanes, LANES, worsts)
