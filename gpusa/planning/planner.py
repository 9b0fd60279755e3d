"""A run's search from end to end: the static plan, then stretch after stretch, each checked and recorded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.limits import require_memory
from gpusa.metrics.slice_record import AS_PLANNED, LASTING_ONLY, Figures, SliceLinks, SlicePlan, Slices
from gpusa.planning import throughput
from gpusa.planning.baselines import Baseline, regular_baselines
from gpusa.planning.budget import Budget
from gpusa.planning.engine import Engine, links_in, packed, unpacked
from gpusa.planning.lasting import LastingLinks, find_lasting
from gpusa.planning.progress import Progress, about_time_limit
from gpusa.planning.recorder import Recorder
from gpusa.planning.repeats import Repeats
from gpusa.planning.starts import straight_lines
from gpusa.planning.static import StaticSearch
from gpusa.planning.stretch import Stretch
from gpusa.planning.stretch_cuts import StretchCuts
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.anneal import AnnealState, Job, best_plan
from gpusa.search.schedule import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions

_CHECK_AHEAD_UP_TO = 5e7  # pairs in all slices; beyond, each slice is checked when its turn comes
_FIRST_STAGE_SHARE, _MODELS_SHARE, _FIGURES_SHARE = 0.1, 0.4, 0.25  # of the time, roughly; only for the progress
_FOR_STATIC = "For --static, which uses only links that are visible in every slice"


@dataclass
class Planner:
    scenario: Scenario
    search: SearchOptions
    engine: Engine
    chains: int
    with_bound: bool = True
    with_positions: bool = True  # in each slice's record, for reports and exports
    tuning: Tuning = field(default_factory=Tuning)
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        scenario, search = self.scenario, self.search
        self._slices, self._budget = scenario.network.slices, Budget(scenario, search, self.chains, self.tuning)
        self._limits_changes = search.limits_changes(scenario.options)
        self._has_spans = self._limits_changes or scenario.options.plan_setup
        # The paper's starts and its greedy method are left as they are, however they fare.
        self._own_starts = search.init == "auto" and search.method == "anneal"
        self._whole_plan = self._own_starts and search.delta is None
        # Prices know nothing of what a change costs, nor of when to stop short.
        self._by_prices = scenario.objective.by_throughput and self._whole_plan and not search.change_cost
        independent = search.init == "random" and not (self._has_spans or scenario.hardware.numbered)
        self._slice_after_slice = not (self._whole_plan or (independent and search.method == "anneal"))
        self._cuts = StretchCuts(scenario, self.chains, self.tuning.window, self._has_spans, self._slice_after_slice)
        self._repeats = Repeats.of(scenario) if self._whole_plan and self.tuning.symmetry else None
        self._earlier = scenario.inputs.earlier
        if self._has_spans or search.static or scenario.inputs.starts or self._earlier.overlap:
            self._repeats = None
        self._lasting_in = cache(lambda own: find_lasting(own, self._slices))
        self._reached: tuple[int, Callable[[], Sequence[SliceLinks]]] = (0, list)  # a first slice, and links from there
        self._searching_from = _FIRST_STAGE_SHARE + _MODELS_SHARE * (self._repeats is not None)

    def check(self) -> None:
        """Refuse what cannot work, before any time is spent on it."""
        scenario = self.scenario
        feasibility.check_limits(scenario)
        tensor_bytes = 16 * scenario.n * min(int(scenario.terminals.max()), scenario.n) + 1024
        require_memory(self.chains * tensor_bytes, f"--chains {self.chains:,}", "Use fewer chains.")
        ahead = range(min(self._slices, max(1, int(_CHECK_AHEAD_UP_TO / (scenario.n**2 + 10**5)))))
        for index, view in zip(
            ahead, scenario.workers.map(lambda each: scenario.at(each).view(each), ahead), strict=True
        ):
            feasibility.check_visibility(scenario.at(index), view.pairs, f"In slice {index}", [index])
        scenario.instance(0)
        if scenario.hardware.numbered and len(scenario.required):
            feasibility.check_required_terminals(scenario, self._lasting.view)

    @property
    def _lasting(self) -> LastingLinks:
        return self._lasting_in(self.scenario)

    @cached_property
    def _regular(self) -> dict[str, Baseline]:
        return regular_baselines(self.scenario) if self.with_bound or self._own_starts else {}

    def _motif(self) -> list[Array]:
        """As a start. For hops, a random topology is better than any motif."""
        wanted = self._own_starts and self.tuning.motifs and self.scenario.objective.likes_lines
        return [self._regular["motif"].links] if wanted and "motif" in self._regular else []

    def _find_static(self, effort: Effort, share: float) -> Sequence[SliceLinks]:
        """One plan, or none."""
        scenario, search, lasting = self.scenario, self.search, self._lasting
        if search.static:
            feasibility.check_visibility(scenario, lasting.pairs, _FOR_STATIC, range(self._slices))
        elif feasibility.visibility_fault(scenario, lasting.pairs):
            return []
        given = [scenario.from_network(each) for each in scenario.inputs.starts[:1] if search.static]
        own_starts = (self._own_starts or not search.static) and not given
        finder = StaticSearch(lasting, self.engine, effort, search.seed, own_starts)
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
    def _static(self) -> SliceLinks | None:
        """The first stage. In the paper's method it is only a baseline, and so is not counted among the steps."""
        scenario, effort = self.scenario, None
        # Where any link may change, straight lines start a large network better.
        starts = self._limits_changes or not (scenario.large and scenario.objective.likes_lines)
        if self.search.static:
            effort = self._budget.static_plan()
        elif self._earlier.record:  # its links are the start
            pass
        elif self._slices == 1:
            effort = self._budget.stretch(self._budget.slice_steps(0, 0), 1, 0) if self._suits_lifts() else None
        elif (self._whole_plan and (starts or self._regular)) or (self.with_bound and self._regular):
            limited = self._limits_changes and self._whole_plan
            effort = self._budget.first_stage(limited, limited and self._changes_are_scarce())
            effort = effort if self._whole_plan else Effort(1, effort.steps, effort.seconds)
        if effort is None:
            return None
        share = 1 - _FIGURES_SHARE if self.search.static else _FIRST_STAGE_SHARE
        return next(iter(self.engine.remembered("static", partial(self._find_static, effort, share))), None)

    def _suits_lifts(self) -> bool:
        """A single slice in which every pair is visible is a static problem, and that search has a start for it."""
        n, given = (
            self.scenario.n,
            self.scenario.inputs.starts
            or self.search.congestion_price
            or self.scenario.objective.by_throughput
            or self.scenario.options.outages,
        )
        return (
            self._whole_plan
            and not given
            and self.scenario.counts_hops
            and 2 * len(self.scenario.view(0).pairs) == n * (n - 1)
        )

    def _changes_are_scarce(self) -> bool:
        """A link is worth about τ over the number of links, so hardly a change pays a price above that."""
        scenario, price = self.scenario, self.search.change_cost
        if scenario.options.max_changes == 0:
            return True
        return price > 0 and price * scenario.max_links > scenario.ideal_cost(scenario.instance(0))

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        """A static plan is its own best static plan."""
        wanted = self._regular and not self.search.static and self._slices > 1 and self._static
        return self._regular | ({"static": Baseline((), self._static.links)} if wanted and self._static else {})

    def _stretch(
        self, scenario: Scenario, numbers: Sequence[int], history: Sequence[SliceLinks], lasting_only: bool
    ) -> Stretch:
        pins = lasting_only or (scenario.hardware.numbered and len(scenario.required))
        lasting = self._lasting_in(scenario) if pins else None
        return Stretch(scenario, self.search, self.engine, numbers, history, 0, lasting, lasting_only)

    def _candidates(
        self, instance: TrafficSlice, previous: Array | None = None, for_a_model: bool = False
    ) -> list[Array]:
        """For a slice's start. The user's own is the only one, unless the links of the slice before must be kept."""
        index, given = instance.number, self.scenario.inputs.starts
        scenario = self.scenario if for_a_model else self.scenario.at(index)
        if previous is not None and self._limits_changes:
            return [previous]
        if index < len(given):
            return [scenario.from_network(given[index])]
        inherits = self.search.init == "adaptive" or self._own_starts
        found = [previous] if previous is not None and inherits else []
        if not self._own_starts:
            return found
        if previous is None:
            found += map(scenario.from_network, [*given[-1:], *(each.links for each in self._earlier.history[-1:])])
        prepared = [self._static.links] if self._whole_plan and self._static else self._motif()
        if self._repeats and not for_a_model:
            prepared.append(self._repeats.renamed(index, {number: each.links for number, each in self._models.items()}))
        found += [scenario.from_network(self.scenario.to_network(each)) for each in prepared]
        wants_lines = self.tuning.lines and (scenario.rule_titles or for_a_model or not self._repeats)
        return found + (straight_lines(scenario, instance.view) if wants_lines else [])

    @cached_property
    def _models(self) -> dict[int, SliceLinks]:
        if self._repeats is None:
            return {}
        numbers, began = self._repeats.models(self._slices), now()
        report = self.progress.stage("Annealing model slices", _FIRST_STAGE_SHARE, self._searching_from)

        def find() -> list[SliceLinks]:
            effort = self._budget.models(1 if self.scenario.hardware.numbered else len(numbers))
            stretch = self._stretch(
                self.scenario, numbers[:1] if self.scenario.hardware.numbered else numbers, (), False
            )
            stretch.on_round = lambda job, state: report(job.progress(state))
            return _sharing(
                stretch.anneal("models-", partial(self._candidates, for_a_model=True), effort), now() - began
            )

        return dict(zip(numbers, self.engine.remembered("models", find), strict=False))

    @cached_property
    def _stages(self) -> SliceLinks:
        """The work that feeds all slices."""
        first = [self._static] if self._static and self._whole_plan else []
        stages = [*first, *self._models.values()]
        return SliceLinks(
            np.zeros(0), steps=sum(each.steps for each in stages), seconds=sum(each.seconds for each in stages)
        )

    def _as_in_the_paper(self, stretch: Stretch, name: str, effort: Effort) -> list[SliceLinks]:
        """One slice, from the links of the slice before."""
        search, (instance,) = self.search, stretch.instances
        previous = stretch.scenario.from_network(stretch.history[-1].links) if stretch.history else None
        is_free = not (self._limits_changes or instance.number < len(self.scenario.inputs.starts))
        adapts = search.init == "adaptive" and search.delta is not None and search.method == "anneal"
        restarts = adapts and is_free and previous is not None
        return stretch.anneal_alone(name, self._candidates(instance, previous), effort, restarts)

    def _tied_starts(self, stretch: Stretch, ahead: Sequence[SliceLinks]) -> list[SliceLinks]:
        """Every slice starts as near to one lasting topology as it may, unless lines do better in a large network."""
        lasting = self.scenario.links_to_network(self._static) if self._whole_plan and self._static else None
        if self._earlier.usual is not None and self.scenario.large:
            lasting = SliceLinks(self._earlier.usual)
        if lasting is None or (self.scenario.large and not self._limits_changes) or self.scenario.inputs.starts:
            return stretch.starts_in_turn(stretch.following(ahead), self._candidates)
        own = stretch.scenario.links_from_network(lasting)
        return stretch.following([*ahead, *[own] * (len(stretch.numbers) - len(ahead))])

    def _solve(
        self, first: int, history: Sequence[SliceLinks], ahead: Sequence[SliceLinks], spent: float, lasting_only: bool
    ) -> tuple[list[SliceLinks], list[SliceLinks]]:
        """The finished slices of the stretch that begins there, and the links that it leaves for those after them."""
        numbers, finished, frozen = self._cuts.stretch_from(first)
        scenario, name = self.scenario.at(first), f"stretch-{first}-{int(lasting_only)}"
        stretch = self._stretch(scenario, numbers, history, lasting_only)
        ahead = [scenario.links_from_network(each) for each in ahead[: len(numbers)]]
        report = self._stage("Annealing", first, first + finished, searching=True)

        def on_round(job: Job, state: AnnealState) -> None:
            report(job.progress(state))
            if len(numbers) > 1:
                plan = best_plan(state)[0]
                self._reached = first, lambda: [links_in(job.problem, each) for each in plan[:finished]]

        stretch.frozen, stretch.on_round, began = frozen, on_round, now()
        static, models = self._static if self._whole_plan else None, self._models
        steps = self._budget.slice_steps(static.steps if static else 0, sum(each.steps for each in models.values()))
        steps = steps * finished // (len(numbers) - frozen)
        effort = self._budget.stretch(steps, finished / (self._slices - first), spent)
        mends, whole_effort = first < len(self._earlier.overlap) and self._whole_plan, effort
        by_prices = self._by_prices and not mends and not effort.is_nil
        if by_prices and effort.seconds:
            effort = effort.less(effort.seconds * (1 - throughput.ANNEALING_SHARE))
        starts: list[SliceLinks] = []
        if mends:
            planned = [scenario.links_from_network(self._earlier.overlap[index]) for index in numbers]
            starts = stretch.following([*ahead, *planned[len(ahead) :]])
            found = stretch.anneal(name, starts, self._budget.mending(effort).less(now() - began))
        elif self._slice_after_slice:
            found = self._as_in_the_paper(stretch, name, effort)
        elif not stretch.ties_slices:
            found = stretch.anneal(name, self._candidates, effort)
        else:
            starts = self._tied_starts(stretch, ahead)
            found = stretch.anneal(name, starts, effort.less(now() - began))
        if by_prices:
            self._reached = first, partial(list, found[:finished])
            found = throughput.carrying_most(stretch, name, found, starts, whole_effort.less(now() - began).seconds)
        found[finished - 1] = found[finished - 1]._replace(steps=sum(each.steps for each in found[finished - 1 :]))
        return _sharing(found[:finished], now() - began), list(map(scenario.links_to_network, found[finished:]))

    def _stage(self, doing: str, first: int, last: int, searching: bool) -> Callable[[float], None]:
        """Each stretch has its share of the progress: first for its search, then for its figures."""
        if self.search.static:
            return self.progress.stage(doing, 1 - _FIGURES_SHARE, 1)
        begin, end = np.interp((first, last), (0, self._slices), (self._searching_from, 1))
        middle = end - (end - begin) * _FIGURES_SHARE / (1 - self._searching_from)
        return self.progress.stage(doing, *((begin, middle) if searching else (middle, end)))

    def _records(
        self, done: Slices, first: int, found: Sequence[SliceLinks], fallback: int
    ) -> Iterator[list[SlicePlan]]:
        """In lots, for those of the slices from `first` on that `done` lacks."""
        more: Figures = {"fallback": fallback}
        if self.engine.backend.resident is not None:
            more["resident"] = int(self.engine.backend.resident)
        recorder = Recorder(self.scenario, self.baselines, self.with_bound, self.with_positions, self.search.delta)
        history, kept = self._history(done, first), self.scenario.history
        chosen = [*history, *map(self.scenario.at(first).links_to_network, found)]

        def record(index: int) -> SlicePlan:
            place = len(history) + index - first
            return recorder.record_own(index, found[index - first], chosen[max(0, place - kept) : place], more)

        return (
            self.scenario.workers.map(record, lot) for lot in self.scenario.lots(range(len(done), first + len(found)))
        )

    def _record(self, done: Slices, first: int, found: Sequence[SliceLinks], fallback: int) -> None:
        self._reached = first, lambda: found
        report = self._stage("Working out the figures", first, first + len(found), searching=False)
        for lot in self._records(done, first, found, fallback):
            done.extend(lot)
            report((len(done) - first) / len(found))

    def links_reached(self, done: Slices) -> list[Array]:
        """For a run that was stopped: the finished slices' links, and the best so far for those being worked on. They
        keep every limit.
        """
        first, found = self._reached
        unfinished = [self.scenario.at(first).to_network(each.links) for each in found()]
        return [*(done[at].links for at in range(first if unfinished else len(done))), *unfinished]

    def plans_reached(self, done: Slices) -> list[SlicePlan]:
        """The same with their figures, which takes a while."""
        first, found = self._reached
        if not (unfinished := found()):
            return [done[at] for at in range(len(done))]
        kept = [done[at] for at in range(first)]
        return [*kept, *(plan for lot in self._records(kept, first, unfinished, AS_PLANNED) for plan in lot)]

    def _history(self, done: Slices, first: int) -> list[SliceLinks]:
        earlier = (done[at] for at in range(max(0, first - self.scenario.history), first))
        own = [SliceLinks(each.links, each.terminals) for each in earlier]
        return [*self._earlier.history, *own][-self.scenario.history :]

    def _resume_from(self, done: Slices) -> tuple[int, Sequence[SliceLinks]]:
        """The first slice of the stretch in which the run stopped, and the links that were left for it."""
        first, leaves_links = 0, False
        while first < self._slices:
            numbers, finished, _ = self._cuts.stretch_from(first)
            if first + finished > len(done):
                break
            first, leaves_links = first + finished, finished < len(numbers)
        stored = self.engine.checkpoints.get(f"ahead-{first}.")
        return (0, ()) if stored is None and leaves_links else (first, unpacked(stored or {}))

    def _plan(self, done: Slices, fallback: int, replays: bool) -> None:
        """With `replays`, finished slices are expected to come out again as they are, and lead on to the same plan."""
        (first, ahead), checkpoints = self._resume_from(done) if replays else (len(done), ()), self.engine.checkpoints
        spent = self._stages.seconds if not first else sum(done[at].figures["seconds"] or 0 for at in range(first))
        while first < self._slices:
            history = self._history(done, first)
            found, ahead = self._solve(first, history, ahead, spent, fallback == LASTING_ONLY)
            spent += sum(each.seconds for each in found)
            if first == 0:
                found[0] = found[0]._replace(
                    steps=found[0].steps + self._stages.steps, seconds=found[0].seconds + self._stages.seconds
                )
            known = range(first, min(len(done), first + len(found)))
            if any(
                not np.array_equal(done[at].links, self.scenario.at(first).to_network(found[at - first].links))
                for at in known
            ):
                first, ahead = len(done), ()
                continue
            if ahead:
                checkpoints.keep(f"ahead-{first + len(found)}.", partial(packed, ahead))
                checkpoints.save()
            self._record(done, first, found, fallback)
            checkpoints.drop(f"stretch-{first}-")
            checkpoints.drop(f"ahead-{first}.")
            first += len(found)

    def _repeat(self, done: Slices) -> None:
        """One topology for all slices."""
        if len(done):
            found = self.scenario.links_from_network(self._history(done, 1)[-1])
        else:
            assert self._static is not None
            found = self._static
        self._record(done, 0, [found, *[SliceLinks(found.links, found.terminals)] * (self._slices - 1)], AS_PLANNED)

    def complete(self, done: Slices, replays: bool = True) -> None:
        """Add the missing slices to `done`."""
        self.progress.show(0.0)
        for warning in about_time_limit(self._budget) if len(done) < self._slices else ():
            self.progress.warn(warning)
        fallback = int(done[0].figures.get("fallback") == LASTING_ONLY) if len(done) else AS_PLANNED
        if len(done) == self._slices:
            pass
        elif self.search.static or (self._slices == 1 and self._static):
            self._repeat(done)
        else:
            try:
                self._plan(done, fallback, replays)
            except feasibility.NoneFoundError as error:
                # Links that never go out of view need no changes, so whatever works among them goes on working.
                if (
                    not error.bound_by_history
                    or fallback
                    or feasibility.visibility_fault(self.scenario, self._lasting.pairs)
                ):
                    raise
                self._plan_again(done, error)
        self.engine.checkpoints.drop("")
        self.progress.show(1.0)

    def _plan_again(self, done: Slices, error: InfeasibleError) -> None:
        """With lasting links only. The finished slices go only once that has been seen to work."""
        try:
            self._stretch(self.scenario.at(0), range(1), self._earlier.history, True).starts_in_turn(
                (), self._candidates
            )
        except InfeasibleError:
            raise error from None
        self.engine.checkpoints.drop("ahead-")
        done.clear()
        self._plan(done, LASTING_ONLY, True)


def _sharing(slices: Sequence[SliceLinks], seconds: float) -> list[SliceLinks]:
    return [each._replace(seconds=seconds / len(slices)) for each in slices]
