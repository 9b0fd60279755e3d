"""Turning in the search: what an edit adds to the time that links are down, and whether the ready links still connect.

Every link of a plan becomes ready, so whether one is ready follows from the last `Problem.setup_slices` slices. Slots
are terminals here, and a link keeps its own for as long as it is up.
"""

from typing import Any, NamedTuple

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import inlined, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import EDIT_SIZE, FIRST_IN, NONE, OUT, link_at, linked, partner_in, slot_of
from gpusa.search.problem import DISCONNECTED, Problem, Turning
from gpusa.terminals.turning import SINCE, sight_at, turning_seconds

NEVER_READY = DISCONNECTED
_UNSEEN, _WANTED, _REACHED = range(3)
_SECONDS_BITS = 18  # enough for the widest turn at the lowest rate that is accepted


class _Plan(NamedTuple):
    """A copy of the plan, seen as if it had an edit over some slices. Other threads are reading it meanwhile."""

    neighbours: Array  # (slices, n, width)
    before: Array
    reach: int  # slices; no link takes longer to become ready
    edit: Array
    terminals: int  # of the edit's coming ends
    begin: int
    end: int


@inlined
def _as_it_is(problem: Problem, neighbours: Array, edit: Array) -> _Plan:
    return _Plan(neighbours, problem.before, problem.setup_slices, edit, int64(0), int64(0), int64(0))


@inlined
def _partner(plan: _Plan, at: int, here: int, terminal: int) -> int:
    """The satellite itself where the terminal is idle."""
    there, edit = int64(plan.neighbours[at, here, terminal]), plan.edit
    if plan.begin <= at < plan.end:
        if there == partner_in(edit, OUT[0], here) or there == partner_in(edit, OUT[1], here):
            there = here
        for end in range(FIRST_IN, EDIT_SIZE):
            if edit[end] == here and plan.terminals >> 8 * (end - FIRST_IN) & 255 == terminal:
                there = int64(edit[end ^ 1])
    return there


@inlined
def _terminal_to(plan: _Plan, at: int, here: int, there: int) -> int:
    for terminal in range(plan.neighbours.shape[2]):
        if _partner(plan, at, here, terminal) == there:
            return terminal
    return NONE


@inlined
def _start_s(turning: Turning, at: int) -> float:
    return (turning.first_slice + at) * turning.slice_seconds


@inner
def _work_out_turn(turning: Turning, at: int, here: int, terminal: int, there: int, last: int, left: int) -> int:
    """From the partner that the terminal `left` after the slice `last`; or if there is none, from its first aim."""
    aim, start, rate = turning.aims[here, terminal], _start_s(turning, at), turning.deg_s[here, terminal]
    if last < 0:
        return turning_seconds(turning.courses, (aim[0], aim[1], aim[2]), aim[SINCE], rate, start, here, there)
    since = _start_s(turning, last + 1)
    return turning_seconds(
        turning.courses, sight_at(turning.courses, since, here, left), since, rate, start, here, there
    )


@inlined
def _turn_of(turning: Turning, plan: _Plan, at: int, here: int, terminal: int, there: int) -> int:
    """The seconds for which one terminal is still turning to a link that starts in this slice.

    Those of the plan's own links are asked for again and again. So they are noted, in one word with all that they
    depend on, which any thread may then overwrite.
    """
    last = at - 1
    while last >= 0 and _partner(plan, last, here, terminal) == here:
        if at - last >= plan.reach:
            return int64(0)
        last -= 1
    left = _partner(plan, last, here, terminal) if last >= 0 else here
    key, noted = (at - last) << 32 | left << 16 | there, turning.known_turns[at, here, terminal]
    if noted >> _SECONDS_BITS == key:
        return int64(noted & (1 << _SECONDS_BITS) - 1)
    seconds = _work_out_turn(turning, at, here, terminal, there, last, left)
    if plan.begin == plan.end and key < 1 << 63 - _SECONDS_BITS:
        turning.known_turns[at, here, terminal] = key << _SECONDS_BITS | seconds
    return seconds


@inner
def _turns_of(turning: Turning, plan: _Plan, at: int, here: int, terminal: int, there: int) -> int:
    """The same for both ends."""
    own = _turn_of(turning, plan, at, here, terminal, there)
    return max(own, _turn_of(turning, plan, at, there, _terminal_to(plan, at, there, here), here))


