"""Made-up problems of any size, to check and to time backends on."""

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import now
from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import from_links
from gpusa.search.anneal import SearchResult, anneal
from gpusa.search.encoding import SAMPLED_ABOVE, SliceCosts, new_problem
from gpusa.search.job import Job
from gpusa.search.problem import Limits, Problem
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Backend
from gpusa.search.side_by_side import Jobs
from gpusa.search.starts.builder import StartBuilder
from gpusa.search.streams import new_streams

_NEIGHBOURS = 14  # that a satellite sees among 66; more among more
_SMALL_CHAINS = 64
_COARSENESS = 16  # room for the long paths of a random start with few links


def sample_problem(n: int, kind: str, links_each: float = 1.8, slices: int = 1) -> Problem:
    """Satellites spread evenly over a sphere, each seeing its nearest."""
    from scipy.spatial import KDTree

    height, turn = np.linspace(-1, 1, n + 2)[1:-1], np.arange(n) * 2.399963
    points = np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])
    seen = KDTree(points).query(points, min(n, 1 + max(_NEIGHBOURS, min(n // 8, 200))))[1]
    pairs = np.unique(
        np.sort(np.column_stack([np.repeat(np.arange(n), seen.shape[1] - 1), seen[:, 1:].ravel()]), axis=1), axis=0
    )
    costs = np.ones(len(pairs)) if kind == "hops" else np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    costs = costs**8 if kind == "uneven" else costs  # so that distances need 32 bits
    demand = Demand.of(np.random.default_rng(n).random((n, n)) * ~np.eye(n, dtype=bool)) if kind == "traffic" else None
    limits = Limits(np.full(n, 4), int(n * links_each))
    return new_problem([SliceCosts(pairs, costs, demand)] * slices, limits, coarseness=_COARSENESS)[0]


def anneal_sample(backend: Backend, problem: Problem, effort: Effort, start: Array | None = None) -> SearchResult:
    """From a random start, unless a plan is given."""
    if start is None:
        links = StartBuilder(problem).random(new_streams(1, 0)[0])
        assert links is not None
        start = np.array([from_links(problem.satellites, problem.width, links)] * problem.slices)
    return anneal(Jobs.of(Job(problem, start, effort, (0,))), backend.open(problem))[0]


def pace(backend: Backend, workers: Workers, n: int, kind: str, seconds: float) -> tuple[int, float]:
    """Chains enough for wide rounds, and their steps a second together."""
    problem = sample_problem(n, kind)
    chains = _SMALL_CHAINS if n <= SAMPLED_ABOVE else 1
    # From a random start most steps are accepted, which is not what a run is like.
    start = anneal_sample(CpuBackend(workers), problem, Effort(1, None, seconds)).plan
    anneal_sample(backend, problem, Effort(chains, 1), start)
    began = now()
    result = anneal_sample(backend, problem, Effort(chains, None, seconds), start)
    return chains, result.steps / (now() - began)
