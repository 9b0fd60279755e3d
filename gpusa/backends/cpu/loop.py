"""The compiled loop, in which a team of threads takes a chain through its steps. Most teams are a single thread.

Most steps are rejected after a few parts and change nothing, so the members *scout*: each takes a coming step on its
own. The first step that survives its opening parts is then finished by all together, a part at a time.
"""

from typing import NamedTuple

from gpusa.arrays import Array
from gpusa.backends.cpu.methods import Method, edited, forget_parts, keep_parts, loaded, part_change
from gpusa.backends.cpu.trial import Part, Trial, exchange_links, load_trial
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.team import Team, least_offered, meetings, next_ticket, publish, read_shared, team_min, team_sum
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import FIRST_IN, FIRST_OUT, NONE, copy_topology, same_links
from gpusa.search.chains import Chains, Round
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.sampling import Proposal, Sample, most_change, part_at, part_count, speaks_against, with_part
from gpusa.search.step import decide, has_steps_left, pass_steps, pending, propose

OPENING_BLOCKS = 10
RESULT_WORDS = 8  # an entry of `results` fills a cache line
_CHANGE, _STAMP = 0, 1
_NO_LIMIT = DISCONNECTED // 2


class Tables(NamedTuple):
    """Which topologies the shared tables stand for. Each slice has a row, in each set of tables."""

    topologies: Array  # (rows, n, width)
    totals: Array  # (rows,) NONE where a row stands for none


class Member(NamedTuple):
    """What one thread of a team works with."""

    method: Method
    trial: Trial
    tables: Tables
    work: Workspace | None
    team: Team
    results: Array  # the team's: for each place in the sample, the change and the meeting after which it was found
    opening: Array  # the changes to the opening parts of the step that this member scouted last
    rises: Array  # what the pending edit adds to each slice of its span
    no_edit: Array


@inner
def _take_up(problem: Problem, member: Member, neighbours: Array, at: int, local: int, row: int) -> None:
    """Bring the trial to this topology; and the shared tables too, if this member leads."""
    method, tables = member.method, member.tables
    load_trial(member.trial, local, problem, at, neighbours)
    loaded(method, member.trial, local)
    forget_parts(method)
    if member.team.rank == 0 and (tables.totals[row] == NONE or not same_links(tables.topologies[row], neighbours)):
        total = 0
        for block in range(max(problem.sources.shape[1], 1)):
            own = part_change(
                method, problem, member.trial, member.no_edit, Part(at, local, row, block, 0, _NO_LIMIT), True
            )
            keep_parts(method)
            total = DISCONNECTED if own == DISCONNECTED or total == DISCONNECTED else total + own
        copy_topology(tables.topologies[row], neighbours)
        tables.totals[row] = total


@inlined
def _try_part(problem: Problem, member: Member, edit: Array, part: Part) -> int:
    exchange_links(member.trial, part.local, problem.sight, problem.cost, part.at, edit, FIRST_OUT, FIRST_IN)
    change: int = part_change(member.method, problem, member.trial, edit, part, False)
    exchange_links(member.trial, part.local, problem.sight, problem.cost, part.at, edit, FIRST_IN, FIRST_OUT)
    return change


@inlined
def _try_place(problem: Problem, chains: Chains, chain: int, member: Member, place: int, most: int) -> int:
    state = chains.state[chain]
    at, block = part_at(pending(state), problem.sources.shape[1], place)
    row, total = _first_row(problem, member, state.copy) + at, chains.slices[state.copy, at].total
    return _try_part(problem, member, chains.edits[chain], Part(at, at - state.first, row, block, total, most))


@inlined
def _first_row(problem: Problem, member: Member, copy: int) -> int:
    """Where there are fewer sets of tables than copies, the copies take turns."""
    first = copy * len(problem.sight)
    return first if first < len(member.tables.totals) else first % len(member.tables.totals)


@inlined
def _opening(problem: Problem, member: Member, proposal: Proposal) -> int:
    """The number of parts that a scout tries alone."""
    parts = part_count(proposal, problem.sources.shape[1])
    return parts if member.team.size == 1 else min(parts, OPENING_BLOCKS)


@inlined
def _survives(problem: Problem, chains: Chains, chain: int, member: Member, proposal: Proposal) -> bool:
    sample, blocks = Sample(0, 0, 0), problem.sources.shape[1]
    forget_parts(member.method)
    for place in range(_opening(problem, member, proposal)):
        most = _NO_LIMIT if blocks else most_change(proposal, place + 1) - sample.change
        change = member.opening[place] = _try_place(problem, chains, chain, member, place, most)
        sample = with_part(sample, change)
        if change == DISCONNECTED or speaks_against(sample, proposal, blocks):
            return False
    return sample.seen > 0


