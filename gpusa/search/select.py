"""Which of the edits that have passed are taken. Each was proposed and scored as if it were the only one, so this is
where every limit is kept against what they do together.

- Terminals and visibility: two edits that share a satellite in the same or in adjacent slices are never both taken.
  So each finds its own links and terminals as they were.
- The budget and the cap are shared counts, and are checked again.
- `--min-connectivity` and set-up are checked after each edit.
- Whether paths still exist, and what they really cost, shows only in the commit. If that is worse than the edits
  were allowed together, the later ones are taken back.

Each chain has its own part of the plan, so threads may select for different chains at once.
"""

from typing import Any

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import (
    EDIT_SIZE,
    FIRST_IN,
    FIRST_OUT,
    NONE,
    apply_edit,
    disconnect,
    link_change,
    revert_edit,
    slot_of,
)
from gpusa.search.batch import REJECTED, Batch, Mirror, Search
from gpusa.search.chains import Chains
from gpusa.search.constraints import stays_survivable
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.propose import stuck_slice
from gpusa.search.spans import (
    REFUSED,
    added_excess,
    changes_at_the_ends,
    connected_during_setup,
    counts_changes,
    price_of,
    with_turns,
)
from gpusa.search.turns import turning_price

_MAKE, _UNDO = 1, -1


@inner
def _turn_terminals(neighbours: Array, edit: Array, going: int, coming: int, terminals: int) -> None:
    """`going` and `coming` are the places of the edit's two halves. `terminals` has a byte for each coming end."""
    for place in (going, going + 2):
        if edit[place] != NONE:
            disconnect(neighbours, edit[place], edit[place + 1])
    for end in range(coming, coming + 4):
        if edit[end] != NONE:
            neighbours[edit[end], terminals >> 8 * (end - coming) & 255] = edit[end ^ 1]


@inner
def _exchange(terminal_mask: Array | None, neighbours: Array, proposal: Any, edit: Array, direction: int) -> None:
    if terminal_mask is None:
        if direction == _MAKE:
            apply_edit(neighbours, edit)
        else:
            revert_edit(neighbours, edit)
    elif direction == _MAKE:
        proposal.freed = 0
        for end in range(FIRST_IN):
            if edit[end] != NONE:
                proposal.freed |= slot_of(neighbours, edit[end], edit[end ^ 1]) << 8 * end
        _turn_terminals(neighbours, edit, FIRST_OUT, FIRST_IN, int64(proposal.terminals))
    else:
        _turn_terminals(neighbours, edit, FIRST_IN, FIRST_OUT, int64(proposal.freed))


@inner
def _change_plan(
    problem: Problem, chains: Chains, mirror: Mirror, state: Any, proposal: Any, edit: Array, direction: int
) -> None:
    """Make the edit or undo it, with all that is counted apart from the totals."""
    plan, slices = chains.neighbours[state.copy], chains.slices[state.copy]
    if direction == _MAKE:
        state.energy += turning_price(problem.turning, problem, plan, proposal, edit)
    for at in range(proposal.begin, proposal.end):
        _exchange(problem.terminal_mask, plan[at], proposal, edit, direction)
        slices[at].links += direction * link_change(edit)
        mirror.is_stale[state.copy * len(slices) + at] = True
    if direction == _UNDO:
        state.energy -= turning_price(problem.turning, problem, plan, proposal, edit)
    if counts_changes(problem):
        at_begin, at_end, lost = changes_at_the_ends(problem, chains, proposal, edit)
        for at, added in ((proposal.begin, direction * at_begin), (proposal.end, direction * (at_end - lost))):
            if added:
                state.excess += added_excess(problem, slices, at, added)
                slices[at].changes += added
        state.energy += direction * problem.change_price * (at_begin + at_end)


@inner
def _stays_connected(problem: Problem, chains: Chains, proposal: Any, edit: Array, work: Workspace | None) -> bool:
    """For a plan that holds the edit."""
    if work is None:
        return True
    for at in range(proposal.begin, proposal.begin + 1 if problem.static else proposal.end):
        if not stays_survivable(problem, chains.neighbours[proposal.copy, at], edit, work):
            return False
    if problem.setup_slices:
        for at in range(proposal.begin, min(proposal.end + problem.setup_slices, len(problem.sight))):
            if not connected_during_setup(problem.turning, problem, chains, proposal, at, edit, work):
                return False
    return True


@inlined
def _is_void(problem: Problem, chains: Chains, state: Any, proposal: Any, offset: int) -> bool:
    """Once a step has found no move in a slice, later ones are not sure to have been proposed."""
    is_void: bool = state.steps + offset > chains.stuck_at[state.copy, stuck_slice(problem, proposal.focus)]
    return is_void


@inner
def _mark(busy: Array, first_row: int, proposal: Any, edit: Array, is_busy: bool) -> None:
    for row in range(first_row + proposal.begin, first_row + proposal.end):
        for end in range(EDIT_SIZE):
            if edit[end] != NONE:
                busy[uint32(row), uint32(edit[end])] = is_busy


