"""The limits that hold within one slice, each stated once. Moves, starts and the greedy method all ask here."""

from typing import NamedTuple

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.graphs.connectivity import Workspace, max_flow
from gpusa.graphs.topology import EDIT_SIZE, IN, NONE, OUT, degree, link_at, link_change, linked, partner_in
from gpusa.search.problem import Problem, entry_of, is_visible

_SETS_WITHOUT = tuple(
    sum(1 << members for members in range(64) if not members >> terminal & 1) for terminal in range(6)
)


class Topology(NamedTuple):
    """The links of one slice."""

    at: int  # the slice
    neighbours: Array
    links: int


@inlined
def has_terminals_for(problem: Problem, satellite: int, links: int) -> bool:
    return links <= problem.terminals[uint32(satellite)]


@inlined
def has_free_terminal(problem: Problem, neighbours: Array, satellite: int) -> bool:
    return has_terminals_for(problem, satellite, degree(neighbours, satellite) + 1)


@inlined
def can_link(problem: Problem, topology: Topology, a: int, b: int) -> bool:
    return is_visible(problem, topology.at, a, b) & (not linked(topology.neighbours, a, b))


@inlined
def serving_terminals(problem: Problem, terminal_mask: Array, at: int, here: int, there: int) -> int:
    """A bit for each of the terminals `here` that can point at the other satellite."""
    if not is_visible(problem, at, here, there):
        return 0
    return int64(terminal_mask[entry_of(problem, at, here, there)])


@inner
def _among_six(choices: int, links: int) -> bool:
    """Bit s of `ways` says that the links so far can take exactly the set s of terminals."""
    ways = 1
    for link in range(links):
        before, ways = ways, 0
        for terminal in range(len(_SETS_WITHOUT)):
            ways |= (before & _SETS_WITHOUT[terminal] & -(choices >> 8 * link + terminal & 1)) << (1 << terminal)
    return ways != 0


@hot
def can_share_out(choices: int, links: int) -> bool:
    """Whether each link can have a terminal of its own. Byte i of `choices` has the terminals that can serve link i."""
    if choices >> 6 & 0x0303030303030303 == 0:  # the sets of six terminals fit in a word
        return _among_six(choices, links)
    for subset in range(1, 1 << links):  # Hall's theorem
        terminals, lacking = 0, 0
        for link in range(links):
            terminals, lacking = (
                terminals | (choices >> 8 * link & 255) * (subset >> link & 1),
                lacking + (subset >> link & 1),
            )
        while terminals:
            terminals, lacking = terminals & terminals - 1, lacking - 1
        if lacking > 0:
            return False
    return True


@inlined
def can_point(problem: Problem, terminal_mask: Array | None, topology: Topology, satellite: int, edit: Array) -> bool:
    """Whether the satellite's links after the edit can have distinct terminals, if all are shared out afresh. That is
    how starts are built; the search then leaves each link on its terminal.
    """
    if terminal_mask is None:
        return True
    choices = links = 0
    first_gone, second_gone = partner_in(edit, OUT[0], satellite), partner_in(edit, OUT[1], satellite)
    for other in topology.neighbours[satellite]:
        if other != satellite and other != first_gone and other != second_gone:
            choices |= serving_terminals(problem, terminal_mask, topology.at, satellite, other) << 8 * links
            links += 1
    for place in IN:
        coming = partner_in(edit, place, satellite)
        if coming != satellite:
            choices |= serving_terminals(problem, terminal_mask, topology.at, satellite, coming) << 8 * links
            links += 1
    return can_share_out(choices, links)


@inlined
def _has_room(problem: Problem, neighbours: Array, satellite: int, edit: Array) -> bool:
    """Whether the satellite has terminals enough for the links that it has after the edit."""
    gained = 0
    for end in range(IN[0]):
        gained += int64(edit[IN[0] + end] == satellite) - int64(edit[end] == satellite)
    return gained <= 0 or has_terminals_for(problem, satellite, degree(neighbours, satellite) + gained)


@inlined
def allows(problem: Problem, topology: Topology, edit: Array) -> bool:
    """Whether the edit can be made, and leaves the topology within its required links, its numbers of terminals and
    its budget. Connectivity is asked about last, and apart.
    """
    neighbours = topology.neighbours
    for place in OUT:
        a, b = link_at(edit, place)
        if a != NONE and (not linked(neighbours, a, b) or (problem.required.size and linked(problem.required, a, b))):
            return False
    for place in IN:
        a, b = link_at(edit, place)
        if a != NONE and not can_link(problem, topology, a, b):
            return False
    for end in range(IN[0], EDIT_SIZE):
        if edit[end] != NONE and not _has_room(problem, neighbours, edit[end], edit):
            return False
    return topology.links + link_change(edit) <= problem.max_links


def checks_connectivity(problem: Problem) -> bool:
    """A finite total shows that a topology is connected, unless paths start on the ground, where they can enter each
    part.
    """
    return problem.connectivity > 1 or problem.ground is not None or problem.setup_slices > 0


@inlined
def _starts_on_the_ground(ground: object) -> bool:
    return ground is not None


@inner
def stays_survivable(problem: Problem, neighbours: Array, edit: Array, work: Workspace) -> bool:
    """For a topology that was connected enough before this edit: only a cut through a dropped link can have shrunk."""
    connectivity = problem.connectivity
    if connectivity == 1 and not _starts_on_the_ground(problem.ground):
        return True
    for place in OUT:
        a, b = link_at(edit, place)
        if a != NONE and max_flow(neighbours, a, (b, b + 1), connectivity, work) < connectivity:
            return False
    return True
