"""What a run finds before its slices are annealed: a static plan and model slices, and from them the starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.approach import Approach
from gpusa.planning.baselines import Baseline, regular_baselines
from gpusa.planning.budget import Budget
from gpusa.planning.engine import Engine, sharing_time
from gpusa.planning.lasting import LastingLinks, find_lasting
from gpusa.planning.progress import FIGURES_SHARE, Progress
from gpusa.planning.repeats import Repeats
from gpusa.planning.starts import also_between_motifs, straight_lines
from gpusa.planning.static import StaticSearch, sees_all_pairs
from gpusa.planning.stretch import Stretch
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.schedule import Effort
from gpusa.settings import SearchOptions

_FIRST_STAGE_SHARE, _MODELS_SHARE = 0.1, 0.4  # of the time, roughly; only for the progress
_FOR_STATIC = "For --static, which uses only links that are visible in every slice"


@dataclass
class FirstStages:
    """Each stage runs when its result is first asked for."""

    scenario: Scenario
    search: SearchOptions
    approach: Approach
    budget: Budget
    engine: Engine
    progress: Progress
    with_baselines: bool

    def __post_init__(self) -> None:
        scenario, search = self.scenario, self.search
        self._slices, self._earlier, self.tuning = scenario.network.slices, scenario.inputs.earlier, self.budget.tuning
        self._lasting_in = cache(lambda own: find_lasting(own, self._slices))
        is_bound = self.approach.has_spans or search.static or scenario.inputs.starts or self._earlier.overlap
        has_models = self.approach.whole_plan and self.tuning.symmetry and not is_bound
        self._repeats = Repeats.of(scenario) if has_models else None
        self.progress_share = _FIRST_STAGE_SHARE + _MODELS_SHARE * (self._repeats is not None)

    @property
    def lasting(self) -> LastingLinks:
        return self._lasting_in(self.scenario)

    @cached_property
    def _regular(self) -> dict[str, Baseline]:
        return regular_baselines(self.scenario) if self.with_baselines or self.approach.own_starts else {}

    def _motif(self) -> list[Array]:
        """As a start. For hops, a random topology is better than any motif."""
        wanted = self.approach.own_starts and self.tuning.motifs and self.scenario.objective.likes_lines
        return [self._regular["motif"].links] if wanted and "motif" in self._regular else []

    @property
    def _starts_from_static(self) -> bool:
        """Where any link may change, a large network anneals better from straight lines, even if they start worse."""
        has_lines = self.scenario.large and self.scenario.objective.likes_lines
        return self.approach.whole_plan and (self.approach.has_spans or not has_lines)

    def _find_static(self, effort: Effort, share: float) -> Sequence[SliceLinks]:
        """One plan, or none."""
        scenario, search, lasting = self.scenario, self.search, self.lasting
        if search.static:
            feasibility.check_visibility(scenario, lasting.pairs, _FOR_STATIC, range(self._slices))
        elif feasibility.visibility_fault(scenario, lasting.pairs):
            return []
        given = [scenario.from_network(each) for each in scenario.inputs.starts[:1] if search.static]
        own_starts = (self.approach.own_starts or not search.static) and not given
        finder = StaticSearch(lasting, self.engine, effort, search.seed, own_starts, is_the_result=search.static)
        finder.on_progress = self.progress.stage("Finding a static plan", 0, share)
        if search.static:
            ideals = (scenario.ideal_cost(scenario.instance(each.number)) for each in lasting.samples)
            finder.greedy, finder.target = search.method == "greedy", search.delta and search.delta * np.mean([*ideals])
        try:
            return [finder.find(given or self._motif(), [each.links for each in self._regular.values() if own_starts])]
        except InfeasibleError:
            if search.static:
                raise feasibility.none_found(scenario, _FOR_STATIC, later=False) from None
            return []

    @cached_property
    def static(self) -> SliceLinks | None:
        """The first stage. In the paper's method it is only a baseline, and so is not counted among the steps."""
        effort = None
        if self.search.static:
            effort = self.budget.static_plan()
        elif self._earlier.overlap:  # its links are the start
            pass
        elif self._slices == 1:
            effort = self.budget.stretch(self.budget.slice_steps(0, 0), 1, 0) if self._suits_lifts() else None
        elif self._starts_from_static or (self.with_baselines and self._regular):
            has_spans = self.approach.has_spans and self.approach.whole_plan
            effort = self.budget.first_stage(has_spans, has_spans and self._changes_are_scarce())
            effort = effort if self.approach.whole_plan else Effort(1, effort.steps, effort.seconds)
        if effort is None:
            return None
        share = 1 - FIGURES_SHARE if self.search.static else _FIRST_STAGE_SHARE
        return next(iter(self.engine.remembered("static", partial(self._find_static, effort, share))), None)

    def _suits_lifts(self) -> bool:
        """A single slice in which every pair is visible is a static problem, and that search has a start for it."""
        scenario = self.scenario
        wants_flows = self.search.congestion_price or scenario.objective.by_throughput
        is_plain = self.approach.whole_plan and not (scenario.inputs.starts or wants_flows or scenario.options.outages)
        return is_plain and not self._earlier.record and sees_all_pairs(scenario, scenario.view(0).pairs)

    def _changes_are_scarce(self) -> bool:
        """A link is worth about τ over the number of links, so hardly a change pays a price above that."""
        scenario, price = self.scenario, self.search.change_cost
        if scenario.options.max_changes == 0:
            return True
        return price > 0 and price * scenario.max_links > scenario.ideal_cost(scenario.instance(0))

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        """A static plan is its own best static plan."""
        wanted = self._regular and not self.search.static and self._slices > 1 and self.static
        return self._regular | ({"static": Baseline((), self.static.links)} if wanted and self.static else {})

    def stretch(
        self, scenario: Scenario, numbers: Sequence[int], history: Sequence[SliceLinks], lasting_only: bool
    ) -> Stretch:
        pins = lasting_only or (scenario.hardware.numbered and len(scenario.required))
        lasting = self._lasting_in(scenario) if pins else None
        return Stretch(scenario, self.search, self.engine, numbers, history, 0, lasting, lasting_only)

    def candidates(
        self, instance: TrafficSlice, previous: Array | None = None, for_a_model: bool = False
    ) -> list[Array]:
        """For a slice's start. The user's own is the only one, unless the links of the slice before must be kept."""
        index, given = instance.number, self.scenario.inputs.starts
        scenario = self.scenario if for_a_model else self.scenario.at(index)
        if previous is not None and self.approach.limits_changes:
            return [previous]
        if index < len(given):
            return [scenario.from_network(given[index])]
        inherits = self.search.init == "adaptive" or self.approach.own_starts
        found = [previous] if previous is not None and inherits else []
        if not self.approach.own_starts:
            return found
        if previous is None:
            found += map(scenario.from_network, [*given[-1:], *(each.links for each in self._earlier.history[-1:])])
        prepared = [self.static.links] if self._starts_from_static and self.static else self._motif()
        if self._repeats and not for_a_model:
            prepared.append(self._repeats.renamed(index, {number: each.links for number, each in self.models.items()}))
        found += [scenario.from_network(self.scenario.to_network(each)) for each in prepared]
        wants_lines = self.tuning.lines and (scenario.rule_titles or for_a_model or not self._repeats)
        lines = straight_lines(scenario, instance.view) if wants_lines else []
        motifs = [scenario.from_network(self.scenario.to_network(each)) for each in self._motif() if lines]
        return found + also_between_motifs(scenario, lines, motifs)

    @cached_property
    def models(self) -> dict[int, SliceLinks]:
        if self._repeats is None:
            return {}
        numbers, began = self._repeats.models(self._slices), now()
        report = self.progress.stage("Annealing model slices", _FIRST_STAGE_SHARE, self.progress_share)

        def find() -> list[SliceLinks]:
            effort = self.budget.models(1 if self.scenario.hardware.numbered else len(numbers))
            stretch = self.stretch(
                self.scenario, numbers[:1] if self.scenario.hardware.numbered else numbers, (), False
            )
            stretch.on_round = lambda job, state: report(job.progress(state))
            return sharing_time(
                stretch.anneal("models-", partial(self.candidates, for_a_model=True), effort), now() - began
            )

        return dict(zip(numbers, self.engine.remembered("models", find), strict=False))

    @cached_property
    def work(self) -> SliceLinks:
        """The work that feeds all slices."""
        first = [self.static] if self.static and self.approach.whole_plan else []
        stages = [*first, *self.models.values()]
        return SliceLinks(
            np.zeros(0), steps=sum(each.steps for each in stages), seconds=sum(each.seconds for each in stages)
        )

    def tied_starts(self, stretch: Stretch, ahead: Sequence[SliceLinks]) -> list[SliceLinks]:
        """Every slice starts as near to the static plan as it may, unless lines do better in a large network.

        After an earlier run, a large network has too many links to change for that, and may do better to stay near
        that run's usual ones.
        """
        scenario, plans = self.scenario, []

        def near(links: SliceLinks) -> list[SliceLinks]:
            own = stretch.scenario.links_from_network(links)
            return stretch.following([*ahead, *[own] * (len(stretch.numbers) - len(ahead))])

        if not ((scenario.large and not self.approach.has_spans) or scenario.inputs.starts):
            if self.approach.whole_plan and self.static:
                plans.append(near(scenario.links_to_network(self.static)))
            if self._earlier.usual is not None and scenario.large:
                plans.append(near(SliceLinks(self._earlier.usual)))
        if not plans:
            plans.append(stretch.starts_in_turn(stretch.following(ahead), self.candidates))
        return plans[0] if len(plans) == 1 else min(plans, key=stretch.energy)
