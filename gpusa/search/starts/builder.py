"""Starting topologies: random, or inherited from the last slice; both repaired until they meet every limit."""

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.graphs.connectivity import UNREACHED, Workspace, max_flow, new_workspace, weakest_cuts
from gpusa.graphs.topology import (
    EDIT_SIZE,
    FIRST_OUT,
    NO_LINK,
    NONE,
    SECOND_OUT,
    apply_edit,
    connected_parts,
    degree,
    from_links,
    link_at,
    linked,
    links_of,
    revert_edit,
    write_edit,
)
from gpusa.search.constraints import Usage, allows, can_link, can_point, has_free_terminal, usage_after, usage_of
from gpusa.search.moves import neighbour_in_the_way, random_neighbour, random_visible
from gpusa.search.problem import HIDDEN, REQUIRED, Problem
from gpusa.search.streams import below, exponential

_LINKS, _NEW_LINKS = 0, 1  # places in a `counts` array
_REPAIR_TEMPERATURE = 0.15  # in missing units of flow: low, but enough to leave a dead end
_ATTEMPTS = 4


@inner
def _commit(problem: Problem, neighbours: Array, counts: Array, edit: Array) -> bool:
    usage = Usage(counts[_LINKS], counts[_NEW_LINKS])
    if not allows(problem, neighbours, usage, edit):
        return False
    apply_edit(neighbours, edit)
    counts[_LINKS], counts[_NEW_LINKS] = usage_after(problem, usage, edit)
    return True


@hot
def _add_in_order(problem: Problem, neighbours: Array, counts: Array, pairs: Array, edit: Array) -> None:
    """Add each pair that fits, serving first the satellites that have fewer links than connectivity needs."""
    for needy_ends in (2, 1, 0):
        for index in range(len(pairs)):
            if counts[_LINKS] == problem.max_links:
                return
            a, b = int64(pairs[index, 0]), int64(pairs[index, 1])
            needy = int(degree(neighbours, a) < problem.connectivity) + (degree(neighbours, b) < problem.connectivity)
            if needy >= needy_ends and not linked(neighbours, a, b):
                write_edit(edit, NO_LINK, NO_LINK, (a, b), NO_LINK)
                _commit(problem, neighbours, counts, edit)


@inner
def _in_the_way(problem: Problem, neighbours: Array, link: tuple[int, int], stream: Array, edit: Array) -> int:
    """The neighbour that the link's first end must let go, or NONE. `edit` adds just that link."""
    here, there = link
    if has_free_terminal(problem, neighbours, here) and can_point(problem.terminal_mask, neighbours, here, edit):
        return NONE
    return neighbour_in_the_way(problem.terminal_mask, neighbours, here, there, stream)


@inner
def _force_link(problem: Problem, neighbours: Array, counts: Array, s: int, t: int, stream: Array, edit: Array) -> bool:
    """Link s and t, dropping whatever is in the way, and linking the ends so freed where that is possible."""
    write_edit(edit, NO_LINK, NO_LINK, (s, t), NO_LINK)
    a, b = (
        _in_the_way(problem, neighbours, (s, t), stream, edit),
        _in_the_way(problem, neighbours, (t, s), stream, edit),
    )
    if a == s or b == t or not can_link(problem, neighbours, s, t):
        return False
    at_s, at_t = (NONE if a == NONE else s, a), (NONE if b == NONE else t, b)
    if a != NONE and b != NONE and can_link(problem, neighbours, a, b):
        write_edit(edit, at_s, at_t, (s, t), (a, b))
        if _commit(problem, neighbours, counts, edit):
            return True
    write_edit(edit, at_s, at_t, (s, t), NO_LINK)
    if _commit(problem, neighbours, counts, edit):
        return True
    if a != NONE and b != NONE:
        return False
    spare = FIRST_OUT if a == NONE else SECOND_OUT  # over the budget or the cap on new links: drop one more, anywhere
    edit[spare] = below(stream, len(neighbours))
    edit[spare + 1] = random_neighbour(neighbours, int64(edit[spare]), stream)
    first, second = link_at(edit, FIRST_OUT), link_at(edit, SECOND_OUT)
    twice = first == second or first == (second[1], second[0])
    return edit[spare] != edit[spare + 1] and not twice and _commit(problem, neighbours, counts, edit)


