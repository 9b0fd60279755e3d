"""The temperatures, derived from what sampled moves do to the start."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.compiled.jit import hot
from gpusa.graphs.connectivity import Workspace, new_workspace
from gpusa.graphs.topology import EDIT_SIZE, NONE
from gpusa.search.chains import Chains, Round, on_windows
from gpusa.search.move_mix import TINY, searches_graph
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Problem
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Scorer
from gpusa.search.step import propose
from gpusa.search.streams import new_streams
from gpusa.search.tuning import PAPER_TEMPERATURE, Tuning

_SAMPLED_MOVES, _FEWER_FROM = 48, 3000  # a third as many from so many satellites, where each is dear
_AMPLE_STEPS_PER_LINK = 1000  # with fewer, there is no time to cool down again from full heat
_USUAL_CHAINS = 4  # for which the heat was tuned


class Temperatures(NamedTuple):
    hottest: Array  # (slices,) without what the price of new links adds
    log_drop: float  # of the last over the first
    typical_change: float  # 0 where it was not needed


@hot
def propose_many(problem: Problem, chains: Chains, settings: Round, work: Workspace | None, edits: Array) -> bool:
    """An edit in turn from each chain. False as soon as one has none."""
    for index in range(len(edits)):
        chain = index % len(chains.state)
        chains.state[chain].steps = index
        propose(problem, chains, chain, settings, work)
        if chains.state[chain].kind == NONE:
            return False
        for end in range(EDIT_SIZE):
            edits[index, end] = chains.edits[chain, end]
    return True


def _typical_change(
    problem: Problem, scorer: Scorer, chains: Chains, mix: Array, key: tuple[int, ...], count: int
) -> float:
    """The median size of the change that a move makes to a slice. It hardly depends on how good the start is."""
    free = problem._replace(max_changes=UNLIMITED, change_price=0)
    firsts = np.unique(np.linspace(0, 0 if problem.static else problem.slices - 1, 4).astype(np.int64))
    first_copy = chains._replace(neighbours=chains.neighbours[:1], slices=chains.slices[:1])
    probes = on_windows(free, first_copy, firsts[:, None] + (0, 1), new_streams(problem.slices, *key, 1))
    work = new_workspace(problem.satellites, problem.width) if searches_graph(problem, mix) else None
    edits = np.empty((count, EDIT_SIZE), np.int32)
    if not propose_many(free, probes, Round(mix), work, edits):
        return 0.0
    slices = np.tile(np.arange(problem.slices), (count, 1)) if problem.static else np.resize(firsts, (count, 1))
    totals = scorer.edit_totals(chains.neighbours[0], slices.ravel(), edits.repeat(slices.shape[1], axis=0))
    totals = totals.reshape(slices.shape)
    changes = abs((totals - chains.slices["total"][0, slices])[(totals < DISCONNECTED).all(axis=1)].sum(axis=1))
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


def _heat(problem: Problem, tuning: Tuning, steps_per_link: float) -> tuple[float, float]:
    """The first temperature as a share of the typical change, and the last as a share of the first.

    Heat pays only where there are steps enough to cool down again. The exponents are fitted to the best heat at
    efforts from a hundredth to ten times the ample one.
    """
    if problem.satellites <= TINY:  # few topologies, far apart: roam widely, since the best one seen is kept
        return tuning.tiny_heat, tuning.heat * tuning.final_temperature
    ampleness = steps_per_link / _AMPLE_STEPS_PER_LINK
    if problem.sampled:
        ampleness = min(max(ampleness, 0.01), 10)
        heat = tuning.sampled_heat * (1 if problem.terminal_mask is None else tuning.sampled_sector_heat)
        return heat * ampleness**0.35, tuning.sampled_final_temperature * ampleness**-0.2
    heat = (tuning.hops_heat if problem.unit_costs else tuning.heat) * math.sqrt(min(1.0, ampleness))
    heat *= 1 if problem.terminal_mask is None else tuning.sector_heat
    final = tuning.span_final_temperature if problem.limits_changes else tuning.final_temperature
    return heat, tuning.hops_final_temperature if problem.unit_costs else final


def temperatures(
    problem: Problem, scorer: Scorer, chains: Chains, effort: Effort, mix: Array, key: tuple[int, ...]
) -> Temperatures:
    tuning, (begin, end), links = effort.tuning, effort.cooled, int(chains.slices["links"][0, 0])
    totals = chains.slices["total"][0].astype(float)
    totals = np.full(len(totals), totals.sum()) if problem.static else totals
    steps = math.inf if effort.steps is None else effort.steps * effort.chains / (end - begin)
    boost = 1 + tuning.heat_per_doubling * tuning.resampling * max(0.0, math.log2(effort.chains / _USUAL_CHAINS))
    began, change, count = now(), 0.0, _SAMPLED_MOVES // (3 if problem.satellites > _FEWER_FROM else 1)
    derived = effort.initial_temperature is None and tuning.derived_temperature
    if derived or problem.limits_changes or effort.toll:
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
