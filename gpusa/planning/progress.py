"""Tells a watcher how far a run has come, and warns early where a time limit will not buy what the user expects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from gpusa.compiled.clock import now
from gpusa.planning.budget import Budget
from gpusa.wording import duration

_DWARFED = 2  # the work outside the search takes this many times the limit
_WORTH_SAYING_SECONDS = 10
_LEAST_SHARE = 0.02  # of the default effort
_SECONDS_PER_STEP_AND_SATELLITE = 1.5e-8  # roughly, on one core; only for the warning
_FIGURES_OVER_TAU_MIN = 2  # a slice's visibility and figures together take about twice as long as its τ_min
_TELLING_SHARE = 0.01  # with less done, the pace says nothing
FIGURES_SHARE = 0.25  # of a run's time, roughly


class Watcher:
    """Told how a run is going."""

    def stage(self, doing: str) -> None: ...

    def advance(self, share: float, seconds_left: float | None) -> None: ...

    def warn(self, warning: str) -> None: ...


@dataclass
class Progress:
    """The stages have rough shares of the whole, and the time left follows from the pace so far."""

    watcher: Watcher = field(default_factory=Watcher)
    warnings: list[str] = field(default_factory=list)  # those given so far
    _shown: float = 0.0
    _first: tuple[float, float] | None = None  # the time and the share from which the pace is measured

    def stage(self, doing: str, begin: float, end: float) -> Callable[[float], None]:
        """Returns what takes the share of this stage that is done."""
        self.watcher.stage(doing)
        return lambda share: self.show(begin + share * (end - begin))

    def show(self, share: float) -> None:
        if self._first is None or share - self._shown > 0.2:  # a resumed run leaps over what it has done
            self._first = (now(), share)
        self._shown = share = max(self._shown, float(share))
        began, start = self._first
        left = (now() - began) * (1 - share) / (share - start) if share - start > _TELLING_SHARE else None
        self.watcher.advance(share, 0.0 if share == 1 else left)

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
