"""The limits on a topology, each stated once. Moves, starts, the greedy method and `evaluate` all ask here."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.graphs.connectivity import Workspace, max_flow
from gpusa.graphs.topology import (
    EDIT_SIZE,
    IN,
    NONE,
    OUT,
    among,
    degree,
    link_at,
    link_change,
    linked,
    no_edits,
    partner_in,
)
from gpusa.search.problem import HIDDEN, NEW, REQUIRED, UNLIMITED, Problem

_SETS_WITHOUT = tuple(
    sum(1 << members for members in range(64) if not members >> terminal & 1) for terminal in range(6)
)


class Usage(NamedTuple):
    """What a topology takes of the limits that hold for it as a whole."""

    links: int
    new_links: int  # that were not up in the last slice


@inlined
def may_exist(problem: Problem, a: int, b: int) -> bool:
    return problem.status[uint32(a), uint32(b)] != HIDDEN


@inlined
def may_go(problem: Problem, a: int, b: int) -> bool:
    return problem.status[uint32(a), uint32(b)] & REQUIRED == 0


@inlined
def has_terminals_for(problem: Problem, satellite: int, links: int) -> bool:
    return links <= problem.terminals[uint32(satellite)]


@inlined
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
def can_point(terminal_mask: Array | None, neighbours: Array, satellite: int, edit: Array) -> bool:
    """Whether the satellite's links after the edit can have distinct terminals. It must have enough in number."""
    if terminal_mask is None:
        return True
    row, choices, links = terminal_mask[uint32(satellite)], 0, 0
    first_gone, second_gone = partner_in(edit, OUT[0], satellite), partner_in(edit, OUT[1], satellite)
    for slot in range(neighbours.shape[1]):
        other = neighbours[uint32(satellite), slot]
        stays = (other != satellite) & (other != first_gone) & (other != second_gone)
        choices, links = choices | int64(row[uint32(other)]) * stays << 8 * links, links + stays
    for place in IN:
        coming = partner_in(edit, place, satellite)
        choices, links = choices | int64(row[uint32(coming)]) << 8 * links, links + (coming != satellite)
    return can_share_out(choices, links)


@inlined
def within_budget(problem: Problem, usage: Usage) -> bool:
    return usage.links <= problem.max_links


@inlined
def within_cap(problem: Problem, usage: Usage) -> bool:
    return usage.new_links <= problem.max_new


def checks_connectivity(problem: Problem) -> bool:
    """A finite total shows that a topology is connected, unless paths start on the ground, where they can enter each
    part.
    """
    return problem.connectivity > 1 or problem.ground is not None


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


@inlined
def has_free_terminal(problem: Problem, neighbours: Array, satellite: int) -> bool:
    return has_terminals_for(problem, satellite, degree(neighbours, satellite) + 1)


@inlined
def can_link(problem: Problem, neighbours: Array, a: int, b: int) -> bool:
    return may_exist(problem, a, b) & (not linked(neighbours, a, b))


@inlined
def new_link_change(problem: Problem, edit: Array) -> int:
    change = 0
    for place in range(0, EDIT_SIZE, 2):
        a, b = link_at(edit, place)
        if a != NONE and problem.status[uint32(a), uint32(b)] & NEW:
            change += 1 if place >= IN[0] else -1
    return change


@inlined
def usage_after(problem: Problem, usage: Usage, edit: Array) -> Usage:
    """New links are counted only under a cap."""
    counted = 0 if problem.max_new == UNLIMITED else new_link_change(problem, edit)
    return Usage(usage.links + link_change(edit), usage.new_links + counted)


@inlined
def _has_room(problem: Problem, neighbours: Array, satellite: int, edit: Array) -> bool:
    """Whether the satellite's terminals can serve the links that it has after the edit."""
    gained = 0
    for end in range(IN[0]):
        gained += int64(edit[IN[0] + end] == satellite) - int64(edit[end] == satellite)
    enough = gained <= 0 or has_terminals_for(problem, satellite, degree(neighbours, satellite) + gained)
    return enough and can_point(problem.terminal_mask, neighbours, satellite, edit)


@inlined
def allows(problem: Problem, neighbours: Array, usage: Usage, edit: Array) -> bool:
    """Whether a topology within the limits stays so under the edit. Connectivity is asked about last, and apart."""
    for place in OUT:
        a, b = link_at(edit, place)
        if a != NONE and not may_go(problem, a, b):
            return False
    for end in range(IN[0], EDIT_SIZE):
        here = edit[end]
        if here != NONE and not (
            may_exist(problem, here, edit[end ^ 1]) and _has_room(problem, neighbours, here, edit)
        ):
            return False
    after = usage_after(problem, usage, edit)
    return within_budget(problem, after) and within_cap(problem, after)


def usage_of(problem: Problem, links: Array) -> Usage:
    return Usage(len(links), int(np.count_nonzero(problem.status[links[:, 0], links[:, 1]] & NEW)))


class Breaches(NamedTuple):
    hidden: Array  # (links, 2) that may not exist
    missing: Array  # (links, 2) that may not go
    crowded: Array  # satellites whose terminals cannot serve their links
    over_budget: bool
    over_cap: bool


@hot
def _audit(
    problem: Problem, neighbours: Array, usage: Usage, pairs: Array, flags: Array, crowded: Array, no_edit: Array
) -> tuple[bool, bool]:
    for index in range(len(pairs)):
        a, b = pairs[index, 0], pairs[index, 1]
        flags[index] = not (may_exist(problem, a, b) if linked(neighbours, a, b) else may_go(problem, a, b))
    for satellite in range(len(neighbours)):
        crowded[satellite] = not (
            has_terminals_for(problem, satellite, degree(neighbours, satellite))
            and can_point(problem.terminal_mask, neighbours, satellite, no_edit)
        )
    return not within_budget(problem, usage), not within_cap(problem, usage)


def breaches(problem: Problem, neighbours: Array, usage: Usage, links: Array, required: Array) -> Breaches:
    """Of any topology, given as (n, width) neighbours and as (links, 2). `required` lists the links to look for."""
    pairs = np.ascontiguousarray(np.vstack([links, required]), np.int32)
    flags, crowded = np.zeros(len(pairs), bool), np.zeros(len(neighbours), bool)
    over = _audit(problem, neighbours, usage, pairs, flags, crowded, no_edits(1)[0])
    absent = ~among(required, links)
    return Breaches(links[flags[: len(links)]], required[flags[len(links) :] & absent], np.flatnonzero(crowded), *over)
