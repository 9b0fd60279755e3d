"""Sends teams of threads through a compiled loop, each team with its own chains."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.team import Team, abandon
from gpusa.graphs.connectivity import new_workspace
from gpusa.search.chains import Chains, Stage
from gpusa.search.moves import searches_graph
from gpusa.search.problem import Problem

Member = TypeVar("Member", bound=Any)  # a named tuple with a field `work`


def padded_trial(problem: Problem) -> Array:
    """A topology without links, whose width is a multiple of four, since the scorers take four slots at a time."""
    trial = aligned_zeros((problem.satellites, -(-problem.width // 4) * 4), np.int32)
    trial[:] = np.arange(problem.satellites)[:, None]
    return trial


class Crews(Generic[Member]):
    """Makes each team's scratch space when it is first needed, and keeps it."""

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        new_team: Callable[[int], list[Member]],
        teams_of: Callable[[Member], list[Team]],
    ) -> None:
        self._workers, self._new_team, self._teams_of = workers, new_team, teams_of
        self._problem = problem
        self._members: dict[tuple[int, int], list[Member]] = {}

    def _team(self, index: int, size: int) -> list[Member]:
        if (index, size) not in self._members:
            self._members[index, size] = self._new_team(size)
        return self._members[index, size]

    def _release(self) -> None:
        for members in self._members.values():
            for team in self._teams_of(members[0]):
                abandon(team)

    def totals(self, score: Callable[[Array, Member], None], count: int, size: int) -> Array:
        totals = np.empty((size, count), np.int64)
        jobs = [partial(score, own, member) for own, member in zip(totals, self._team(0, size), strict=True)]
        self._workers.run(jobs, self._release)
        return totals[0]

    def advance(
        self,
        run: Callable[..., None],
        chains: Chains,
        shares: list[tuple[int, int]],
        size: int,
        stage: Stage,
        steps: int,
    ) -> None:
        jobs = []
        for index, span in enumerate(shares):
            for rank, member in enumerate(self._team(index, size)):
                # Every member of a team takes the same steps; only the first one's record of them is kept.
                own = Chains(*map(np.copy, chains)) if rank else chains
                if searches_graph(self._problem, stage.moves):
                    member = member._replace(work=new_workspace(self._problem.satellites, self._problem.width))
                jobs.append(partial(run, own, span, stage, steps, member))
        self._workers.run(jobs, self._release)