@inlined
def _random_index(values: Array, under: int, stream: Array) -> int:
    """Some index whose value is under the bound, or NONE."""
    offset = below(stream, len(values))
    for step in range(len(values)):
        if values[(offset + step) % len(values)] < under:
            return (offset + step) % len(values)
    return NONE


@hot
def _use_up_budget(
    problem: Problem, neighbours: Array, counts: Array, most_links: int, stream: Array, edit: Array, slack: Array
) -> None:
    """Free terminals that see no other free terminal wander, a link at a time, until they meet one."""
    n = len(neighbours)
    for satellite in range(n):
        slack[satellite] = degree(neighbours, satellite) - problem.terminals[satellite]
    for _ in range(40 * n):
        if counts[_LINKS] >= most_links:
            return
        s = _random_index(slack, 0, stream)
        t = random_visible(problem, s, stream)
        for index in range(problem.first_visible[s], problem.first_visible[s + 1]):
            if slack[problem.visible[index]] < 0 and not linked(neighbours, s, problem.visible[index]):
                t = problem.visible[index]
        if _force_link(problem, neighbours, counts, s, t, stream, edit):
            for end in range(EDIT_SIZE):
                if edit[end] != NONE:
                    slack[edit[end]] = degree(neighbours, edit[end]) - problem.terminals[edit[end]]


@hot
def _repair(
    problem: Problem, neighbours: Array, counts: Array, stream: Array, edit: Array, flows: Array, work: Workspace
) -> bool:
    """Force links across cuts that are too small, mostly keeping the changes that do no harm."""
    n, enough = len(neighbours), problem.connectivity
    shortfall = weakest_cuts(neighbours, enough, work, flows)
    patience = 2000 + 40 * min(n, 200)
    idle = 0
    while shortfall and idle < patience:
        idle += 1
        weak = _random_index(flows, enough, stream)
        if weak == NONE or max_flow(neighbours, weak, (0, weak), enough, work) == enough:
            weakest_cuts(neighbours, enough, work, flows)  # `flows` described a change that was undone
            continue
        s = t = NONE
        anywhere = below(stream, 8) == 0  # a blocked cut may open only after a change elsewhere
        for attempt in range(8 * n):
            s = below(stream, n)
            t = random_visible(problem, s, stream)
            across = (work.level[s] == UNREACHED) != (work.level[t] == UNREACHED)
            if anywhere or (across and (attempt > 4 * n or has_free_terminal(problem, neighbours, s))):
                break
        links, new_links = counts[_LINKS], counts[_NEW_LINKS]
        if not _force_link(problem, neighbours, counts, s, t, stream, edit):
            continue
        after = weakest_cuts(neighbours, enough, work, flows)
        if after <= shortfall + _REPAIR_TEMPERATURE * exponential(stream):
            shortfall = after
        else:
            revert_edit(neighbours, edit)
            counts[_LINKS], counts[_NEW_LINKS] = links, new_links
    return shortfall == 0


@hot
def _list_open_pairs(problem: Problem, neighbours: Array, pairs: Array) -> int:
    """Write the visible pairs with a free terminal at both ends, and return their number."""
    count = 0
    for a in range(len(neighbours)):
        if has_free_terminal(problem, neighbours, a):
            for index in range(problem.first_visible[a], problem.first_visible[a + 1]):
                b = problem.visible[index]
                if a < b and has_free_terminal(problem, neighbours, b):
                    pairs[count, 0], pairs[count, 1] = a, b
                    count += 1
    return count


def links_that_fit(problem: Problem, links: Array) -> Array:
    """First come, first served."""
    neighbours, edit = from_links(problem.satellites, problem.width, links[:0]), np.empty(EDIT_SIZE, np.int32)
    _add_in_order(problem, neighbours, np.zeros(2, np.int64), np.ascontiguousarray(links, np.int32), edit)
    return links_of(neighbours)


@hot
def _span(problem: Problem, neighbours: Array, counts: Array, pairs: Array, leader: Array, edit: Array) -> int:
    parts = len(leader)
    for index in range(len(pairs)):
        a, b = int64(pairs[index, 0]), int64(pairs[index, 1])
        write_edit(edit, NO_LINK, NO_LINK, (a, b), NO_LINK)
        if leader[a] != leader[b] and (linked(neighbours, a, b) or _commit(problem, neighbours, counts, edit)):
            gone, parts = leader[a], parts - 1
            for satellite in range(len(leader)):
                leader[satellite] = leader[b] if leader[satellite] == gone else leader[satellite]
    return parts


