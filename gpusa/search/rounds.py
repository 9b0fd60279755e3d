"""The search's one loop. A round proposes a wide batch of edits against the plan as it stands, has a backend score
them, selects among those that pass, and has the backend commit them.
"""

from collections.abc import Callable
from typing import Any

from gpusa.arrays import int64
from gpusa.compiled.jit import hot, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import copy_topology, link_change
from gpusa.search.batch import WIDEST_ROUND, Batch, Mirror, Search
from gpusa.search.chains import NEVER, REACHED, RUNNING, STUCK, Chains
from gpusa.search.problem import Problem
from gpusa.search.select import committed_total, select, take_back

_STEADYING = 16  # edits; a round in which fewer pass says less about the right width
_PASSES_ONE_BY_ONE = 0.8  # the share of chains that should find an edit in a round
SELECT, SETTLE, CHAIN_TASKS = range(3)  # what is done for each chain; a backend numbers its own tasks from the last
Step = Callable[[Search, Any], None]


@hot
def _list_stale(mirror: Mirror, everything: bool) -> bool:
    """For a commit. False if no row needs one."""
    count = 0
    for row in range(len(mirror.stale)):
        if everything or mirror.is_stale[row]:
            mirror.stale[count], count = row, count + 1
    mirror.stale_count[0] = count
    return count > 0


@hot
def _read_totals(chains: Chains, mirror: Mirror) -> None:
    """After a commit."""
    slices = chains.slices.shape[1]
    for row in mirror.stale[: mirror.stale_count[0]]:
        chains.slices[row // slices, row % slices].total, mirror.is_stale[row] = mirror.totals[row], False


@hot
def _deal_steps(chains: Chains, in_one_round: bool) -> bool:
    """Give each chain its steps for the next round. False if none has any left in this lap."""
    pace, most = chains.pace[0], 0
    for chain in range(len(chains.state)):
        state = chains.state[chain]
        state.dealt = state.stop - state.steps if state.status == RUNNING else 0
        state.passed = state.taken = state.lost = 0
        most = max(most, state.dealt)
    if most == 0:
        return False
    # The rest of the lap is cut evenly, so that it does not end on a thin round.
    fewest_rounds = -(-most // max(1, WIDEST_ROUND // len(chains.state)))
    pace.width = -(-most // max(fewest_rounds, 1 if in_one_round else int64(most / pace.wanted + 0.5)))
    for chain in range(len(chains.state)):
        chains.state[chain].dealt = min(chains.state[chain].dealt, pace.width)
    return True


@inner
def _note_edits(chains: Chains, batch: Batch, state: Any, first_place: int) -> None:
    """For a chain whose edits can stay. It keeps its best plan."""
    total, links_gained = committed_total(chains, state), 0
    state.energy += total - state.total
    state.total, state.accepted = total, state.accepted + state.taken
    state.status = REACHED if total <= state.target else state.status
    for place in batch.taken[first_place : first_place + state.taken]:
        links_gained += link_change(batch.edits[place])
        for at in range(batch.proposals[place].begin, batch.proposals[place].end):
            chains.stuck_at[state.copy, at] = NEVER
    # Of equals, the one with a spare link is welcome.
    is_best = state.energy < state.best_energy or (state.energy == state.best_energy and links_gained > 0)
    if state.status == REACHED or (is_best and state.excess == 0):
        state.best_energy = state.energy
        for at in range(state.first, state.last):
            copy_topology(chains.best[state.copy, at], chains.neighbours[state.copy, at])
    state.taken = 0


@inner
def work_on_chains(search: Search, kind: int, first: int, end: int, work: Workspace | None) -> None:
    """SELECT before a commit, or SETTLE after it."""
    for chain in range(first, end):
        state, first_place = search.chains.state[chain], chain * search.chains.pace[0].width
        if kind == SELECT:
            select(search, state, first_place, work)
        elif state.taken and not take_back(search, state, first_place):
            _note_edits(search.chains, search.batch, state, first_place)


@inner
def _stuck_at(problem: Problem, chains: Chains, state: Any) -> int:
    """The step from which none of the chain's slices has a move."""
    latest = 0
    for at in range(state.first, state.first + 1 if problem.static else state.last):
        latest = max(latest, chains.stuck_at[state.copy, at])
    return latest


@hot
def _end_round(search: Search) -> None:
    """Count the steps, and set the next round's width.

    A wider round suits the hardware better, and loses more edits to each other. So the width is steered until a set
    share is lost, which widens it as the plan cools. That depends on the search alone, and not on who does the work.
    """
    problem, chains, lap, _, _ = search
    pace, running, passed, lost = chains.pace[0], 0, 0, 0
    for chain in range(len(chains.state)):
        state = chains.state[chain]
        passed, lost = passed + state.passed, lost + state.lost
        if state.dealt:
            running, stuck_at = running + 1, _stuck_at(problem, chains, state)
            if stuck_at < state.steps + state.dealt:
                state.dealt, state.status = max(0, stuck_at - state.steps), STUCK
            state.steps += state.dealt
    if lap.one_by_one:
        growth = (_PASSES_ONE_BY_ONE * running - passed) / (running + _STEADYING)
    else:
        growth = (lap.lost_share * (passed + 1) - lost) / (passed + _STEADYING)
    pace.wanted = max(1.0, min(pace.wanted, 2.0 * pace.width) * (1 + growth))
    pace.rounds += 1


def round_loop(score: Step, commit: Step, share_chains: Callable[[Search, Any, int], None]) -> Step:
    """The loop, for a backend's functions. It runs as Python for a device, and is compiled for the CPU.

    `score` has every place of the batch proposed, and gives each its outcome. `commit` brings the mirror's stale rows
    and their totals up to date. `share_chains` has the backend's threads call `work_on_chains`.
    """

    def take_rounds(search: Search, backend: Any) -> None:
        _list_stale(search.mirror, True)  # the chains may have changed since the backend last saw them
        commit(search, backend)
        _read_totals(search.chains, search.mirror)
        while _deal_steps(search.chains, not search.lap.takes):
            score(search, backend)
            if not search.lap.takes:
                return
            share_chains(search, backend, SELECT)
            while _list_stale(search.mirror, False):
                commit(search, backend)
                _read_totals(search.chains, search.mirror)
                share_chains(search, backend, SETTLE)
            _end_round(search)

    return take_rounds
