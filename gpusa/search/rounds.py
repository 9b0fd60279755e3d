"""The search's one loop. A round proposes a wide batch of edits against the plan as it stands, has a backend score
them, selects among those that pass, and has the backend commit them.
"""

from collections.abc import Callable
from typing import Any

from gpusa.arrays import int64
from gpusa.compiled.jit import hot, inner
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import copy_topology, link_change
from gpusa.search.batch import WIDEST_ROUND, Batch, Mirror, Search, mark_stale
from gpusa.search.chains import NEVER, REACHED, RUNNING, STUCK, Chains
from gpusa.search.problem import Problem
from gpusa.search.select import committed_total, select, take_back

_STEADYING = 16  # edits; a round in which fewer pass says less about the right width
_PASSES_ONE_BY_ONE = 0.8  # the share of chains that should find an edit in a round
Step = Callable[[Search, Any], None]


@hot
def _mark_all_stale(mirror: Mirror) -> None:
    for row in range(len(mirror.stale)):
        mark_stale(mirror, row)


@hot
def _read_totals(chains: Chains, mirror: Mirror) -> None:
    """After a commit."""
    slices = chains.slices.shape[1]
    for row in mirror.stale[: mirror.stale_count[0]]:
        chains.slices[row // slices, row % slices].total, mirror.is_stale[row] = mirror.totals[row], False
    mirror.stale_count[0] = 0


@hot
def _deal_steps(chains: Chains, in_one_round: bool) -> bool:
    """Give each chain its steps for the next round. False if none has any left in this lap."""
    pace, most = chains.pace[0], 0
    for chain in range(len(chains.state)):
        state = chains.state[chain]
        state.dealt, state.taken = state.stop - state.steps if state.status == RUNNING else 0, 0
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
    """For a chain that has taken some."""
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


@inner
def _stuck_at(problem: Problem, chains: Chains, state: Any) -> int:
    """The step from which none of the chain's slices has a move."""
    latest = 0
    for at in range(state.first, state.first + 1 if problem.static else state.last):
        latest = max(latest, chains.stuck_at[state.copy, at])
    return latest


@hot
def _end_round(search: Search, passed: int, lost: int) -> None:
    """Count the steps, keep the best plans, and set the next round's width.

    A wider round suits the hardware better, and loses more edits to each other. So the width is steered until a set
    share is lost, which widens it as the plan cools. That depends on the search alone, and not on who does the work.
    """
    problem, chains, lap, batch, _ = search
    pace, running = chains.pace[0], 0
    for chain in range(len(chains.state)):
        state = chains.state[chain]
        if state.taken:
            _note_edits(chains, batch, state, chain * pace.width)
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


def round_loop(score: Step, commit: Step) -> Callable[[Search, Any, Workspace | None], None]:
    """The loop, for a backend's two functions. It runs as Python for a device, and is compiled for the CPU.

    `score` has every place of the batch proposed, and gives each its outcome. `commit` brings the mirror's stale rows
    and their totals up to date.
    """

    def take_rounds(search: Search, backend: Any, work: Workspace | None) -> None:
        _mark_all_stale(search.mirror)  # the chains may have changed since the backend last saw them
        commit(search, backend)
        _read_totals(search.chains, search.mirror)
        while _deal_steps(search.chains, not search.lap.takes):
            score(search, backend)
            if not search.lap.takes:
                return
            passed, lost = select(search, work)
            while search.mirror.stale_count[0]:
                commit(search, backend)
                _read_totals(search.chains, search.mirror)
                lost += take_back(search)
            _end_round(search, passed, lost)

    return take_rounds
