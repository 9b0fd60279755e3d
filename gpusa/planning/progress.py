"""Tells a watcher how far a run has come, and warns early where a time limit will not buy what the user expects."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gpusa.compiled.clock import now
from gpusa.planning.budget import Budget
from gpusa.wording import TimeLeft, duration

_DWARFED = 2  # the work outside the search takes this many times the limit
_WORTH_SAYING_SECONDS = 10
_LEAST_SHARE = 0.02  # of the default effort
_SECONDS_PER_STEP_AND_SATELLITE = 1.5e-8  # roughly, on one core; only for the warning
_FIGURES_OVER_TAU_MIN = 2  # a slice's visibility and figures together take about twice as long as its τ_min
_TELLING_SHARE = 0.01  # with less done, the pace says nothing
# The parts of the progress bar that the stages fill.
STATIC_FIRST, MODELS = (0.0, 0.1), (0.1, 0.5)
STATIC_ALONE, STATIC_FIGURES = (0.0, 0.75), (0.75, 1.0)


def stretch_shares(finished: range, slices: int, after_models: bool) -> tuple[tuple[float, float], tuple[float, float]]:
    """The parts that a stretch fills: first with its search, then with its figures."""
    before = MODELS[1] if after_models else STATIC_FIRST[1]
    begin, end = (before + (1 - before) * each / slices for each in (finished.start, finished.stop))
    middle = end - (1 - STATIC_FIGURES[0]) * len(finished) / slices
    return (begin, middle), (middle, end)


class Watcher:
    """Told how a run is going."""

    def stage(self, doing: str) -> None: ...

    def advance(self, share: float, left: TimeLeft | None) -> None: ...

    def warn(self, warning: str) -> None: ...


class _Mark(NamedTuple):
    time: float
    share: float

    def seconds_until(self, share: float, reached: "_Mark") -> float:
        """At the pace between this mark and the one that was reached."""
        return (reached.time - self.time) * (share - reached.share) / (reached.share - self.share)


@dataclass
class Progress:
    """The stages have only rough shares of the whole, so one's pace says nothing of another's. The time left is
    therefore that of the current stage, until the stages come round again, as they do for each stretch of a long run.
    """

    watcher: Watcher = field(default_factory=Watcher)
    warnings: list[str] = field(default_factory=list)  # those given so far
    _shown: float = 0.0
    _first_begun: dict[str, _Mark] = field(default_factory=dict)  # by stage
    _opening: str | None = None  # the stage with which each stretch begins
    _ends: float = -math.inf  # at the pace of the stretches so far

    def stage(self, doing: str, begin: float, end: float) -> Callable[[float], None]:
        """Returns what takes the share of this stage that is done."""
        begun = _Mark(now(), begin)
        first = self._first_begun.setdefault(doing, begun)
        if begin > first.share and self._opening in (None, doing):
            self._opening, self._ends = doing, begun.time + first.seconds_until(1, begun)
        paced_from: _Mark | None = None  # not from `begun`: a resumed stage leaps over what it has done
        self.watcher.stage(doing)

        def report(done: float) -> None:
            nonlocal paced_from
            reached = _Mark(now(), float(done))
            paced_from, left = paced_from or reached, None
            if self._ends > reached.time:
                left = TimeLeft(self._ends - reached.time, in_stage=False)
            elif reached.share - paced_from.share > _TELLING_SHARE:
                left = TimeLeft(paced_from.seconds_until(1, reached), in_stage=True)
            self.show(begin + done * (end - begin), left)

        return report

    def show(self, share: float, left: TimeLeft | None = None) -> None:
        self._shown = max(self._shown, float(share))
        self.watcher.advance(self._shown, left)

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)
        self.watcher.warn(warning)


def about_time_limit(budget: Budget) -> Iterator[str]:
    scenario, limit, began = budget.scenario, budget.search.time_limit, now()
    if not limit:
        return
    scenario.ideal_cost(scenario.instance(0))
    outside = _FIGURES_OVER_TAU_MIN * (now() - began) * scenario.network.slices
    if outside > max(_DWARFED * limit, _WORTH_SAYING_SECONDS):
        yield (
            f"--time-limit {limit:g} bounds the search alone. Visibility, τ_min and the figures will add about "
            f"{duration(outside)}; fewer --slices shorten that."
        )
    usual_seconds = budget.default_steps() * scenario.n * _SECONDS_PER_STEP_AND_SATELLITE
    if limit < _LEAST_SHARE * usual_seconds:
        yield (
            f"--time-limit {limit:g} leaves too little search, so the plan will be hardly better than its starts. "
            f"The default effort takes roughly {duration(usual_seconds)} on one core."
        )
