"""The loop over slices. Each slice depends only on the inputs and on the links before it, so a run can resume."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.limits import require_memory
from gpusa.orbits.constellation import Slice
from gpusa.planning import effort, refusals
from gpusa.planning.acquisition import with_trees
from gpusa.planning.baselines import Baseline, better_baseline, find_baselines
from gpusa.planning.capacity import congestion
from gpusa.planning.figures import slices_of_history
from gpusa.planning.lasting import Lasting, StaticSearch, find_lasting
from gpusa.planning.lines import great_circles
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.outlook import Changes
from gpusa.planning.pacing import Pacing
from gpusa.planning.recorder import Recorder
from gpusa.planning.records import AS_PLANNED, BASELINE_KEPT, LASTING_ONLY, Figures, SlicePlan, Slices, each_slice
from gpusa.planning.repeats import Repeats
from gpusa.planning.revisions import Passes, Revision, congestion_pricing
from gpusa.planning.tasks import Answer, Approach, Engine, Task
from gpusa.planning.violations import keeps_limits
from gpusa.search.anneal import Effort
from gpusa.search.topology import among
from gpusa.search.tuning import Tuning
from gpusa.settings import Search
from gpusa.terminals.assignment import able_for, able_throughout, as_masks, assign, narrowed

_CHECK_AHEAD_UP_TO = 5e7  # pairs in all slices; beyond, each slice is checked when its turn comes
_BACKBONE_SHARE = 0.2  # of a time limit


@dataclass
class Planner:
    mission: Mission
    search: Search
    engine: Engine
    chains: int
    with_bound: bool = True
    with_positions: bool = True  # in each slice's record, for reports and exports
    tuning: Tuning = field(default_factory=Tuning)
    pacing: Pacing = field(default_factory=Pacing)

    def __post_init__(self) -> None:
        mission, search = self.mission, self.search
        self._slices = mission.network.slices
        self._changes = Changes(mission.terms.max_changes, search.change_cost, search.delta is not None)
        looks = self._changes.apply or mission.hardware.numbered or mission.terms.plan_setup
        self._ahead = max(search.look_ahead * looks, slices_of_history(mission) * mission.terms.plan_setup)
        self._view = lru_cache(self._ahead + 1)(mission.view)
        # The paper's starts and its greedy method are left as they are, however they fare.
        self._own_starts = search.init == "auto" and search.method == "anneal"
        self._repeats = None
        if (
            self._own_starts
            and self.tuning.symmetry
            and not (self._changes.apply or search.static or mission.terms.plan_setup)
        ):
            self._repeats = Repeats.of(mission)
        first = effort.first_steps(mission, self._slices - 1 if self._repeats else 0)
        usual = effort.usual_steps(mission)
        first = effort.static_steps(mission) if search.static else int(usual) if search.init == "random" else first
        self.budget = effort.Budget(
            search, self.chains, first, usual, 1 if search.static else self._slices, self.tuning
        )

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        """A static plan is its own best static plan."""
        wanted = self.with_bound or self._own_starts
        return find_baselines(self.mission, static=not self.search.static) if wanted else {}

    @cached_property
    def _recorder(self) -> Recorder:
        return Recorder(self.mission, self.baselines, self.with_bound, self.with_positions)

    @cached_property
    def _lasting(self) -> Lasting:
        return find_lasting(self.mission, self._slices)

    @cached_property
    def _backbone(self) -> Array | None:
        """A good lasting plan, for a large network whose changes are limited. None where no links last."""
        mission = self.mission
        if not (self._own_starts and self.tuning.backbone and mission.large and self._slices > 1):
            return None
        if "static" in self.baselines:
            return self.baselines["static"].links
        if refusals.visibility_fault(mission, self._lasting.pairs):
            return None
        self.pacing.stage("Designing a lasting backbone")
        limit, approach = self.search.time_limit, Approach((self.search.seed,))
        steps = None if limit else min(effort.static_steps(mission), self.chains * self.budget.weight_from(0))
        own = Effort(1, steps, tuning=self.tuning).lasting(limit and limit * _BACKBONE_SHARE)
        try:
            answer = StaticSearch(self._lasting, self.engine, approach, 1.0).over_time(own)
        except InfeasibleError:
            return None
        self._backbone_seconds = answer.seconds
        return answer.links

    def check(self) -> None:
        """Refuse what cannot work, before any time is spent on it."""
        mission = self.mission
        refusals.check_limits(mission)
        tensor_bytes = 16 * mission.n * min(int(mission.terminals.max()), mission.n) + 1024
        require_memory(self.chains * tensor_bytes, f"--chains {self.chains:,}", "Use fewer chains.")
        for index in range(min(self._slices, max(1, int(_CHECK_AHEAD_UP_TO / (mission.n**2 + 10**5))))):
            refusals.check_visibility(mission, mission.view(index).pairs, f"In slice {index}", [index])
        mission.instance(0)

    def _approach(self, index: int, previous: Array | None, patterns: list[Array]) -> Approach:
        search = self.search
        given = self.mission.inputs.starts
        # The user's own start is the only one, unless the links of the slice before must be kept.
        if index < len(given) and (previous is None or not self._changes.apply):
            start = self.mission.from_network(given[index])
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
        names = ("static", "motif") if self.mission.objective.likes_lines else ("static",)
        return [self.baselines[name].links for name in names if name in self.baselines]

    def _patterns(self, view: Slice, index: int, done: Slices) -> list[Array]:
        """Starts that may beat the last slice's links, where any link may change."""
        mission, patterns = self.mission, self._regular_starts()
        if self._repeats and index:
            patterns.append(self._repeats.renamed(index, lambda earlier: done[earlier].links))
        geometric = self._own_starts and self.tuning.lines and mission.large and mission.objective.likes_lines
        if geometric and view.points is not None:
            patterns += great_circles(view.points, mission.terminals, mission.max_links, float(view.km.max()))
        return patterns

    def _usable(self, view: Slice, previous: Answer | None, lasting_only: bool) -> Slice:
        """The links to choose from. One that stays up keeps its terminals."""
        mission = self.mission
        if lasting_only:
            view = view.only(among(view.pairs, self._lasting.pairs))
        if view.able is not None and (lasting_only or len(mission.required)):
            pinned = view.pairs if lasting_only else mission.required
            view = narrowed(view, pinned, able_for(self._lasting.view, pinned))
        if previous is not None and previous.terminals is not None:
            view = narrowed(view, previous.links, as_masks(previous.terminals))
        return view

    def _search(self, instance: Instance, history: list[Answer], done: Slices, lasting_only: bool) -> Answer:
        mission, index, previous = self.mission, instance.number, history[-1].links if history else None
        view = self._usable(instance.view, history[-1] if history else None, lasting_only)
        coming = [self._view(at) for at in range(index + 1, min(index + 1 + self._ahead, self._slices))]
        demands = None if instance.demand is None else [instance.demand]
        task = Task(
            view.pairs, mission.costs(view), mission.limits(), mission.ideal_cost(instance), demands, able=view.able
        )
        self._backbone_seconds = 0.0
        if not self._changes.apply:
            patterns = self._patterns(view, index, done)
        else:
            backbone = None if previous is None and mission.inputs.starts else self._backbone
            task = self._changes.shape(
                mission, task, [instance.view, *coming[: self.search.look_ahead]], previous, backbone
            )
            patterns = (
                [] if index else [self._backbone] if self._backbone is not None else self._patterns(view, 0, done)
            )
        self.budget.seconds_spent += self._backbone_seconds
        self.pacing.stage("Annealing")
        try:
            if view is not instance.view and refusals.visibility_fault(mission, view.pairs):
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
            raise refusals.none_found(mission, f"In slice {index}", later=previous is not None) from None
        self.budget.seconds_spent += answer.seconds
        if task.able is not None:
            preferred = (able_throughout(coming[:count], answer.links) for count in (1, len(coming)))
            terminals = assign(answer.links, able_for(view._replace(able=task.able), answer.links), *preferred)
            answer = answer._replace(terminals=terminals)
        return answer._replace(seconds=answer.seconds + self._backbone_seconds)

    def _revisions(self, instance: Instance, history: list[Array], coming: list[Slice]) -> list[Revision]:
        mission, revisions = self.mission, list[Revision]()
        if self.search.congestion_price and instance.counts:
            revisions += congestion_pricing(partial(congestion, mission, instance), self.search.congestion_price)
        if mission.terms.plan_setup:
            revisions.append(lambda task, wanted: with_trees(task, wanted, history, coming, slices_of_history(mission)))
        return revisions

    def _effort(self, index: int) -> Effort:
        self.pacing.search_begins()
        return self.budget.effort(index)

    def _static(self) -> Answer:
        mission, lasting, when = (
            self.mission,
            self._lasting,
            "For --static, which uses only links that are visible in every slice",
        )
        refusals.check_visibility(mission, lasting.pairs, when, range(self._slices))
        # Without a δ, τ_min only scales the trace.
        sample = lasting.samples if self.search.delta else lasting.instants(4)
        ideal = float(np.mean([mission.ideal_cost(mission.instance(each.number)) for each in sample]))
        self.pacing.stage("Annealing")
        approach = self._approach(0, None, self._regular_starts())
        try:
            return StaticSearch(lasting, self.engine, approach, ideal, self.pacing.search_share).over_time(
                self._effort(0)
            )
        except InfeasibleError:
            raise refusals.none_found(mission, when, later=False) from None

    def _record(self, instance: Instance, answer: Answer, history: list[Array], fallback: int) -> SlicePlan:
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
        mission, kept = self.mission, slices_of_history(self.mission)
        earlier = (done[at] for at in range(max(0, first - kept), first))
        history = [Answer(mission.from_network(each.links), each.trace, 0.0, each.terminals) for each in earlier]
        self.pacing.expect(self.budget, first, self._slices, searching=not fixed)
        for index in range(first, self._slices):
            instance, previous = mission.instance(index, self._view(index)), history[-1] if history else None
            refusals.check_visibility(mission, instance.view.pairs, f"In slice {index}", [index])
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
        return self._lasting.admits(links) if self.mission.hardware.numbered else keeps_limits(self.mission, links)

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
        except refusals.NoneFoundError as error:
            # Links that never go out of view need no changes, so whatever works among them goes on working.
            if not error.bound_by_history or fallback or refusals.visibility_fault(self.mission, self._lasting.pairs):
                raise
            try:
                self._start_again(done, LASTING_ONLY, [])
            except refusals.NoneFoundError:
                raise error from None
            rows = [plan.figures for plan in each_slice(done)]
        # Slices that an earlier version of gpusa finished have no `fallback`, and are kept as they are.
        replaceable = (
            self._own_starts
            and not (self.mission.inputs.starts or self.search.congestion_price)
            and "fallback" in rows[0]
        )
        if replaceable and (rival := better_baseline(baselines, rows, self.search.change_cost, self._lasts)):
            terminals = self._lasting.terminals_for(rival.links) if self.mission.hardware.numbered else None
            answers = [
                Answer(rival.links, plan.trace, plan.figures["seconds"] or 0, terminals) for plan in each_slice(done)
            ]
            self._start_again(done, BASELINE_KEPT, answers)
        self.pacing.finish()
