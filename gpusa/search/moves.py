"""The moves. Each makes one attempt to write an edit, and gives up early on one that plainly breaks a limit."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import UNREACHED, Workspace, max_flow
from gpusa.graphs.sites import Ground
from gpusa.graphs.topology import EDIT_SIZE, FIRST_IN, IN, NO_LINK, NONE, OUT, degree, link_at, linked, write_edit
from gpusa.search.constraints import Usage, allows, can_link, checks_connectivity, has_free_terminal, has_terminals_for
from gpusa.search.problem import BACKBONE, HELD, NEW, UNLIMITED, Problem
from gpusa.search.streams import below

SWAP, SHIFT, TREE, FLOW, RELAY, RELINK, NUDGE, RESTORE, RETURN, MERGE, SPLIT, BORROW, SHORTCUT, TRADE = range(14)
TINY = 16  # satellites
_NEARBY = 12  # satellites
_SHORTCUT_SHARE = 400  # attempts for each of another kind; few succeed
Focus = tuple[int, int, int]  # a block, and the two sites of one of its pairs
_WORTH_NUDGING = 3 * _NEARBY  # visible satellites; with fewer, every swap is a small one


class Moves(NamedTuple):
    mix: Array  # the kinds to draw from
    shared: Array  # the edits that may be borrowed


def move_mix(move: str, problem: Problem, nudging: bool, borrowing: bool) -> Array:
    """Each attempt draws its kind from this array, so kinds that cannot apply simply drop out of the mix."""
    if move != "mixed":
        kinds = [{"swap": SWAP, "shift": SHIFT, "tree": TREE, "flow": FLOW}[move]]
    elif problem.terminal_mask is not None:  # few plain swaps suit the terminals
        kinds = [TRADE] * 3 + [SWAP] * 2 + [SHIFT] * 8 + [RELAY] + [RELINK] * 2
    elif problem.terminals.sum() <= 2 * problem.max_links:  # hardly a terminal will be free
        kinds = [SWAP] * 9 + [SHIFT, RELAY, RELINK]
    elif problem.unit_costs:
        kinds = [SWAP] * 2 + [SHIFT] * 8 + [RELAY] + [RELINK] * 4
    else:
        kinds = [SWAP] * 3 + [SHIFT] * 5 + [RELAY] * 2 + [RELINK] * 2
    # Where terminals are uneven, fewer links can be better, or a link may fit only once another has made way.
    if move == "mixed" and (problem.staged or problem.satellites <= TINY or np.ptp(problem.terminals)):
        kinds += [MERGE, SPLIT] if problem.satellites <= TINY or np.ptp(problem.terminals) else [SPLIT]
    crowded = len(problem.visible) > _WORTH_NUDGING * problem.satellites
    if move == "mixed" and nudging and crowded and not (problem.unit_costs or problem.ground):
        kinds += [NUDGE] * 4 * (kinds.count(SWAP) + kinds.count(TRADE))
    if move == "mixed" and (problem.max_new != UNLIMITED or problem.price.size) and problem.statuses & HELD:
        kinds += [RESTORE] * (len(kinds) // 4)
    if move == "mixed" and problem.statuses & BACKBONE:
        kinds += [RETURN] * (len(kinds) // 4)
    if move == "mixed" and problem.ground:
        kinds += [SHORTCUT] * _SHORTCUT_SHARE * len(kinds)
    return np.array(kinds + [BORROW] * (2 * len(kinds) * borrowing), np.int8)


def searches_graph(problem: Problem, moves: Moves) -> bool:
    """Whether steps need a workspace. Given None instead, they are compiled without Dinic's algorithm."""
    return checks_connectivity(problem) or TREE in moves.mix or FLOW in moves.mix


@inlined
def random_neighbour(neighbours: Array, satellite: int, stream: Array) -> int:
    """The satellite itself if the slot drawn is empty, which makes every link equally likely."""
    return int64(neighbours[uint32(satellite), uint32(below(stream, neighbours.shape[1]))])


@inlined
def _random_nearby(problem: Problem, satellite: int, stream: Array, nearest: int) -> int:
    first = problem.first_visible[uint32(satellite)]
    count = min(problem.first_visible[uint32(satellite + 1)] - first, nearest)
    return int64(problem.visible[np.uint64(first + below(stream, count))])


@inlined
def random_visible(problem: Problem, satellite: int, stream: Array) -> int:
    return _random_nearby(problem, satellite, stream, UNLIMITED)