@inlined
def _starts_in(plan: _Plan, at: int, here: int, terminal: int, there: int) -> bool:
    if at > 0:
        return _partner(plan, at - 1, here, terminal) != there
    return len(plan.before) > 0 and not linked(plan.before[len(plan.before) - 1], here, there)


@inlined
def _ready_before_s(turning: Turning, plan: _Plan, here: int, there: int) -> float:
    """Of a link that was up before the first slice."""
    if not len(plan.before):
        return 0.0
    return float(turning.ready_before_s[here, slot_of(plan.before[len(plan.before) - 1], here, there)])


@inlined
def _ready_s(turning: Turning, plan: _Plan, at: int, here: int, terminal: int) -> float:
    """When the link that this terminal has in this slice is ready; any time before the slice, if it was ready then."""
    there = _partner(plan, at, here, terminal)
    for began in range(at, max(at - plan.reach, 0) - 1, -1):
        if _starts_in(plan, began, here, terminal, there):
            turned_s = _start_s(turning, began) + _turns_of(turning, plan, began, here, terminal, there)
            return turned_s + turning.setup_seconds
    return _ready_before_s(turning, plan, here, there) if at <= plan.reach else 0.0


@inlined
def _lasts_until(turning: Turning, plan: _Plan, at: int, here: int, terminal: int, ready_s: float) -> bool:
    """Whether the link is up beyond that time, as far as these slices tell."""
    there, later = _partner(plan, at, here, terminal), at + 1
    while later < len(plan.neighbours) and _start_s(turning, later) <= ready_s:
        if _partner(plan, later, here, terminal) != there:
            return False
        later += 1
    return True


@inlined
def _is_touched(edited: _Plan, here: int, terminal: int) -> bool:
    return bool(_partner(edited, edited.begin, here, terminal) != edited.neighbours[edited.begin, here, terminal])


@inlined
def _is_first_mention(edit: Array, end: int) -> bool:
    is_first = edit[end] != NONE
    for earlier in range(end):
        is_first &= edit[earlier] != edit[end]
    return bool(is_first)


@inner
def _seconds_on(turning: Turning, plan: _Plan, edited: _Plan, here: int, terminal: int) -> int:
    """Of turning, for the links that start on this terminal with the edit's span, or soon enough after it to feel it.
    A link between two terminals that the edit touches counts at its lower end.
    """
    total = 0
    for step in range(-1, min(plan.reach, len(plan.neighbours) - edited.end)):
        at = edited.begin if step < 0 else edited.end + step
        there = _partner(plan, at, here, terminal)
        if there == here or not _starts_in(plan, at, here, terminal, there):
            continue
        if there < here and _is_touched(edited, there, _terminal_to(plan, at, there, here)):
            continue
        seconds = _turns_of(turning, plan, at, here, terminal, there)
        ready_s = _start_s(turning, at) + seconds + turning.setup_seconds
        if plan.end > plan.begin and not _lasts_until(turning, plan, at, here, terminal, ready_s):
            return NEVER_READY
        total += seconds
    return total


@inlined
def _is_cut_short(turning: Turning, plan: _Plan, at: int, a: int, b: int) -> bool:
    """Whether a link that ended as this slice begins would never have been ready."""
    if at == 0:
        was_up = len(plan.before) > 0 and linked(plan.before[len(plan.before) - 1], a, b)
        return was_up and _ready_before_s(turning, plan, a, b) >= _start_s(turning, 0)
    terminal = _terminal_to(plan, at - 1, a, b)
    return terminal != NONE and _ready_s(turning, plan, at - 1, a, terminal) >= _start_s(turning, at)


@inner
def _added_seconds(turning: Turning, problem: Problem, neighbours: Array, proposal: Any, edit: Array) -> int:
    plan, begin, end = _as_it_is(problem, neighbours, edit), int64(proposal.begin), int64(proposal.end)
    edited, added = _Plan(neighbours, plan.before, plan.reach, edit, int64(proposal.terminals), begin, end), 0
    for place in OUT:
        a, b = link_at(edit, place)
        if a != NONE and _is_cut_short(turning, plan, begin, a, b):
            return NEVER_READY
    for place in range(EDIT_SIZE):
        here = int64(edit[place])
        for terminal in range(neighbours.shape[2] if _is_first_mention(edit, place) else 0):
            if _is_touched(edited, here, terminal):
                seconds = _seconds_on(turning, edited, edited, here, terminal)
                if seconds == NEVER_READY:
                    return NEVER_READY
                added += seconds - _seconds_on(turning, plan, edited, here, terminal)
    return added


