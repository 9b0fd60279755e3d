"""Hands problems to the search, on one backend, and keeps what a stopped run needs to go on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import from_links, links_of, slots_of
from gpusa.metrics.slice_record import SliceLinks
from gpusa.search.anneal import PathTooLongError, SearchResult, anneal
from gpusa.search.job import AnnealState, Job
from gpusa.search.problem import Problem
from gpusa.search.scoring import Backend

Result = TypeVar("Result")
Arrays = Mapping[str, Array]
_COARSER = 4


class Checkpoints:
    """What a run has found on the way to its slices, by name. This one keeps nothing, for a run without a folder."""

    def get(self, name: str) -> Arrays | None:
        return None

    def offer(self, name: str, arrays: Callable[[], Arrays]) -> None:
        """Work in progress, which is kept now and then."""

    def keep(self, name: str, arrays: Callable[[], Arrays]) -> None:
        """Finished work."""

    def save(self) -> None:
        """All that has been offered or is finished must be kept now."""

    def drop(self, prefix: str) -> None:
        """All whose names begin so."""


@dataclass(frozen=True)
class Engine:
    backend: Backend
    checkpoints: Checkpoints = field(default_factory=Checkpoints)

    def anneal(self, name: str, job: Job, on_round: Callable[[Job, AnnealState], None]) -> SearchResult:
        stored, last = self.checkpoints.get(name), list[AnnealState]()

        def after_round(state: AnnealState) -> None:
            last[:] = [state]
            self.checkpoints.offer(name, state.arrays)
            on_round(job, state)

        result = anneal(
            job, self.backend.open(job.problem), None if stored is None else AnnealState.of(stored), after_round
        )
        self.checkpoints.keep(name, last[0].arrays)
        return result

    def remembered(self, name: str, find: Callable[[], Sequence[SliceLinks]]) -> Sequence[SliceLinks]:
        """What `find` gives, unless it has been found before. The checkpoints of its own anneals begin with `name`."""
        if (stored := self.checkpoints.get(name)) is not None:
            return unpacked(stored)
        found = find()
        self.checkpoints.keep(name, lambda: packed(found))
        self.checkpoints.save()
        self.checkpoints.drop(f"{name}-")
        return found


def packed(slices: Sequence[SliceLinks]) -> Arrays:
    return {
        f"{name}_{place}": np.asarray(value)
        for place, each in enumerate(slices)
        for name, value in each._asdict().items()
        if value is not None
    }


def unpacked(arrays: Arrays) -> list[SliceLinks]:
    return [
        SliceLinks(
            *(arrays[f"links_{place}"], arrays.get(f"terminals_{place}"), arrays[f"trace_{place}"]),
            *(int(arrays[f"steps_{place}"]), float(arrays[f"seconds_{place}"])),
        )
        for place in range(sum(name.startswith("links_") for name in arrays))
    ]


def coarse_enough(solve: Callable[[int], Result]) -> Result:
    """`solve` gets the problem's coarseness, and is tried with a higher one for as long as a start needs that."""
    coarseness = 1
    while True:
        try:
            return solve(coarseness)
        except PathTooLongError:
            coarseness *= _COARSER


def as_plan(problem: Problem, slices: Sequence[SliceLinks]) -> Array:
    """(slices, n, width), as the search holds it."""
    return np.array([from_links(problem.satellites, problem.width, each.links, each.terminals) for each in slices])


def links_in(problem: Problem, neighbours: Array) -> SliceLinks:
    links = links_of(neighbours)
    return SliceLinks(links, None if problem.terminal_mask is None else slots_of(neighbours, links))


def slices_of(problem: Problem, result: SearchResult, unit_totals: Array) -> list[SliceLinks]:
    """`unit_totals` are those that stand for a τ of 1."""
    steps = np.diff(np.rint(np.cumsum([0, *result.trace[-1, :, 0]]))).astype(int).tolist()
    return [
        links_in(problem, neighbours)._replace(
            trace=result.trace[:, at] / (1, unit_totals[at] or 1, 1), steps=steps[at]
        )
        for at, neighbours in enumerate(result.plan)
    ]


def after(earlier: SliceLinks, later: SliceLinks) -> SliceLinks:
    """The later links, with the work of both searches."""
    offset = earlier.trace[-1] * (1, 0, 1) if len(earlier.trace) else 0
    trace = np.concatenate([earlier.trace, later.trace + offset])
    return later._replace(trace=trace, steps=earlier.steps + later.steps, seconds=earlier.seconds + later.seconds)


def sharing_time(slices: Sequence[SliceLinks], seconds: float) -> list[SliceLinks]:
    return [each._replace(seconds=seconds / len(slices)) for each in slices]