@inlined
def _random_link(neighbours: Array, stream: Array) -> tuple[int, int]:
    a = below(stream, len(neighbours))
    return a, random_neighbour(neighbours, a, stream)


@inner
def _former_neighbour(problem: Problem, neighbours: Array, a: int, status: int, stream: Array) -> int:
    """A satellite whose link to a has that status and is not up; a itself if there is none."""
    chosen, seen = a, 0
    for other in problem.visible[problem.first_visible[a] : problem.first_visible[a + 1]]:
        if problem.status[uint32(a), uint32(other)] & status and not linked(neighbours, a, other):
            seen += 1
            chosen = int64(other) if below(stream, seen) == 0 else chosen
    return chosen


@inner
def _neighbour_without(problem: Problem, neighbours: Array, a: int, status: int, stream: Array) -> int:
    """A random neighbour whose link to a lacks that status; a itself if there is none."""
    chosen, seen = a, 0
    for other in neighbours[a]:
        if other != a and not problem.status[a, other] & status:
            seen += 1
            chosen = int64(other) if below(stream, seen) == 0 else chosen
    return chosen


@inlined
def neighbour_in_the_way(terminal_mask: Array | None, neighbours: Array, c: int, a: int, stream: Array) -> int:
    """A random neighbour of c; where terminals differ, if possible one whose terminal could serve a instead."""
    if terminal_mask is None:
        return random_neighbour(neighbours, c, stream)
    width, best = neighbours.shape[1], 0
    turn = below(stream, width)
    for slot in range(width):
        other = int64(neighbours[uint32(c), slot])
        fits = terminal_mask[uint32(c), uint32(other)] & terminal_mask[uint32(c), uint32(a)] != 0
        best = max(best, (fits * width + slot + turn - width * (slot + turn >= width)) << 16 | other)
    return best & 0xFFFF


@inlined
def _trade(
    problem: Problem, terminal_mask: Array | None, neighbours: Array, link: tuple[int, int], stream: Array, edit: Array
) -> bool:
    """A swap in which each of the four terminals merely turns. So few swaps suit the terminals that a stretch of a's
    visible satellites is searched for one.
    """
    if terminal_mask is None:
        return False
    a, b = uint32(link[0]), uint32(link[1])
    first, count = problem.first_visible[a], problem.first_visible[a + 1] - problem.first_visible[a]
    place = below(stream, count)
    for _ in range(min(count, _NEARBY) if a != b else 0):
        place = place + 1 if place + 1 < count else 0
        c, found = uint32(problem.visible[np.uint64(first + place)]), NONE
        if (terminal_mask[a, c] & terminal_mask[a, b] != 0) & (c != b):
            for slot in range(neighbours.shape[1]):
                d = uint32(neighbours[c, slot])
                fits = (
                    (terminal_mask[c, d] & terminal_mask[c, a] != 0)
                    & (terminal_mask[b, d] & terminal_mask[b, a] != 0)
                    & (terminal_mask[d, b] & terminal_mask[d, c] != 0)
                )
                found = max(found, (int64(d) + 1) * fits - 1)
            if found != NONE and not (linked(neighbours, a, c) or linked(neighbours, b, found)):
                return write_edit(edit, link, (int64(c), found), (link[0], int64(c)), (link[1], found))
    return False


@inlined
def _turn(kind: int, problem: Problem, neighbours: Array, link: tuple[int, int], stream: Array, edit: Array) -> bool:
    """Satellite a turns a terminal from b to c. The kind says how c makes room."""
    a, b = link
    restored = HELD if kind == RESTORE else BACKBONE if kind == RETURN else 0
    if restored:  # takes back a change, which frees it for use elsewhere; or gives a borrowed link back
        if b == a or problem.status[a, b] & restored:
            return False
        c = _former_neighbour(problem, neighbours, a, restored, stream)
        usable = c != a
        kind = SHIFT if has_free_terminal(problem, neighbours, c) else SWAP if below(stream, 2) else RELAY
    elif kind == NUDGE:  # a swap that turns the terminal only slightly, and so keeps what the link was good for
        c = _random_nearby(problem, b, stream, _NEARBY)
        usable = (b != a) & can_link(problem, neighbours, a, c)
    else:
        c = random_visible(problem, a, stream)
        usable = (b != a) & (not linked(neighbours, a, c))
    if kind == SHIFT:
        return usable & has_free_terminal(problem, neighbours, c) and write_edit(edit, (a, b), NO_LINK, (a, c), NO_LINK)
    d = (
        _neighbour_without(problem, neighbours, c, restored, stream)
        if restored
        else neighbour_in_the_way(problem.terminal_mask, neighbours, c, a, stream)
    )
    usable &= d != c
    if kind == MERGE:  # b and d are left with free terminals
        return usable and write_edit(edit, (a, b), (c, d), (a, c), NO_LINK)
    e = b
    if kind == RELAY:  # d, which c lets go, turns to a free terminal instead of to b
        e = random_visible(problem, d, stream)
        usable &= has_free_terminal(problem, neighbours, e) & (e != a)
    return usable & can_link(problem, neighbours, e, d) and write_edit(edit, (a, b), (c, d), (a, c), (e, d))


