"""What happens between two laps: the chains meet, and temperatures and prices are set."""

import math

import numpy as np

from gpusa.arrays import Array
from gpusa.search.chains import REACHED, RUNNING, STRICT, Lap
from gpusa.search.job import AnnealState, Job, with_trace_point
from gpusa.search.population import resample, rivals
from gpusa.search.problem import UNLIMITED, Problem
from gpusa.search.schedule import Effort, next_lap
from gpusa.search.side_by_side import Jobs
from gpusa.search.tuning import Tuning

TRACE_POINTS = 32
_WIDE = 16  # chains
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
    most = _DEAREST * state.typical_change[0]
    slices["cap_price"] = np.clip(np.ceil(slices["cap_price"][0] * factors), most / _DEAREST**2, most)


def _meet(job: Job, state: AnnealState, going: Array) -> None:
    tuning = job.effort.tuning
    if job.effort.chains > 1 and tuning.pressure:
        resample(state.chains, going, tuning.pressure, _penalty(job, state), state.laps)
    if job.problem.max_changes != UNLIMITED and _cap_price(state):
        _steer_prices(job, state)


def _penalty(job: Job, state: AnnealState) -> int:
    """While the plan is warm it may pass through states over the cap, at a penalty. Only plans within the cap
    count as found, and the last laps take no edit that adds to the excess.
    """
    problem, tuning = job.problem, job.effort.tuning
    lenient = 0 < problem.max_changes < UNLIMITED and _cap_price(state) and not job.effort.least_gain
    if not lenient or job.progress(state) >= tuning.strict_from:
        return STRICT
    return min(int(tuning.penalty * _heat(job, state)[0]), STRICT - 1)


def _has_neighbours(problem: Problem) -> bool:
    """Whether its slices have others before or after them."""
    return not problem.static and problem.slices + len(problem.before) > 1


def _adoption(problem: Problem, effort: Effort) -> float:
    """The share of steps that take a link from another topology."""
    tuning = effort.tuning
    has_donors = effort.chains > 1 or _has_neighbours(problem)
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


def _lap(job: Job, state: AnnealState, mix: Array) -> Lap:
    problem, effort, tuning = job.problem, job.effort, job.effort.tuning
    whole_spans, whole_adoptions, reach = _span_lengths(problem, tuning)
    adoption = _adoption(problem, effort)
    return Lap(
        mix=mix,
        one_by_one=effort.one_by_one,
        lost_share=tuning.lost_share,
        refund=round(256 * tuning.recipe(problem).refund),
        penalty=_penalty(job, state),
        least_gain=int(effort.least_gain * state.typical_change[0]),
        adoption=round(256 * adoption),
        adopts_in_time=_has_neighbours(problem),
        # One by one, the chains' steps fall into rounds in many ways, on which a chain's way must not depend.
        other_copies=state.chains.neighbours.copy() if effort.one_by_one and adoption else state.chains.neighbours,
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


def _heat(job: Job, state: AnnealState) -> Array:
    """Each slice's initial temperature, with a share of the price of a new link. A cap's price counts twice, since the
    cap bars ways round it too.
    """
    tuning, problem = job.effort.tuning, job.problem
    if job.effort.initial_temperature is not None or not (problem.limits_changes or problem.turning):
        return state.hottest
    added = tuning.recipe(problem).price_heat * (_usual_link_price(problem) + 2 * _cap_price(state))
    return np.asarray(state.hottest + min(added, tuning.most_heat * state.typical_change[0]))


def still_going(jobs: Jobs, state: AnnealState) -> Array:
    """For each of the `rivals`, whether they have another lap to go."""
    status, progress = rivals(state.chains)["status"], jobs.progress(state)
    has_time = [progress[at] < 1 and state.steps[at] < job.give_up_after for at, job in enumerate(jobs.each)]
    return np.asarray((status == RUNNING).any(axis=1) & (status != REACHED).all(axis=1) & has_time)


def begin_lap(jobs: Jobs, state: AnnealState, going: Array) -> Lap:
    """Set every chain's temperature and last step, and count the lap as taken. Caps and prices tie slices together, so
    a job that has them is the only one.
    """
    first, progress, chains = jobs.first, jobs.progress(state), rivals(state.chains)
    if state.laps:
        _meet(first, state, going)
    if max(progress) * TRACE_POINTS >= len(state.trace):
        state.trace = with_trace_point(state)
    slices_each = 1 if jobs.problem.static else int(chains["last"][0, 0])
    steps, cooled, log_cooling = np.zeros_like(state.steps), np.zeros(len(progress)), np.zeros(len(progress))
    for at, (job, taken, log_drop) in enumerate(
        zip(jobs.each, state.steps.tolist(), state.log_drop.tolist(), strict=True)
    ):
        count, pace = next_lap(job.effort, jobs.usual_laps[at], taken, state.seconds)
        steps[at] = min(count, job.give_up_after - taken)
        cooled[at], log_cooling[at] = math.exp(log_drop * progress[at]), log_drop * pace / slices_each
    heat = 0.0 if first.effort.least_gain else _heat(first, state)[chains["first"]]
    chains["temperature"], chains["log_cooling"] = heat * cooled[:, None], log_cooling[:, None]
    chains["start"], chains["stop"] = chains["steps"], chains["steps"] + (going * steps * slices_each)[:, None]
    state.laps, state.steps = state.laps + 1, state.steps + steps
    return _lap(first, state, jobs.mix)
