"""The temperatures, derived from what sampled moves do to the start."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.search.batch import REJECTED
from gpusa.search.chains import NEVER, Chains, Lap, chain_states
from gpusa.search.job import AnnealState, Job
from gpusa.search.move_kinds import TINY
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Scorer
from gpusa.search.streams import new_streams
from gpusa.search.tuning import PAPER_TEMPERATURE, Tuning

_SAMPLED_MOVES, _FEWER_FROM = 48, 3000  # a third as many from so many satellites, where each is dear
_AMPLE_STEPS_PER_LINK = 1000  # with fewer, there is no time to cool down again from full heat
_FAR_BETTER = 0.75  # of the total; an anneal from a fair start, even a random one, seldom gains so much
_SCORCHING = 1e300  # a temperature at which every edit passes, and so is scored exactly
_USUAL_CHAINS = 4  # for which the heat was tuned


class Temperatures(NamedTuple):
    hottest: Array  # (slices,) without what the price of new links adds
    log_drop: float  # of the last over the first
    typical_change: float  # 0 where it was not needed


def _moves_to_sample(problem: Problem) -> int:
    return _SAMPLED_MOVES // (3 if problem.satellites > _FEWER_FROM else 1)


def _typical_change(
    problem: Problem, scorer: Scorer, chains: Chains, mix: Array, key: tuple[int, ...], count: int
) -> float:
    """The median size of the change that a move makes to a slice. It is alike for all but very poor plans."""
    ranges = np.unique(np.linspace(0, problem.slices - 1, 4).astype(np.int64))[:, None] + (0, 1)
    state = chain_states(
        np.array([[0, problem.slices]]) if problem.static else ranges, new_streams(problem.slices, *key, 1)
    )
    state["stop"], state["temperature"] = count // len(state), _SCORCHING
    probes = chains._replace(state=state, stuck_at=np.full_like(chains.stuck_at, NEVER), pace=chains.pace.copy())
    outcomes = scorer.advance(probes, Lap(mix, takes=False, penalty=0, leeway=1.0)).outcomes[: state["stop"].sum()]
    changes = abs(outcomes[outcomes != REJECTED])
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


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


def temperatures(
    problem: Problem, scorer: Scorer, chains: Chains, effort: Effort, mix: Array, key: tuple[int, ...]
) -> Temperatures:
    tuning, (begin, end), links = effort.tuning, effort.cooled, int(chains.slices["links"][0, 0])
    totals = chains.slices["total"][0].astype(float)
    totals = np.full(len(totals), totals.sum()) if problem.static else totals
    steps = math.inf if effort.steps is None else effort.steps * effort.chains / (end - begin)
    boost = 1 + tuning.heat_per_doubling * max(0.0, math.log2(effort.chains / _USUAL_CHAINS))
    began, change, count = now(), 0.0, _moves_to_sample(problem)
    derived = effort.initial_temperature is None and tuning.derived_temperature
    if derived or problem.limits_changes or effort.least_gain:
        change = _typical_change(problem, scorer, chains, mix, key, count) or 0.01 * totals[0] / problem.satellites
    if derived and effort.seconds is not None:  # a probe goes through every part, and a step through only a few
        parts = max(1, problem.blocks) * (problem.slices if problem.static else 1)
        pace = count / max(now() - began, 1e-9) * max(1, parts / 3)
        steps = min(steps, effort.seconds * pace / (1 if problem.static else problem.slices))
    heat, final = _heat(problem, tuning, steps / links)
    hottest = totals * (effort.initial_temperature or PAPER_TEMPERATURE * boost)
    hottest = np.full(len(totals), change * heat * boost) if derived else hottest
    drop = math.log(final / boost) if effort.log_temperature_drop is None else effort.log_temperature_drop
    return Temperatures(hottest * math.exp(drop * begin), drop * (end - begin), change)


def measure_again_if_far_better(job: Job, state: AnnealState, scorer: Scorer, mix: Array) -> None:
    """In a very poor start, such as one long chain of links, every move makes a huge change. Heat that was derived from
    those would keep the plan molten to the end, so it is derived anew once the plan has left such a start behind.
    """
    total = float(state.chains.slices["total"][0].sum(dtype=float))
    if not state.typical_change or total > _FAR_BETTER * state.measured_total:
        return
    change = _typical_change(job.problem, scorer, state.chains, mix, job.key, _moves_to_sample(job.problem))
    factor = change / state.typical_change or 1.0
    state.typical_change, state.measured_total = state.typical_change * factor, total
    state.chains.slices["cap_price"] = np.ceil(state.chains.slices["cap_price"] * factor)
    if job.effort.initial_temperature is None:
        state.hottest = state.hottest * factor