@inner
def _link_on_tree_path(neighbours: Array, s: int, t: int, stream: Array, work: Workspace) -> tuple[int, int]:
    """A random link of the s-t path in a depth-first tree from s."""
    width = neighbours.shape[1]
    for satellite in range(len(neighbours)):
        work.level[satellite] = UNREACHED
        work.next_slot[satellite] = 0
    rotation = below(stream, width)
    work.path[0] = s
    work.level[s] = depth = 0
    while work.path[depth] != t:
        here = work.path[depth]
        if work.next_slot[here] == width:
            depth -= 1  # never below 0: the topology is connected
            continue
        there = neighbours[here, (work.next_slot[here] + rotation) % width]
        work.next_slot[here] += 1
        if work.level[there] == UNREACHED:
            depth += 1
            work.level[there] = depth
            work.path[depth] = there
    step = below(stream, depth)
    return work.path[step], work.path[step + 1]


@inner
def _link_without_flow(neighbours: Array, s: int, t: int, stream: Array, work: Workspace) -> tuple[int, int]:
    """A random link that a maximum s-t flow leaves idle; (s, s) if there is none."""
    max_flow(neighbours, s, (t, t + 1), min(degree(neighbours, s), degree(neighbours, t)), work)
    n, width = neighbours.shape
    for _ in range(8 * n * width):
        a, slot = below(stream, n), below(stream, width)
        if neighbours[a, slot] != a and work.flow[a, slot] == 0:
            return a, neighbours[a, slot]
    return s, s


@inlined
def _join(
    kind: int,
    problem: Problem,
    neighbours: Array,
    link: tuple[int, int],
    links: int,
    stream: Array,
    edit: Array,
    work: Workspace | None,
) -> bool:
    """Two free terminals, at s and t, are linked. The kind says which link pays for it."""
    a, b = link
    if kind == RELINK and problem.price.size and below(stream, 4) == 0:  # a priced link may not be worth having
        return a != b and write_edit(edit, (a, b), NO_LINK, NO_LINK, NO_LINK)
    s = below(stream, len(neighbours))
    t = random_visible(problem, s, stream)
    both_free = has_free_terminal(problem, neighbours, s) & has_free_terminal(problem, neighbours, t)
    if not both_free or linked(neighbours, s, t):
        return False
    if kind == RELINK and links < problem.max_links and below(stream, 2):
        return write_edit(edit, NO_LINK, NO_LINK, (s, t), NO_LINK)
    if work is not None:
        if kind == TREE:
            a, b = _link_on_tree_path(neighbours, s, t, stream, work)
        elif kind == FLOW:
            a, b = _link_without_flow(neighbours, s, t, stream, work)
    return a != b and write_edit(edit, (a, b), NO_LINK, (s, t), NO_LINK)


@inner
def _split(problem: Problem, neighbours: Array, link: tuple[int, int], stream: Array, edit: Array) -> bool:
    """Link a-b gives way to a-c and b-d, where c and d have free terminals. They may be one satellite with two."""
    a, b = link
    c = random_visible(problem, a, stream)
    if a == b or not has_free_terminal(problem, neighbours, c) or linked(neighbours, a, c):
        return False
    d = c
    if not has_terminals_for(problem, c, degree(neighbours, c) + 2) or below(stream, 2):
        d = random_visible(problem, b, stream)
    return can_link(problem, neighbours, b, d) and write_edit(edit, (a, b), NO_LINK, (a, c), (b, d))


@inlined
def draw_focus(ground: Ground | None, stream: Array) -> Focus:
    if ground is None:
        return NONE, NONE, NONE
    row = below(stream, len(ground.foci))
    return int64(ground.foci[row, 0]), int64(ground.foci[row, 1]), int64(ground.foci[row, 2])