@inlined
def _scout(problem: Problem, chains: Chains, chain: int, settings: Round, member: Member) -> bool:
    """Skip to the next step that survives its opening parts, and leave it pending. Returns whether this member was the
    one to try it.
    """
    state, team = chains.state[chain], member.team
    first, temperature, found = state.steps, state.temperature, state.stop
    while True:
        step = first + next_ticket(team) if found == state.stop else state.stop
        agreed = step >= least_offered(team, state.stop)
        step = team_min(team, found) if agreed else step
        if step < state.steps:
            state.steps, state.temperature = first, temperature
        pass_steps(state, settings, step - state.steps)
        if step == found:
            return True
        proposal = propose(problem, chains, chain, settings, member.work)
        if agreed:
            return False
        if state.kind == NONE or _survives(problem, chains, chain, member, proposal):
            found = step


@inlined
def _post(member: Member, place: int, change: int) -> None:
    member.results[place * RESULT_WORDS + _CHANGE] = change
    publish(member.results, place * RESULT_WORDS + _STAMP, meetings(member.team))


@inlined
def _finish_together(problem: Problem, chains: Chains, chain: int, member: Member, scouted_here: bool) -> bool:
    """Whether the pending edit passes all its parts. Every member finds the same, and fills in its `rises`."""
    team, proposal, blocks = member.team, pending(chains.state[chain]), problem.sources.shape[1]
    parts, opening = part_count(proposal, blocks), _opening(problem, member, proposal)
    if scouted_here:
        for place in range(opening):
            _post(member, place, member.opening[place])
    else:
        forget_parts(member.method)
    for at in range(proposal.end - proposal.begin):
        member.rises[at] = 0
    stamp, sample, rejected, working = meetings(team), Sample(0, 0, 0), parts == 0, True
    while working:
        place = parts if rejected else opening + next_ticket(team)
        working = place < parts
        if working:
            _post(member, place, _try_place(problem, chains, chain, member, place, _NO_LIMIT))
        else:
            team_sum(team, 0)  # after this, every part up to the one that settles the matter has been posted
        while not rejected and sample.seen < parts:
            if read_shared(member.results, sample.seen * RESULT_WORDS + _STAMP) != stamp:
                break
            change = member.results[sample.seen * RESULT_WORDS + _CHANGE]
            member.rises[part_at(proposal, blocks, sample.seen)[0] - proposal.begin] += change
            sample = with_part(sample, change)
            rejected = change == DISCONNECTED or speaks_against(sample, proposal, blocks)
    return not rejected


@inlined
def _keep(problem: Problem, chains: Chains, chain: int, member: Member) -> None:
    state, edit = chains.state[chain], chains.edits[chain]
    keep_parts(member.method)
    for at in range(state.begin, state.end):
        exchange_links(member.trial, at - state.first, problem.sight, problem.cost, at, edit, FIRST_OUT, FIRST_IN)
        edited(member.method, at - state.first, edit)
    team_sum(member.team, 0)  # nobody may read the tables before all have written their parts


@hot
def run_chains(problem: Problem, chains: Chains, numbers: Array, settings: Round, member: Member) -> None:
    """Take these chains to their `stop`, one after another."""
    for chain in numbers:
        state = chains.state[chain]
        plan, first_row = chains.neighbours[state.copy], _first_row(problem, member, state.copy)
        for at in range(state.first, state.last):
            _take_up(problem, member, plan[at], at, at - state.first, first_row + at)
        team_sum(member.team, 0)
        while has_steps_left(state):
            scouted_here = _scout(problem, chains, chain, settings, member)
            if state.steps == state.stop:
                break
            passed = _finish_together(problem, chains, chain, member, scouted_here)
            if decide(problem, chains, chain, settings, passed, member.rises, member.work):
                _keep(problem, chains, chain, member)
        for at in range(state.first, state.last if member.team.rank == 0 else state.first):
            copy_topology(member.tables.topologies[first_row + at], plan[at])
            member.tables.totals[first_row + at] = chains.slices[state.copy, at].total


@hot
def score_edits(problem: Problem, plan: Array, at: int, edits: Array, totals: Array, member: Member) -> None:
    """The exact totals of several edits, each on its own, of one slice."""
    _take_up(problem, member, plan[at], at, 0, at)
    before = member.tables.totals[at]
    for index in range(len(edits)):
        totals[index], is_empty = before, edits[index, FIRST_OUT] == edits[index, FIRST_IN] == edits[index, 2] == NONE
        for block in range(0 if is_empty else max(problem.sources.shape[1], 1)):
            if totals[index] != DISCONNECTED:
                forget_parts(member.method)
                change = _try_part(problem, member, edits[index], Part(at, 0, at, block, before, _NO_LIMIT))
                totals[index] = DISCONNECTED if change == DISCONNECTED else totals[index] + change
