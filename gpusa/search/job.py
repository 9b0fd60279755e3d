"""What an anneal is asked to do, and where it stands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.search.chains import Chains
from gpusa.search.move_mix import move_mix
from gpusa.search.population import rivals
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort


class Job(NamedTuple):
    """One plan to be annealed."""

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
    def mix(self) -> Array:
        return move_mix(self.effort.move, self.problem, self.start)

    def progress(self, state: "AnnealState") -> float:
        """For a job that is annealed alone."""
        return self.effort.progress(int(state.steps[0]), state.seconds)


@dataclass
class AnnealState:
    """All that an anneal needs to go on, so that a stored one ends with the same plan."""

    chains: Chains
    trace: Array
    hottest: Array  # (slices,)
    # These have an entry for each job.
    log_drop: Array
    typical_change: Array  # 0 where it is not needed
    measured_total: Array  # of the plan on which the typical change was measured
    steps: Array  # per chain and slice
    laps: int = 0
    seconds: float = 0.0

    @staticmethod
    def new(chains: Chains, jobs: int) -> "AnnealState":
        """Cold, and with no steps taken."""
        slices, (log_drop, typical_change, measured_total) = chains.slices.shape[1], np.zeros((3, jobs))
        trace, hottest, steps = np.zeros((0, slices, 3)), np.zeros(slices), np.zeros(jobs, np.int64)
        state = AnnealState(chains, trace, hottest, log_drop, typical_change, measured_total, steps)
        state.trace = with_trace_point(state)
        return state

    def arrays(self) -> dict[str, Array]:
        own = {each.name: np.array(getattr(self, each.name)) for each in fields(self) if each.name != "chains"}
        return own | {f"chains_{name}": each.copy() for name, each in self.chains._asdict().items()}

    @staticmethod
    def of(arrays: Mapping[str, Array]) -> "AnnealState":
        own: dict[str, Any] = {name: each.copy() if each.ndim else each.item() for name, each in arrays.items()}
        return AnnealState(Chains(*(own.pop(f"chains_{name}") for name in Chains._fields)), **own)


def with_trace_point(state: AnnealState) -> Array:
    """A chain's steps are shared evenly among its slices."""
    chains, totals = rivals(state.chains), state.chains.slices["total"].min(axis=0)
    point, length, end = np.zeros((len(totals), 3)), chains["last"][0, 0], chains["last"][-1, 0]
    point[:end, 0] = chains["steps"].sum(axis=1) / length
    point[:, 1] = totals
    point[:end, 2] = chains["accepted"].sum(axis=1) / length
    return np.concatenate([state.trace, point[None]])
