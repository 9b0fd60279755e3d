"""The temperatures, derived from what sampled moves do to the start."""

import math
import statistics

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.search.batch import REJECTED
from gpusa.search.chains import NEVER, Lap, chain_states
from gpusa.search.job import AnnealState, Job
from gpusa.search.move_kinds import TINY
from gpusa.search.problem import Problem
from gpusa.search.scoring import Scorer
from gpusa.search.side_by_side import Jobs
from gpusa.search.streams import new_streams
from gpusa.search.tuning import Tuning

_SAMPLED_MOVES = 48  # their median is then good to about a fifth, and the heat need not be closer
_AMPLE_STEPS_PER_LINK = 1000  # with fewer, there is no time to cool down again from full heat
_FAR_BETTER = 0.9  # of the total; a start that is a fifth too long can inflate the median fourfold
_SCORCHING = 1e300  # a temperature at which every edit passes, and so is scored exactly


def _probes(job: Job) -> tuple[Array, Array]:
    """The ranges of slices in which moves are sampled, and a seed for each slice."""
    slices = job.problem.slices
    spread = sorted({(slices - 1) * third // 3 for third in range(4)})
    ranges = [(0, slices)] if job.problem.static else [(at, at + 1) for at in spread]
    return np.array(ranges), new_streams(slices, *job.key, 1)


def _typical_changes(jobs: Jobs, which: list[int], state: AnnealState, scorer: Scorer) -> Array:
    """For those jobs, the median size of the change that a move makes to a slice. Only a poor plan inflates it."""
    chains, (ranges, seeds) = state.chains, zip(*(_probes(jobs.each[at]) for at in which), strict=True)
    by_slice = np.zeros((jobs.problem.slices, 1), seeds[0].dtype)
    jobs.split(by_slice)[which] = np.reshape(seeds, (len(which), -1))
    probes = chain_states(np.concatenate([own + at for at, own in zip(which, ranges, strict=True)]), by_slice)
    probes["stop"], probes["temperature"] = _SAMPLED_MOVES // len(ranges[0]), _SCORCHING
    probing = chains._replace(state=probes, stuck_at=np.full_like(chains.stuck_at, NEVER), pace=chains.pace.copy())
    batch = scorer.advance(probing, Lap(jobs.mix, takes=False, penalty=0, leeway=1.0))
    outcomes = batch.outcomes[: probes["stop"].sum()].reshape(len(which), -1).tolist()
    changes = ([abs(each) for each in own if each not in (0, REJECTED)] for own in outcomes)
    return np.array([statistics.median(own or [0]) for own in changes], float)


def _heat(problem: Problem, tuning: Tuning, steps_per_link: float) -> tuple[float, float]:
    """The first temperature as a share of the typical change, and the last as a share of the first.

    Heat pays only where there are steps enough to cool down again. The exponents are fitted to the best heat at
    efforts from a hundredth to ten times the ample one.
    """
    if problem.satellites <= TINY:  # few topologies, far apart: roam widely, since the best one seen is kept
        return 2.0, 0.01
    recipe, ampleness = tuning.recipe(problem), steps_per_link / _AMPLE_STEPS_PER_LINK
    heat = recipe.heat if problem.terminal_mask is None else recipe.heat * recipe.sector_heat
    if problem.sampled:
        ampleness = min(max(ampleness, 0.01), 10)
        return heat * ampleness**0.35, recipe.final_temperature * ampleness**-0.2
    return heat * math.sqrt(min(1.0, ampleness)), recipe.final_temperature


def _needs_typical_change(job: Job) -> bool:
    return job.effort.initial_temperature is None or job.problem.limits_changes or job.effort.least_gain > 0


def _steps_to_expect(job: Job, probing_seconds: float) -> float:
    """Of all chains in a slice, through the whole cooling."""
    problem, effort, (begin, end) = job.problem, job.effort, job.effort.cooled
    steps = math.inf if effort.steps is None else effort.steps * effort.chains / (end - begin)
    if effort.seconds is None or effort.initial_temperature is not None:
        return steps
    parts = max(1, problem.blocks) * (problem.slices if problem.static else 1)  # of a probe; a step sees only a few
    pace = _SAMPLED_MOVES / max(probing_seconds, 1e-9) * max(1, parts / 3)
    return min(steps, effort.seconds * pace / (1 if problem.static else problem.slices))


def _cooling(job: Job, totals: Array, change: float, steps_per_link: float) -> tuple[Array | float, float]:
    """Its slices' first temperature, without what the price of new links adds; and the log of the last over that."""
    effort, tuning, (begin, end) = job.effort, job.effort.tuning, job.effort.cooled
    heat, final = _heat(job.problem, tuning, steps_per_link)
    hottest: Array | float = change * heat
    if effort.initial_temperature is not None:
        hottest = (totals.sum() if job.problem.static else totals) * effort.initial_temperature
    drop = math.log(final) if effort.log_temperature_drop is None else effort.log_temperature_drop
    return hottest * math.exp(drop * begin), drop * (end - begin)


def _totals(jobs: Jobs, state: AnnealState) -> Array:
    """(jobs, slices of each) in the first copy of the plan."""
    return jobs.split(state.chains.slices["total"][0].astype(float))


def set_temperatures(jobs: Jobs, state: AnnealState, scorer: Scorer) -> None:
    totals, links = _totals(jobs, state), jobs.split(state.chains.slices["links"][0])[:, 0].tolist()
    began, needs_change = now(), np.array([_needs_typical_change(job) for job in jobs.each])
    if needs_change.any():
        changes = _typical_changes(jobs, list(range(len(jobs.each))), state, scorer)
        state.typical_change = needs_change * np.where(changes, changes, 0.01 * totals[:, 0] / jobs.problem.satellites)
    probing_seconds, state.measured_total, hottest = now() - began, totals.sum(axis=1), jobs.split(state.hottest)
    for at, job in enumerate(jobs.each):
        steps_per_link = _steps_to_expect(job, probing_seconds) / links[at]
        hottest[at], state.log_drop[at] = _cooling(job, totals[at], state.typical_change[at], steps_per_link)


def measure_again_if_far_better(jobs: Jobs, state: AnnealState, scorer: Scorer) -> None:
    """In a poor start, such as one long chain of links, every move makes a huge change. Heat that was derived from
    those would keep the plan molten to the end, so it is derived anew once the plan has left such a start behind.
    """
    totals = _totals(jobs, state).sum(axis=1)
    far_better = np.flatnonzero((state.typical_change > 0) & (totals <= _FAR_BETTER * state.measured_total)).tolist()
    if not far_better:
        return
    state.measured_total[far_better], prices = totals[far_better], state.chains.slices["cap_price"]
    for at, change in zip(far_better, _typical_changes(jobs, far_better, state, scorer), strict=True):
        factor = change / state.typical_change[at]
        if not 0 < factor < 0.5:  # two medians of so few moves can differ that much by chance
            continue
        state.typical_change[at] = change
        prices[:] = np.ceil(prices * factor)  # a job that has any is the only one
        if jobs.each[at].effort.initial_temperature is None:
            jobs.split(state.hottest)[at] *= factor
