"""The jobs of one anneal. Usually there is one, and all the problem's slices are its own.

Jobs that have the same single slice, such as a sweep's cells, can also go *side by side*. Each then gets a copy of that
slice, and their edits share every round. They take edits one by one, so each ends just as it would alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gpusa.arrays import Array
from gpusa.search.job import AnnealState, Job
from gpusa.search.problem import Problem
from gpusa.search.schedule import usual_lap


class Jobs(NamedTuple):
    """An array with an entry for each job also serves as one for each slice: a lone entry is broadcast."""

    each: Sequence[Job]
    problem: Problem
    mix: Array
    usual_laps: list[int]

    @staticmethod
    def of(*jobs: Job) -> "Jobs":
        """Several may differ in their start, key, target, steps and temperatures."""
        first = jobs[0]
        problem = first.problem if len(jobs) == 1 else _copies_of(first.problem, len(jobs))
        laps = [usual_lap(job.problem, job.effort, job.targets is not None) for job in jobs]
        return Jobs(jobs, problem, first.mix, laps)

    @property
    def first(self) -> Job:
        """For what they all have in common."""
        return self.each[0]

    def progress(self, state: AnnealState) -> list[float]:
        taken = zip(self.each, state.steps.tolist(), strict=True)
        return [job.effort.progress(steps, state.seconds) for job, steps in taken]

    def split(self, values: Array) -> Array:
        """Values for the slices, or for the chains, in a row for each job."""
        return values.reshape(len(self.each), -1)


def with_the_same_moves(jobs: Sequence[Job]) -> list[list[int]]:
    """The places of those that can go side by side. The mix of moves depends a little on the start."""
    if len(jobs) == 1:
        return [[0]]
    groups: dict[bytes, list[int]] = {}
    for place, job in enumerate(jobs):
        groups.setdefault(job.mix.tobytes(), []).append(place)
    return list(groups.values())


def _copies_of(problem: Problem, count: int) -> Problem:
    """The copies share their entries."""
    assert problem.slices == 1 and not (problem.ties_slices or problem.sampled)
    by_slice = problem.sight, problem.first_visible, problem.demand, problem.sources
    sight, first_visible, demand, sources = (each.repeat(count, axis=0) for each in by_slice)
    return problem._replace(sight=sight, first_visible=first_visible, demand=demand, sources=sources)
