"""Annealing a batch of chains: the temperatures, the rounds between exchanges, and the reasons to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.search.chains import REACHED, RUNNING, Chains, Stage, new_chains, turn_around
from gpusa.search.dinic import new_workspace
from gpusa.search.exchange import collect_finds, resample
from gpusa.search.moves import Moves, move_mix
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.scoring import Scorer
from gpusa.search.streams import new_streams
from gpusa.search.topology import no_edits
from gpusa.search.tuning import PAPER_TEMPERATURE, Tuning

TRACE_POINTS = 32
_SAMPLED_MOVES = 48
_AMPLE_STEPS_PER_LINK = 1000
_LEAST_ROUND = 32  # steps per chain
_LEAST_EXCHANGES = 8
_MOST_EXCHANGES = 120  # more often, and one family takes over the batch too soon
_MOST_ROUND_WORK = 5e8  # steps times n squared; a fraction of a second, so that Ctrl-C and time limits are prompt


@dataclass(frozen=True)
class Effort:
    """For one slice. The anneal ends, cold, with the steps or at the deadline, whichever comes first."""

    chains: int
    steps: int | None
    deadline: float | None = None
    log_temperature_drop: float | None = None
    initial_temperature: float | None = None  # as a share of the starting cost
    move: str = "mixed"
    tuning: Tuning = field(default_factory=Tuning)

    def in_time(self) -> bool:
        return self.deadline is None or now() < self.deadline


def _typical_change(problem: Problem, scorer: Scorer, chains: Chains, moves: Moves, key: tuple[int, ...]) -> float:
    """The median size of the change that a move makes to the first chain. It hardly depends on how good that is."""
    probes = new_chains(np.repeat(chains.neighbours[:1], _SAMPLED_MOVES, axis=0), new_streams(_SAMPLED_MOVES, *key, 1))
    probes.tally[:] = chains.tally[0]
    unused = (np.zeros(_SAMPLED_MOVES, np.int64), np.zeros(_SAMPLED_MOVES, np.bool_))
    work = new_workspace(problem.satellites, problem.width)
    for span in ((0, 1), (1, _SAMPLED_MOVES)):
        turn_around(problem, probes, span, Stage(moves, 1.0, -1), *unused, work, False, True)
        if probes.tally["state"][0] != RUNNING:  # there is no move at all
            return 0.0
    totals = scorer.edit_totals(chains.neighbours[0], probes.edits)
    changes = abs(totals[totals < DISCONNECTED] - chains.tally["total"][0])
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


def _initial_temperature(
    problem: Problem, scorer: Scorer, chains: Chains, effort: Effort, key: tuple[int, ...]
) -> float:
    tuning, total = effort.tuning, float(chains.tally["total"][0])
    if effort.initial_temperature is not None or not tuning.derived_temperature:
        return (effort.initial_temperature or PAPER_TEMPERATURE) * total
    moves = Moves(move_mix(effort.move, problem, False, False), no_edits(0))
    began = now()
    change = _typical_change(problem, scorer, chains, moves, key) or 0.01 * total / problem.satellites
    steps = math.inf if effort.steps is None else effort.steps * effort.chains
    if effort.deadline is not None:
        steps = min(steps, max(effort.deadline - now(), 0) * _SAMPLED_MOVES / max(now() - began, 1e-9))
    # Heat pays only where there are steps enough to cool down again.
    heat = tuning.hops_heat if problem.unit_costs else tuning.heat
    heat *= min(1.0, steps / chains.tally["links"][0] / _AMPLE_STEPS_PER_LINK) ** 0.5
    if problem.max_new < chains.tally["links"][0] / 8:  # a tight cap leaves few ways round a barrier
        heat *= tuning.capped_heat
    return float(change * heat)


class _Schedule:
    """How far the anneal has come, from 0 to 1, by steps or by the clock."""

    def __init__(self, problem: Problem, effort: Effort, has_target: bool) -> None:
        self._effort, self._began, self.steps = effort, now(), 0
        longest = max(1, int(_MOST_ROUND_WORK / problem.satellites**2 / effort.chains))
        if effort.chains > 1:
            # The others hear that a chain has reached the target only when the round ends.
            wanted = 0 if has_target else effort.tuning.round_steps // effort.chains**2
            if effort.steps:
                wanted = min(max(wanted, effort.steps // _MOST_EXCHANGES), effort.steps // _LEAST_EXCHANGES)
            self._round = max(_LEAST_ROUND, min(longest, wanted))
        else:
            self._round = min(longest, max(_LEAST_ROUND, (effort.steps or 10**6) // TRACE_POINTS))

    def progress(self) -> float:
        effort = self._effort
        by_steps = 0.0 if effort.steps is None else self.steps / effort.steps if effort.steps else 1.0
        if effort.deadline is None:
            return by_steps
        return max(by_steps, (now() - self._began) / (effort.deadline - self._began)) if effort.in_time() else 1.0

    def next_round(self, stop: float) -> tuple[int, float]:
        """Its steps, and the progress that each makes."""
        effort = self._effort
        pace = 1 / effort.steps if effort.steps else 0.0
        steps = min(self._round, stop - self.steps, (effort.steps or math.inf) - self.steps)
        if effort.deadline is not None:
            pace = max(pace, self.progress() / self.steps) if self.steps else pace
            steps = min(steps, 1 + self.steps, math.ceil(min(1 / TRACE_POINTS, 1 - self.progress()) / (pace or 1)))
        return max(1, int(steps)), pace


def anneal(
    problem: Problem,
    scorer: Scorer,
    chains: Chains,
    effort: Effort,
    key: tuple[int, ...],
    *,
    target: int,
    give_up_after: float = math.inf,
    on_progress: Callable[[float], None],
) -> Array:
    """Returns a trace with rows of steps (all chains), the lowest total in the batch, and steps accepted."""
    tally, tuning, trace = chains.tally, effort.tuning, []

    def note() -> None:
        trace.append((tally["steps"].sum(), tally["total"].min(), tally["accepted"].sum()))

    def going() -> bool:
        return bool((tally["state"] == RUNNING).any() and not (tally["state"] == REACHED).any())

    note()
    if not going() or effort.steps == 0:
        return np.array(trace)
    hottest, drop = _initial_temperature(problem, scorer, chains, effort, key), effort.log_temperature_drop
    # Selection cools a population, the more the wider it is; so it starts hotter, and ends as cold.
    boost = 1 + tuning.heat_per_doubling * tuning.resampling * max(0.0, math.log2(effort.chains / 4))
    if effort.initial_temperature is None:
        hottest *= boost
    if drop is None:
        drop = math.log((tuning.hops_final_temperature if problem.unit_costs else tuning.final_temperature) / boost)
    wide = effort.chains > 1
    moves = Moves(move_mix(effort.move, problem, tuning.nudging, wide and tuning.borrowing), no_edits(0))
    schedule, stream = _Schedule(problem, effort, target >= 0), new_streams(1, *key, 2)[0]
    scorer.load(chains)
    while (progress := schedule.progress()) < 1 and schedule.steps < give_up_after and going():
        if schedule.steps and wide:
            moves = moves._replace(shared=collect_finds(chains))
            if tuning.resampling:
                scorer.follow(resample(chains, tuning.pressure, stream))
        if progress * TRACE_POINTS >= len(trace):
            note()
        on_progress(progress)
        steps, pace = schedule.next_round(give_up_after)
        tally["temperature"] = hottest * math.exp(drop * progress)
        scorer.advance(Stage(moves, math.exp(drop * pace), target), steps)
        schedule.steps += steps
    note()
    return np.array(trace)
