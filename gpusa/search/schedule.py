"""How much effort an anneal gets, and how that is cut into laps."""

import math
from dataclasses import dataclass, field, replace

from gpusa.search.problem import Problem
from gpusa.search.tuning import Tuning

_SOURCES_IN_A_SAMPLE = 16
_LEAST_LAP, _LEAST_LONE_LAP = 32, 256  # steps per chain in a single slice; fewer take less time than a lap's Python
_WIDE_LAP, _FEWEST_LAPS = 8192, 8  # steps of all chains, for a large network
_MOST_LAP_WORK = 4e9  # steps times `step_work`; about a second, so that Ctrl-C and time limits are prompt
_LONGEST_LAP_SECONDS = 1.0


@dataclass(frozen=True)
class Effort:
    """An anneal ends, cold, with the steps or with the seconds, whichever comes first."""

    chains: int  # copies of the plan
    steps: int | None  # per chain and slice; for a static plan, per chain
    seconds: float | None = None
    log_temperature_drop: float | None = None
    initial_temperature: float | None = None  # as a share of the starting cost
    move: str = "mixed"
    one_by_one: bool = False  # as in the paper; otherwise a round takes many edits of a chain
    tuning: Tuning = field(default_factory=Tuning)
    cooled: tuple[float, float] = (0, 1)  # the stretch of the whole cooling that this anneal covers
    least_gain: float = 0.0  # what an edit must gain, as a share of the typical change; with one, there is no heat

    def between(self, begin: float, end: float) -> "Effort":
        """The part between two shares of the whole."""
        steps = self.steps and round(self.steps * end) - round(self.steps * begin)
        return replace(self, steps=steps, seconds=None if self.seconds is None else self.seconds * (end - begin))

    def less(self, seconds: float) -> "Effort":
        """After so many have been spent on preparing."""
        return self if self.seconds is None else replace(self, seconds=self.seconds - seconds)

    @property
    def is_nil(self) -> bool:
        return self.steps == 0 or (self.seconds is not None and self.seconds <= 0)

    def progress(self, steps: int, seconds: float) -> float:
        """From 0 to 1."""
        if self.is_nil:
            return 1.0
        return min(1.0, max(steps / (self.steps or math.inf), seconds / (self.seconds or math.inf)))


def step_work(problem: Problem) -> int:
    """Roughly what a step costs, in distances looked at."""
    return problem.satellites * (_SOURCES_IN_A_SAMPLE if problem.sampled else problem.satellites)


def usual_lap(problem: Problem, effort: Effort, has_target: bool) -> int:
    """Steps per chain and slice."""
    steps, chains = effort.steps or 10**9, effort.chains
    all_chains = chains * (1 if problem.static else problem.slices)
    longest = max(1, int(_MOST_LAP_WORK / step_work(problem) / all_chains))
    wanted = steps // effort.tuning.laps
    if problem.sampled:  # a round cannot be wider than its lap
        wanted = max(wanted, min(_WIDE_LAP // all_chains, steps // _FEWEST_LAPS))
    if has_target and effort.steps is None:  # other chains hear that one has reached it only when the lap ends
        wanted = 0
    least = _LEAST_LAP if chains > 1 else _LEAST_LONE_LAP
    return min(longest, max(wanted, least if problem.slices == 1 else 1))


def next_lap(effort: Effort, usual: int, steps: int, seconds: float) -> tuple[int, float]:
    """After so many steps and seconds: the next lap's steps, and the progress that each makes."""
    pace = 1 / effort.steps if effort.steps else 0.0
    count = min(usual, effort.steps - steps) if effort.steps else usual
    if effort.seconds is None:
        return count, pace
    progress = effort.progress(steps, seconds)
    pace = max(pace, progress / steps) if steps else pace
    share = min(1 / effort.tuning.laps, _LONGEST_LAP_SECONDS / effort.seconds, 1 - progress)
    return max(1, min(count, 1 + steps, math.ceil(share / (pace or 1)))), pace