def with_spanning_tree(problem: Problem, links: Array, pairs: Array) -> Array | None:
    """The links, and with them a spanning tree of the first of these pairs that fit. None if those span no tree."""
    n, counts = problem.satellites, np.array(usage_of(problem, links), np.int64)
    neighbours, edit = from_links(n, problem.width, links), np.empty(EDIT_SIZE, np.int32)
    parts = _span(
        problem, neighbours, counts, np.ascontiguousarray(pairs, np.int32), np.arange(n, dtype=np.int32), edit
    )
    return links_of(neighbours) if parts == 1 else None


class StartBuilder:
    """Builds starts for one problem. Each method returns None when it finds nothing within the limits."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        required = np.argwhere(problem.status & REQUIRED) if problem.statuses & REQUIRED else np.zeros((0, 2), np.int32)
        self._required = required[required[:, 0] < required[:, 1]]
        self._work = new_workspace(problem.satellites, problem.width)
        self._edit = np.empty(EDIT_SIZE, np.int32)

    def random(self, stream: Array) -> Array | None:
        start = self._build(None, stream)
        return self._sparest(stream) if start is None else start

    def _sparest(self, stream: Array) -> Array | None:
        """A budget that barely allows the connectivity, as for a ring, leaves no satellite a link to spare.

        Repair finds such a topology only if it is kept from giving them one.
        """
        problem = self._problem
        needed = np.maximum(
            np.bincount(self._required.ravel(), minlength=problem.satellites), max(problem.connectivity, 2)
        )
        terminals = np.minimum(problem.terminals, needed)
        if terminals.sum() % 2:  # one satellite must take the odd end
            terminals[(problem.terminals - terminals).argmax()] += 1
        terminals = np.minimum(problem.terminals, terminals).astype(np.int32)
        if (terminals == problem.terminals).all():
            return None
        start = StartBuilder(problem._replace(terminals=terminals))._build(None, stream)
        return None if start is None else self.inherited(links_of(start), stream)

    def inherited(self, links: Array, stream: Array) -> Array | None:
        """Keep the links that are still visible, then add the cheapest that fit."""
        return self._build(links[self._problem.status[tuple(links.T)] != HIDDEN], stream)

    def _fill(self, neighbours: Array, counts: Array, cheapest_first: bool, random: np.random.Generator) -> None:
        problem = self._problem
        if counts[_LINKS] == problem.max_links:
            return
        pairs = np.empty((len(problem.visible) // 2, 2), np.int32)
        pairs = pairs[random.permutation(_list_open_pairs(problem, neighbours, pairs))]
        if cheapest_first:  # equal costs, as with hops, stay in random order
            ends = tuple(pairs.T)
            pairs = pairs[np.lexsort([problem.cost[ends], *([problem.price[ends]] if problem.price.size else [])])]
        _add_in_order(problem, neighbours, counts, pairs, self._edit)

    def _build(self, kept: Array | None, stream: Array) -> Array | None:
        problem, inherits = self._problem, kept is not None
        random, scratch = np.random.default_rng(stream.tolist()), np.empty(problem.satellites, np.int64)
        most_links = min(problem.max_links, int(problem.terminals.sum()) // 2)
        for _ in range(_ATTEMPTS):
            neighbours = from_links(problem.satellites, problem.width, self._required)
            counts = np.array(usage_of(problem, self._required), np.int64)
            if counts[_NEW_LINKS] > problem.max_new:
                return None
            if kept is not None:
                order = random.permutation(kept) if len(kept) > problem.max_links else kept
                _add_in_order(problem, neighbours, counts, np.ascontiguousarray(order, np.int32), self._edit)
            self._fill(neighbours, counts, inherits, random)
            # Wandering would break a large network's straight lines, and its anneal finds better uses for the links.
            if counts[_LINKS] < most_links and not (inherits and problem.staged):
                _use_up_budget(problem, neighbours, counts, most_links, stream, self._edit, scratch)
            # Most starts need neither that nor repair, and then neither is compiled.
            whole = problem.connectivity == 1 and not connected_parts(problem.satellites, links_of(neighbours)).any()
            if whole or _repair(problem, neighbours, counts, stream, self._edit, scratch, self._work):
                self._fill(neighbours, counts, inherits, random)  # repair may have left room
                return neighbours
        return None
