"""A run's search from end to end: the static plan, then stretch after stretch, each checked and recorded."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.limits import require_memory
from gpusa.metrics.figures import bound_figures
from gpusa.metrics.slice_record import AS_PLANNED, LASTING_ONLY, Figures, SliceLinks, SlicePlan, Slices
from gpusa.planning import throughput
from gpusa.planning.approach import Approach
from gpusa.planning.baselines import Baseline
from gpusa.planning.budget import Budget
from gpusa.planning.engine import Engine, links_in, packed, sharing_time, unpacked
from gpusa.planning.first_stages import FirstStages
from gpusa.planning.lasting import find_lasting
from gpusa.planning.progress import FIGURES_SHARE, Progress, about_time_limit
from gpusa.planning.recorder import Recorder
from gpusa.planning.stretch import Stretch
from gpusa.planning.stretch_cuts import StretchCuts
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario
from gpusa.search.job import AnnealState, Job, best_plan
from gpusa.search.schedule import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions

_CHECK_AHEAD_UP_TO = 5e7  # pairs in all slices; beyond, each slice is checked when its turn comes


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
        self._slices, self._earlier = scenario.network.slices, scenario.inputs.earlier
        self._approach, self._budget = Approach.of(scenario, search), Budget(scenario, search, self.chains, self.tuning)
        self._cuts = StretchCuts(scenario, self.chains, self.tuning.window, self._approach)
        self._reached: tuple[int, Callable[[], Sequence[SliceLinks]]] = (0, list)  # a first slice, and links from there

    @cached_property
    def _stages(self) -> FirstStages:
        """Made late, since a run sets `engine` and `progress` once it has a folder and a watcher."""
        given = (self._approach, self._budget, self.engine, self.progress, self.with_bound)
        return FirstStages(self.scenario, self.search, *given)

    @property
    def baselines(self) -> dict[str, Baseline]:
        return self._stages.baselines

    @cached_property
    def _recorder(self) -> Recorder:
        return Recorder(self.scenario, self.baselines, self.with_bound, self.with_positions, self.search.delta)

    def _beside_the_search(self, prepare: Callable[[int], object], slices: range) -> AbstractContextManager[None]:
        """A small network's figures are mostly Python, which threads cannot share, but which can run beside compiled
        code. Under a time limit, the search keeps every thread.
        """
        gains = not (self.scenario.large or self.search.time_limit or self.scenario.options.prove)
        return self.scenario.workers.meanwhile(prepare, slices if gains else ())

    def _find_bound(self, index: int) -> None:
        scenario = self.scenario.at(index)
        bound_figures(scenario, scenario.instance(index))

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
            feasibility.check_required_terminals(scenario, find_lasting(scenario, self._slices).view)

    def _as_in_the_paper(self, stretch: Stretch, name: str, effort: Effort) -> list[SliceLinks]:
        """One slice, from the links of the slice before."""
        search, (instance,) = self.search, stretch.instances
        previous = stretch.scenario.from_network(stretch.history[-1].links) if stretch.history else None
        is_free = not (self._approach.limits_changes or instance.number < len(self.scenario.inputs.starts))
        adapts = search.init == "adaptive" and search.delta is not None and search.method == "anneal"
        restarts = adapts and is_free and previous is not None
        return stretch.anneal_alone(name, self._stages.candidates(instance, previous), effort, restarts)

    def _effort(self, first: int, finished: int, annealed: int, spent: float) -> Effort:
        """For a stretch that anneals more slices than it finishes, after so many seconds of the run."""
        static, models = self._stages.static if self._approach.whole_plan else None, self._stages.models.values()
        steps = self._budget.slice_steps(static.steps if static else 0, sum(each.steps for each in models))
        return self._budget.stretch(steps * finished // annealed, finished / (self._slices - first), spent)

    def _mend(self, stretch: Stretch, name: str, ahead: Sequence[SliceLinks], effort: Effort) -> list[SliceLinks]:
        """Slices that an earlier run has planned start from its links."""
        began, overlap = now(), self._earlier.overlap
        planned = [stretch.scenario.links_from_network(overlap[index]) for index in stretch.numbers[len(ahead) :]]
        starts = stretch.following([*ahead, *planned])
        return stretch.anneal(name, starts, self._budget.mending(effort).less(now() - began))

    def _search(self, stretch: Stretch, name: str, ahead: Sequence[SliceLinks], effort: Effort) -> list[SliceLinks]:
        """`ahead` holds the links that the stretch before has left for the first slices."""
        if self._approach.slice_after_slice:
            return self._as_in_the_paper(stretch, name, effort)
        if stretch.numbers[0] < len(self._earlier.overlap) and self._approach.whole_plan:
            return self._mend(stretch, name, ahead, effort)
        began, by_prices = now(), self._approach.by_prices and not effort.is_nil
        starts = self._stages.tied_starts(stretch, ahead) if stretch.ties_slices else []
        annealing = throughput.annealing_share_of(effort) if by_prices else effort
        found = stretch.anneal(name, starts or self._stages.candidates, annealing.less(now() - began))
        if not by_prices:
            return found
        return throughput.carrying_most(stretch, name, found, starts, effort.less(now() - began).seconds)

    def _solve(
        self, first: int, history: Sequence[SliceLinks], ahead: Sequence[SliceLinks], spent: float, lasting_only: bool
    ) -> tuple[list[SliceLinks], list[SliceLinks]]:
        """The finished slices of the stretch that begins there, and the links that it leaves for those after them."""
        prepare = self._recorder.prepare  # before the clock is read, as it may have the first stage to wait for
        (numbers, finished, frozen), scenario, began = self._cuts.stretch_from(first), self.scenario.at(first), now()
        report = self._stage("Annealing", first, first + finished, searching=True)

        def on_round(job: Job, state: AnnealState) -> None:
            report(job.progress(state))
            if len(numbers) > 1:
                plan = best_plan(state)[0]
                self._reached = first, lambda: [links_in(job.problem, each) for each in plan[:finished]]

        stretch = replace(
            self._stages.stretch(scenario, numbers, history, lasting_only), frozen=frozen, on_round=on_round
        )
        ahead = [scenario.links_from_network(each) for each in ahead[: len(numbers)]]
        effort = self._effort(first, finished, len(numbers) - frozen, spent)
        with self._beside_the_search(prepare, range(first, first + finished)):
            found = self._search(stretch, f"stretch-{first}-{int(lasting_only)}", ahead, effort)
        found[finished - 1] = found[finished - 1]._replace(steps=sum(each.steps for each in found[finished - 1 :]))
        return sharing_time(found[:finished], now() - began), list(map(scenario.links_to_network, found[finished:]))

    def _stage(self, doing: str, first: int, last: int, searching: bool) -> Callable[[float], None]:
        """Each stretch has its share of the progress: first for its search, then for its figures."""
        if self.search.static:
            return self.progress.stage(doing, 1 - FIGURES_SHARE, 1)
        begin, end = np.interp((first, last), (0, self._slices), (self._stages.progress_share, 1))
        middle = end - (end - begin) * FIGURES_SHARE / (1 - self._stages.progress_share)
        return self.progress.stage(doing, *((begin, middle) if searching else (middle, end)))

    def _records(
        self, done: Slices, first: int, found: Sequence[SliceLinks], fallback: int
    ) -> Iterator[list[SlicePlan]]:
        """In lots, for those of the slices from `first` on that `done` lacks."""
        more: Figures = {"fallback": fallback}
        if self.engine.backend.resident is not None:
            more["resident"] = int(self.engine.backend.resident)
        recorder, history, kept = self._recorder, self._history(done, first), self.scenario.history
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
        spent = self._stages.work.seconds if not first else sum(done[at].figures["seconds"] or 0 for at in range(first))
        while first < self._slices:
            history = self._history(done, first)
            found, ahead = self._solve(first, history, ahead, spent, fallback == LASTING_ONLY)
            spent += sum(each.seconds for each in found)
            if first == 0:
                found[0] = found[0]._replace(
                    steps=found[0].steps + self._stages.work.steps, seconds=found[0].seconds + self._stages.work.seconds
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
            assert self._stages.static is not None
            found = self._stages.static
        self._record(done, 0, [found, *[SliceLinks(found.links, found.terminals)] * (self._slices - 1)], AS_PLANNED)

    def complete(self, done: Slices, replays: bool = True) -> None:
        """Add the missing slices to `done`."""
        self.progress.show(0.0)
        for warning in about_time_limit(self._budget) if len(done) < self._slices else ():
            self.progress.warn(warning)
        fallback = int(done[0].figures.get("fallback") == LASTING_ONLY) if len(done) else AS_PLANNED
        if not len(done) and self.with_bound:
            with self._beside_the_search(self._find_bound, range(self._slices)):
                self._stages.static  # noqa: B018  # runs the first stage
        if len(done) == self._slices:
            pass
        elif self.search.static or (self._slices == 1 and self._stages.static):
            self._repeat(done)
        else:
            try:
                self._plan(done, fallback, replays)
            except feasibility.NoneFoundError as error:
                # Links that never go out of view need no changes, so whatever works among them goes on working.
                if (
                    not error.bound_by_history
                    or fallback
                    or feasibility.visibility_fault(self.scenario, self._stages.lasting.pairs)
                ):
                    raise
                self._plan_again(done, error)
        self.engine.checkpoints.drop("")
        self.progress.show(1.0)

    def _plan_again(self, done: Slices, error: InfeasibleError) -> None:
        """With lasting links only. The finished slices go only once that has been seen to work."""
        try:
            self._stages.stretch(self.scenario.at(0), range(1), self._earlier.history, True).starts_in_turn(
                (), self._stages.candidates
            )
        except InfeasibleError:
            raise error from None
        self.engine.checkpoints.drop("ahead-")
        done.clear()
        self._plan(done, LASTING_ONLY, True)
