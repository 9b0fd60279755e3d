"""How much search each stage gets. The defaults depend on the problem alone, never on the machine or the threads."""

import math
from dataclasses import dataclass, replace

from gpusa.planning.cut import Cut
from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario
from gpusa.search.schedule import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions

_CHAINS = 4  # where only one slice is annealed at a time; more gain nothing at the same steps
_LEAST_STEPS = 200  # per chain; a wide batch needs some depth too
# A slice's default steps over all chains, and the satellites for which they were chosen: a run takes seconds.
_DELAY_STEPS, _HOP_STEPS, _SMALL = 60_000, 220_000, 66  # a hop total costs about a third of a delay
_SAMPLED_STEPS, _LARGE = 100_000, 1584
_FEWEST_SAMPLED_STEPS = 30_000  # where a step sees only a sample of the sources, and so gets dearer more slowly
_FULL_EFFORT_FROM = 48  # satellites; fewer have so few topologies that fewer steps do
_TINY_STEPS = 5000  # at least; they take a few milliseconds
_SHRINKING = 0.75  # steps fall with size to this power, as each gets dearer and the starts get better
# These are in slices' worth of steps.
_EXTRA = 3  # for the whole run, which keeps a run of few slices from being starved; also a large network's baseline
_STATIC = 12  # for a static plan that is the result, or most of it
_SMALL_BASELINE = 0.5  # a small network soon forgets its start, so its static plan is little more than a baseline
_SHELL_START = 8  # a shell's symmetric design gains little from more
# These are shares of the usual steps, or of the whole run's.
_SPANS_SHARE = 0.6  # an edit over a span improves several slices, and takes as much longer
_FIRST_STAGE_SHARE = 0.15  # at most, of the steps or seconds that the user has given
_MODEL_SHARE = 0.8  # a step in a model improves all its copies
_MINOR_SHARE = 1 / 3  # for mending, which changes little; and for models whose copies lose many links


def _default_chains(scenario: Scenario, search: SearchOptions) -> int:
    """One long chain does best where threads have other slices to work on, or can share its steps."""
    one_at_a_time = scenario.network.slices == 1 or search.static or search.init == "adaptive" or search.delta
    return _CHAINS if one_at_a_time and not (scenario.counts_hops or scenario.large) else 1


def chains_for(scenario: Scenario, search: SearchOptions) -> int:
    return 1 if search.method == "greedy" else search.chains or _default_chains(scenario, search)


def usual_steps(scenario: Scenario) -> float:
    """For a slice, over all chains."""
    n = scenario.n
    if scenario.large and not scenario.counts_hops:
        steps = float(_SAMPLED_STEPS * min(_LARGE / n, 1) ** _SHRINKING)
        return steps if scenario.lists_all else max(steps, _FEWEST_SAMPLED_STEPS)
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
            one_by_one=search.init != "auto" or search.delta is not None,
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
        return max(_EXTRA, min(2 * _STATIC, self.scenario.network.slices / 2) * self._size)

    def static_plan(self) -> Effort:
        """For `--static`."""
        steps = self.search.fixed_steps
        default = self._per_chain(max(1 + _EXTRA, _STATIC * self._size))
        return self._effort(default if steps is None else steps, self.search.time_limit)

    def first_stage(self, has_spans: bool, changes_are_scarce: bool) -> Effort:
        """Where hardly a link may change, the static plan is most of the result, and is found as for `--static`."""
        if changes_are_scarce:
            usual = min(_default_chains(self.scenario, replace(self.search, static=True)), self.scenario.network.slices)
            as_static = replace(self, chains=self.search.chains or max(self.chains, usual))
            return replace(as_static.static_plan(), seconds=self._share_of_time(0.5))
        steps, share = self.search.fixed_steps, _FIRST_STAGE_SHARE
        as_start = min(self._for_starts, _SHELL_START) if shell_of(self.scenario.network) else self._for_starts
        if_large = as_start if has_spans else _EXTRA
        short = self._per_chain(if_large if self.scenario.large else _SMALL_BASELINE)
        if steps is not None:
            short = max(int(min(short, share * self.scenario.network.slices * steps)), steps if has_spans else 0)
        own = self._effort(short, self._share_of_time(share))
        return own if has_spans else replace(own, steps=short)

    def _steps_of_the_run(self, with_models: bool) -> int:
        """Per chain, for all stages if the options give the steps; otherwise for those after the first."""
        slices = self.scenario.network.slices
        if self.search.fixed_steps is not None:
            return self.search.fixed_steps * slices
        extra = 0 if self.search.init == "random" else self._for_starts if with_models else _EXTRA
        share = _SPANS_SHARE if self.search.limits_changes(self.scenario.options) or self.scenario.plans_turns else 1
        return slices * self._per_chain(share + extra / slices)

    def models(self, count: int) -> Effort:
        hardware = self.scenario.hardware
        share = _MINOR_SHARE if hardware.numbered or "sun_exclusion_deg" in hardware.limits else _MODEL_SHARE
        effort = self._effort(share * self._steps_of_the_run(True) / count, self._share_of_time(share))
        apart = replace(self.tuning.large, adoption=0)  # models are no neighbours in time
        return replace(effort, tuning=replace(self.tuning, large=apart))

    def slice_steps(self, first_stage: int, models: int) -> int:
        """Per chain, given the steps that all chains took in those stages."""
        spent = models if self.search.fixed_steps is None else models + first_stage
        return (
            max(0, self._steps_of_the_run(models > 0) - math.ceil(spent / self.chains)) // self.scenario.network.slices
        )

    def for_stretch(self, slice_steps: int, cut: Cut, drafted: int, seconds_spent: float) -> Effort:
        """Half of a slice's steps and time go to the stretch that first anneals it, and half to the one that finishes
        it. Earlier stretches have annealed so many `drafted` slices of this one.
        """
        left, limit = self.scenario.network.slices - cut.finished.start, self.search.time_limit
        drafted = min(drafted, left)
        halves = len(cut.finished) + max(0, min(len(cut.numbers), left) - drafted)
        steps = slice_steps * halves // (2 * (len(cut.numbers) - cut.frozen))
        effort = self._effort(steps, limit and (limit - seconds_spent) * halves / (2 * left - drafted))
        # Full heat would melt a draft that these few steps cannot make again.
        return replace(effort, cooled=(0.5, 1)) if drafted >= len(cut.numbers) else effort

    def mending(self, usual: Effort) -> Effort:
        """For slices that an earlier run has planned: only the edits that clearly gain."""
        steps = usual.steps if self.search.fixed_steps is not None else usual.steps and int(usual.steps * _MINOR_SHARE)
        return replace(usual, steps=steps, least_gain=self.tuning.mending_gain)

    def default_steps(self) -> float:
        """Of the whole run, over all chains."""
        return usual_steps(self.scenario) * (_STATIC if self.search.static else self.scenario.network.slices + _EXTRA)
