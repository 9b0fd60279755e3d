"""Starting topologies: random, or inherited from the last slice; both repaired until they meet every limit."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.graphs.connectivity import UNREACHED, Workspace, max_flow, new_workspace, weakest_cuts
from gpusa.graphs.topology import (
    EDIT_SIZE,
    FIRST_IN,
    FIRST_OUT,
    NO_LINK,
    NONE,
    SECOND_OUT,
    apply_edit,
    connected_parts,
    degree,
    from_links,
    link_at,
    link_change,
    linked,
    links_of,
    most_links,
    revert_edit,
    write_edit,
)
from gpusa.search.constraints import Topology, allows, can_link, can_point, has_free_terminal, serving_terminals
from gpusa.search.moves import random_neighbour, random_visible
from gpusa.search.problem import UNLIMITED, Problem, are_visible, link_costs
from gpusa.search.spans import links_beyond
from gpusa.search.streams import below, exponential

_LINKS, _NEW_LINKS = 0, 1  # places in a `counts` array
_REPAIR_TEMPERATURE = 0.15  # in missing units of flow: low, but enough to leave a dead end
_ATTEMPTS = 4


class Draft(NamedTuple):
    """A topology that is being built."""

    at: int  # its slice
    neighbours: Array
    counts: Array  # of its links, and of those among them that are new
    held: Array  # the topology before it
    max_new: int


@inlined
def _topology(draft: Draft) -> Topology:
    return Topology(draft.at, draft.neighbours, draft.counts[_LINKS])


@inner
def _commit(problem: Problem, draft: Draft, edit: Array) -> bool:
    topology, new_links = _topology(draft), draft.counts[_NEW_LINKS] + links_beyond(draft.held, edit)
    if new_links > draft.max_new or not allows(problem, topology, edit):
        return False
    for end in range(FIRST_IN, EDIT_SIZE):
        if edit[end] != NONE and not can_point(problem, problem.terminal_mask, topology, edit[end], edit):
            return False
    apply_edit(draft.neighbours, edit)
    draft.counts[_LINKS], draft.counts[_NEW_LINKS] = topology.links + link_change(edit), new_links
    return True


@hot
def _add_in_order(problem: Problem, draft: Draft, pairs: Array, edit: Array) -> None:
    """Add each pair that fits, serving first the satellites that have fewer links than connectivity needs."""
    neighbours, counts = draft.neighbours, draft.counts
    for needy_ends in (2, 1, 0):
        for index in range(len(pairs)):
            if counts[_LINKS] == problem.max_links:
                return
            a, b = int64(pairs[index, 0]), int64(pairs[index, 1])
            needy = int(degree(neighbours, a) < problem.connectivity) + (degree(neighbours, b) < problem.connectivity)
            if needy >= needy_ends and not linked(neighbours, a, b):
                write_edit(edit, NO_LINK, NO_LINK, (a, b), NO_LINK)
                _commit(problem, draft, edit)


@inlined
def _rivals(problem: Problem, terminal_mask: Array | None, at: int, here: int, one: int, other: int) -> bool:
    """Whether some terminal could serve either of the two links."""
    if terminal_mask is None:
        return True
    return (
        serving_terminals(problem, terminal_mask, at, here, one)
        & serving_terminals(problem, terminal_mask, at, here, other)
        != 0
    )


@inner
def _in_the_way(problem: Problem, draft: Draft, here: int, there: int, stream: Array, edit: Array) -> int:
    """The neighbour that must be let go for the link, or NONE. `edit` adds just that link."""
    fits = has_free_terminal(problem, draft.neighbours, here)
    if fits and can_point(problem, problem.terminal_mask, _topology(draft), here, edit):
        return NONE
    for _ in range(16):
        other = random_neighbour(draft.neighbours, here, stream)
        if _rivals(problem, problem.terminal_mask, draft.at, here, there, other):
            break
    return other


@inner
def _force_link(problem: Problem, draft: Draft, s: int, t: int, stream: Array, edit: Array) -> bool:
    """Link s and t, dropping whatever is in the way, and linking the ends so freed where that is possible."""
    neighbours = draft.neighbours
    if not can_link(problem, _topology(draft), s, t):
        return False
    write_edit(edit, NO_LINK, NO_LINK, (s, t), NO_LINK)
    a, b = _in_the_way(problem, draft, s, t, stream, edit), _in_the_way(problem, draft, t, s, stream, edit)
    if a == s or b == t:
        return False
    at_s, at_t = (NONE if a == NONE else s, a), (NONE if b == NONE else t, b)
    if a != NONE and b != NONE and can_link(problem, _topology(draft), a, b):
        write_edit(edit, at_s, at_t, (s, t), (a, b))
        if _commit(problem, draft, edit):
            return True
    write_edit(edit, at_s, at_t, (s, t), NO_LINK)
    if _commit(problem, draft, edit):
        return True
    if a != NONE and b != NONE:
        return False
    spare = FIRST_OUT if a == NONE else SECOND_OUT  # over the budget or the cap on new links: drop one more, anywhere
    edit[spare] = below(stream, len(neighbours))
    edit[spare + 1] = random_neighbour(neighbours, int64(edit[spare]), stream)
    first, second = link_at(edit, FIRST_OUT), link_at(edit, SECOND_OUT)
    twice = first == second or first == (second[1], second[0])
    return edit[spare] != edit[spare + 1] and not twice and _commit(problem, draft, edit)


@inlined
def _random_index(values: Array, under: int, stream: Array) -> int:
    """Some index whose value is under the bound, or NONE."""
    offset = below(stream, len(values))
    for step in range(len(values)):
        if values[(offset + step) % len(values)] < under:
            return (offset + step) % len(values)
    return NONE


@hot
def _use_up_budget(problem: Problem, draft: Draft, budget: int, stream: Array, edit: Array, slack: Array) -> None:
    """Free terminals that see no other free terminal wander, a link at a time, until they meet one."""
    n, neighbours, counts = len(draft.neighbours), draft.neighbours, draft.counts
    for satellite in range(n):
        slack[satellite] = degree(neighbours, satellite) - problem.terminals[satellite]
    for _ in range(40 * n):
        if counts[_LINKS] >= budget:
            return
        s = _random_index(slack, 0, stream)
        t = random_visible(problem, draft.at, s, stream)
        for index in range(problem.first_visible[draft.at, s], problem.first_visible[draft.at, s + 1]):
            if slack[problem.visible[index]] < 0 and not linked(neighbours, s, problem.visible[index]):
                t = int64(problem.visible[index])
        if _force_link(problem, draft, s, t, stream, edit):
            for end in range(EDIT_SIZE):
                if edit[end] != NONE:
                    slack[edit[end]] = degree(neighbours, edit[end]) - problem.terminals[edit[end]]


@hot
def _repair(problem: Problem, draft: Draft, stream: Array, edit: Array, flows: Array, work: Workspace) -> bool:
    """Force links across cuts that are too small, mostly keeping the changes that do no harm."""
    neighbours, counts = draft.neighbours, draft.counts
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
            t = random_visible(problem, draft.at, s, stream)
            across = (work.level[s] == UNREACHED) != (work.level[t] == UNREACHED)
            if anywhere or (across and (attempt > 4 * n or has_free_terminal(problem, neighbours, s))):
                break
        links, new_links = counts[_LINKS], counts[_NEW_LINKS]
        if not _force_link(problem, draft, s, t, stream, edit):
            continue
        after = weakest_cuts(neighbours, enough, work, flows)
        if after <= shortfall + _REPAIR_TEMPERATURE * exponential(stream):
            shortfall = after
        else:
            revert_edit(neighbours, edit)
            counts[_LINKS], counts[_NEW_LINKS] = links, new_links
    return shortfall == 0


@hot
def _list_open_pairs(problem: Problem, at: int, neighbours: Array, pairs: Array) -> int:
    """Write the visible pairs with a free terminal at both ends, and return their number."""
    count = 0
    for a in range(len(neighbours)):
        if has_free_terminal(problem, neighbours, a):
            for index in range(problem.first_visible[at, a], problem.first_visible[at, a + 1]):
                b = problem.visible[index]
                if a < b and has_free_terminal(problem, neighbours, b):
                    pairs[count, 0], pairs[count, 1] = a, b
                    count += 1
    return count


def _new_draft(problem: Problem, at: int, links: Array, held: Array | None = None, max_new: int = UNLIMITED) -> Draft:
    n, held = problem.satellites, links if held is None else held
    new_links = len({*map(tuple, links.tolist())} - {*map(tuple, held.tolist())}) if len(links) else 0
    neighbours, before = from_links(n, problem.width, links), from_links(n, most_links(held), held)
    return Draft(at, neighbours, np.array([len(links), new_links]), before, max_new)


def links_that_fit(problem: Problem, links: Array) -> Array:
    """In the first slice; first come, first served."""
    draft = _new_draft(problem, 0, links[:0])
    _add_in_order(problem, draft, np.ascontiguousarray(links, np.int32), np.empty(EDIT_SIZE, np.int32))
    return links_of(draft.neighbours)


@hot
def _span(problem: Problem, draft: Draft, pairs: Array, leader: Array, edit: Array) -> int:
    parts = len(leader)
    for index in range(len(pairs)):
        a, b = int64(pairs[index, 0]), int64(pairs[index, 1])
        write_edit(edit, NO_LINK, NO_LINK, (a, b), NO_LINK)
        if leader[a] != leader[b] and (linked(draft.neighbours, a, b) or _commit(problem, draft, edit)):
            gone, parts = leader[a], parts - 1
            for satellite in range(len(leader)):
                leader[satellite] = leader[b] if leader[satellite] == gone else leader[satellite]
    return parts


def with_spanning_forest(
    problem: Problem, links: Array, pairs: Array, held: Array | None, max_new: int
) -> tuple[Array, bool]:
    """The links, and with them a spanning forest of the first of these pairs that fit; and whether that is one tree."""
    draft, leaders = _new_draft(problem, 0, links, held, max_new), np.arange(problem.satellites, dtype=np.int32)
    parts = _span(problem, draft, np.ascontiguousarray(pairs, np.int32), leaders, np.empty(EDIT_SIZE, np.int32))
    return links_of(draft.neighbours), parts == 1


class StartBuilder:
    """Builds starts for one slice, as (links, 2). Each method returns None when it finds nothing within the limits.

    The first slice keeps the cap on changes from the topology before it, if the problem has one.
    """

    def __init__(self, problem: Problem, at: int = 0) -> None:
        seen = np.diff(problem.first_visible[at])
        self._problem, self._at = problem._replace(terminals=np.minimum(problem.terminals, seen).astype(np.int32)), at
        self._required, self._edit = links_of(problem.required), np.empty(EDIT_SIZE, np.int32)
        self._held = links_of(problem.before[-1]) if len(problem.before) and at == 0 else None
        self._max_new = UNLIMITED if self._held is None else problem.max_changes + problem.lost_before

    def random(self, stream: Array) -> Array | None:
        start = self._build(None, stream)
        return self._sparest(stream) if start is None else start

    def _sparest(self, stream: Array) -> Array | None:
        """A budget that barely allows the connectivity, as for a ring, leaves no satellite a link to spare.

        Repair finds such a topology only if it is kept from giving them one.
        """
        problem = self._problem
        required = np.bincount(self._required.ravel(), minlength=problem.satellites)
        terminals = np.minimum(problem.terminals, np.maximum(required, max(problem.connectivity, 2)))
        if terminals.sum() % 2:  # one satellite must take the odd end
            terminals[(problem.terminals - terminals).argmax()] += 1
        terminals = np.minimum(problem.terminals, terminals).astype(np.int32)
        if (terminals == problem.terminals).all():
            return None
        start = StartBuilder(problem._replace(terminals=terminals), self._at)._build(None, stream)
        return None if start is None else self.inherited(start, stream)

    def inherited(self, links: Array, stream: Array) -> Array | None:
        """Keep the links that are visible, as far as they fit in their order; then add the cheapest that fit."""
        return self._build(links[are_visible(self._problem, self._at, *links.T)], stream)

    def _fill(self, draft: Draft, cheapest_first: bool, random: np.random.Generator) -> None:
        problem, at = self._problem, self._at
        if draft.counts[_LINKS] == problem.max_links:
            return
        pairs = np.empty(((problem.first_visible[at, -1] - problem.first_visible[at, 0]) // 2, 2), np.int32)
        pairs = pairs[random.permutation(_list_open_pairs(problem, at, draft.neighbours, pairs))]
        if cheapest_first:  # equal costs, as with hops, stay in random order
            pairs = pairs[np.argsort(link_costs(problem, at, pairs), kind="stable")]
        _add_in_order(problem, draft, pairs, self._edit)

    def _build(self, kept: Array | None, stream: Array) -> Array | None:
        problem, inherits, n = self._problem, kept is not None, self._problem.satellites
        random, scratch = np.random.default_rng(stream.tolist()), np.empty(n, np.int64)
        budget = min(problem.max_links, int(problem.terminals.sum()) // 2)
        if np.bincount(self._required.ravel(), minlength=1).max(initial=0) > problem.width:
            return None
        for attempt in range(_ATTEMPTS):
            draft = _new_draft(problem, self._at, self._required, self._held, self._max_new)
            if draft.counts[_NEW_LINKS] > draft.max_new:
                return None
            if kept is not None:
                shuffled = attempt or (len(kept) > problem.max_links and self._held is None)
                order = random.permutation(kept) if shuffled else kept
                _add_in_order(problem, draft, np.ascontiguousarray(order, np.int32), self._edit)
            self._fill(draft, inherits, random)
            # Wandering would break a large network's straight lines, or spend a cap on links that nobody wants.
            if draft.counts[_LINKS] < budget and not (inherits and (problem.sampled or self._max_new < UNLIMITED)):
                _use_up_budget(problem, draft, budget, stream, self._edit, scratch)
            # Most starts need neither that nor repair, and then neither is compiled.
            whole = problem.connectivity == 1 and not connected_parts(n, links_of(draft.neighbours)).any()
            if whole or _repair(problem, draft, stream, self._edit, scratch, new_workspace(n, problem.width)):
                self._fill(draft, inherits, random)  # repair may have left room
                return links_of(draft.neighbours)
        return None
