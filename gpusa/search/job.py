"""What an anneal is asked to do, and where it stands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.search.chains import Chains, with_state
from gpusa.search.move_mix import move_mix
from gpusa.search.population import best_seen, by_window
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort
from gpusa.search.windows import cuts_move

_CHAIN_FIELDS = ("neighbours", "best", "slices", "state")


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

    @property
    def mix(self) -> Array:
        return move_mix(self.effort.move, self.problem, self.start, self.effort.tuning)

    def progress(self, state: "AnnealState") -> float:
        return self.effort.progress(state.steps, state.seconds)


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


def steps_taken(state: AnnealState) -> Array:
    """(slices, 2): steps and accepted steps so far. A window's are shared evenly among its slices."""
    windows, taken = by_window(state.chains), state.taken.copy()
    first, lengths = windows["first"][:, 0], (windows["last"] - windows["first"])[:, 0]
    counts = np.column_stack([windows["steps"].sum(axis=1), windows["accepted"].sum(axis=1)]) / lengths[:, None]
    taken[np.repeat(first - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())] += counts.repeat(
        lengths, 0
    )
    return taken


def with_trace_point(state: AnnealState) -> Array:
    steps, accepted = steps_taken(state).T
    point = np.column_stack([steps, state.chains.slices["total"].min(axis=0), accepted])
    return np.concatenate([state.trace, point[None]])


def best_plan(state: AnnealState) -> tuple[Array, int]:
    """The best that has been seen, which keeps every limit, and its energy."""
    plan, energy = best_seen(state.chains)
    return (
        (plan, state.energy + energy) if state.energy + energy <= state.best_energy else (state.best, state.best_energy)
    )
