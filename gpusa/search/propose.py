"""The first part of a round: each step gets an edit, a span of slices for it, and what it has to pass.

Nothing changes while a round is proposed, and a step's draws depend on its number alone. So any thread may propose any
step.
"""

import math
from typing import Any

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.tasks import lower_to
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.batch import OPEN, REJECTED, Batch
from gpusa.search.chains import Chains, Lap, exists, known_topology, topology_at
from gpusa.search.constraints import Topology, allows
from gpusa.search.move_kinds import ADOPT, SHORTCUT, SWAP
from gpusa.search.moves import Aim, adopt, attempt_move, draw_aim
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.spans import (
    REFUSED,
    choose_terminals,
    draw_span,
    open_terminals,
    price_of,
    serves_every_end,
    with_turns,
)
from gpusa.search.streams import below, exponential, seek

_ADOPTIONS = 4  # attempts, after which a step turns to the other moves
_MOST_REFUSALS = 3  # of edits that suit their slice and not its neighbours, after which the step counts as rejected
_HIGHEST_RISE = DISCONNECTED / 16
_FINE = 2**20


@inlined
def _donor(problem: Problem, chains: Chains, lap: Lap, proposal: Any, stream: Array) -> Topology:
    """The topology of the slice before or after, or of this slice in another copy, whose links are not counted."""
    at, copies = proposal.focus + 2 * below(stream, 2) - 1, len(chains.neighbours)
    if not (lap.adopts_in_time and exists(problem, at)) or (copies > 1 and below(stream, 2)):
        return Topology(int64(proposal.focus), lap.other_copies[below(stream, copies), proposal.focus], 0)
    return known_topology(problem, chains, int64(proposal.copy), at)


@inlined
def _find_move(
    problem: Problem,
    chains: Chains,
    lap: Lap,
    proposal: Any,
    edit: Array,
    aim: Aim,
    stream: Array,
    work: Workspace | None,
) -> int:
    """Write an edit that suits the focus, and return its kind; or NONE, after so many attempts that a lone one would
    have been found. An edit that is given is only checked.
    """
    topology = topology_at(chains, int64(proposal.copy), int64(proposal.focus))
    adoptions = _ADOPTIONS if below(stream, 256) < lap.adoption else 0
    visible = problem.first_visible[proposal.focus, -1] - problem.first_visible[proposal.focus, 0]
    for attempt in range(1 if len(lap.given) else 8000 + 64 * min(visible, 1_000_000)):
        if len(lap.given):
            kind, found = SWAP, True
        elif attempt < adoptions:
            donor = _donor(problem, chains, lap, proposal, stream).neighbours
            kind, found = ADOPT, adopt(problem, topology, donor, stream, edit)
        else:
            kind = int64(lap.mix[uint32(below(stream, len(lap.mix)))])
            found = attempt_move(kind, problem, topology, aim, stream, edit, work)
        if found and allows(problem, topology, edit):
            proposal.terminals = open_terminals(problem, problem.terminal_mask, topology, edit)
            if serves_every_end(int64(proposal.terminals)):
                return kind
    return NONE


@inlined
def _draw_focus(state: Any, lap: Lap, offset: int, stream: Array) -> int:
    """A round's steps go through the chain's slices in order, which spreads them evenly and suits the cache. One by
    one, a step must not depend on its place in the round.
    """
    slices = state.last - state.first
    if lap.one_by_one or slices == 1:
        return int64(state.first + below(stream, slices))
    return int64(state.first + (offset * _FINE + below(stream, _FINE)) * slices // (state.dealt * _FINE))


@inlined
def _draw_block(problem: Problem, lap: Lap, state: Any, proposal: Any, step: int, stream: Array) -> int:
    """A round's steps in one slice all begin with the same block, whose distances then stay in the cache."""
    own = stream[0]
    seek(stream, state.seed, -1 - (step if lap.one_by_one else state.steps + proposal.focus))
    block = below(stream, problem.sources.shape[1])
    stream[0] = own
    return block


@inlined
def stuck_slice(problem: Problem, focus: int) -> int:
    """Where it is noted that no move was found. A static plan's slices all have the same moves."""
    return 0 if problem.static else int64(focus)


@inner
def propose(
    problem: Problem, chains: Chains, lap: Lap, batch: Batch, place: int, stream: Array, work: Workspace | None
) -> bool:
    """Fill that place of the batch, and say whether there is an edit to score. The Metropolis threshold is drawn now,
    so that scoring may give up early.
    """
    chain, offset = divmod(place, chains.pace[0].width)
    state, proposal, edit = chains.state[chain], batch.proposals[place], batch.edits[place]
    batch.outcomes[place], proposal.begin, proposal.end, step = REJECTED, 0, 0, state.steps + offset
    if offset >= state.dealt:
        return False
    seek(stream, state.seed, step)
    proposal.copy, proposal.focus, proposal.first_block = state.copy, _draw_focus(state, lap, offset, stream), 0
    if problem.sources.shape[1]:
        proposal.first_block = _draw_block(problem, lap, state, proposal, step, stream)
    stuck_at, noted = chains.stuck_at[state.copy], stuck_slice(problem, proposal.focus)
    if step > stuck_at[noted]:  # `select` passes over such a step, whether or not this thread has heard in time
        return False
    for end in range(EDIT_SIZE if len(lap.given) else 0):
        edit[end] = lap.given[step - state.start, end]
    aim = draw_aim(problem.ground, int64(proposal.focus), stream)
    for _ in range(_MOST_REFUSALS):
        kind = _find_move(problem, chains, lap, proposal, edit, aim, stream, work)
        if kind == NONE:
            if not len(lap.given):
                lower_to(stuck_at, noted, step)
            break
        draw_span(problem, chains, lap, state, proposal, edit, kind, stream)
        due = price_of(problem, chains, lap, proposal, edit)
        if due == REFUSED or not choose_terminals(problem, problem.terminal_mask, chains, proposal, edit, stream):
            continue
        due = with_turns(due, problem, chains, proposal, edit)
        if due != REFUSED:
            temperature = state.temperature * math.exp(state.log_cooling * (step - state.start))
            proposal.rise = int64(min(temperature * exponential(stream), _HIGHEST_RISE))
            proposal.rise -= lap.least_gain * (proposal.end - proposal.begin)
            proposal.allowance = proposal.rise - due
            proposal.leeway = int64(min(temperature * lap.leeway, _HIGHEST_RISE))
            proposal.sweeps = min(proposal.end - proposal.begin, lap.most_sweeps)
            proposal.must_gain = kind == SHORTCUT and lap.takes
            proposal.first_block = aim[0] if kind == SHORTCUT else proposal.first_block
            batch.outcomes[place] = OPEN
            return True
    proposal.end = proposal.begin
    return False
