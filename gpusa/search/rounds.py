"""What happens between two rounds: the chains meet, windows are dealt, and temperatures and prices are set."""

import math
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.search.chains import REACHED, RUNNING, STRICT, STUCK, Chains, Round, on_windows
from gpusa.search.job import AnnealState, Job, best_plan, steps_taken, with_trace_point
from gpusa.search.population import by_window, follow_leaders, resample
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort, next_round, usual_round
from gpusa.search.streams import new_streams
from gpusa.search.terminal_swaps import swap_terminals
from gpusa.search.tuning import Tuning
from gpusa.search.windows import deal_windows, has_spans

TRACE_POINTS = 32
_WIDE = 16  # chains
_SEEDS, _RESAMPLING, _TERMINALS = 2, 3, 4  # keep their random streams apart
# Of the usual share. Hops hardly change with time, so slices that adopt more soon all freeze into one topology.
_HOPS_ADOPTION = 0.125
_DEAREST = 1000  # the most that a cap adds to the price, in typical changes; the least is its inverse


def deal_chains(job: Job, chains: Chains, number: int) -> Chains:
    """Chains for the round of that number, and for all later ones unless the cuts move."""
    copies, slices = chains.slices.shape
    seeds = new_streams(slices * copies, *job.key, _SEEDS, number).reshape(slices, copies)
    chains = on_windows(
        job.problem, chains, deal_windows(job.problem, job.slices, job.effort.tuning.window, number), seeds
    )
    if job.targets is not None:
        chains.state["target"] = job.targets.sum() if job.problem.static else job.targets[chains.state["first"]]
        chains.state["status"][chains.state["total"] <= chains.state["target"]] = REACHED
    return chains


def _cap_price(state: AnnealState) -> float:
    """That of a typical slice."""
    return float(np.median(state.chains.slices["cap_price"][0]))


def _steer_prices(job: Job, state: AnnealState) -> None:
    """A cap alone would go to whichever changes are proposed first. A price keeps it for the best: it rises where the
    cap is full, and falls where it is not. Next to links that are fixed, it may have to be far higher than elsewhere.
    """
    problem, tuning, slices = job.problem, job.effort.tuning, state.chains.slices
    counted = np.arange(0 if len(problem.before) else 1, min(job.slices + 1, problem.slices))
    changes = slices["changes"][0, counted]
    used = (changes + 1) / (problem.max_changes + 1)
    nearness = np.exp(-abs(np.arange(problem.slices)[:, None] - counted) / tuning.price_reach)
    around = np.maximum(nearness @ used / nearness.sum(axis=1), 0)
    over = (nearness * (changes > problem.max_changes)).max(axis=1) * (job.progress(state) > tuning.strict_from)
    factors = np.exp(tuning.steering * (around - tuning.cap_use + tuning.push * over))
    most = _DEAREST * state.typical_change
    slices["cap_price"] = np.clip(np.ceil(slices["cap_price"][0] * factors), most / _DEAREST**2, most)


def _swap_terminals(job: Job, state: AnnealState) -> None:
    """With one stream for all copies, so that those which are alike stay so."""
    problem = job.problem
    if (
        problem.terminal_mask is None
        or problem.static
        or problem.limits_changes
        or not job.effort.tuning.terminal_swaps
    ):
        return
    (stream,) = new_streams(1, *job.key, _TERMINALS, state.rounds)
    for plan in state.chains.neighbours:
        swap_terminals(problem, problem.terminal_mask, plan, job.slices, stream.copy())


def _meet(job: Job, state: AnnealState) -> None:
    """Between two rounds."""
    tuning, chains = job.effort.tuning, state.chains
    if job.cuts_move:
        state.best, state.best_energy = best_plan(state)
        state.taken = steps_taken(state)
        state.energy += follow_leaders(chains)
        _swap_terminals(job, state)
        state.chains = deal_chains(job, chains, state.rounds)
    else:
        if job.effort.chains > 1 and tuning.resampling and not (chains.state["status"] == REACHED).all():
            resample(chains, tuning.pressure, chains.state["seed"][:1] + np.uint64(_RESAMPLING * state.rounds))
        _swap_terminals(job, state)
        chains.earlier[:] = chains.neighbours
    if _cap_price(state):
        _steer_prices(job, state)


