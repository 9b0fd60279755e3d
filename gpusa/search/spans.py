"""An edit over a span of slices, and the limits that tie slices together.

Inside its span an edit makes the same change everywhere, so it adds or removes link changes only at the two ends.
"""

from typing import Any

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import EDIT_SIZE, FIRST_IN, IN, NONE, OUT, degree, link_at, linked, partner_in, slot_of
from gpusa.search.chains import STRICT, Chains, Lap, exists, known_topology, topology_at
from gpusa.search.constraints import Topology, allows, serving_terminals
from gpusa.search.move_kinds import ADOPT
from gpusa.search.moves import random_bit
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Problem, Turning, is_visible
from gpusa.search.streams import below, exponential
from gpusa.search.turns import NEVER_READY, connected_while_turning, turning_price

# The terminals that an edit's four coming ends may take are packed into one number, a byte for each.
ANY_TERMINALS = 0xFFFFFFFF
REFUSED = DISCONNECTED  # as a price


@inlined
def open_terminals(problem: Problem, terminal_mask: Array | None, topology: Topology, edit: Array) -> int:
    """Those that can serve each coming end in this slice, and that are free once the edit's other links have gone."""
    if terminal_mask is None:
        return ANY_TERMINALS
    choices = ANY_TERMINALS
    for end in range(FIRST_IN, EDIT_SIZE):
        here = int64(edit[end])
        if here != NONE:
            gone, free = (partner_in(edit, OUT[0], here), partner_in(edit, OUT[1], here)), 0
            for slot in range(topology.neighbours.shape[1]):
                other = topology.neighbours[uint32(here), slot]
                free |= int64((other == here) | (other == gone[0]) | (other == gone[1])) << slot
            free &= serving_terminals(problem, terminal_mask, topology.at, here, edit[end ^ 1])
            choices ^= (255 ^ free) << 8 * (end - FIRST_IN)
    return choices


@inlined
def serves_every_end(choices: int) -> bool:
    return (choices - 0x01010101) & ~choices & 0x80808080 == 0  # no byte is zero


@inlined
def _reach(lap: Lap, kind: int, stream: Array) -> int:
    whole = lap.whole_adoptions if kind == ADOPT else lap.whole_spans
    return lap.farthest if below(stream, 256) < whole else min(int64(lap.reach * exponential(stream)), lap.farthest)


@inner
def draw_span(
    problem: Problem, chains: Chains, lap: Lap, state: Any, proposal: Any, edit: Array, kind: int, stream: Array
) -> None:
    """Stretch the edit from its focus in both directions, as far as drawn, while it can still be made."""
    if problem.static:  # all slices have the same links and terminals
        proposal.begin, proposal.end = state.first, state.last
        return
    proposal.begin, proposal.end = proposal.focus, proposal.focus + 1
    if lap.farthest == 0:
        return
    for direction in range(-1, 2, 2):
        at = int64(proposal.focus)
        for _ in range(min(_reach(lap, kind, stream), at - state.first if direction < 0 else state.last - 1 - at)):
            topology = topology_at(chains, state.copy, at + direction)
            if not allows(problem, topology, edit):
                break
            choices = int64(proposal.terminals) & open_terminals(problem, problem.terminal_mask, topology, edit)
            if not serves_every_end(choices):
                break
            at, proposal.terminals = at + direction, choices
        proposal.begin, proposal.end = min(proposal.begin, at), max(proposal.end, at + 1)


@inlined
def choose_terminals(
    problem: Problem, terminal_mask: Array | None, chains: Chains, proposal: Any, edit: Array, stream: Array
) -> bool:
    """Settle on one terminal for each coming end. A link that is up just outside the span keeps its own."""
    if terminal_mask is None:
        return True
    chosen = 0
    for end in range(FIRST_IN, EDIT_SIZE):
        here, shift = edit[end], 8 * (end - FIRST_IN)
        if here == NONE:
            continue
        choices = int64(proposal.terminals) >> shift & 255
        for at in (proposal.begin - 1, int64(proposal.end)):
            if exists(problem, at):
                outside = known_topology(problem, chains, int64(proposal.copy), at).neighbours
                if linked(outside, here, edit[end ^ 1]):
                    choices &= 1 << slot_of(outside, here, edit[end ^ 1])
        for other in range(FIRST_IN, end):
            choices &= ~(int64(edit[other] == here) << (chosen >> 8 * (other - FIRST_IN) & 255))
        if not choices:
            return False
        chosen |= random_bit(choices, stream) << shift
    proposal.terminals = chosen
    return True


