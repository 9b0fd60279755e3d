"""How much search each stage gets. The defaults depend on the problem alone, never on the machine or the threads."""

from dataclasses import dataclass, replace

from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario
from gpusa.search.schedule import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions

_CHAINS = 4
_LEAST_STEPS = 200  # per chain; a wide batch needs some depth too
# A slice's default steps over all chains, and the satellites for which they were chosen.
_DELAY_STEPS, _HOP_STEPS, _SMALL = 60_000, 220_000, 66  # a hop total costs about a third of a delay
_SAMPLED_STEPS, _LARGE = 100_000, 1584
_FULL_EFFORT_FROM = 48  # satellites; fewer have so few topologies that fewer steps do
_TINY_STEPS = 5000  # at least; they take a few milliseconds
_SHRINKING = 0.75  # steps fall with size to this power, as each gets dearer and the starts get better
# These are in slices' worth of steps.
_EXTRA = 3  # for the whole run, which keeps a run of few slices from being starved
_STATIC = 12  # for a static plan that is the result, or most of it
_SMALL_BASELINE, _LARGE_BASELINE = 0.5, 3  # for one that is only a baseline, or a start that is soon forgotten
_MOST_FOR_STARTS = 24  # of a large network, whose slices never get far from them
_SHELL_START = 8  # a shell's symmetric design gains little from more
_MENDING_SHARE = 0.3  # of the usual steps
_SPANS_SHARE = 0.7  # of the usual steps, where an accepted edit is tried in several slices
_LARGE_SPANS_SHARE = 0.55  # a large network's plan has settled by then
_BASELINE_SHARE, _START_SHARE, _MODEL_SHARE = 0.1, 0.2, 0.8  # of the whole, at most
_POOR_MODEL_SHARE = 0.35  # where the Sun or the terminals' sectors cut many links of every copy


def default_chains(scenario: Scenario, search: SearchOptions) -> int:
    """One long chain does best where threads have other slices to work on, or can share its steps."""
    one_at_a_time = scenario.network.slices == 1 or search.static or search.init == "adaptive" or search.delta
    return _CHAINS if one_at_a_time and not (scenario.counts_hops or scenario.large) else 1


def usual_steps(scenario: Scenario) -> float:
    """For a slice, over all chains."""
    n = scenario.n
    if scenario.large and not scenario.counts_hops:
        return float(_SAMPLED_STEPS * min(_LARGE / n, 1) ** _SHRINKING)
    steps = (_HOP_STEPS if scenario.counts_hops else _DELAY_STEPS) * min(n / _FULL_EFFORT_FROM, 1) ** 2
    steps = max(steps, _TINY_STEPS)
    return float(steps * min(_SMALL / n, 1) ** _SHRINKING * min(_LARGE / n, 1))


@dataclass(frozen=True)
class Budget:
    """Shares the run's steps and seconds among its stages. `--steps` and `--time-limit` bound them all together."""

    scenario: Scenario
    search: SearchOptions
    chains: int
    tuning: Tuning

    def _per_chain(self, slices_worth: float) -> int:
        """Many chains get more steps together than a few, but not in proportion."""
        steps = usual_steps(self.scenario) * slices_worth
        return max(_LEAST_STEPS, int(steps / min(self.chains, (self.chains * _CHAINS) ** 0.5)))

    def _effort(self, steps: float, seconds: float | None) -> Effort:
        search = self.search
        unlimited = search.fixed_steps is None and (search.time_limit or search.method == "greedy")
        return Effort(
            chains=self.chains,
            steps=None if unlimited else int(steps),
            seconds=seconds,
            log_temperature_drop=search.log_temperature_drop,
            initial_temperature=search.initial_temperature,
            move=search.move,
            tuning=self.tuning,
        )

    def _share_of_time(self, share: float) -> float | None:
        return self.search.time_limit and self.search.time_limit * share

    @property
    def _size(self) -> float:
        """Less than 1 in the largest networks, whose extra effort would take too long."""
        return min(_LARGE / self.scenario.n, 1)

    @property
    def _for_starts(self) -> float:
        """Slices' worth of steps for the static plan or the model slices, where a large network starts from them."""
        return max(_EXTRA, min(_MOST_FOR_STARTS, self.scenario.network.slices / 2) * self._size)

    def static_plan(self) -> Effort:
        """For `--static`."""
        steps = self.search.fixed_steps
        default = self._per_chain(max(1 + _EXTRA, _STATIC * self._size))
        return self._effort(default if steps is None else steps, self.search.time_limit)

    def first_stage(self, has_spans: bool, changes_are_scarce: bool) -> Effort:
        """Where hardly a link may change, the static plan is most of the result, and is found as for `--static`."""
        if changes_are_scarce:
            usual = min(default_chains(self.scenario, replace(self.search, static=True)), self.scenario.network.slices)
            as_static = replace(self, chains=self.search.chains or max(self.chains, usual))
            return replace(as_static.static_plan(), seconds=self._share_of_time(0.5))
        steps, share = self.search.fixed_steps, _START_SHARE if has_spans else _BASELINE_SHARE
        as_start = min(self._for_starts, _SHELL_START) if shell_of(self.scenario.network) else self._for_starts
        if_large = as_start if has_spans else _LARGE_BASELINE
        short = self._per_chain(if_large if self.scenario.large else _SMALL_BASELINE)
        if steps is not None:
            short = max(int(min(short, share * self.scenario.network.slices * steps)), steps * has_spans)
        own = self._effort(short, self._share_of_time(share))
        return own if has_spans else replace(own, steps=short)

    def _steps_of_the_run(self, with_models: bool) -> int:
        """Per chain, for all stages if the options give the steps; otherwise for those after the first."""
        slices = self.scenario.network.slices
        if self.search.fixed_steps is not None:
            return self.search.fixed_steps * slices
        extra = self._for_starts if with_models else _EXTRA
        with_spans = _LARGE_SPANS_SHARE if self.scenario.large else _SPANS_SHARE
        own = with_spans if self.search.limits_changes(self.scenario.options) else 1
        return slices * self._per_chain(own + extra * (self.search.init != "random") / slices)

    def models(self, count: int) -> Effort:
        hardware = self.scenario.hardware
        share = _POOR_MODEL_SHARE if hardware.numbered or "sun_exclusion_deg" in hardware.limits else _MODEL_SHARE
        effort = self._effort(share * self._steps_of_the_run(True) / count, self._share_of_time(share))
        return replace(effort, tuning=replace(self.tuning, sampled_adoption=0))  # models are no neighbours in time

    def slice_steps(self, first_stage: int, models: int) -> int:
        """Per chain, given the steps that all chains took in those stages."""
        spent = models + first_stage * (self.search.fixed_steps is not None)
        return max(0, self._steps_of_the_run(models > 0) - -(-spent // self.chains)) // self.scenario.network.slices

    def stretch(self, steps: int, share_of_the_rest: float, seconds_spent: float) -> Effort:
        limit = self.search.time_limit
        return self._effort(steps, limit and (limit - seconds_spent) * share_of_the_rest)

    def mending(self, usual: Effort) -> Effort:
        """For slices that an earlier run has planned: only the edits that clearly gain."""
        steps = (
            usual.steps if self.search.fixed_steps is not None else usual.steps and int(usual.steps * _MENDING_SHARE)
        )
        return replace(usual, steps=steps, toll=self.tuning.mending_toll)

    def default_steps(self) -> float:
        """Of the whole run, over all chains."""
        return usual_steps(self.scenario) * (_STATIC if self.search.static else self.scenario.network.slices + _EXTRA)
