"""What `auto` does in a run where there is a GPU: it times both backends on rounds of the very search.

Both give the same plan, so no step is wasted, and the host's share of each round counts as it really is.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import BackendError
from gpusa.search.chains import Chains, Round
from gpusa.search.problem import Problem
from gpusa.search.scoring import Backend, Scorer

CLEAR_WIN = 1.2
_TIMED_ROUNDS = (0, 12, 150, 2000)  # fewer steps are accepted as the plan cools, which suits a GPU better
_ONE_STEP = 1e-12  # as a share of a round, which is rounded up
_FIRST_PIECE, _HOPELESS = 1 / 16, 8  # a GPU that is so many times slower on that share of a round gets no more of it


@dataclass
class _Record:
    """Of all rounds of one kind: as many satellites, chains and blocks."""

    rounds: int = 0
    cpu_pace: float = 0.0
    gpu_wins: bool = False


def steps_a_second(scorer: Scorer, chains: Chains, settings: Round, share: float = 1.0) -> float:
    """Takes that share of the round's remaining steps."""
    state, stop = chains.state, chains.state["stop"].copy()
    before, began = state["steps"].sum(), now()
    state["stop"] = state["steps"] + np.ceil(share * (stop - state["steps"]))
    try:
        scorer.advance(chains, settings)
    finally:
        state["stop"] = stop
    return float((state["steps"].sum() - before) / max(now() - began, 1e-9))


class _RacingScorer:
    def __init__(self, race: "RacingBackend", problem: Problem) -> None:
        self._race, self._problem, self._cpu = race, problem, race.cpu.open(problem)

    @cached_property
    def _gpu(self) -> Scorer:
        return self._race.gpu.open(self._problem)

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        return self._cpu.edit_totals(plan, slices, edits)

    def _time_the_gpu(self, record: _Record, chains: Chains, settings: Round) -> bool:
        """False if it was given up after a first piece of the round."""
        steps_a_second(self._gpu, chains, settings, _ONE_STEP)
        has_a_chance = _HOPELESS * steps_a_second(self._gpu, chains, settings, _FIRST_PIECE) > record.cpu_pace
        record.gpu_wins = has_a_chance and steps_a_second(self._gpu, chains, settings) > CLEAR_WIN * record.cpu_pace
        return has_a_chance

    def advance(self, chains: Chains, settings: Round) -> None:
        """A timed round begins with one step that is not timed, in which the backend builds its tables."""
        problem, race, before = self._problem, self._race, chains.state["steps"].sum()
        record = race.records[problem.satellites, problem.blocks, problem.slices, problem.static, len(chains.earlier)]
        on_gpu = record.gpu_wins
        if record.rounds in _TIMED_ROUNDS:
            steps_a_second(self._cpu, chains, settings, _ONE_STEP)
            record.cpu_pace, on_gpu = steps_a_second(self._cpu, chains, settings), False
        elif record.rounds - 1 in _TIMED_ROUNDS and not race.warnings:
            try:
                on_gpu = self._time_the_gpu(record, chains, settings)
            except BackendError as error:  # the host's arrays change only once a piece of the round has succeeded
                race.warnings.append(f"The search went on without the GPU. {error}")
                race.records.clear()
                on_gpu = False
        (self._gpu if on_gpu else self._cpu).advance(chains, settings)
        race.steps[(race.gpu if on_gpu else race.cpu).name] += int(chains.state["steps"].sum() - before)
        record.rounds += 1


class RacingBackend:
    """It goes by the name of the backend that has taken most steps."""

    def __init__(self, cpu: Backend, gpu: Backend) -> None:
        self.cpu, self.gpu, self.steps = cpu, gpu, Counter[str]()
        self.warnings: list[str] = []  # why the GPU is no longer used
        self.records = defaultdict[tuple[int, ...], _Record](_Record)

    @property
    def _busier(self) -> Backend:
        return self.gpu if self.steps[self.gpu.name] > self.steps[self.cpu.name] else self.cpu

    @property
    def name(self) -> str:
        return self._busier.name

    @property
    def resident(self) -> bool | None:
        return self._busier.resident

    def open(self, problem: Problem) -> _RacingScorer:
        return _RacingScorer(self, problem)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None
