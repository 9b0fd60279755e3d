"""Hands jobs to the search on one backend, and turns what comes back into links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import from_links, links_of, slots_of
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.resuming import Checkpoints
from gpusa.planning.work import Found, Work
from gpusa.search.anneal import PathTooLongError, SearchResult, anneal
from gpusa.search.greedy import descend
from gpusa.search.job import AnnealState, Job
from gpusa.search.problem import Problem
from gpusa.search.redrawing import scorer_for
from gpusa.search.scoring import Backend
from gpusa.search.side_by_side import Jobs, with_the_same_moves

OnLap = Callable[[Job, AnnealState], None]
# Given a coarseness, it makes jobs for one problem, and for each slice the total that stands for a τ of 1.
Encoder = Callable[[int], tuple[list[Job], Array]]


class Solved(NamedTuple):
    problem: Problem
    result: SearchResult
    unit_totals: Array

    @property
    def mean_cost(self) -> float:
        """τ, with any price of changes."""
        return float((self.result.trace[0, :, 1].sum() + self.result.energy) / (self.unit_totals.sum() or 1))

    def by_slice(self) -> Found:
        """The rounds serve all slices, and are counted in the first."""
        trace = self.result.trace
        steps = [round(end) - round(begin) for begin, end in pairwise(accumulate(trace[-1, :, 0].tolist(), initial=0))]
        work = [Work(own, trace=trace[:, at] / (1, self.unit_totals[at] or 1, 1)) for at, own in enumerate(steps)]
        return Found(links_in(self.problem, self.result.plan), work).prepared_by(Work(rounds=self.result.rounds))

    def as_one_topology(self) -> tuple[SliceLinks, Work]:
        """For a static problem, whose slices are instants of one plan."""
        result = self.result
        trace = result.trace.sum(axis=1) / (1, self.unit_totals.sum() or 1, 1)
        return links_in(self.problem, result.plan[:1])[0], Work(result.steps, rounds=result.rounds, trace=trace)


@dataclass(frozen=True)
class Engine:
    backend: Backend
    checkpoints: Checkpoints = field(default_factory=Checkpoints)

    def solve(self, name: str, encode: Encoder, on_lap: OnLap, greedy: bool = False) -> list[Solved]:
        """Where a start has a path too long for the problem's distances, the job is made again in coarser units. Among
        several jobs that is an error, since the others would not end as they do alone.
        """
        coarseness = 1
        while True:
            jobs, unit_totals = encode(coarseness)
            results: dict[int, SearchResult] = {}
            try:
                for places in with_the_same_moves(jobs):
                    alike = Jobs.of(*(jobs[place] for place in places))
                    results.update(
                        zip(places, self._search(f"{name}-{coarseness}", alike, on_lap, greedy), strict=True)
                    )
            except PathTooLongError:
                if len(jobs) > 1:
                    raise
                coarseness *= 4
            else:
                return [Solved(job.problem, results[place], unit_totals) for place, job in enumerate(jobs)]

    def _search(self, name: str, jobs: Jobs, on_lap: OnLap, greedy: bool) -> list[SearchResult]:
        scorer, saver = scorer_for(self.backend, jobs), _Saver(self.checkpoints, name, jobs.first, on_lap)
        results = [descend(jobs.first, scorer)] if greedy else anneal(jobs, scorer, saver.stored(), saver.after_lap)
        saver.finish()
        return results


@dataclass
class _Saver:
    """Keeps one anneal's checkpoint."""

    checkpoints: Checkpoints
    name: str
    job: Job
    on_lap: OnLap
    latest: AnnealState | None = None

    def stored(self) -> AnnealState | None:
        arrays = self.checkpoints.get(self.name)
        return None if arrays is None else AnnealState.of(arrays)

    def after_lap(self, state: AnnealState) -> None:
        self.latest = state
        self.checkpoints.offer(self.name, state.arrays)
        self.on_lap(self.job, state)

    def finish(self) -> None:
        if self.latest is not None:
            self.checkpoints.keep(self.name, self.latest.arrays)


def as_plan(problem: Problem, slices: Sequence[SliceLinks]) -> Array:
    """(slices, n, width), as the search holds it."""
    return np.array([from_links(problem.satellites, problem.width, each.links, each.terminals) for each in slices])


def links_in(problem: Problem, plan: Array) -> list[SliceLinks]:
    """The reverse of `as_plan`."""
    found = []
    for neighbours in plan:
        links = links_of(neighbours)
        found.append(SliceLinks(links, None if problem.terminal_mask is None else slots_of(neighbours, links)))
    return found
