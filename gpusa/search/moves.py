"""The moves. Each makes one attempt to write an edit for one slice, and gives up early on one that breaks a limit."""

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import NO_LINK, NONE, Link, degree, linked, slot_of, write_edit
from gpusa.search.constraints import Topology, can_link, has_free_terminal, has_terminals_for, serving_terminals
from gpusa.search.ground import Ground
from gpusa.search.move_kinds import FLOW, MERGE, NEARBY, NUDGE, RELAY, RELINK, SHIFT, SHORTCUT, SPLIT, TRADE, TREE
from gpusa.search.paper_moves import link_on_tree_path, link_without_flow
from gpusa.search.problem import UNLIMITED, Problem
from gpusa.search.streams import below

Aim = tuple[int, int, int]  # a block, and the two sites of one of its pairs
_SCANNED = 128  # slots that are searched for a link to adopt


@inlined
def random_neighbour(neighbours: Array, satellite: int, stream: Array) -> int:
    """The satellite itself if the slot drawn is empty, which makes every link equally likely."""
    return int64(neighbours[uint32(satellite), uint32(below(stream, neighbours.shape[1]))])


@inlined
def _random_nearby(problem: Problem, at: int, satellite: int, stream: Array, nearest: int) -> int:
    first = problem.first_visible[uint32(at), uint32(satellite)]
    count = min(problem.first_visible[uint32(at), uint32(satellite + 1)] - first, nearest)
    return int64(problem.visible[np.uint64(first + below(stream, count))])


@inlined
def random_visible(problem: Problem, at: int, satellite: int, stream: Array) -> int:
    return _random_nearby(problem, at, satellite, stream, UNLIMITED)


@inlined
def random_bit(bits: int, stream: Array) -> int:
    """The place of one of the set bits among the lowest eight."""
    place = below(stream, 8)
    while not bits >> place & 1:
        place = place + 1 & 7
    return place


@inlined
def _neighbour_in_the_way(
    problem: Problem, terminal_mask: Array | None, topology: Topology, c: int, a: int, stream: Array
) -> int:
    """A random neighbour of c; where terminals are numbered, one on a terminal that could serve a instead."""
    if terminal_mask is None:
        return random_neighbour(topology.neighbours, c, stream)
    serving = serving_terminals(problem, terminal_mask, topology.at, c, a)
    return int64(topology.neighbours[uint32(c), uint32(random_bit(serving, stream))]) if serving else c


@inner
def _trade(
    problem: Problem, terminal_mask: Array | None, topology: Topology, link: Link, stream: Array, edit: Array
) -> bool:
    """So few swaps suit numbered terminals that a stretch of a's visible satellites is searched for one."""
    if terminal_mask is None:
        return False
    (a, b), at, neighbours = link, topology.at, topology.neighbours
    first = problem.first_visible[at, a]
    count = problem.first_visible[at, a + 1] - first
    place, at_a, at_b = below(stream, count), slot_of(neighbours, a, b), slot_of(neighbours, b, a)
    for _ in range(min(count, NEARBY) if a != b else 0):
        place = place + 1 if place + 1 < count else 0
        c = int64(problem.visible[np.uint64(first + place)])
        if serving_terminals(problem, terminal_mask, at, a, c) >> at_a & 1 and not linked(neighbours, a, c):
            d = _neighbour_in_the_way(problem, terminal_mask, topology, c, a, stream)
            if d != c and serving_terminals(problem, terminal_mask, at, b, d) >> at_b & 1:
                return write_edit(edit, link, (c, d), (a, c), (b, d))
    return False


