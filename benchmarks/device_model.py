"""What an RTX 4090 would do in a real command. The command runs on the CPU, and a few chains of some of its rounds also
run in the emulation, with the share of the device that they would have.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from gpusa.backends.cpu.scorer import CpuScorer
from gpusa.backends.cuda.variants import DeviceLimits, Layout, resident_layout
from gpusa.search.chains import RUNNING, Chains, Round, with_state
from gpusa.search.problem import Problem

RTX_4090 = DeviceLimits("RTX 4090", 89, 128, 1536, 24, 99 * 1024, 24 * 2**30)
Kind = tuple[int, int, int, bool]  # of a round: slices, blocks, copies of the plan, and whether that is static


class Sampled(NamedTuple):
    """A round, as it begins."""

    problem: Problem
    chains: Chains
    settings: Round
    rounds_at_once: int  # a sweep has one for each cell

    @property
    def running(self) -> np.ndarray:
        state = self.chains.state
        return np.flatnonzero((state["status"] == RUNNING) & (state["steps"] < state["stop"]))

    @property
    def width(self) -> int:
        """The chains on the device."""
        return len(self.running) * self.rounds_at_once

    @property
    def layout(self) -> Layout:
        own = self.problem
        return resident_layout(own.satellites, own.width, own.counts_hops, own.blocks, RTX_4090)

    @property
    def few(self) -> np.ndarray:
        """The chains that are emulated."""
        return self.running[: 1 if self.problem.sampled else 16]

    def copy(self) -> Chains:
        own = self.chains
        found = with_state(own.neighbours.copy(), own.best.copy(), own.slices.copy(), own.state)
        return found._replace(earlier=own.earlier.copy())

    def emulate(self, steps: int, tables_built: Callable[[], None]) -> int:
        """The few take one step, which builds their tables, and then at most so many. Returns how many each took."""
        from gpusa.backends.cuda.gpu import open_gpu
        from gpusa.backends.cuda.resident import ResidentScorer

        chains, few, scorer = self.copy(), self.few, ResidentScorer(open_gpu(0), self.problem)
        share = max(1, self.layout.tasks_in_a_pass // self.width) * len(few)
        scorer._layout = self.layout._replace(crews=1, tasks_in_a_pass=share)
        state, left = chains.state, (chains.state["stop"] - chains.state["steps"])[few]
        state["stop"], state["target"] = state["steps"], -1
        state["stop"][few] += 1
        scorer.advance(chains, self.settings)
        tables_built()
        state["stop"][few] += left.clip(max=steps)
        scorer.advance(chains, self.settings)
        return int(left.clip(max=steps).max())


@dataclass
class Watch:
    """Of one command on the `cpu` backend."""

    on_round: Callable[[Kind, int, Sampled], None]  # also told the round's number among those of its kind
    rounds_at_once: int = 1
    takes_steps: bool = True  # without them, the rounds have their real shapes, but the plans stay at their starts
    rounds: Counter[Kind] = field(default_factory=Counter)
    steps: Counter[Kind] = field(default_factory=Counter)  # of all chains

    @contextmanager
    def watching(self, timed: Callable[[Callable[[], None]], None] = lambda work: work()) -> Iterator[None]:
        advance = CpuScorer.advance

        def watched(scorer: Any, chains: Chains, settings: Round) -> None:
            own = Sampled(scorer._problem, chains, settings, self.rounds_at_once)
            kind, before = (
                (own.problem.slices, own.problem.blocks, len(chains.neighbours), own.problem.static),
                chains.state["steps"].sum(),
            )
            if len(own.running):
                self.on_round(kind, self.rounds[kind], own)
            if self.takes_steps:
                timed(lambda: advance(scorer, chains, settings))
            else:
                chains.state["steps"] = chains.state["stop"]
            self.rounds[kind] += 1
            self.steps[kind] += int(chains.state["steps"].sum() - before)

        with patch.object(CpuScorer, "advance", watched):
            yield
