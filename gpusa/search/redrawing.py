"""A sample of sources that is drawn anew as the search goes on, so that the plan cannot learn one sample by heart.

Which sample a lap sees follows from the steps taken so far. So it is the same on every backend, and after a resume.
"""

from gpusa.search.anneal import PathTooLongError
from gpusa.search.batch import Batch
from gpusa.search.blocks import draw_blocks, draws_sources
from gpusa.search.chains import Chains, Lap
from gpusa.search.job import Job
from gpusa.search.problem import DISCONNECTED
from gpusa.search.scoring import Backend, Scorer
from gpusa.search.side_by_side import Jobs

_STEPS_PER_DRAW = 0.02  # for each row of the tables, so that making them anew takes a set share of the time
_DRAWS = 5  # keeps their random streams apart from others


class _RedrawingScorer:
    def __init__(self, backend: Backend, job: Job) -> None:
        problem = job.problem
        self._backend, self._job, self._draw, self._scorer = backend, job, 0, backend.open(problem)
        tables = problem.blocks * (problem.slices if problem.static or problem.ties_slices else 1)  # of a chain
        self._steps_per_draw = max(1, int(_STEPS_PER_DRAW * tables * problem.satellites))

    def _redraw(self, draw: int, chains: Chains, lap: Lap) -> None:
        problem = self._job.problem
        sources = draw_blocks(problem.first_visible, problem.visible, problem.blocks, *self._job.key, _DRAWS, draw)
        self._draw, self._scorer = draw, self._backend.open(problem._replace(sources=sources))
        resting = chains.state.copy()
        resting["stop"] = resting["steps"]
        self._scorer.advance(chains._replace(state=resting), Lap(lap.mix))
        if (chains.slices["total"] == DISCONNECTED).any():
            raise PathTooLongError
        for state in chains.state:
            state["total"] = chains.slices["total"][state["copy"], state["first"] : state["last"]].sum()

    def advance(self, chains: Chains, lap: Lap) -> Batch:
        draw = int(chains.state["steps"].max()) // self._steps_per_draw
        if lap.takes and draw != self._draw:
            self._redraw(draw, chains, lap)
        return self._scorer.advance(chains, lap)


def scorer_for(backend: Backend, jobs: Jobs) -> Scorer:
    """A target is a total of the first sample, so a job that has targets keeps that one."""
    problem, job = jobs.problem, jobs.first
    is_uniform = problem.ground is None and not problem.block_demand.size
    if problem.sampled and draws_sources(problem.satellites, is_uniform) and job.targets is None:
        return _RedrawingScorer(backend, job)
    return backend.open(problem)