@inlined
def _turn(kind: int, problem: Problem, topology: Topology, link: Link, stream: Array, edit: Array) -> bool:
    """Satellite a turns a terminal from b to c. The kind says how c makes room."""
    (a, b), at, neighbours = link, topology.at, topology.neighbours
    if kind == NUDGE:
        c = _random_nearby(problem, at, b, stream, NEARBY)
        usable = (b != a) & can_link(problem, topology, a, c)
    else:
        c = random_visible(problem, at, a, stream)
        usable = (b != a) & (not linked(neighbours, a, c))
    if kind == SHIFT:
        return usable & has_free_terminal(problem, neighbours, c) and write_edit(edit, (a, b), NO_LINK, (a, c), NO_LINK)
    d = _neighbour_in_the_way(problem, problem.terminal_mask, topology, c, a, stream)
    usable &= d != c
    if kind == MERGE:  # b and d are left with free terminals
        return usable and write_edit(edit, (a, b), (c, d), (a, c), NO_LINK)
    e = b
    if kind == RELAY:  # d, which c lets go, turns to a free terminal instead of to b
        e = random_visible(problem, at, d, stream)
        usable &= has_free_terminal(problem, neighbours, e) & (e != a)
    return usable & can_link(problem, topology, e, d) and write_edit(edit, (a, b), (c, d), (a, c), (e, d))


@inlined
def _join(
    kind: int, problem: Problem, topology: Topology, link: Link, stream: Array, edit: Array, work: Workspace | None
) -> bool:
    """Two free terminals, at s and t, are linked. The kind says which link pays for it."""
    (a, b), neighbours = link, topology.neighbours
    if kind == RELINK and problem.change_price and below(stream, 16) == 0:  # a priced link may not be worth having
        return a != b and write_edit(edit, (a, b), NO_LINK, NO_LINK, NO_LINK)
    s = below(stream, len(neighbours))
    t = random_visible(problem, topology.at, s, stream)
    both_free = has_free_terminal(problem, neighbours, s) & has_free_terminal(problem, neighbours, t)
    if not both_free or linked(neighbours, s, t):
        return False
    if kind == RELINK and topology.links < problem.max_links and below(stream, 2):
        return write_edit(edit, NO_LINK, NO_LINK, (s, t), NO_LINK)
    if work is not None:
        if kind == TREE:
            a, b = link_on_tree_path(neighbours, s, t, stream, work)
        elif kind == FLOW:
            a, b = link_without_flow(neighbours, s, t, stream, work)
    return a != b and write_edit(edit, (a, b), NO_LINK, (s, t), NO_LINK)


@inner
def _split(problem: Problem, topology: Topology, link: Link, stream: Array, edit: Array) -> bool:
    """Link a-b gives way to a-c and b-d, where c and d have free terminals. They may be one satellite with two."""
    (a, b), neighbours = link, topology.neighbours
    c = random_visible(problem, topology.at, a, stream)
    if a == b or not has_free_terminal(problem, neighbours, c) or linked(neighbours, a, c):
        return False
    d = c
    if not has_terminals_for(problem, c, degree(neighbours, c) + 2) or below(stream, 2):
        d = random_visible(problem, topology.at, b, stream)
    return can_link(problem, topology, b, d) and write_edit(edit, (a, b), NO_LINK, (a, c), (b, d))


@inlined
def _make_room(problem: Problem, topology: Topology, link: Link, b: int, d: int, edit: Array) -> bool:
    """The link a–c comes, for which a lets b go and c lets d go. An end that names itself has a free terminal."""
    a, c = link
    if b == a or d == c:
        return write_edit(edit, NO_LINK if b == a else (a, b), NO_LINK if d == c else (c, d), link, NO_LINK)
    return can_link(problem, topology, b, d) and write_edit(edit, (a, b), (c, d), link, (b, d))


@inlined
def draw_aim(ground: Ground | None, at: int, stream: Array) -> Aim:
    if ground is None:
        return NONE, NONE, NONE
    aim = ground.aims[at, below(stream, ground.aims.shape[1])]
    return int64(aim[0]), int64(aim[1]), int64(aim[2])


