"""Annealing a whole plan, from its start to its result. It goes in laps, between which the chains meet."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.search.chains import REACHED, RUNNING, new_chains
from gpusa.search.job import AnnealState, Job, with_trace_point
from gpusa.search.laps import begin_lap
from gpusa.search.population import best_seen, rivals
from gpusa.search.problem import DISCONNECTED, UNLIMITED
from gpusa.search.scoring import Scorer, find_totals
from gpusa.search.streams import new_streams
from gpusa.search.temperature import measure_again_if_far_better, temperatures

_SEEDS = 2  # keeps the chains' random streams apart from others


class PathTooLongError(Exception):
    """A start has a path that a sampled problem's distances cannot hold. A coarser problem can."""


class SearchResult(NamedTuple):
    plan: Array  # (slices, n, width)
    trace: Array  # (points, slices, 3): steps of all chains, the lowest total, and steps accepted
    rounds: int
    seconds: float
    energy: int  # measured from the start's
    reached: bool  # in every slice
    over_cap: Array | None = None  # a plan that has less energy, and still some changes too many

    @property
    def steps(self) -> int:
        return round(self.trace[-1, :, 0].sum())


def start_state(job: Job, scorer: Scorer) -> AnnealState:
    began, problem, effort, mix = now(), job.problem, job.effort, job.mix
    seeds = new_streams(problem.slices * effort.chains, *job.key, _SEEDS).reshape(problem.slices, effort.chains)
    chains = new_chains(problem, job.start, seeds, job.frozen)
    find_totals(scorer, chains, mix)
    if (chains.slices["total"] == DISCONNECTED).any():
        raise PathTooLongError
    if job.targets is not None:
        chains.state["target"] = job.targets.sum() if problem.static else job.targets[chains.state["first"]]
        chains.state["status"][chains.state["total"] <= chains.state["target"]] = REACHED
    state = AnnealState(chains, np.zeros((0, problem.slices, 3)))
    state.trace = with_trace_point(state)
    if not is_finished(job, state):
        state.hottest, state.log_drop, state.typical_change = temperatures(
            problem, scorer, chains, effort, mix, job.key
        )
        state.measured_total = float(chains.slices["total"][0].sum(dtype=float))
        if problem.max_changes != UNLIMITED and job.slices > 1:
            chains.slices["cap_price"] = effort.tuning.first_cap_price * state.typical_change
    state.seconds = now() - began
    return state


def is_finished(job: Job, state: AnnealState) -> bool:
    status = rivals(state.chains)["status"]
    going = ((status == RUNNING).any(axis=1) & (status != REACHED).all(axis=1)).any()
    return not going or job.progress(state) >= 1 or state.steps >= job.give_up_after


def result_of(job: Job, state: AnnealState) -> SearchResult:
    chains = state.chains
    reached = bool((rivals(chains)["status"] == REACHED).any(axis=1).all())
    plan, energy = best_seen(chains)
    lowest = chains.state[chains.state["energy"].argmin()]  # under a cap, each chain has a whole copy
    over_cap = chains.neighbours[lowest["copy"]] if lowest["excess"] and lowest["energy"] < energy else None
    rounds = int(chains.pace["rounds"][0])
    return SearchResult(plan, with_trace_point(state), rounds, state.seconds, energy, reached, over_cap)


def anneal(
    job: Job,
    scorer: Scorer,
    state: AnnealState | None = None,
    on_lap: Callable[[AnnealState], None] = lambda state: None,
) -> SearchResult:
    """Goes on from `state`, if there is one."""
    state, mix = state or start_state(job, scorer), job.mix
    on_lap(state)
    began, seconds_before = now(), state.seconds
    while not is_finished(job, state):
        scorer.advance(state.chains, begin_lap(job, state, mix))
        measure_again_if_far_better(job, state, scorer, mix)
        state.seconds = seconds_before + now() - began
        on_lap(state)
    return result_of(job, state)
