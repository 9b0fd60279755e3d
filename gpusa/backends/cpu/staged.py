"""The compiled loop for staged problems, in which a team of threads advances one chain.

Most steps are rejected after a few blocks and change nothing, so the members *scout*: each takes a coming step on its
own. The first step that survives its opening blocks is then finished by all together, a block at a time.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.crews import Crews, padded_trial
from gpusa.backends.cpu.site_table import new_site_table
from gpusa.backends.cpu.table import (
    Table,
    forget_blocks,
    keep_blocks,
    new_table,
    price_ends,
    price_slots,
    shared_rows,
    try_block,
)
from gpusa.backends.workers import Workers, spans
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.team import (
    Team,
    least_offered,
    meetings,
    new_team,
    next_ticket,
    publish,
    read_shared,
    team_min,
    team_sum,
)
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import EDIT_SIZE, apply_edit, revert_edit, same_links, widen_into
from gpusa.search.chains import Chains, Stage, decide, pass_steps, pending_test, propose
from gpusa.search.moves import Moves
from gpusa.search.population import follow_parents
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.sampling import Sample, Test, speaks_against, with_block

_SATELLITES_PER_MEMBER = 150  # with fewer, sharing a chain does not pay
_OPENING = 10  # blocks
_CHANGE, _STAMP, _ENTRY = 0, 1, 8  # words in an entry of `results`, which fills a cache line


class Member(NamedTuple):
    """What one thread of a team works with."""

    table: Table
    trial: Array  # the topology being scored, padded to a multiple of four slots
    edit: Array
    work: Workspace | None
    team: Team
    results: Array  # shared: for each place in the sample, the block's change and the meeting after which it was found
    opening: Array  # the changes to the opening blocks of the step that this member scouted last
    total: Array  # (1,) of the table


@inner
def _make(member: Member, problem: Problem, edit: Array) -> None:
    apply_edit(member.trial, edit)
    price_ends(member.table, problem, member.trial, edit)


@inner
def _revert(member: Member, problem: Problem, edit: Array) -> None:
    revert_edit(member.trial, edit)
    price_ends(member.table, problem, member.trial, edit)


@hot
def take_up(problem: Problem, neighbours: Array, member: Member) -> bool:
    """Bring the table to this topology. False if that has no total, because a path is missing or too long."""
    table, team = member.table, member.team
    if same_links(member.trial, neighbours):
        return member.total[0] != DISCONNECTED
    widen_into(member.trial, neighbours)
    for satellite in range(len(neighbours)):
        price_slots(table, problem, member.trial, satellite)
    total, connected = 0, 1
    for block in range(team.rank, len(table.rows), team.size):
        rows = table.rows[block].flat
        for index in range(table.copy.size):  # measured from zero, the change is the total
            rows[index] = 0
        own = try_block(table, problem, member.trial, member.edit, block, True)
        keep_blocks(table)
        connected &= own != DISCONNECTED
        total += own * connected
    member.total[0] = team_sum(team, total) if team_min(team, connected) else DISCONNECTED
    return member.total[0] != DISCONNECTED


@inner
def _survives(problem: Problem, member: Member, test: Test, changes: Array) -> bool:
    """Try the edit on as many blocks as `changes` can hold, unless the rule rejects it sooner."""
    blocks, sample = len(member.table.rows), Sample(0, 0, 0)
    forget_blocks(member.table)
    for place in range(len(changes)):
        change = try_block(member.table, problem, member.trial, member.edit, (test.first_block + place) % blocks, False)
        changes[place], sample = change, with_block(sample, change)
        if change == DISCONNECTED or speaks_against(sample, blocks, test):
            return False
    return True


@inlined
def _post(member: Member, place: int, change: int) -> None:
    member.results[place * _ENTRY + _CHANGE] = change
    publish(member.results, place * _ENTRY + _STAMP, meetings(member.team))


@inner
def _finish_together(problem: Problem, member: Member, test: Test, scouted_here: bool) -> int:
    """The change to the total, or DISCONNECTED if the rule rejects the edit. Every member finds the same."""
    team, blocks, opening = member.team, len(member.table.rows), len(member.opening)
    if scouted_here:
        for place in range(opening):
            _post(member, place, member.opening[place])
    else:
        forget_blocks(member.table)
    stamp, sample, rejected, working = meetings(team), Sample(0, 0, 0), False, True
    while working:
        place = blocks if rejected else opening + next_ticket(team)
        working = place < blocks
        if working:
            block = (test.first_block + place) % blocks
            _post(member, place, try_block(member.table, problem, member.trial, member.edit, block, False))
        else:
            team_sum(team, 0)  # after this, every block up to the one that settles the matter has been posted
        while not rejected and sample.seen < blocks:
            if read_shared(member.results, sample.seen * _ENTRY + _STAMP) != stamp:
                break
            change = member.results[sample.seen * _ENTRY + _CHANGE]
            sample = with_block(sample, change)
            rejected = change == DISCONNECTED or speaks_against(sample, blocks, test)
    return DISCONNECTED if rejected else sample.change


@inner
def _next_edit(problem: Problem, chains: Chains, chain: int, stage: Stage, member: Member) -> bool:
    if not propose(problem, chains, chain, stage, member.edit, member.work):
        return False
    _make(member, problem, member.edit)
    return True


@inlined
def _scout(problem: Problem, chains: Chains, chain: int, stage: Stage, last: int, member: Member) -> bool:
    """Skip to the next step that survives its opening blocks. Returns whether this member was the one to try it."""
    tally, team = chains.tally[chain], member.team
    first, temperature, state, found = tally.steps, tally.temperature, tally.state, last
    while found == last:
        step = tally.steps if team.size == 1 else first + next_ticket(team)
        if step >= least_offered(team, last):
            break
        pass_steps(chains, chain, stage, step - tally.steps)
        found = step
        if _next_edit(problem, chains, chain, stage, member):
            if not _survives(problem, member, pending_test(tally), member.opening):
                found = last
            _revert(member, problem, member.edit)
        pass_steps(chains, chain, stage, 1)
    tally.steps, tally.temperature, tally.state = first, temperature, state
    pass_steps(chains, chain, stage, team_min(team, found) - first)
    return tally.steps == found


@hot
def run_chains(
    problem: Problem, chains: Chains, span: tuple[int, int], stage: Stage, steps: int, member: Member
) -> None:
    for chain in range(span[0], span[1]):
        take_up(problem, chains.neighbours[chain], member)
        tally = chains.tally[chain]
        last = tally.steps + steps
        while tally.steps < last:
            scouted_here = _scout(problem, chains, chain, stage, last, member)
            if tally.steps == last or not _next_edit(problem, chains, chain, stage, member):
                break
            if member.team.size > 1:
                change = _finish_together(problem, member, pending_test(tally), scouted_here)
            else:  # a lone member's opening is the whole
                change = 0
                for each in member.opening:
                    change += each
            total = DISCONNECTED if change == DISCONNECTED else tally.total + change
            if decide(problem, chains, chain, stage, member.edit, total, member.work):
                keep_blocks(member.table)
                member.total[0] = total
                team_sum(member.team, 0)  # nobody may read the table before all have written their part
            else:
                _revert(member, problem, member.edit)
        forget_blocks(member.table)


@hot
def score_edits(problem: Problem, neighbours: Array, edits: Array, totals: Array, member: Member) -> None:
    """The exact totals of several edits, each on its own, of one topology."""
    team, connected = member.team, take_up(problem, neighbours, member)
    for index in range(len(edits)):
        _make(member, problem, edits[index])
        change, whole = 0, int(connected)
        for block in range(team.rank, len(member.table.rows) * whole, team.size):
            own = try_block(member.table, problem, member.trial, edits[index], block, False)
            forget_blocks(member.table)
            whole &= own != DISCONNECTED
            change += own * whole
        totals[index] = member.total[0] + team_sum(team, change) if team_min(team, whole) else DISCONNECTED
        _revert(member, problem, edits[index])


class StagedScorer:
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._threads = problem, workers.threads
        self._crews = Crews(problem, workers, self._new_team, lambda member: [member.team])

    def _new_team(self, size: int) -> list[Member]:
        problem, rows = self._problem, shared_rows(self._problem)
        results, members = aligned_zeros((len(rows) * _ENTRY,), np.int64), []
        sites = new_site_table(problem, rows)
        for team in new_team(size):
            trial = padded_trial(problem)
            members.append(
                Member(
                    table=new_table(problem, rows, trial.shape[1], sites),
                    trial=trial,
                    edit=aligned_zeros((EDIT_SIZE,), np.int32),
                    work=None,
                    team=team,
                    results=results,
                    opening=aligned_zeros((len(rows) if size == 1 else min(len(rows), _OPENING),), np.int64),
                    total=aligned_zeros((1,), np.int64),
                )
            )
        return members

    def _team_size(self, teams: int) -> int:
        return max(1, min(self._threads // teams, self._problem.satellites // _SATELLITES_PER_MEMBER))

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        return self._crews.totals(
            partial(score_edits, self._problem, neighbours, edits), len(edits), self._team_size(1)
        )

    def load(self, chains: Chains, moves: Moves) -> None:
        self._chains = chains

    def advance(self, stage: Stage, steps: int) -> None:
        shares = spans(0, len(self._chains.tally), self._threads)
        run = partial(run_chains, self._problem)
        self._crews.advance(run, self._chains, shares, self._team_size(len(shares)), stage, steps)

    def follow(self, parents: Array) -> None:
        follow_parents(self._chains.neighbours, parents)

    def unload(self) -> None:
        """Nothing to do: this backend works on the host's own tensor."""
