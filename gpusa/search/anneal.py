"""Annealing a batch of chains: the temperatures, the rounds between exchanges, and the reasons to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.connectivity import new_workspace
from gpusa.graphs.topology import no_edits
from gpusa.search.chains import REACHED, RUNNING, Chains, Stage, new_chains, propose_all
from gpusa.search.moves import TINY, Moves, move_mix, searches_graph
from gpusa.search.population import collect_finds, resample
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.scoring import Scorer
from gpusa.search.streams import new_streams
from gpusa.search.tuning import PAPER_TEMPERATURE, Tuning

TRACE_POINTS = 32
_HUGE = 3000  # satellites
_SAMPLED_MOVES = {False: 48, True: 16}  # up to that size, and beyond
_AMPLE_STEPS_PER_LINK = 1000
_SOURCES_IN_A_SAMPLE = 64
_LEAST_ROUND = 32  # steps per chain
_LEAST_EXCHANGES = 8
_MOST_EXCHANGES = 120  # more often, and one family takes over the batch too soon
_MOST_ROUND_WORK = 5e8  # steps times `step_work`; a fraction of a second, so that Ctrl-C and time limits are prompt
_MOST_IN_TURN = 256  # chains; a wider batch is meant for hardware that takes them side by side
_LONGEST_ROUND_SECONDS = 0.5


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
    seconds: float | None = None  # from when the deadline was set
    cooled: tuple[float, float] = (0, 1)  # the stretch of the whole cooling that this anneal covers

    def in_time(self) -> bool:
        return self.deadline is None or now() < self.deadline

    def lasting(self, seconds: float | None) -> "Effort":
        """With a deadline that far from now."""
        return replace(self, seconds=seconds, deadline=None if seconds is None else now() + seconds)

    def part(self, share: float) -> "Effort":
        """That share of the steps, and of the time that is left."""
        own = replace(self, steps=self.steps and int(self.steps * share))
        return own.lasting(None if self.deadline is None else (self.deadline - now()) * share)

    def between(self, begin: float, end: float, spent: float) -> "Effort":
        """The part between two shares of the whole, starting now, after `spent` of its seconds have been used."""
        own = replace(self, steps=self.steps and round(self.steps * end) - round(self.steps * begin))
        return own.lasting(None if self.seconds is None else self.seconds * end - spent)


def _typical_change(
    problem: Problem, scorer: Scorer, chains: Chains, moves: Moves, key: tuple[int, ...], count: int
) -> float:
    """The median size of the change that a move makes to the first chain. It hardly depends on how good that is."""
    probes = new_chains(np.repeat(chains.neighbours[:1], count, axis=0), new_streams(count, *key, 1))
    probes.tally[:] = chains.tally[0]
    work = new_workspace(problem.satellites, problem.width) if searches_graph(problem, moves) else None
    if not propose_all(problem, probes, Stage(moves, 1.0, -1), work):
        return 0.0
    totals = scorer.edit_totals(chains.neighbours[0], probes.edits)
    changes = abs(totals[totals < DISCONNECTED] - chains.tally["total"][0])
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


def _heat(problem: Problem, tuning: Tuning, links: int, steps: float) -> tuple[float, float]:
    """The first temperature as a share of the typical change, and the last as a share of the first.

    Heat pays only where there are steps enough to cool down again.
    """
    if problem.satellites <= TINY:  # few topologies, far apart: roam widely, since the best one seen is kept
        return tuning.tiny_heat, tuning.heat * tuning.final_temperature
    ampleness = steps / links / _AMPLE_STEPS_PER_LINK
    if problem.staged:
        ampleness = min(max(ampleness, 0.01), 10)
        return tuning.staged_heat * ampleness**0.35, tuning.staged_final_temperature * ampleness**-0.2
    heat = (tuning.hops_heat if problem.unit_costs else tuning.heat) * min(1.0, ampleness) ** 0.5
    if problem.max_new < links / 8:  # a tight cap leaves few ways round a barrier
        heat *= tuning.capped_heat
    elif problem.terminal_mask is not None:  # and so do sectors
        heat *= tuning.sector_heat
    return heat, tuning.hops_final_temperature if problem.unit_costs else tuning.final_temperature


def _temperatures(
    problem: Problem, scorer: Scorer, chains: Chains, effort: Effort, key: tuple[int, ...]
) -> tuple[float, float]:
    """The first, and the logarithm of the last over the first."""
    tuning, total, links = effort.tuning, float(chains.tally["total"][0]), int(chains.tally["links"][0])
    steps = math.inf if effort.steps is None else effort.steps * effort.chains / (effort.cooled[1] - effort.cooled[0])
    # Selection cools a population, the more the wider it is; so it starts hotter, and ends as cold.
    boost = 1 + tuning.heat_per_doubling * tuning.resampling * max(0.0, math.log2(effort.chains / 4))
    if effort.initial_temperature is not None or not tuning.derived_temperature:
        hottest = total * (effort.initial_temperature or PAPER_TEMPERATURE * boost)
    else:
        moves = Moves(move_mix(effort.move, problem, False, False), no_edits(0))
        began, count = now(), _SAMPLED_MOVES[problem.satellites > _HUGE]
        change = _typical_change(problem, scorer, chains, moves, key, count) or 0.01 * total / problem.satellites
        if effort.deadline is not None:  # a probe goes through every block, and a step through only a few
            pace = count / max(now() - began, 1e-9) * max(1, len(problem.blocks.sources) / 3)
            steps = min(steps, max(effort.deadline - now(), 0) * pace)
        hottest = change * _heat(problem, tuning, links, steps)[0] * boost
    drop = effort.log_temperature_drop
    drop = math.log(_heat(problem, tuning, links, steps)[1] / boost) if drop is None else drop
    return hottest * math.exp(drop * effort.cooled[0]), drop * (effort.cooled[1] - effort.cooled[0])


def step_work(problem: Problem) -> int:
    """Roughly what a step costs, in distances looked at."""
    return problem.satellites * (_SOURCES_IN_A_SAMPLE if problem.staged else problem.satellites)


class _Schedule:
    """How far the anneal has come, from 0 to 1, by steps or by the clock."""

    def __init__(self, problem: Problem, effort: Effort, has_target: bool) -> None:
        self._effort, self._began, self.steps = effort, now(), 0
        longest = max(1, int(_MOST_ROUND_WORK / step_work(problem) / min(effort.chains, _MOST_IN_TURN)))
        self._by_clock = effort.chains > 1 and effort.steps is None and not has_target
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
            if self._by_clock and pace:  # a fast device would otherwise exchange thousands of times
                share = min(1 / _MOST_EXCHANGES, _LONGEST_ROUND_SECONDS / (effort.deadline - self._began))
                steps = min(max(steps, share / pace), stop - self.steps)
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
    if not going() or effort.steps == 0 or not effort.in_time():
        return np.array(trace)
    hottest, drop = _temperatures(problem, scorer, chains, effort, key)
    wide = effort.chains > 1
    moves = Moves(move_mix(effort.move, problem, tuning.nudging, wide and tuning.borrowing), no_edits(0))
    schedule, stream = _Schedule(problem, effort, target >= 0), new_streams(1, *key, 2)[0]
    scorer.load(chains, moves)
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
    scorer.unload()
    note()
    return np.array(trace)
