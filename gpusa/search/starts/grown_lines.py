"""Starts for large networks of any shape: lines that are grown a link at a time.

A line begins at a random link. At either end it goes on to the satellite that keeps it straightest at several moments,
and so to one that flies along. It ends where none is good enough. That leaves some terminals free, for links between
satellites that pass each other.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.graphs.paths import adjacency
from gpusa.graphs.topology import NONE, connect, connected_parts, degree, from_links, linked, links_of
from gpusa.orbits.visibility import lengths_km
from gpusa.search.streams import below, new_streams

# A link's *fault* is the detour that it adds to the line, as a share of its length, and a toll on that length.
# The toll is for each mean spacing of the satellites: shorter links give more places to change line.
_TOLL = 0.03
_MOST_FAULT = 0.24
_LINES_SHARE = 0.92  # of the link budget, at most
_FIRST_TRIES = 12
_FIRST_SPACINGS = 4.0  # the longest link with which a line begins


class _Field(NamedTuple):
    points: Array  # (n, moments, 3), in units of the mean spacing
    first: Array  # compressed rows of the pairs that may be linked
    others: Array
    terminals: Array
    bulge: float  # an arc round the Earth is longer than its chord by this times the chord's cube


@inlined
def _arc(field: _Field, a: int, b: int) -> float:
    """Its mean length. Along a great circle, arcs add up."""
    points, total = field.points, 0.0
    for moment in range(points.shape[1]):
        square = 0.0
        for axis in range(3):
            square += (points[a, moment, axis] - points[b, moment, axis]) ** 2
        total += math.sqrt(square) * (1 + field.bulge * square)
    return float(total / points.shape[1])


@inlined
def _can_relay(field: _Field, neighbours: Array, satellite: int) -> bool:
    return bool(degree(neighbours, satellite) + 2 <= field.terminals[satellite])


@inner
def _next_on_line(field: _Field, neighbours: Array, behind: int, here: int) -> int:
    best, least, so_far = NONE, _MOST_FAULT, _arc(field, behind, here)
    for index in range(field.first[here], field.first[here + 1]):
        there = int64(field.others[index])
        if _can_relay(field, neighbours, there):
            length = _arc(field, here, there)
            if _TOLL * length < least:
                fault = (so_far + length - _arc(field, behind, there)) / (length + 1e-9) + _TOLL * length
                if fault < least and not linked(neighbours, here, there):
                    best, least = there, fault
    return best


@inner
def _first_partner(field: _Field, neighbours: Array, here: int, stream: Array) -> int:
    count = field.first[here + 1] - field.first[here]
    for _ in range(_FIRST_TRIES if count else 0):
        there = int64(field.others[field.first[here] + below(stream, count)])
        is_near = _arc(field, here, there) < _FIRST_SPACINGS
        if is_near and _can_relay(field, neighbours, there) and not linked(neighbours, here, there):
            return there
    return NONE


@hot
def _grow(field: _Field, neighbours: Array, order: Array, room: int, stream: Array) -> None:
    for a in order:
        b = _first_partner(field, neighbours, a, stream) if room and _can_relay(field, neighbours, a) else NONE
        if b == NONE:
            continue
        connect(neighbours, a, b)
        room -= 1
        for behind, here in ((a, b), (b, a)):
            while room and degree(neighbours, here) < field.terminals[here]:
                there = _next_on_line(field, neighbours, behind, here)
                if there == NONE:
                    break
                connect(neighbours, here, there)
                behind, here, room = here, there, room - 1


@hot
def _link_free_terminals(field: _Field, neighbours: Array, pairs: Array, room: int) -> None:
    for index in range(len(pairs)):
        a, b = int64(pairs[index, 0]), int64(pairs[index, 1])
        both_free = degree(neighbours, a) < field.terminals[a] and degree(neighbours, b) < field.terminals[b]
        if room and both_free and not linked(neighbours, a, b):
            connect(neighbours, a, b)
            room -= 1


def _fill(field: _Field, neighbours: Array, pairs: Array, max_links: int) -> None:
    """The shortest links first, but before all others those to a satellite that no line has joined to the rest."""
    links, n = links_of(neighbours), len(neighbours)
    free, parts = np.bincount(links.ravel(), minlength=n) < field.terminals, connected_parts(n, links)
    pairs = pairs[free[pairs[:, 0]] & free[pairs[:, 1]]]
    lengths = np.sum([lengths_km(each, pairs) for each in field.points.transpose(1, 0, 2)], axis=0)
    order = np.lexsort((lengths, parts[pairs[:, 0]] == parts[pairs[:, 1]]))
    _link_free_terminals(field, neighbours, pairs[order], max_links - len(links))


def grown_lines(moments: Array, pairs: Array, terminals: Array, max_links: int) -> Array:
    """From (moments, n, 3) positions, and among those pairs."""
    n, radius = len(terminals), float(np.median(np.linalg.norm(moments[0], axis=1)))
    spacing, (first, others, _) = radius * math.sqrt(4 * math.pi / n), adjacency(n, pairs, np.zeros(len(pairs)))
    points = np.ascontiguousarray(moments.transpose(1, 0, 2) / spacing)
    field = _Field(points, first, others, terminals.astype(np.int32), (spacing / radius) ** 2 / 24)
    random, width = np.random.default_rng(n), int(min(terminals.max(), np.diff(first).max()))
    order = np.concatenate([random.permutation(n) for _ in range(max(1, width // 2))])
    neighbours = from_links(n, width, pairs[:0])
    _grow(field, neighbours, order, int(_LINES_SHARE * max_links), new_streams(1, n)[0])
    _fill(field, neighbours, pairs, max_links)
    return links_of(neighbours)
