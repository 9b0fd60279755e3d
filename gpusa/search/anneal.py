"""Annealing a whole plan, from its start to its result. It goes in laps, between which the chains meet."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.search.chains import REACHED, new_chains
from gpusa.search.job import AnnealState, with_trace_point
from gpusa.search.laps import begin_lap, still_going
from gpusa.search.population import best_seen, rivals
from gpusa.search.problem import DISCONNECTED, UNLIMITED
from gpusa.search.scoring import Scorer, find_totals
from gpusa.search.side_by_side import Jobs
from gpusa.search.streams import new_streams
from gpusa.search.temperature import measure_again_if_far_better, set_temperatures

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


def start_state(jobs: Jobs, scorer: Scorer) -> AnnealState:
    began, problem, first = now(), jobs.problem, jobs.first
    seeds = np.concatenate([new_streams(job.problem.slices * job.effort.chains, *job.key, _SEEDS) for job in jobs.each])
    start = np.concatenate([job.start for job in jobs.each])
    chains = new_chains(problem, start, seeds.reshape(problem.slices, -1), first.frozen)
    find_totals(scorer, chains, jobs.mix)
    if (chains.slices["total"] == DISCONNECTED).any():
        raise PathTooLongError
    if first.targets is not None:
        targets = np.ravel([job.targets for job in jobs.each if job.targets is not None])
        chains.state["target"] = targets.sum() if problem.static else targets[chains.state["first"]]
        chains.state["status"][chains.state["total"] <= chains.state["target"]] = REACHED
    state = AnnealState.new(chains, len(jobs.each))
    if still_going(jobs, state).any():
        set_temperatures(jobs, state, scorer)
        if problem.max_changes != UNLIMITED and first.slices > 1:
            chains.slices["cap_price"] = first.effort.tuning.first_cap_price * state.typical_change
    state.seconds = now() - began
    return state


def results_of(jobs: Jobs, state: AnnealState) -> list[SearchResult]:
    """One for each job. The rounds and the seconds are those of all."""
    chains, count = state.chains, len(jobs.each)
    reached = jobs.split((rivals(chains)["status"] == REACHED).any(axis=1))
    plan, energies = best_seen(chains)
    plans, traces = np.split(plan, count), np.split(with_trace_point(state), count, axis=1)
    lowest = chains.state[chains.state["energy"].argmin()]  # under a cap, each chain has a whole copy
    over_cap = chains.neighbours[lowest["copy"]] if lowest["excess"] and lowest["energy"] < energies.sum() else None
    rounds = int(chains.pace["rounds"][0])
    return [
        SearchResult(plans[job], traces[job], rounds, state.seconds, sum(own), bool(reached[job].all()), over_cap)
        for job, own in enumerate(jobs.split(energies).tolist())
    ]


def anneal(
    jobs: Jobs,
    scorer: Scorer,
    state: AnnealState | None = None,
    on_lap: Callable[[AnnealState], None] = lambda state: None,
) -> list[SearchResult]:
    """Goes on from `state`, if there is one."""
    state = state or start_state(jobs, scorer)
    on_lap(state)
    began, seconds_before = now(), state.seconds
    while (going := still_going(jobs, state)).any():
        scorer.advance(state.chains, begin_lap(jobs, state, going))
        measure_again_if_far_better(jobs, state, scorer)
        state.seconds = seconds_before + now() - began
        on_lap(state)
    return results_of(jobs, state)