@inner
def _near_site(ground: Ground, neighbours: Array, site: int, stream: Array) -> int:
    """A satellite that covers the site, or is a link or two from one."""
    first = ground.first_leg[site]
    satellite = int64(ground.leg_satellite[first + below(stream, ground.first_leg[site + 1] - first)])
    for _ in range(below(stream, 5) // 2):
        satellite = random_neighbour(neighbours, satellite, stream)
    return satellite


@inner
def _shortcut(
    problem: Problem, ground: Ground | None, topology: Topology, aim: Aim, stream: Array, edit: Array
) -> bool:
    """Where few pairs count, most other edits would touch none of them."""
    if ground is None:
        return False
    at, neighbours = topology.at, topology.neighbours
    a, c = _near_site(ground, neighbours, aim[1], stream), _near_site(ground, neighbours, aim[2], stream)
    if below(stream, 4) == 0:  # for sites that are far apart, only a first step
        a = a if below(stream, 2) else c
        c = random_visible(problem, at, a, stream)
    if not can_link(problem, topology, a, c):
        return False
    b = _neighbour_in_the_way(problem, problem.terminal_mask, topology, a, c, stream)
    d = _neighbour_in_the_way(problem, problem.terminal_mask, topology, c, a, stream)
    return _make_room(problem, topology, (a, c), b, d, edit)


@inner
def _link_not_in(having: Array, lacking: Array, stream: Array) -> Link:
    """Some link that the first topology has and the second has not, or NO_LINK."""
    a, slot = below(stream, len(having)), below(stream, having.shape[1])
    for _ in range(min(_SCANNED, having.size)):
        c = int64(having[uint32(a), uint32(slot)])
        if not (c == a or linked(lacking, a, c)):
            return a, c
        slot += 1
        if slot == having.shape[1]:
            a, slot = a + 1 if a + 1 < len(having) else 0, 0
    return NO_LINK


@inner
def _neighbour_not_in(having: Array, lacking: Array, a: int, may_be_free: bool, stream: Array) -> int:
    """A random neighbour that a has only in the first topology; a itself for an empty slot, or if there is none."""
    slot = below(stream, having.shape[1])
    for _ in range(having.shape[1]):
        other = int64(having[uint32(a), uint32(slot)])
        if may_be_free if other == a else not linked(lacking, a, other):
            return other
        slot = slot + 1 if slot + 1 < having.shape[1] else 0
    return a


@inlined
def _to_let_go(terminal_mask: Array | None, neighbours: Array, donor: Array, a: int, c: int, stream: Array) -> int:
    """The neighbour that a gives up for the donor's link to c. A numbered terminal is the donor's."""
    if terminal_mask is None:
        return _neighbour_not_in(neighbours, donor, a, True, stream)
    return int64(neighbours[a, min(slot_of(donor, a, c), neighbours.shape[1] - 1)])


@inner
def adopt(problem: Problem, topology: Topology, donor: Array, stream: Array, edit: Array) -> bool:
    """Take a link that another topology has, and give up links that it has not.

    From the slice before or after, that moves a link change earlier or later, or removes it.
    """
    neighbours = topology.neighbours
    a, c = _link_not_in(donor, neighbours, stream)
    if a == NONE or not can_link(problem, topology, a, c):
        return False
    b = _to_let_go(problem.terminal_mask, neighbours, donor, a, c, stream)
    d = _to_let_go(problem.terminal_mask, neighbours, donor, c, a, stream)
    if b == a and d == c and topology.links == problem.max_links:
        return write_edit(edit, _link_not_in(neighbours, donor, stream), NO_LINK, (a, c), NO_LINK)
    if b != a and d != c:  # d may prefer its own partner in the donor to b
        e = _neighbour_not_in(donor, neighbours, d, False, stream)
        if e != d and e != a and has_free_terminal(problem, neighbours, e):
            return write_edit(edit, (a, b), (c, d), (a, c), (d, e))
    return _make_room(problem, topology, (a, c), b, d, edit)


@inlined
def attempt_move(
    kind: int, problem: Problem, topology: Topology, aim: Aim, stream: Array, edit: Array, work: Workspace | None
) -> bool:
    if kind == SHORTCUT:
        return _shortcut(problem, problem.ground, topology, aim, stream, edit)
    a = below(stream, len(topology.neighbours))
    link = a, random_neighbour(topology.neighbours, a, stream)
    if kind == TREE or kind == FLOW or kind == RELINK:
        return _join(kind, problem, topology, link, stream, edit, work)
    if kind == TRADE:
        return _trade(problem, problem.terminal_mask, topology, link, stream, edit)
    if kind == SPLIT:
        return topology.links < problem.max_links and _split(problem, topology, link, stream, edit)
    return _turn(kind, problem, topology, link, stream, edit)
