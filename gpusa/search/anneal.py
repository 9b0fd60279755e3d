"""Annealing a whole plan: rounds in which every window's chains take their steps, and what happens between rounds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.topology import no_edits
from gpusa.search.chains import REACHED, RUNNING, STRICT, STUCK, Chains, Round, new_chains, on_windows, with_state
from gpusa.search.move_mix import move_mix
from gpusa.search.population import best_seen, by_window, follow_leaders, resample
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Problem
from gpusa.search.schedule import Effort, next_round, usual_round
from gpusa.search.scoring import Scorer
from gpusa.search.streams import new_streams
from gpusa.search.temperature import temperatures
from gpusa.search.windows import cuts_move, deal_windows

TRACE_POINTS = 32
_WIDE = 16  # chains
_CHAIN_FIELDS = ("neighbours", "best", "slices", "state")
_SEEDS, _RESAMPLING = 2, 3  # keep their random streams apart
# Of the usual share. Hops hardly change with time, so slices that adopt more soon all freeze into one topology.
_HOPS_ADOPTION = 0.125


class PathTooLongError(Exception):
    """A start has a path that a sampled problem's distances cannot hold. A coarser problem can."""


class Job(NamedTuple):
    """One anneal."""

    problem: Problem
    start: Array  # (slices, n, width)
    effort: Effort
    key: tuple[int, ...]  # of its random streams
    targets: Array | None = None  # (slices,) the totals at which to stop
    frozen: int = 0  # so many slices at the end stay as they are
    give_up_after: float = math.inf  # steps

    @property
    def slices(self) -> int:
        return self.problem.slices - self.frozen

    @property
    def cuts_move(self) -> bool:
        return cuts_move(self.problem, self.slices, self.effort.tuning.window)

    def progress(self, state: "AnnealState") -> float:
        return self.effort.progress(state.steps, state.seconds)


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


@dataclass
class AnnealState:
    """All that an anneal needs to go on, so that a stored one ends with the same plan."""

    chains: Chains
    best: Array  # the best plan up to when the windows were last dealt
    trace: Array
    taken: Array  # (slices, 2): steps and accepted steps, up to then
    hottest: Array = field(default_factory=lambda: np.zeros(0))
    log_drop: float = 0.0
    typical_change: float = 0.0
    cap_price: float = 0.0  # what a cap adds to the price of a new link
    energy: int = 0  # of the plan as it was then
    best_energy: int = 0
    rounds: int = 0
    steps: int = 0  # per chain and slice
    seconds: float = 0.0

    def arrays(self) -> dict[str, Array]:
        own = {each.name: np.array(getattr(self, each.name)) for each in fields(self) if each.name != "chains"}
        return own | {f"chains_{name}": getattr(self.chains, name).copy() for name in _CHAIN_FIELDS}

    @staticmethod
    def of(arrays: Mapping[str, Array]) -> "AnnealState":
        own: dict[str, Any] = {name: each.copy() if each.ndim else each.item() for name, each in arrays.items()}
        return AnnealState(with_state(*(own.pop(f"chains_{name}") for name in _CHAIN_FIELDS)), **own)


def _taken(job: Job, state: AnnealState) -> Array:
    """(slices, 2): steps and accepted steps so far. A window's are shared evenly among its slices."""
    windows, taken = by_window(state.chains), state.taken.copy()
    first, lengths = windows["first"][:, 0], (windows["last"] - windows["first"])[:, 0]
    counts = np.column_stack([windows["steps"].sum(axis=1), windows["accepted"].sum(axis=1)]) / lengths[:, None]
    taken[np.repeat(first - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())] += counts.repeat(
        lengths, 0
    )
    return taken


def _traced(job: Job, state: AnnealState) -> Array:
    steps, accepted = _taken(job, state).T
    point = np.column_stack([steps, state.chains.slices["total"].min(axis=0), accepted])
    return np.concatenate([state.trace, point[None]])


def _deal(job: Job, chains: Chains, number: int) -> Chains:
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


def start_state(job: Job, scorer: Scorer) -> AnnealState:
    began, problem, effort = now(), job.problem, job.effort
    totals = scorer.edit_totals(job.start, np.arange(problem.slices), no_edits(problem.slices))
    if (totals == DISCONNECTED).any():
        raise PathTooLongError
    chains = _deal(job, new_chains(problem, job.start, totals, effort.chains), 0)
    state = AnnealState(chains, job.start, np.zeros((0, problem.slices, 3)), np.zeros((problem.slices, 2)))
    state.trace = _traced(job, state)
    if not is_finished(job, state):
        mix = move_mix(effort.move, problem, effort.tuning)
        state.hottest, state.log_drop, state.typical_change = temperatures(
            problem, scorer, chains, effort, mix, job.key
        )
        state.cap_price = (
            effort.tuning.first_cap_price * state.typical_change * (problem.max_changes != UNLIMITED and job.slices > 1)
        )
    state.seconds = now() - began
    return state


def is_finished(job: Job, state: AnnealState) -> bool:
    status = by_window(state.chains)["status"]
    going = job.cuts_move or ((status == RUNNING).any(axis=1) & (status != REACHED).all(axis=1)).any()
    return not going or job.progress(state) >= 1 or state.steps >= job.give_up_after


