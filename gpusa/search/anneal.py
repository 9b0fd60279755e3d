"""Annealing a whole plan, from its start to its result, in rounds in which every window's chains take their steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.topology import no_edits
from gpusa.search.chains import REACHED, RUNNING, new_chains
from gpusa.search.job import AnnealState, Job, best_plan, with_trace_point
from gpusa.search.population import best_seen, by_window
from gpusa.search.problem import DISCONNECTED, UNLIMITED
from gpusa.search.rounds import begin_round, deal_chains
from gpusa.search.scoring import Scorer
from gpusa.search.temperature import temperatures


class PathTooLongError(Exception):
    """A start has a path that a sampled problem's distances cannot hold. A coarser problem can."""


class SearchResult(NamedTuple):
    plan: Array  # (slices, n, width)
    trace: Array  # (points, slices, 3): steps of all chains, the lowest total, and steps accepted
    seconds: float
    energy: int  # measured from the start's
    reached: bool  # in every window
    over_cap: Array | None = None  # a plan that has less energy, and still some changes too many

    @property
    def steps(self) -> int:
        return round(self.trace[-1, :, 0].sum())


def start_state(job: Job, scorer: Scorer) -> AnnealState:
    began, problem, effort = now(), job.problem, job.effort
    totals = scorer.edit_totals(job.start, np.arange(problem.slices), no_edits(problem.slices))
    if (totals == DISCONNECTED).any():
        raise PathTooLongError
    chains = deal_chains(job, new_chains(problem, job.start, totals, effort.chains), 0)
    state = AnnealState(chains, job.start, np.zeros((0, problem.slices, 3)), np.zeros((problem.slices, 2)))
    state.trace = with_trace_point(state)
    if not is_finished(job, state):
        state.hottest, state.log_drop, state.typical_change = temperatures(
            problem, scorer, chains, effort, job.mix, job.key
        )
        if problem.max_changes != UNLIMITED and job.slices > 1:
            chains.slices["cap_price"] = effort.tuning.first_cap_price * state.typical_change
    state.seconds = now() - began
    return state


def is_finished(job: Job, state: AnnealState) -> bool:
    status = by_window(state.chains)["status"]
    going = job.cuts_move or ((status == RUNNING).any(axis=1) & (status != REACHED).all(axis=1)).any()
    return not going or job.progress(state) >= 1 or state.steps >= job.give_up_after


def result_of(job: Job, state: AnnealState) -> SearchResult:
    reached = (by_window(state.chains)["status"] == REACHED).any(axis=1)
    plan, energy = best_seen(state.chains) if reached.any() else best_plan(state)
    last = by_window(state.chains)[:, 0]
    promising = last["excess"].any() and state.energy + int(last["energy"].sum()) < energy
    over_cap = state.chains.neighbours[0] if promising else None
    return SearchResult(plan, with_trace_point(state), state.seconds, energy, bool(reached.all()), over_cap)


def anneal(
    job: Job,
    scorer: Scorer,
    state: AnnealState | None = None,
    on_round: Callable[[AnnealState], None] = lambda state: None,
) -> SearchResult:
    """Goes on from `state`, if there is one."""
    state, mix = state or start_state(job, scorer), job.mix
    on_round(state)
    while not is_finished(job, state):
        began = now()
        settings = begin_round(job, state, mix)
        scorer.advance(state.chains, settings)
        state.seconds += now() - began
        on_round(state)
    return result_of(job, state)