@inner
def _collides(busy: Array, first_row: int, state: Any, proposal: Any, edit: Array) -> bool:
    for row in range(first_row + max(proposal.begin - 1, state.first), first_row + min(proposal.end + 1, state.last)):
        for end in range(EDIT_SIZE):
            if edit[end] != NONE and busy[uint32(row), uint32(edit[end])]:
                return True
    return False


@inner
def _fits_with_those_taken(search: Search, state: Any, place: int) -> bool:
    """It also corrects the edit's allowance, since they may have changed what it has to pay."""
    problem, chains, lap, batch, mirror = search
    proposal, edit, slices = batch.proposals[place], batch.edits[place], chains.slices[state.copy]
    if _collides(mirror.busy, state.copy * len(slices), state, proposal, edit):
        return False
    for at in range(proposal.begin, proposal.end):
        if slices[at].links + link_change(edit) > problem.max_links:
            return False
    due = with_turns(price_of(problem, chains, lap, proposal, edit), problem, chains, proposal, edit)
    proposal.allowance = proposal.rise - due
    return due != REFUSED and batch.outcomes[place] <= proposal.allowance


@inlined
def _rank(batch: Batch, place: int) -> tuple[int, int]:
    """The widest margin comes first, and of equals the earlier step."""
    return int64(batch.outcomes[place] - batch.proposals[place].allowance), int64(place)


@inner
def _sort_by_rank(batch: Batch, places: Array) -> None:
    """Shell's sort, since nothing can be allocated here, and thousands of edits may pass in a hot round."""
    gap = len(places)
    while gap > 1:
        gap = gap // 3 + 1
        for unsorted in range(gap, len(places)):
            place, index = places[unsorted], unsorted
            while index >= gap and _rank(batch, place) < _rank(batch, places[index - gap]):
                places[index], index = places[index - gap], index - gap
            places[index] = place


@inner
def _list_passed(search: Search, state: Any, first_place: int) -> int:
    """Into `taken`, the widest margin first; or one by one, only the first. Returns how many there are."""
    problem, chains, lap, batch, _ = search
    count = 0
    for offset in range(state.dealt):
        place = first_place + offset
        if batch.outcomes[place] == REJECTED or _is_void(problem, chains, state, batch.proposals[place], offset):
            continue
        batch.taken[first_place + count], count = place, count + 1
        if lap.one_by_one:
            state.dealt = offset + 1
            break
    _sort_by_rank(batch, batch.taken[first_place : first_place + count])
    return count


@inner
def select(search: Search, state: Any, first_place: int, work: Workspace | None) -> None:
    """For the chain with that state, whose places in the batch begin there."""
    problem, chains, _, batch, mirror = search
    first_row, state.passed = state.copy * len(problem.sight), _list_passed(search, state, first_place)
    for place in batch.taken[first_place : first_place + state.passed]:
        proposal, edit = batch.proposals[place], batch.edits[place]
        if state.taken and not _fits_with_those_taken(search, state, place):
            state.lost += 1
            continue
        _change_plan(problem, chains, mirror, state, proposal, edit, _MAKE)
        if _stays_connected(problem, chains, proposal, edit, work):
            _mark(mirror.busy, first_row, proposal, edit, True)
            batch.taken[first_place + state.taken] = place
            state.taken += 1
        else:
            _change_plan(problem, chains, mirror, state, proposal, edit, _UNDO)
    for place in batch.taken[first_place : first_place + state.taken]:
        _mark(mirror.busy, first_row, batch.proposals[place], batch.edits[place], False)


@inner
def committed_total(chains: Chains, state: Any) -> int:
    total = 0
    for at in range(state.first, state.last):
        if chains.slices[state.copy, at].total == DISCONNECTED:
            return DISCONNECTED
        total += chains.slices[state.copy, at].total
    return total


@inner
def take_back(search: Search, state: Any, first_place: int) -> bool:
    """After a commit: if the chain's edits have cut the network, or cost more together than they were allowed, undo
    the later half. Returns whether it did.
    """
    problem, chains, _, batch, mirror = search
    taken, total = batch.taken[first_place : first_place + state.taken], committed_total(chains, state)
    allowed = 0.0  # the sum may not fit in a whole number
    for place in taken:
        proposal = batch.proposals[place]
        is_estimate = proposal.sweeps < proposal.end - proposal.begin
        allowed += proposal.allowance + (abs(proposal.allowance) if is_estimate else 0)  # which may be as far off
    if total != DISCONNECTED and total - state.total <= allowed:
        return False
    while state.taken > len(taken) // 2:
        state.taken, state.lost = state.taken - 1, state.lost + 1
        place = taken[state.taken]
        _change_plan(problem, chains, mirror, state, batch.proposals[place], batch.edits[place], _UNDO)
    return True
