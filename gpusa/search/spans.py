"""An edit over a span of slices, and the limits that tie slices together.

Inside its span an edit makes the same change everywhere, so it adds or removes link changes only at the two ends.
"""

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import EDIT_SIZE, FIRST_IN, IN, NONE, OUT, degree, link_at, linked, partner_in, slot_of
from gpusa.search.chains import Chains, Round, exists, known_topology, topology_at
from gpusa.search.constraints import Topology, allows, serving_terminals
from gpusa.search.move_mix import ADOPT
from gpusa.search.moves import random_bit
from gpusa.search.problem import UNLIMITED, Problem, is_visible
from gpusa.search.streams import below, exponential

# The terminals that an edit's four coming ends may take are packed into one number, a byte for each.
ANY_TERMINALS = 0xFFFFFFFF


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
def _reach(settings: Round, kind: int, stream: Array) -> int:
    whole = settings.whole_adoptions if kind == ADOPT else settings.whole_spans
    return UNLIMITED if below(stream, 256) < whole else int64(settings.reach * exponential(stream))


@inlined
def draw_span(problem: Problem, chains: Chains, chain: int, settings: Round, edit: Array) -> None:
    """Stretch the pending edit from its focus in both directions, as far as drawn, while it can still be made."""
    state, stream = chains.state[chain], chains.streams[chain]
    if problem.static:  # all slices have the same links and terminals
        state.begin, state.end = state.first, state.last
        return
    state.begin, state.end = state.focus, state.focus + 1
    for direction in range(-1, 2 if state.last - state.first > 1 else -1, 2):
        at = state.focus
        for _ in range(
            min(_reach(settings, state.kind, stream), at - state.first if direction < 0 else state.last - 1 - at)
        ):
            topology = topology_at(chains, chain, at + direction)
            if not allows(problem, topology, edit):
                break
            choices = state.terminals & open_terminals(problem, problem.terminal_mask, topology, edit)
            if not serves_every_end(choices):
                break
            at, state.terminals = at + direction, choices
        state.begin, state.end = min(state.begin, at), max(state.end, at + 1)


@inlined
def choose_terminals(problem: Problem, terminal_mask: Array | None, chains: Chains, chain: int, edit: Array) -> bool:
    """Settle on one terminal for each coming end. A link that is up just outside the span keeps its own."""
    if terminal_mask is None:
        return True
    state, chosen = chains.state[chain], 0
    for end in range(FIRST_IN, EDIT_SIZE):
        here, shift = edit[end], 8 * (end - FIRST_IN)
        if here == NONE:
            continue
        choices = state.terminals >> shift & 255
        for at in (state.begin - 1, state.end):
            if exists(problem, at) and linked(
                known_topology(problem, chains, chain, at).neighbours, here, edit[end ^ 1]
            ):
                choices &= 1 << slot_of(known_topology(problem, chains, chain, at).neighbours, here, edit[end ^ 1])
        for other in range(FIRST_IN, end):
            choices &= ~(int64(edit[other] == here) << (chosen >> 8 * (other - FIRST_IN) & 255))
        if not choices:
            return False
        chosen |= random_bit(choices, chains.streams[chain]) << shift
    state.terminals = chosen
    return True


@inlined
def links_beyond(neighbours: Array, edit: Array) -> int:
    """By how many the edit raises the number of links that this other topology lacks."""
    change = 0
    for place in range(0, EDIT_SIZE, 2):
        a, b = link_at(edit, place)
        if a != NONE and not linked(neighbours, a, b):
            change += 1 if place >= IN[0] else -1
    return change


@inlined
def changes_at_the_ends(problem: Problem, chains: Chains, chain: int, edit: Array) -> tuple[int, int, int]:
    """What the edit adds to the new links of its first slice and of the slice after its last, and to the links that
    the latter loses from view.
    """
    state, at_begin, at_end, lost = chains.state[chain], 0, 0, 0
    if exists(problem, state.begin - 1):
        at_begin = links_beyond(known_topology(problem, chains, chain, state.begin - 1).neighbours, edit)
    if exists(problem, state.end):
        after = known_topology(problem, chains, chain, state.end).neighbours
        for place in range(0, EDIT_SIZE, 2):
            (a, b), sign = link_at(edit, place), 1 if place >= IN[0] else -1
            if a != NONE:
                at_end -= sign * linked(after, a, b)
                lost += sign * (not is_visible(problem, state.end, a, b))
    return at_begin, at_end, lost


@inlined
def added_excess(problem: Problem, chains: Chains, chain: int, at: int, added: int) -> int:
    """What so many more changes in that slice add to those over the cap."""
    if added == 0:
        return 0
    over = chains.slices[chains.state[chain].copy, at].changes - problem.max_changes
    return max(over + added, 0) - max(over, 0)


@inner
def connected_during_setup(problem: Problem, chains: Chains, chain: int, at: int, work: Workspace) -> bool:
    """Whether the slice's links that have been up for long enough connect all satellites but the newcomers."""
    neighbours, reached, queue = known_topology(problem, chains, chain, at).neighbours, work.level, work.queue
    head, tail, newcomers = 0, 0, 0
    for satellite in range(len(neighbours)):
        is_new = False
        for earlier in range(max(at - problem.setup_slices, -len(problem.before)), 0):
            is_new |= degree(known_topology(problem, chains, chain, earlier).neighbours, satellite) == 0
        reached[satellite], newcomers = is_new or tail == 0, newcomers + is_new
        if tail == 0 and not is_new:
            queue[0], tail = satellite, 1
    while head < tail:
        here, head = queue[head], head + 1
        for there in neighbours[here]:
            is_up = not reached[there]
            for earlier in range(max(at - problem.setup_slices, -len(problem.before)), at):
                is_up = is_up and linked(known_topology(problem, chains, chain, earlier).neighbours, here, there)
            if is_up:
                reached[there], queue[tail], tail = 1, there, tail + 1
    return tail + newcomers == len(neighbours)