def _penalty(job: Job, state: AnnealState) -> int:
    """While the plan is warm it may pass through states over the cap, at a rising penalty. Only plans within the cap
    count as found, and the last rounds take no edit that adds to the excess.
    """
    problem, tuning = job.problem, job.effort.tuning
    lenient = (
        _cap_price(state) and problem.max_changes and not job.effort.toll and (job.cuts_move or job.effort.chains == 1)
    )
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
    if has_spans(problem):
        return tuning.sampled_adoption if problem.sampled else tuning.span_adoption
    if effort.chains >= _WIDE:
        return tuning.wide_adoption
    if problem.sampled:
        return tuning.sampled_adoption
    return tuning.adoption * (_HOPS_ADOPTION if problem.unit_costs and effort.chains == 1 else 1)


def _span_lengths(problem: Problem, tuning: Tuning) -> tuple[float, float]:
    """The share of ends that go as far as they can, and the mean reach of the others."""
    if not has_spans(problem):
        return 0, 1.0
    if not problem.sampled:
        return tuning.whole_spans, tuning.reach
    if problem.limits_changes:
        return tuning.sampled_whole_spans, tuning.reach
    # Only set-up ties the slices, so a long span saves nothing, and is dear to score.
    return 0, tuning.sampled_setup_reach if problem.terminal_mask is None else tuning.reach


def _round_settings(job: Job, state: AnnealState, mix: Array, cooling: float, steps: int) -> Round:
    problem, effort, tuning = job.problem, job.effort, job.effort.tuning
    whole_spans, reach = _span_lengths(problem, tuning)
    return Round(
        mix=mix,
        cooling=cooling,
        refund=0 if problem.sampled else round(256 * tuning.refund),
        penalty=_penalty(job, state),
        toll=int(effort.toll * state.typical_change),
        dwell=max(1, min(steps // 4, tuning.dwell)) if problem.sampled else min(steps, 16),
        adoption=round(256 * _adoption(problem, effort)),
        whole_spans=round(256 * whole_spans),
        whole_adoptions=round(256 * whole_spans * (tuning.sampled_whole_adoptions if problem.sampled else 1)),
        reach=reach,
        patience=tuning.patience,
    )


def _heat(job: Job, state: AnnealState, slices: Array | int) -> Any:
    """The initial temperature. A new link's price is a barrier of its own, and adds to it; but a price that nothing can
    pay must not melt the plan.
    """
    tuning, problem, cap_price = job.effort.tuning, job.problem, _cap_price(state)
    added = tuning.price_heat * problem.change_price + tuning.cap_heat * cap_price
    if problem.sampled:
        added = tuning.sampled_price_heat * problem.change_price + tuning.sampled_cap_heat * cap_price
    return state.hottest[slices] + min(added, tuning.most_heat * state.typical_change) * (
        job.effort.initial_temperature is None
    )


def begin_round(job: Job, state: AnnealState, mix: Array) -> Round:
    """Set every chain's temperature and last step, and count the round as taken."""
    problem, effort = job.problem, job.effort
    if state.rounds:
        _meet(job, state)
    progress, chains = job.progress(state), state.chains.state
    if progress * TRACE_POINTS >= len(state.trace):
        state.trace = with_trace_point(state)
    steps, pace = next_round(effort, usual_round(problem, effort, job.targets is not None), state.steps, state.seconds)
    steps = int(min(steps, job.give_up_after - state.steps))
    lengths = chains["last"] - chains["first"]
    # Frozen slices pass their steps on to the windows.
    shares = 1 if problem.static else lengths * job.slices / (lengths.sum() / effort.chains)
    reached = (by_window(state.chains)["status"] == REACHED).any(axis=1).repeat(effort.chains)
    chains["stop"] = chains["steps"] + (steps * shares * ~reached).astype(np.int64)
    chains["status"][(chains["status"] == STUCK) & (lengths > 1) & (not problem.static)] = RUNNING
    heat = _heat(job, state, chains["first"]) * (not effort.toll)
    chains["temperature"] = heat * math.exp(state.log_drop * progress)
    state.rounds, state.steps = state.rounds + 1, state.steps + steps
    return _round_settings(job, state, mix, math.exp(state.log_drop * pace / np.max(shares)), steps)
