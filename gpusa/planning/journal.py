"""A run's finished slices, and the best links so far for those being worked on. It is all that planning changes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import takewhile

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.figures import bound_figures
from gpusa.metrics.slice_record import AS_PLANNED, Figures, SliceLinks, SlicePlan, Slices
from gpusa.planning.baselines import Baseline
from gpusa.planning.recorder import Recorder
from gpusa.planning.stretch import Past
from gpusa.planning.stretch_cuts import StretchCuts
from gpusa.planning.task import Task
from gpusa.planning.work import Found, Work
from gpusa.scenario.flight import Flight, readiness_before


def beside_the_search(task: Task, prepare: Callable[[int], object], slices: range) -> AbstractContextManager[None]:
    """A small network's figures are mostly Python, which threads cannot share, but which can run beside compiled code.
    Under a time limit, the search keeps every thread.
    """
    gains = not (task.scenario.large or task.search.time_limit or task.scenario.options.prove)
    return task.scenario.workers.meanwhile(prepare, slices if gains else ())


def _are_alike(one: SliceLinks, other: SliceLinks) -> bool:
    return all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in zip(one, other, strict=True))


def _work_on(plan: SlicePlan) -> Work:
    steps, seconds, rounds, ideal = (plan.figures.get(name) or 0 for name in ("steps", "seconds", "rounds", "tau_min"))
    return Work(int(steps), seconds, int(rounds), plan.trace * (1, ideal or 1, 1))


class Journal:
    def __init__(
        self, task: Task, done: Slices, with_bound: bool = True, with_positions: bool = True, replays: bool = True
    ) -> None:
        """With `replays`, a stretch that was partly recorded is expected to come out again as it was."""
        self.done, self.with_bound = done, with_bound
        self._scenario, self._engine, self._replays = task.scenario, task.engine, replays
        self._recorder = Recorder(task.scenario, {}, with_bound, with_positions, task.search.delta)
        self._reached: tuple[int, Callable[[], Sequence[SliceLinks]]] = (0, list)  # a first slice, and links from there

    @property
    def baselines(self) -> dict[str, Baseline]:
        return self._recorder.baselines

    def compare_with(self, baselines: dict[str, Baseline]) -> None:
        """Before any slice is added."""
        self._recorder.baselines.update(baselines)

    def slices_to_bound(self) -> range:
        return range(self._scenario.network.slices if self.with_bound and not len(self.done) else 0)

    def find_bound(self, index: int) -> None:
        """Ahead of the slice's record, which then finds it known."""
        scenario = self._scenario.at(index)
        bound_figures(scenario, scenario.instance(index))

    def prepare(self, index: int) -> None:
        self._recorder.prepare(index)

    def links(self, slices: range) -> list[SliceLinks]:
        return [SliceLinks(self.done[at].links, self.done[at].terminals) for at in slices]

    def history(self, first: int) -> list[SliceLinks]:
        """The slices just before that one, the latest last."""
        kept = self._scenario.history
        return [*self._scenario.inputs.earlier.history, *self.links(range(max(0, first - kept), first))][-kept:]

    def past(self, first: int) -> Past:
        return Past(self.history(first), readiness_before(self._scenario, first, self.done))

    def seconds_before(self, first: int) -> float:
        return sum(self.done[at].figures["seconds"] or 0 for at in range(first))

    def resume_from(self, cuts: StretchCuts) -> tuple[int, list[SliceLinks]]:
        """The first slice of the stretch in which the run stopped, and the links that were left for it."""
        if not self._replays:
            return len(self.done), []
        first, was_left_links = 0, False
        while first < self._scenario.network.slices:
            cut = cuts.stretch_from(first)
            if cut.finished.stop > len(self.done):
                break
            first, was_left_links = cut.finished.stop, cut.finished != cut.numbers
        if ahead := self._engine.checkpoints.recall(f"ahead-{first}."):
            return first, ahead.links
        return 0 if was_left_links else first, []

    def add(
        self, first: int, found: Found, ahead: list[SliceLinks], report: Callable[[float], None]
    ) -> tuple[int, list[SliceLinks]]:
        """A stretch's finished slices, and the links that it leaves for later ones. Returns where to go on, and with
        which links. That is from the recorded slices, if the stretch was searched again and came out otherwise.
        """
        saved, end, to_network = self._engine.checkpoints, first + len(found.links), self._scenario.at(first).to_network
        for index in range(first, min(len(self.done), end)):
            if not np.array_equal(self.done[index].links, to_network(found.links[index - first].links)):
                return len(self.done), []
        if ahead:
            saved.remember(f"ahead-{end}.", Found(ahead, []))
        self._record(first, found, report)
        saved.drop(f"stretch-{first}-")
        saved.drop(f"ahead-{first}.")
        return end, ahead

    def repeat(self, static: Found, report: Callable[[float], None]) -> None:
        """One topology for all slices. A resumed run keeps the one that it has begun to record."""
        links = self._scenario.links_from_network(self.history(1)[-1]) if len(self.done) else static.links[0]
        others = self._scenario.network.slices - 1
        self._record(0, Found([links] * (1 + others), [*(static.work or [Work()]), *[Work()] * others]), report)

    def amend(self, first: int, plan: Sequence[SliceLinks]) -> None:
        """The last slices get these links, numbered as users see them. Each keeps the record of the work on it."""
        alike = takewhile(bool, map(_are_alike, plan, self.links(range(first, len(self.done)))))
        changed = range(first + len(list(alike)), len(self.done))
        work = [_work_on(self.done[index]) for index in changed]
        self.reach(0, list)
        while len(self.done) > changed.start:
            self.done.pop()
        for index, earlier in zip(changed, work, strict=True):
            links = self._scenario.at(index).links_from_network(plan[index - first])
            self._record(index, Found([links], [earlier]), lambda share: None)

    def _record(self, first: int, found: Found, report: Callable[[float], None]) -> None:
        self.reach(first, lambda: found.links)
        for lot in self._records(first, found, len(self.done)):
            self.done.extend(lot)
            report((len(self.done) - first) / len(found.links))

    def _records(self, first: int, found: Found, begin: int) -> Iterator[list[SlicePlan]]:
        """In lots, for the found slices from `begin` on."""
        scenario, (history, previous) = self._scenario, self.past(first)
        more: Figures = {"fallback": AS_PLANNED}
        if self._engine.backend.name == "cuda":
            more["resident"] = 1
        chosen = [*history, *map(scenario.at(first).links_to_network, found.links)]
        flight = Flight(scenario.at(first), first, previous)
        flown = [previous, *flight.through(found.links)] if scenario.counts_readiness else []

        def record(index: int) -> SlicePlan:
            at = index - first
            before = chosen[: len(history) + at][-scenario.history :]
            readiness = (flown[at], flown[at + 1]) if flown else (None, None)
            return self._recorder.record_own(index, found.links[at], readiness, found.work[at], before, more)

        for lot in scenario.lots(range(begin, first + len(found.links))):
            yield scenario.workers.map(record, lot)

    def reach(self, first: int, links: Callable[[], Sequence[SliceLinks]]) -> None:
        """The best links so far, from that slice on. They keep every limit, and are worked out only if needed."""
        self._reached = first, links

    def links_reached(self) -> list[Array]:
        """For a run that was stopped: the finished slices' links, and the best so far for those being worked on."""
        first, links = self._reached
        unfinished = [self._scenario.at(first).to_network(each.links) for each in links()]
        return [*(self.done[at].links for at in range(first if unfinished else len(self.done))), *unfinished]

    def plans_reached(self) -> list[SlicePlan]:
        """The same with their figures, which takes a while."""
        first, links = self._reached
        unfinished = list(links())
        plans = [self.done[at] for at in range(first if unfinished else len(self.done))]
        for lot in self._records(first, Found(unfinished, [Work()] * len(unfinished)), first):
            plans += lot
        return plans
