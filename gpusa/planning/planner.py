"""The loop over slices. Each slice depends only on the inputs and on the links before it, so a run can resume."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.topology import among
from gpusa.limits import require_memory
from gpusa.metrics.capacity import congestion
from gpusa.metrics.figures import slices_of_history
from gpusa.metrics.slice_record import AS_PLANNED, BASELINE_KEPT, LASTING_ONLY, Figures, SlicePlan, Slices, each_slice
from gpusa.orbits.constellation import Slice
from gpusa.planning import budget as effort
from gpusa.planning.baselines import Baseline, better_baseline, find_baselines
from gpusa.planning.outlook import Changes
from gpusa.planning.progress import Pacing
from gpusa.planning.recorder import Recorder
from gpusa.planning.repeats import Repeats
from gpusa.planning.revisions import Passes, Revision, congestion_pricing
from gpusa.planning.setup_trees import with_trees
from gpusa.planning.static import Lasting, StaticSearch, find_lasting
from gpusa.planning.tasks import Answer, Approach, Engine, Task
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.violations import keeps_limits
from gpusa.search.anneal import Effort
from gpusa.search.starts.lines import great_circles
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions
from gpusa.terminals.assignment import as_masks, assign, narrowed, terminal_masks_of, terminal_masks_throughout

_CHECK_AHEAD_UP_TO = 5e7  # pairs in all slices; beyond, each slice is checked when its turn comes
_BACKBONE_SHARE = 0.2  # of a time limit


@dataclass
class Planner:
    scenario: Scenario
    search: SearchOptions
    engine: Engine
    chains: int
    with_bound: bool = True
    with_positions: bool = True  # in each slice's record, for reports and exports
    tuning: Tuning = field(default_factory=Tuning)
    pacing: Pacing = field(default_factory=Pacing)

    def __post_init__(self) -> None:
        scenario, search = self.scenario, self.search
        self._slices = scenario.network.slices
        self._changes = Changes(scenario.options.max_changes, search.change_cost, search.delta is not None)
        looks = self._changes.apply or scenario.hardware.numbered or scenario.options.plan_setup
        self._ahead = max(search.look_ahead * looks, slices_of_history(scenario) * scenario.options.plan_setup)
        self._view = lru_cache(self._ahead + 1)(scenario.view)
        # The paper's starts and its greedy method are left as they are, however they fare.
        self._own_starts = search.init == "auto" and search.method == "anneal"
        self._repeats = None
        if (
            self._own_starts
            and self.tuning.symmetry
            and not (self._changes.apply or search.static or scenario.options.plan_setup)
        ):
            self._repeats = Repeats.of(scenario)
        first = effort.first_steps(scenario, self._slices - 1 if self._repeats else 0)
        usual = effort.usual_steps(scenario)
        first = effort.static_steps(scenario) if search.static else int(usual) if search.init == "random" else first
        self.budget = effort.Budget(
            search, self.chains, first, usual, 1 if search.static else self._slices, self.tuning
        )

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        """A static plan is its own best static plan."""
        wanted = self.with_bound or self._own_starts
        return find_baselines(self.scenario, static=not self.search.static) if wanted else {}

    @cached_property
    def _recorder(self) -> Recorder:
        return Recorder(self.scenario, self.baselines, self.with_bound, self.with_positions)

    @cached_property
    def _lasting(self) -> Lasting:
        return find_lasting(self.scenario, self._slices)

    @cached_property
    def _backbone(self) -> Array | None:
        """A good lasting plan, for a large network whose changes are limited. None where no links last."""
        scenario = self.scenario
        if not (self._own_starts and self.tuning.backbone and scenario.large and self._slices > 1):
            return None
        if "static" in self.baselines:
            return self.baselines["static"].links
        if feasibility.visibility_fault(scenario, self._lasting.pairs):
            return None
        self.pacing.stage("Designing a lasting backbone")
        limit, approach = self.search.time_limit, Approach((self.search.seed,))
        steps = None if limit else min(effort.static_steps(scenario), self.chains * self.budget.weight_from(0))
        own = Effort(1, steps, tuning=self.tuning).lasting(limit and limit * _BACKBONE_SHARE)
        try:
            answer = StaticSearch(self._lasting, self.engine, approach, 1.0).over_time(own)
        except InfeasibleError:
            return None
        self._backbone_seconds = answer.seconds
        return answer.links

    def check(self) -> None:
        """Refuse what cannot work, before any time is spent on it."""
        scenario = self.scenario
        feasibility.check_limits(scenario)
        tensor_bytes = 16 * scenario.n * min(int(scenario.terminals.max()), scenario.n) + 1024
        require_memory(self.chains * tensor_bytes, f"--chains {self.chains:,}", "Use fewer chains.")
        for index in range(min(self._slices, max(1, int(_CHECK_AHEAD_UP_TO / (scenario.n**2 + 10**5))))):
            feasibility.check_visibility(scenario, scenario.view(index).pairs, f"In slice {index}", [index])
        scenario.instance(0)

    def _approach(self, index: int, previous: Array | None, patterns: list[Array]) -> Approach:
        search = self.search
        given = self.scenario.inputs.starts
        # The user's own start is the only one, unless the links of the slice before must be kept.
        if index < len(given) and (previous is None or not self._changes.apply):
            start = self.scenario.from_network(given[index])
            return Approach((search.seed, index), start, delta=search.delta, greedy=search.method == "greedy")
        fresh = search.init == "random" or (search.init == "auto" and search.method == "greedy")
        return Approach(
            key=(search.seed, index),
            previous=None if fresh and not self._changes.apply else previous,
            patterns=patterns,
            delta=search.delta,
            greedy=search.method == "greedy",
            restarts=search.init == "adaptive" and search.delta is not None and not self._changes.apply,
            constructs=search.init == "auto",
        )

    def _regular_starts(self) -> list[Array]:
        if not (self._own_starts and self.tuning.motifs):
            return []
        # For hops, a random topology is better than any motif.
        names = ("static", "motif") if self.scenario.objective.likes_lines else ("static",)
        return [self.baselines[name].links for name in names if name in self.baselines]

    def _patterns(self, view: Slice, index: int, done: Slices) -> list[Array]:
        """Starts that may beat the last slice's links, where any link may change."""
        scenario, patterns = self.scenario, self._regular_starts()
        if self._repeats and index:
            patterns.append(self._repeats.renamed(index, lambda earlier: done[earlier].links))
        geometric = self._own_starts and self.tuning.lines and scenario.large and scenario.objective.likes_lines
        if geometric and view.points is not None:
            patterns += great_circles(view.points, scenario.terminals, scenario.max_links, float(view.km.max()))
        return patterns

    def _usable(self, view: Slice, previous: Answer | None, lasting_only: bool) -> Slice:
        """The links to choose from. One that stays up keeps its terminals."""
        scenario = self.scenario
        if lasting_only:
            view = view.only(among(view.pairs, self._lasting.pairs))
        if view.terminal_mask is not None and (lasting_only or len(scenario.required)):
            pinned = view.pairs if lasting_only else scenario.required
            view = narrowed(view, pinned, terminal_masks_of(self._lasting.view, pinned))
        if previous is not None and previous.terminals is not None:
            view = narrowed(view, previous.links, as_masks(previous.terminals))
        return view

    def _search(self, instance: TrafficSlice, history: list[Answer], done: Slices, lasting_only: bool) -> Answer:
        scenario, index, previous = self.scenario, instance.number, history[-1].links if history else None
        view = self._usable(instance.view, history[-1] if history else None, lasting_only)
        coming = [self._view(at) for at in range(index + 1, min(index + 1 + self._ahead, self._slices))]
        demands = None if instance.demand is None else [instance.demand]
        task = Task(
            view.pairs,
            scenario.costs(view),
            scenario.limits(),
            scenario.ideal_cost(instance),
            demands,
            terminal_mask=view.terminal_mask,
        )
        self._backbone_seconds = 0.0
        if not self._changes.apply:
            patterns = self._patterns(view, index, done)
        else:
            backbone = None if previous is None and scenario.inputs.starts else self._backbone
            task = self._changes.shape(
                scenario, task, [instance.view, *coming[: self.search.look_ahead]], previous, backbone
            )
            patterns = (
                [] if index else [self._backbone] if self._backbone is not None else self._patterns(view, 0, done)
            )
        self.budget.seconds_spent += self._backbone_seconds
        self.pacing.stage("Annealing")
        try:
            if view is not instance.view and feasibility.visibility_fault(scenario, view.pairs):
                raise InfeasibleError
            passes = Passes(
                self.engine,
                task,
                self._approach(index, previous, patterns),
                lambda: self._effort(index),
                self.pacing.search_share,
            )
            task, answer = passes.run(self._revisions(instance, [each.links for each in history], coming))
        except InfeasibleError:
            raise feasibility.none_found(scenario, f"In slice {index}", later=previous is not None) from None
        self.budget.seconds_spent += answer.seconds
        if task.terminal_mask is not None:
            preferred = (terminal_masks_throughout(coming[:count], answer.links) for count in (1, len(coming)))
            terminals = assign(
                answer.links,
                terminal_masks_of(view._replace(terminal_mask=task.terminal_mask), answer.links),
                *preferred,
            )
            answer = answer._replace(terminals=terminals)
        return answer._replace(seconds=answer.seconds + self._backbone_seconds)

    def _revisions(self, instance: TrafficSlice, history: list[Array], coming: list[Slice]) -> list[Revision]:
        scenario, revisions = self.scenario, list[Revision]()
        if self.search.congestion_price and instance.counts:
            revisions += congestion_pricing(partial(congestion, scenario, instance), self.search.congestion_price)
        if scenario.options.plan_setup:
            revisions.append(
                lambda task, wanted: with_trees(task, wanted, history, coming, slices_of_history(scenario))
            )
        return revisions

    def _effort(self, index: int) -> Effort:
        self.pacing.search_begins()
        return self.budget.effort(index)

    def _static(self) -> Answer:
        scenario, lasting, when = (
            self.scenario,
            self._lasting,
            "For --static, which uses only links that are visible in every slice",
        )
        feasibility.check_visibility(scenario, lasting.pairs, when, range(self._slices))
        # Without a δ, τ_min only scales the trace.
        sample = lasting.samples if self.search.delta else lasting.instants(4)
        ideal = float(np.mean([scenario.ideal_cost(scenario.instance(each.number)) for each in sample]))
        self.pacing.stage("Annealing")
        approach = self._approach(0, None, self._regular_starts())
        try:
            return StaticSearch(lasting, self.engine, approach, ideal, self.pacing.search_share).over_time(
                self._effort(0)
            )
        except InfeasibleError:
            raise feasibility.none_found(scenario, when, later=False) from None

    def _record(self, instance: TrafficSlice, answer: Answer, history: list[Array], fallback: int) -> SlicePlan:
        more: Figures = {"fallback": fallback}
        if self.engine.backend.resident is not None:
            more["resident"] = int(self.engine.backend.resident)
        plan = self._recorder.record(instance, answer, history, more)
        if self.search.delta is not None:
            reached = (plan.figures["ratio"] or math.inf) <= self.search.delta * (1 + 1e-6)
            plan.figures["reached_delta"] = int(reached) if instance.counts else None
        return plan

    def _plan(self, done: Slices, first: int, fallback: int, fixed: list[Answer]) -> Iterator[SlicePlan]:
        """The slices from `first` on; the caller adds each to `done`. `fixed` holds their answers, if known."""
        scenario, kept = self.scenario, slices_of_history(self.scenario)
        earlier = (done[at] for at in range(max(0, first - kept), first))
        history = [Answer(scenario.from_network(each.links), each.trace, 0.0, each.terminals) for each in earlier]
        self.pacing.expect(self.budget, first, self._slices, searching=not fixed)
        for index in range(first, self._slices):
            instance, previous = scenario.instance(index, self._view(index)), history[-1] if history else None
            feasibility.check_visibility(scenario, instance.view.pairs, f"In slice {index}", [index])
            if fixed:
                answer = fixed[index]
            elif previous is not None and (self.search.static or fallback == BASELINE_KEPT):
                answer = previous._replace(trace=np.zeros((0, 3)), seconds=0.0)
            elif self.search.static:
                answer = self._static()
                answer = answer._replace(terminals=self._lasting.terminals_for(answer.links))
            else:
                answer = self._search(instance, history, done, fallback == LASTING_ONLY)
            yield self._record(instance, answer, [each.links for each in history], fallback)
            history = [*history, answer][-kept:]
            self.pacing.slice_done(answer.seconds)

    def _start_again(self, done: Slices, fallback: int, fixed: list[Answer]) -> None:
        for index, plan in enumerate(self._plan(done, 0, fallback, fixed)):
            if index == 0:  # not before there is something to put in their place
                done.clear()
            done.append(plan)

    def _lasts(self, links: Array) -> bool:
        """For links that are usable in every slice."""
        return self._lasting.admits(links) if self.scenario.hardware.numbered else keeps_limits(self.scenario, links)

    def complete(self, done: Slices, before_first: Callable[[], None] = lambda: None) -> None:
        """Add the missing slices to `done`. `before_first` is called when the first of them is ready."""
        rows, first = [plan.figures for plan in each_slice(done)], len(done)
        self.budget.seconds_spent = sum(row["seconds"] or 0 for row in rows)
        fallback = int(rows[0].get("fallback") or AS_PLANNED) if rows else AS_PLANNED
        baselines = self.baselines
        self.pacing.stage("Preparing")
        try:
            for index, plan in enumerate(self._plan(done, first, fallback, []), first):
                if index == first:
                    before_first()
                done.append(plan)
                rows.append(plan.figures)
        except feasibility.NoneFoundError as error:
            # Links that never go out of view need no changes, so whatever works among them goes on working.
            if (
                not error.bound_by_history
                or fallback
                or feasibility.visibility_fault(self.scenario, self._lasting.pairs)
            ):
                raise
            try:
                self._start_again(done, LASTING_ONLY, [])
            except feasibility.NoneFoundError:
                raise error from None
            rows = [plan.figures for plan in each_slice(done)]
        # Slices that an earlier version of gpusa finished have no `fallback`, and are kept as they are.
        replaceable = (
            self._own_starts
            and not (self.scenario.inputs.starts or self.search.congestion_price)
            and "fallback" in rows[0]
        )
        if replaceable and (rival := better_baseline(baselines, rows, self.search.change_cost, self._lasts)):
            terminals = self._lasting.terminals_for(rival.links) if self.scenario.hardware.numbered else None
            answers = [
                Answer(rival.links, plan.trace, plan.figures["seconds"] or 0, terminals) for plan in each_slice(done)
            ]
            self._start_again(done, BASELINE_KEPT, answers)
        self.pacing.finish()