@inlined
def _near_site(ground: Ground, neighbours: Array, site: int, stream: Array) -> int:
    """A satellite that covers the site, or is a link or two from one."""
    first = ground.first_leg[site]
    satellite = int64(ground.leg_satellite[first + below(stream, ground.first_leg[site + 1] - first)])
    for _ in range(below(stream, 5) // 2):
        satellite = random_neighbour(neighbours, satellite, stream)
    return satellite


@inlined
def _shortcut(
    problem: Problem, ground: Ground | None, neighbours: Array, focus: Focus, stream: Array, edit: Array
) -> bool:
    """A new link on a short way between two sites. Where few pairs count, most other edits would touch none of them."""
    if ground is None:
        return False
    a, c = _near_site(ground, neighbours, focus[1], stream), _near_site(ground, neighbours, focus[2], stream)
    if below(stream, 4) == 0:  # for sites that are far apart, only a first step
        a, c = (a, random_visible(problem, a, stream)) if below(stream, 2) else (c, random_visible(problem, c, stream))
    if not can_link(problem, neighbours, a, c):
        return False
    b, d = (
        neighbour_in_the_way(problem.terminal_mask, neighbours, a, c, stream),
        neighbour_in_the_way(problem.terminal_mask, neighbours, c, a, stream),
    )
    if b == a or d == c:  # a free terminal needs no link to give way
        at_a, at_c = NO_LINK if b == a else (a, b), NO_LINK if d == c else (c, d)
        return write_edit(edit, at_a, at_c, (a, c), NO_LINK)
    return can_link(problem, neighbours, b, d) and write_edit(edit, (a, b), (c, d), (a, c), (b, d))


@inlined
def attempt_move(
    kind: int, problem: Problem, neighbours: Array, usage: Usage, stream: Array, edit: Array, work: Workspace | None
) -> bool:
    links, new_links = usage
    link = _random_link(neighbours, stream)
    if 0 < new_links == problem.max_new and below(stream, 8):
        for _ in range(neighbours.size):  # at the cap, hardly an edit is allowed unless it gives up a new link
            if problem.status[uint32(link[0]), uint32(link[1])] & NEW:
                break
            link = _random_link(neighbours, stream)
    if kind == TREE or kind == FLOW or kind == RELINK:
        return _join(kind, problem, neighbours, link, links, stream, edit, work)
    if kind == TRADE:
        return _trade(problem, problem.terminal_mask, neighbours, link, stream, edit)
    if kind == SPLIT:
        return links < problem.max_links and _split(problem, neighbours, link, stream, edit)
    return _turn(kind, problem, neighbours, link, stream, edit)


@inlined
def price_change(problem: Problem, edit: Array) -> int:
    change = 0
    if problem.price.size:
        for at in IN:
            change += int64(problem.price[edit[at], edit[at + 1]]) if edit[at] != NONE else 0
        for at in OUT:
            change -= int64(problem.price[edit[at], edit[at + 1]]) if edit[at] != NONE else 0
    return change


@inlined
def _borrow(neighbours: Array, offered: Array, edit: Array) -> bool:
    """Try an edit that worked for another chain."""
    for place in range(0, EDIT_SIZE, 2):
        a, b = link_at(offered, place)
        if a != NONE and linked(neighbours, a, b) != (place < FIRST_IN):
            return False
        edit[place], edit[place + 1] = a, b
    return True


@inlined
def find_move(
    problem: Problem,
    neighbours: Array,
    usage: Usage,
    moves: Moves,
    focus: Focus,
    stream: Array,
    edit: Array,
    work: Workspace | None,
) -> int:
    """Write a valid edit and return its kind; or NONE, after so many attempts that a lone one would have been found."""
    mix, shared = moves
    for _ in range(8000 + 64 * min(len(problem.visible), 1_000_000)):
        kind = mix[uint32(below(stream, len(mix)))]
        if kind == BORROW:
            found = len(shared) > 0 and _borrow(neighbours, shared[below(stream, len(shared))], edit)
        elif kind == SHORTCUT:
            found = _shortcut(problem, problem.ground, neighbours, focus, stream, edit)
        else:
            found = attempt_move(kind, problem, neighbours, usage, stream, edit, work)
        if found and allows(problem, neighbours, usage, edit):
            return kind
    return NONE