@inlined
def turning_price(turning: Turning | None, problem: Problem, neighbours: Array, proposal: Any, edit: Array) -> int:
    """What an edit must pay for the turning that it adds, in a plan that does not hold it yet. NEVER_READY if it would
    leave a link that ends before it is ready.
    """
    if turning is None:
        return 0
    seconds = _added_seconds(turning, problem, neighbours, proposal, edit)
    return NEVER_READY if seconds == NEVER_READY else seconds * turning.second_price


@inner
def _carries(turning: Turning, plan: _Plan, at: int, here: int, terminal: int) -> bool:
    """Whether the terminal has a link that is ready as the slice starts."""
    there = int64(plan.neighbours[at, here, terminal])
    if there == here:
        return False
    if turning.has_excuses[at] and (
        turning.is_out[at, here] or turning.is_out[at, there] or linked(turning.cut[at], here, there)
    ):
        return False
    return _ready_s(turning, plan, at, here, terminal) <= _start_s(turning, at)


@inner
def _is_excused(turning: Turning, plan: _Plan, at: int, here: int) -> bool:
    """Whether the satellite is out, or has had no ready link since it came."""
    if turning.is_out[at, here] or turning.grace_s[here] <= _start_s(turning, at):
        return bool(turning.is_out[at, here])
    for terminal in range(plan.neighbours.shape[2]):
        if _carries(turning, plan, at, here, terminal):
            return False
        for earlier in range(at):
            is_idle = plan.neighbours[earlier, here, terminal] == here
            if not is_idle and _ready_s(turning, plan, earlier, here, terminal) < _start_s(turning, earlier + 1):
                return False
    return True


@inlined
def _mark_wanted(turning: Turning, plan: _Plan, at: int, is_in_span: bool, marks: Array) -> None:
    """The satellites that must be found connected. All were before the edit, so the ends of the links that it may have
    taken from the ready ones will do: those that it drops, and those of its satellites that are waiting.
    """
    if turning.has_excuses[at]:
        for here in range(plan.neighbours.shape[1]):
            marks[here] = _UNSEEN if _is_excused(turning, plan, at, here) else _WANTED
        return
    for here in range(plan.neighbours.shape[1]):
        marks[here] = _UNSEEN
    for place in range(EDIT_SIZE):
        here = int64(plan.edit[place])
        if here != NONE and is_in_span and place < FIRST_IN:
            marks[here] = _WANTED
        for terminal in range(plan.neighbours.shape[2] if _is_first_mention(plan.edit, place) else 0):
            there = plan.neighbours[at, here, terminal]
            if there != here and not _carries(turning, plan, at, here, terminal):
                marks[here] = marks[there] = _WANTED


@inner
def connected_while_turning(
    turning: Turning, problem: Problem, neighbours: Array, at: int, proposal: Any, edit: Array, work: Workspace
) -> bool:
    """For a plan that holds the edit."""
    plan = _as_it_is(problem, neighbours, edit)
    marks, queue, wanted, head, tail = work.level, work.queue, 0, 0, 1
    _mark_wanted(turning, plan, at, at < proposal.end, marks)
    for here in range(plan.neighbours.shape[1]):
        if marks[here] == _WANTED:
            queue[0], wanted = here, wanted + 1
    if wanted:
        marks[queue[0]] = _REACHED
    while wanted > 1 and head < tail:
        here, head = int64(queue[head]), head + 1
        for terminal in range(plan.neighbours.shape[2]):
            there = plan.neighbours[at, here, terminal]
            if marks[there] != _REACHED and _carries(turning, plan, at, here, terminal):
                wanted -= 1 if marks[there] == _WANTED else 0
                marks[there], queue[tail], tail = _REACHED, there, tail + 1
    return wanted <= 1
