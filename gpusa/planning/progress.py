"""Tells a watcher how far a run has come, and warns early where a time limit will not buy what the user expects."""

from dataclasses import dataclass, field

from gpusa.compiled.clock import now
from gpusa.planning.budget import Budget
from gpusa.wording import duration

_DWARFED = 2  # the work outside the search takes this many times the limit
_WORTH_SAYING_SECONDS = 10
_AFTER_THE_SEARCH = 1.5  # a slice's figures add about half to what comes before its search
_LEAST_SHARE = 0.02  # of the default effort
_SECONDS_PER_STEP_AND_SATELLITE = 1.5e-8  # roughly, on one core; only for the warning


class Watcher:
    """Told how a run is going."""

    def stage(self, doing: str) -> None: ...

    def advance(self, share: float, seconds_left: float | None) -> None: ...

    def warn(self, warning: str) -> None: ...


@dataclass
class Pacing:
    """The search's pace and the work between searches are timed apart, since the first search is the longest."""

    watcher: Watcher = field(default_factory=Watcher)
    satellites: int = 0
    _shown: float = 0.0
    _warned: bool = False
    warnings: list[str] = field(default_factory=list)  # those given so far

    def stage(self, doing: str) -> None:
        self.watcher.stage(doing)

    def expect(self, budget: Budget, first: int, slices: int, searching: bool) -> None:
        """Slices `first` to `slices` are about to be done."""
        self._budget, self._index, self._first, self._slices = budget, first, first, slices
        self._searches = budget.searches if searching else 0
        self._began = self._search_began = now()
        self._searched = self._between = 0.0  # seconds in finished searches, and a slice's seconds outside its search
        self._first_done: tuple[float, float] | None = None

    def _weight_left(self, index: int, share: float = 0.0) -> float:
        if index >= self._searches:
            return 0.0
        return self._budget.weight_from(index) - share * self._budget.weight(index)

    def search_begins(self) -> None:
        self._search_began = now()
        if self._index == self._first:
            self._between = (
                _AFTER_THE_SEARCH * (self._search_began - self._began) / (1 if self._searches > 1 else self._slices)
            )
            self._warn_of_limit()

    def _warn(self, warning: str) -> None:
        self.warnings.append(warning)
        self.watcher.warn(warning)

    def _warn_of_limit(self) -> None:
        budget, limit = self._budget, self._budget.search.time_limit
        if not limit or self._warned:
            return
        self._warned, outside = True, self._between * (self._slices - self._first)
        if outside > max(_DWARFED * limit, _WORTH_SAYING_SECONDS):
            self._warn(
                f"--time-limit {limit:g} bounds the search alone. Visibility, τ_min and the figures will add about "
                f"{duration(outside)}; fewer --slices shorten that."
            )
        steps = budget.first + (budget.searches - 1) * budget.usual
        usual_seconds = steps * self.satellites * _SECONDS_PER_STEP_AND_SATELLITE
        if limit < _LEAST_SHARE * usual_seconds:
            self._warn(
                f"--time-limit {limit:g} leaves too little search, so the plan will be hardly better than its starts. "
                f"The default effort takes roughly {duration(usual_seconds)} on one core."
            )

    def _report(self, share: float, searched: float) -> None:
        whole, left = self._weight_left(0), self._weight_left(self._index, share)
        done_here, limit = self._weight_left(self._first) - left, self._budget.search.time_limit
        seconds_left = searched * left / done_here if done_here > 0 else None if left else 0.0
        if limit and seconds_left is not None:
            seconds_left = min(seconds_left, max(limit - searched, 0))
        if seconds_left is not None:
            seconds_left += self._between * (self._slices - self._index)
        by_slices = self._index / self._slices
        self._shown = max(self._shown, 0.8 * (1 - left / whole if whole else by_slices) + 0.19 * by_slices)
        self.watcher.advance(self._shown, seconds_left)

    def search_share(self, share: float) -> None:
        self._report(share, self._searched + now() - self._search_began)

    def slice_done(self, search_seconds: float) -> None:
        self._index += 1
        self._searched += search_seconds if self._searches else 0.0
        outside = now() - self._began - self._searched
        if self._first_done is None:  # the first slice also pays for work that all share
            self._first_done = (outside, self._index)
        else:
            self._between = (outside - self._first_done[0]) / (self._index - self._first_done[1])
        self._report(0.0, self._searched)

    def finish(self) -> None:
        self.watcher.advance(1.0, 0.0)
