"""The two halves of a step, `propose` and `decide`. Every backend scores in between."""

from typing import Any

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import (
    FIRST_IN,
    FIRST_OUT,
    NONE,
    apply_edit,
    copy_topology,
    disconnect,
    link_change,
    revert_edit,
    slot_of,
)
from gpusa.search.chains import REACHED, RUNNING, STRICT, STUCK, Chains, Round, exists, known_topology, topology_at
from gpusa.search.constraints import Topology, allows, stays_survivable
from gpusa.search.move_mix import ADOPT, SHORTCUT
from gpusa.search.moves import Aim, adopt, attempt_move, draw_aim
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Problem
from gpusa.search.sampling import Proposal
from gpusa.search.spans import (
    added_excess,
    changes_at_the_ends,
    choose_terminals,
    connected_during_setup,
    draw_span,
    open_terminals,
    serves_every_end,
)
from gpusa.search.streams import below, exponential, seek

REFUSED = DISCONNECTED
ADOPTIONS = 4  # attempts, after which a step turns to the other moves
MOST_REFUSALS = 3  # of edits that suit their slice and not its neighbours, after which the step counts as rejected


@inlined
def _counts_changes(problem: Problem) -> bool:
    return problem.max_changes != UNLIMITED or problem.change_price > 0


@inlined
def _donor(problem: Problem, chains: Chains, chain: int) -> Topology:
    """The topology of the slice before or after, or of this slice in another copy."""
    state, stream, copies = chains.state[chain], chains.streams[chain], len(chains.earlier)
    at = state.focus + 2 * below(stream, 2) - 1
    if problem.static or not exists(problem, at) or (copies > 1 and below(stream, 2)):
        return Topology(state.focus, chains.earlier[uint32(below(stream, copies)), uint32(state.focus)], 0)
    return known_topology(problem, chains, chain, at)


@inlined
def _find_move(
    problem: Problem, chains: Chains, chain: int, settings: Round, aim: Aim, edit: Array, work: Workspace | None
) -> int:
    """Write an edit that suits the focus, and return its kind; or NONE, after so many attempts that a lone one would
    have been found.
    """
    state, stream = chains.state[chain], chains.streams[chain]
    topology = topology_at(chains, chain, state.focus)
    adoptions = ADOPTIONS if below(stream, 256) < settings.adoption else 0
    visible = problem.first_visible[state.focus, -1] - problem.first_visible[state.focus, 0]
    for attempt in range(8000 + 64 * min(visible, 1_000_000)):
        if attempt < adoptions:
            kind, found = ADOPT, adopt(problem, topology, _donor(problem, chains, chain).neighbours, stream, edit)
        else:
            kind = int64(settings.mix[uint32(below(stream, len(settings.mix)))])
            found = attempt_move(kind, problem, topology, aim, stream, edit, work)
        if found and allows(problem, topology, edit):
            state.terminals = open_terminals(problem, problem.terminal_mask, topology, edit)
            if serves_every_end(state.terminals):
                return kind
    return NONE


@inlined
def price_of_pending(problem: Problem, chains: Chains, chain: int, settings: Round) -> int:
    """What the pending edit must pay for its link changes; REFUSED if the slices beside its span rule it out."""
    state, edit, due = chains.state[chain], chains.edits[chain], 0
    if _counts_changes(problem):
        at_begin, at_end, lost = changes_at_the_ends(problem, chains, chain, edit)
        excess = added_excess(problem, chains, chain, state.begin, at_begin)
        excess += added_excess(problem, chains, chain, state.end, at_end - lost)
        if excess > 0 and settings.penalty == STRICT:
            return REFUSED
        slices = chains.slices[state.copy]
        begin_price, end_price = slices[state.begin].cap_price, slices[min(state.end, len(slices) - 1)].cap_price
        due = (problem.change_price + begin_price) * at_begin + (problem.change_price + end_price) * at_end
        due += settings.penalty * excess - (settings.refund * end_price >> 8) * lost
    return due if choose_terminals(problem, problem.terminal_mask, chains, chain, edit) else REFUSED