def _steered_price(job: Job, state: AnnealState) -> float:
    """A cap alone would go to whichever changes are proposed first. A price keeps it for the best: it rises while the
    cap is full, and falls while it is not.
    """
    problem, tuning = job.problem, job.effort.tuning
    changes = state.chains.slices["changes"][0, 0 if len(problem.before) else 1 : job.slices]
    used = (changes.mean() + 1) / (problem.max_changes + 1) if len(changes) else 0.0
    stuck = job.progress(state) > tuning.strict_from and state.chains.state["excess"].any()  # it needs room to move to
    return float(state.cap_price * math.exp(tuning.steering * (max(used, 0) - tuning.cap_use + 0.3 * stuck)))


def _meet(job: Job, state: AnnealState) -> None:
    """Between two rounds."""
    tuning, chains = job.effort.tuning, state.chains
    if job.cuts_move:
        state.best, state.best_energy = best_plan(state)
        state.taken = _taken(job, state)
        state.energy += follow_leaders(chains)
        state.chains = _deal(job, chains, state.rounds)
    else:
        if job.effort.chains > 1 and tuning.resampling and not (chains.state["status"] == REACHED).all():
            resample(chains, tuning.pressure, chains.state["seed"][:1] + np.uint64(_RESAMPLING * state.rounds))
        chains.earlier[:] = chains.neighbours
    if state.cap_price:
        state.cap_price = _steered_price(job, state)


def _penalty(job: Job, state: AnnealState) -> int:
    """While the plan is warm it may pass through states over the cap, at a rising penalty. Only plans within the cap
    count as found, and the last rounds take no edit that adds to the excess.
    """
    problem, tuning = job.problem, job.effort.tuning
    lenient = (
        state.cap_price and problem.max_changes and not job.effort.toll and (job.cuts_move or job.effort.chains == 1)
    )
    progress = job.progress(state) / tuning.strict_from
    if not lenient or progress >= 1:
        return STRICT
    return min(int(tuning.penalty * _heat(job, state, 0) * tuning.penalty_rise**progress), STRICT - 1)


def _round_settings(job: Job, state: AnnealState, mix: Array, cooling: float, steps: int) -> Round:
    problem, effort, tuning = job.problem, job.effort, job.effort.tuning
    has_donors = effort.chains > 1 or (not problem.static and problem.slices + len(problem.before) > 1)
    adoption, whole_spans, reach = tuning.adoption * (not problem.sampled), 0.0, 1.0
    if problem.limits_changes:
        adoption = tuning.sampled_span_adoption if problem.sampled else tuning.span_adoption
        whole_spans, reach = tuning.sampled_whole_spans if problem.sampled else tuning.whole_spans, tuning.reach
    elif effort.chains >= _WIDE:
        adoption = tuning.wide_adoption
    elif problem.unit_costs and effort.chains == 1:
        adoption *= _HOPS_ADOPTION
    return Round(
        mix=mix,
        cooling=cooling,
        price=problem.change_price + int(state.cap_price),
        refund=int(tuning.refund * state.cap_price),
        penalty=_penalty(job, state),
        toll=int(effort.toll * state.typical_change),
        dwell=max(1, min(steps // 4, tuning.dwell)) if problem.sampled else min(steps, 16),
        adoption=round(256 * adoption) if has_donors and effort.move == "mixed" else 0,
        whole_spans=round(256 * whole_spans),
        whole_adoptions=round(256 * whole_spans * (tuning.sampled_whole_adoptions if problem.sampled else 1)),
        reach=reach,
        patience=tuning.patience,
    )


def _heat(job: Job, state: AnnealState, slices: Array | int) -> Any:
    """The initial temperature. A new link's price is a barrier of its own, and adds to it; but a price that nothing can
    pay must not melt the plan.
    """
    tuning, problem = job.effort.tuning, job.problem
    added = tuning.price_heat * problem.change_price + tuning.cap_heat * state.cap_price
    if problem.sampled:
        added = tuning.sampled_price_heat * problem.change_price + tuning.sampled_cap_heat * state.cap_price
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
        state.trace = _traced(job, state)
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


def best_plan(state: AnnealState) -> tuple[Array, int]:
    """The best that has been seen, which keeps every limit, and its energy."""
    plan, energy = best_seen(state.chains)
    return (
        (plan, state.energy + energy) if state.energy + energy <= state.best_energy else (state.best, state.best_energy)
    )


def result_of(job: Job, state: AnnealState) -> SearchResult:
    reached = (by_window(state.chains)["status"] == REACHED).any(axis=1)
    plan, energy = best_seen(state.chains) if reached.any() else best_plan(state)
    last = by_window(state.chains)[:, 0]
    promising = last["excess"].any() and state.energy + int(last["energy"].sum()) < energy
    over_cap = state.chains.neighbours[0] if promising else None
    return SearchResult(plan, _traced(job, state), state.seconds, energy, bool(reached.all()), over_cap)


def anneal(
    job: Job,
    scorer: Scorer,
    state: AnnealState | None = None,
    on_round: Callable[[AnnealState], None] = lambda state: None,
) -> SearchResult:
    """Goes on from `state`, if there is one."""
    state, mix = state or start_state(job, scorer), move_mix(job.effort.move, job.problem, job.effort.tuning)
    on_round(state)
    while not is_finished(job, state):
        began = now()
        settings = begin_round(job, state, mix)
        scorer.advance(state.chains, settings)
        state.seconds += now() - began
        on_round(state)
    return result_of(job, state)
