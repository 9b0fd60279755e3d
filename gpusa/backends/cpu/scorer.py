"""Picks the way of scoring for a problem, and shares the chains among the threads."""

from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import new_bitsets
from gpusa.backends.cpu.crews import Crews, padded_trial
from gpusa.backends.cpu.loop import Member, run_chains, score_edits
from gpusa.backends.cpu.staged import StagedScorer
from gpusa.backends.cpu.sweeps import new_sweeps
from gpusa.backends.workers import Workers, spans
from gpusa.compiled.clock import now
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.team import Team, new_team
from gpusa.graphs.topology import EDIT_SIZE
from gpusa.search.chains import Chains, Stage
from gpusa.search.moves import Moves
from gpusa.search.population import follow_parents
from gpusa.search.problem import Problem
from gpusa.search.scoring import Scorer

_SATELLITES_PER_MEMBER = 256  # of a team that counts hops; with fewer, sharing the sources does not pay
_MOST_SCOUTS = 4
_ROUNDS_PER_TRIAL = 31
_WORTH_A_THREAD = 500_000  # steps times n squared: about the cost of waking one


class Pace:
    """Times rounds with scouts and without, and mostly takes the faster.

    Scouts lose on a busy machine, since they meet often, and where many steps are accepted.
    """

    def __init__(self) -> None:
        self._seconds = {True: 0.0, False: 0.0}  # per step, with scouts and without
        self._rounds = 0

    def scouts_next(self) -> bool:
        self._rounds += 1
        return (self._seconds[True] <= self._seconds[False]) != (self._rounds % _ROUNDS_PER_TRIAL == 0)

    def note(self, scouts: bool, seconds: float) -> None:
        self._seconds[scouts] = (seconds + (self._seconds[scouts] or seconds)) / 2


def _teams_of(member: Member) -> list[Team]:
    return [member.team, member.scouts or member.team]


class CpuScorer:
    """For problems that are not staged: hops in bit sets, and anything else by sweeps."""

    def __init__(self, problem: Problem, workers: Workers, pace: Pace) -> None:
        self._problem, self._workers, self._pace = problem, workers, pace
        self._crews, self._scouts = (
            Crews(problem, workers, partial(self._new_team, scouting), _teams_of) for scouting in (False, True)
        )

    def _new_team(self, scouting: bool, size: int) -> list[Member]:
        problem, members = self._problem, []
        for place in new_team(size):
            team, scouts = (new_team(1)[0], place) if scouting else (place, new_team(1)[0])
            trial, edit = padded_trial(problem), aligned_zeros((EDIT_SIZE,), np.int32)
            method = new_bitsets(problem, team) if problem.counts_hops else new_sweeps(problem)
            members.append(Member(method, trial, edit, None, team, scouts if problem.counts_hops else None))
        return members

    def _team_size(self, teams: int) -> int:
        useful = -(-self._problem.satellites // _SATELLITES_PER_MEMBER) if self._problem.counts_hops else 1
        return max(1, min(self._workers.threads // teams, useful))

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        score = partial(score_edits, self._problem, neighbours, edits)
        return self._crews.totals(score, len(edits), self._team_size(1))

    def load(self, chains: Chains, moves: Moves) -> None:
        self._chains = chains

    def advance(self, stage: Stage, steps: int) -> None:
        count = len(self._chains.tally)
        worthwhile = 1 + count * steps * self._problem.satellites**2 // _WORTH_A_THREAD
        shares = spans(0, count, min(self._workers.threads, worthwhile))
        scouts = min(self._workers.threads // count, worthwhile, _MOST_SCOUTS) if self._problem.counts_hops else 0
        scouting, began = scouts > 1 and self._pace.scouts_next(), now()
        crews, size = (self._scouts, scouts) if scouting else (self._crews, self._team_size(len(shares)))
        crews.advance(partial(run_chains, self._problem), self._chains, shares, size, stage, steps)
        if scouts > 1:
            self._pace.note(scouting, (now() - began) / steps)

    def follow(self, parents: Array) -> None:
        follow_parents(self._chains.neighbours, parents)

    def unload(self) -> None:
        """Nothing to do: this backend works on the host's own tensor."""


class CpuBackend:
    name = "cpu"
    resident: bool | None = None

    def __init__(self, workers: Workers) -> None:
        self._workers, self._pace = workers, Pace()

    def open(self, problem: Problem) -> Scorer:
        return StagedScorer(problem, self._workers) if problem.staged else CpuScorer(problem, self._workers, self._pace)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None
