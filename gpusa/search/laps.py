"""What happens between two laps: the chains meet, and temperatures and prices are set."""

import math
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.search.chains import REACHED, STRICT, Lap
from gpusa.search.job import AnnealState, Job, with_trace_point
from gpusa.search.population import resample, rivals
from gpusa.search.problem import UNLIMITED, Problem
from gpusa.search.schedule import Effort, next_lap, usual_lap
from gpusa.search.tuning import Tuning

TRACE_POINTS = 32
_WIDE = 16  # chains
_RESAMPLING = 3  # keeps its random stream apart from others
_USUAL_TURN_DEG = 45  # of the slower terminal, in the changes that a good plan makes
_CAP_USE = 0.99  # the price is steered to this share of the cap, so that it still rises where the cap is just full
_DEAREST = 1000  # the most that a cap adds to the price, in typical changes; the least is its inverse


def _cap_price(state: AnnealState) -> float:
    """That of a typical slice."""
    prices = state.chains.slices["cap_price"][0]
    return float(np.median(prices)) if prices.any() else 0.0


def _steer_prices(job: Job, state: AnnealState) -> None:
    """A cap alone would go to whichever changes are proposed first. A price keeps it for the best: it rises where the
    cap is full, and falls where it is not. Next to links that are fixed, it may have to be far higher than elsewhere.
    """
    problem, tuning, slices = job.problem, job.effort.tuning, state.chains.slices
    counted = np.arange(0 if len(problem.before) else 1, min(job.slices + 1, problem.slices))
    changes = slices["changes"][0, counted]
    used = (changes + 1) / (problem.max_changes + 1)
    nearness = np.exp(-abs(np.arange(problem.slices)[:, None] - counted) / tuning.reach)
    around = np.maximum(nearness @ used / nearness.sum(axis=1), 0)
    if job.progress(state) > tuning.strict_from:
        around += tuning.push * np.where(changes > problem.max_changes, nearness, 0).max(axis=1)
    factors = np.exp(tuning.steering * (around - _CAP_USE))
    most = _DEAREST * state.typical_change
    slices["cap_price"] = np.clip(np.ceil(slices["cap_price"][0] * factors), most / _DEAREST**2, most)


def _meet(job: Job, state: AnnealState) -> None:
    tuning, chains = job.effort.tuning, state.chains
    if job.effort.chains > 1 and tuning.pressure and not (chains.state["status"] == REACHED).all():
        stream = chains.state["seed"][:1] + np.uint64(_RESAMPLING * state.laps)
        resample(chains, tuning.pressure, _penalty(job, state), stream)
    if _cap_price(state):
        _steer_prices(job, state)


def _penalty(job: Job, state: AnnealState) -> int:
    """While the plan is warm it may pass through states over the cap, at a rising penalty. Only plans within the cap
    count as found, and the last laps take no edit that adds to the excess.
    """
    problem, tuning = job.problem, job.effort.tuning
    lenient = _cap_price(state) and problem.max_changes and not job.effort.least_gain
    progress = job.progress(state) / tuning.strict_from
    if not lenient or progress >= 1:
        return STRICT
    return min(int(tuning.penalty * _heat(job, state, 0) * tuning.penalty_rise**progress), STRICT - 1)


def _adoption(problem: Problem, effort: Effort) -> float:
    """The share of steps that take a link from another topology."""
    tuning = effort.tuning
    has_donors = effort.chains > 1 or (not problem.static and problem.slices + len(problem.before) > 1)
    if not has_donors or effort.move != "mixed":
        return 0
    if effort.chains < _WIDE or problem.has_spans:
        return tuning.recipe(problem).adoption
    return tuning.wide_adoption


def _span_lengths(problem: Problem, tuning: Tuning) -> tuple[float, float, float]:
    """The share of ends that go as far as they can, the same for adoptions, and the mean reach of the others."""
    recipe = tuning.recipe(problem)
    if not problem.has_spans:
        return 0, 0, 0.0
    if problem.limits_changes or recipe.setup_reach is None:
        return tuning.whole_spans, recipe.whole_adoptions, tuning.reach
    # Only set-up ties the slices, so a long span saves nothing. With sectors, a short one seldom fits.
    return 0, 0, recipe.setup_reach if problem.terminal_mask is None else tuning.reach


def _lap(job: Job, state: AnnealState, mix: Array, log_cooling: float) -> Lap:
    problem, effort, tuning = job.problem, job.effort, job.effort.tuning
    whole_spans, whole_adoptions, reach = _span_lengths(problem, tuning)
    return Lap(
        mix=mix,
        one_by_one=effort.one_by_one,
        log_cooling=log_cooling,
        lost_share=tuning.lost_share,
        refund=round(256 * tuning.recipe(problem).refund),
        penalty=_penalty(job, state),
        least_gain=int(effort.least_gain * state.typical_change),
        adoption=round(256 * _adoption(problem, effort)),
        whole_spans=round(256 * whole_spans),
        whole_adoptions=round(256 * whole_adoptions),
        reach=reach,
        farthest=tuning.farthest if problem.has_spans else 0,
        most_sweeps=tuning.most_sweeps if problem.sampled and not effort.one_by_one else UNLIMITED,
        leeway=tuning.leeway,
    )


def _usual_link_price(problem: Problem) -> float:
    if problem.turning is None:
        return problem.change_price
    return problem.change_price + problem.turning.second_price * _USUAL_TURN_DEG / float(
        np.median(problem.turning.deg_s)
    )


def _heat(job: Job, state: AnnealState, slices: Array | int) -> Any:
    """The initial temperature, with a share of the price of a new link. A cap's price counts twice, since the cap
    bars ways round it too.
    """
    tuning, problem = job.effort.tuning, job.problem
    if job.effort.initial_temperature is not None:
        return state.hottest[slices]
    added = tuning.recipe(problem).price_heat * (_usual_link_price(problem) + 2 * _cap_price(state))
    return state.hottest[slices] + min(added, tuning.most_heat * state.typical_change)


def begin_lap(job: Job, state: AnnealState, mix: Array) -> Lap:
    """Set every chain's temperature and last step, and count the lap as taken."""
    problem, effort = job.problem, job.effort
    if state.laps:
        _meet(job, state)
    progress, chains = job.progress(state), state.chains.state
    if progress * TRACE_POINTS >= len(state.trace):
        state.trace = with_trace_point(state)
    steps, pace = next_lap(effort, usual_lap(problem, effort, job.targets is not None), state.steps, state.seconds)
    steps = int(min(steps, job.give_up_after - state.steps))
    slices_each = 1 if problem.static else int(chains["last"][0])
    reached = (rivals(state.chains)["status"] == REACHED).any(axis=1).repeat(effort.chains)
    chains["start"], chains["stop"] = chains["steps"], chains["steps"] + np.where(reached, 0, steps * slices_each)
    heat = 0.0 if effort.least_gain else _heat(job, state, chains["first"])
    chains["temperature"] = heat * math.exp(state.log_drop * progress)
    state.laps, state.steps = state.laps + 1, state.steps + steps
    return _lap(job, state, mix, state.log_drop * pace / slices_each)