@inner
def links_beyond(neighbours: Array, edit: Array) -> int:
    """By how many the edit raises the number of links that this other topology lacks."""
    change = 0
    for place in range(0, EDIT_SIZE, 2):
        a, b = link_at(edit, place)
        if a != NONE and not linked(neighbours, a, b):
            change += 1 if place >= IN[0] else -1
    return change


@inlined
def counts_changes(problem: Problem) -> bool:
    return problem.max_changes != UNLIMITED or problem.change_price > 0


@inner
def changes_at_the_ends(problem: Problem, chains: Chains, proposal: Any, edit: Array) -> tuple[int, int, int]:
    """What the edit adds to the new links of its first slice and of the slice after its last, and to the links that
    the latter loses from view.
    """
    copy, end, at_begin, at_end, lost = int64(proposal.copy), int64(proposal.end), 0, 0, 0
    if exists(problem, proposal.begin - 1):
        at_begin = links_beyond(known_topology(problem, chains, copy, proposal.begin - 1).neighbours, edit)
    if exists(problem, end):
        after = known_topology(problem, chains, copy, end).neighbours
        for place in range(0, EDIT_SIZE, 2):
            (a, b), sign = link_at(edit, place), 1 if place >= IN[0] else -1
            if a != NONE:
                at_end -= sign * linked(after, a, b)
                lost += sign * (not is_visible(problem, end, a, b))
    return at_begin, at_end, lost


@inlined
def added_excess(problem: Problem, slices: Array, at: int, added: int) -> int:
    """What so many more changes in that slice add to those over the cap."""
    if added == 0:
        return 0
    over = slices[at].changes - problem.max_changes
    return max(over + added, 0) - max(over, 0)


@inner
def price_of(problem: Problem, chains: Chains, lap: Lap, proposal: Any, edit: Array) -> int:
    """What the edit must pay for its link changes; REFUSED if the cap rules it out."""
    if not counts_changes(problem):
        return 0
    slices = chains.slices[proposal.copy]
    at_begin, at_end, lost = changes_at_the_ends(problem, chains, proposal, edit)
    excess = added_excess(problem, slices, proposal.begin, at_begin)
    excess += added_excess(problem, slices, proposal.end, at_end - lost)
    if excess > 0 and lap.penalty == STRICT:
        return REFUSED
    begin_price, end_price = slices[proposal.begin].cap_price, slices[min(proposal.end, len(slices) - 1)].cap_price
    due = (problem.change_price + begin_price) * at_begin + (problem.change_price + end_price) * at_end
    return int64(due + lap.penalty * excess - (lap.refund * end_price >> 8) * lost)


@inlined
def with_turns(due: int, problem: Problem, chains: Chains, proposal: Any, edit: Array) -> int:
    """Adds the price of turning, once the edit has its terminals. REFUSED if a link would end before it is ready."""
    if due == REFUSED:
        return REFUSED
    price = turning_price(problem.turning, problem, chains.neighbours[proposal.copy], proposal, edit)
    return REFUSED if price == NEVER_READY else due + price


@inner
def _connected_by_age(problem: Problem, chains: Chains, copy: int, at: int, work: Workspace) -> bool:
    """Whether the slice's links that have been up for long enough connect all satellites but the newcomers."""
    neighbours, reached, queue = known_topology(problem, chains, copy, at).neighbours, work.level, work.queue
    head, tail, newcomers = 0, 0, 0
    for satellite in range(len(neighbours)):
        is_new = False
        for earlier in range(max(at - problem.setup_slices, -len(problem.before)), 0):
            is_new |= degree(known_topology(problem, chains, copy, earlier).neighbours, satellite) == 0
        reached[satellite], newcomers = is_new or tail == 0, newcomers + is_new
        if tail == 0 and not is_new:
            queue[0], tail = satellite, 1
    while head < tail:
        here, head = queue[head], head + 1
        for there in neighbours[here]:
            is_up = not reached[there]
            for earlier in range(max(at - problem.setup_slices, -len(problem.before)), at):
                is_up = is_up and linked(known_topology(problem, chains, copy, earlier).neighbours, here, there)
            if is_up:
                reached[there], queue[tail], tail = 1, there, tail + 1
    return tail + newcomers == len(neighbours)


@inlined
def connected_during_setup(
    turning: Turning | None, problem: Problem, chains: Chains, proposal: Any, at: int, edit: Array, work: Workspace
) -> bool:
    """Whether the links that are ready as the slice starts still connect the network, now that the edit is made."""
    if turning is None:
        return _connected_by_age(problem, chains, int64(proposal.copy), at, work)
    return connected_while_turning(turning, problem, chains.neighbours[proposal.copy], at, proposal, edit, work)