@inlined
def propose(problem: Problem, chains: Chains, chain: int, settings: Round, work: Workspace | None) -> Proposal:
    """Write the chain's next edit. The Metropolis threshold is drawn now, so that scoring may give up early."""
    state, stream, edit = chains.state[chain], chains.streams[chain], chains.edits[chain]
    seek(stream, state.seed, -1 - state.steps // settings.dwell)
    state.focus = state.first + below(stream, state.last - state.first)
    state.first_block = below(stream, problem.sources.shape[1])
    seek(stream, state.seed, state.steps)
    aim = draw_aim(problem.ground, state.focus, stream)
    for _ in range(MOST_REFUSALS):
        state.kind = _find_move(problem, chains, chain, settings, aim, edit, work)
        if state.kind == NONE:
            break
        draw_span(problem, chains, chain, settings, edit)
        due = price_of_pending(problem, chains, chain, settings)
        if due != REFUSED:
            rise = int64(min(state.temperature * exponential(stream), DISCONNECTED / 16))
            state.allowance = rise - due - settings.toll * (state.end - state.begin)
            state.patience = int64(min(state.temperature * settings.patience, DISCONNECTED / 16))
            state.first_block = aim[0] if state.kind == SHORTCUT else state.first_block
            return pending(state)
    state.begin = state.end = state.focus
    return pending(state)


@inlined
def pending(state: Any) -> Proposal:
    """From one chain's state."""
    must_gain = state.kind == SHORTCUT
    return Proposal(state.begin, state.end, state.focus, state.first_block, state.allowance, state.patience, must_gain)


@inlined
def _turn_terminals(neighbours: Array, edit: Array, going: int, coming: int, terminals: int) -> None:
    """`going` and `coming` are the places of the edit's two halves. `terminals` has a byte for each coming end."""
    for place in (going, going + 2):
        if edit[place] != NONE:
            disconnect(neighbours, edit[place], edit[place + 1])
    for end in range(coming, coming + 4):
        if edit[end] != NONE:
            neighbours[edit[end], terminals >> 8 * (end - coming) & 255] = edit[end ^ 1]


@inlined
def _make_edit(terminal_mask: Array | None, neighbours: Array, edit: Array, terminals: int) -> None:
    if terminal_mask is None:
        apply_edit(neighbours, edit)
    else:
        _turn_terminals(neighbours, edit, FIRST_OUT, FIRST_IN, terminals)


@inner
def _stays_connected(problem: Problem, chains: Chains, chain: int, work: Workspace | None) -> bool:
    """For a plan that holds the pending edit."""
    if work is None:
        return True
    state, edit = chains.state[chain], chains.edits[chain]
    for at in range(state.begin, state.begin + 1 if problem.static else state.end):
        if not stays_survivable(problem, topology_at(chains, chain, at).neighbours, edit, work):
            return False
    last = min(state.end + problem.setup_slices, len(problem.sight)) if problem.setup_slices else state.begin
    for at in range(state.begin, last):
        if not connected_during_setup(problem, chains, chain, at, work):
            return False
    return True


@inlined
def _take_back(terminal_mask: Array | None, neighbours: Array, edit: Array, terminals: int) -> None:
    if terminal_mask is None:
        revert_edit(neighbours, edit)
    else:
        _turn_terminals(neighbours, edit, FIRST_IN, FIRST_OUT, terminals)


@inner
def take_edit(problem: Problem, chains: Chains, chain: int, rises: Array, work: Workspace | None) -> bool:
    """Make the pending edit, unless that costs the plan its connectivity. `rises` is what it adds to each total."""
    state, edit, plan = chains.state[chain], chains.edits[chain], chains.neighbours[chains.state[chain].copy]
    freed = 0  # the terminals of the links that go
    for end in range(FIRST_IN):
        freed |= slot_of(plan[state.focus], edit[end], edit[end ^ 1]) << 8 * end if edit[end] != NONE else 0
    for at in range(state.begin, state.end):
        _make_edit(problem.terminal_mask, plan[at], edit, state.terminals)
    if not _stays_connected(problem, chains, chain, work):
        for at in range(state.begin, state.end):
            _take_back(problem.terminal_mask, plan[at], edit, freed)
        return False
    slices = chains.slices[state.copy]
    for at in range(state.begin, state.end):
        slices[at].total += rises[at - state.begin]
        slices[at].links += link_change(edit)
        state.total += rises[at - state.begin]
        state.energy += rises[at - state.begin]
    if _counts_changes(problem):
        at_begin, at_end, lost = changes_at_the_ends(problem, chains, chain, edit)
        state.excess += added_excess(problem, chains, chain, state.begin, at_begin)
        state.excess += added_excess(problem, chains, chain, state.end, at_end - lost)
        slices[state.begin].changes += at_begin
        if state.end < len(slices):
            slices[state.end].changes += at_end - lost
        state.energy += problem.change_price * (at_begin + at_end)
    state.accepted += 1
    state.status = REACHED if state.total <= state.target else state.status
    # Of equals, the one with a spare link is welcome.
    if state.status == REACHED or (state.excess == 0 and state.energy - (link_change(edit) > 0) < state.best_energy):
        state.best_energy = state.energy
        for at in range(state.first, state.last):
            copy_topology(chains.best[state.copy, at], plan[at])
    return True


@inlined
def pass_steps(state: Any, settings: Round, count: int) -> None:
    """All that rejected steps do to a chain."""
    state.steps += count
    for _ in range(count):
        state.temperature *= settings.cooling


@inlined
def decide(
    problem: Problem, chains: Chains, chain: int, settings: Round, passed: bool, rises: Array, work: Workspace | None
) -> bool:
    """Finish the step. `passed` says that no sample spoke against the edit, and then `rises` is complete."""
    state = chains.state[chain]
    if state.kind == NONE:
        state.status = STUCK
        return False
    pass_steps(state, settings, 1)
    return passed and take_edit(problem, chains, chain, rises, work)


@inlined
def has_steps_left(state: Any) -> bool:
    return state.status == RUNNING and state.steps < state.stop
