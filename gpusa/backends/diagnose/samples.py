"""Made-up problems of any size, to check and to time backends on."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import now
from gpusa.graphs.demand import Demand
from gpusa.search.anneal import Effort
from gpusa.search.problem import Limits, Problem, new_problem
from gpusa.search.scoring import Backend
from gpusa.search.solver import Outcome, Solver

_NEIGHBOURS = 14  # that a satellite sees among 66; more among more
_COARSENESS = 20  # room for the long paths of a random start with few links


class Workload(NamedTuple):
    satellites: int
    kind: str  # delay, hops or traffic
    chains: int | None  # at once; None where each backend takes as many as suit it
    resident: bool = True  # whether a GPU could take whole steps


def sample_problem(n: int, kind: str, links_each: float = 1.8) -> Problem:
    """Satellites spread evenly over a sphere, each seeing its nearest."""
    from scipy.spatial import KDTree

    height, turn = np.linspace(-1, 1, n + 2)[1:-1], np.arange(n) * 2.399963
    points = np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])
    seen = KDTree(points).query(points, min(n, 1 + max(_NEIGHBOURS, min(n // 8, 200))))[1]
    pairs = np.unique(
        np.sort(np.column_stack([np.repeat(np.arange(n), seen.shape[1] - 1), seen[:, 1:].ravel()]), axis=1), axis=0
    )
    costs = np.ones(len(pairs)) if kind == "hops" else np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    demand = (
        [Demand.of(np.random.default_rng(n).random((n, n)) * ~np.eye(n, dtype=bool))] if kind == "traffic" else None
    )
    limits = Limits(np.full(n, 4), int(n * links_each))
    return new_problem(pairs, costs, limits, demands=demand, coarseness=_COARSENESS)[0]


def anneal_sample(backend: Backend, workers: Workers, problem: Problem, effort: Effort, *starts: Array) -> Outcome:
    return Solver(problem, backend, -1, workers.map).solve(effort, (0, 0), starts)


def pace(backend: Backend, workers: Workers, work: Workload, seconds: float) -> tuple[int, float]:
    """The chains, and their steps a second together."""
    chains = (
        work.chains
        or backend.chains_wanted(work.satellites, work.kind == "hops")
        or (4 * workers.threads if work.satellites <= 200 else 1)
    )
    problem, move = sample_problem(work.satellites, work.kind), "mixed" if work.resident else "tree"
    # From a random start most steps are accepted, which is not what a run is like.
    start = anneal_sample(CpuBackend(workers), workers, problem, Effort(1, None).lasting(seconds)).links
    anneal_sample(backend, workers, problem, Effort(chains, 1, move=move), start)
    began = now()
    outcome = anneal_sample(backend, workers, problem, Effort(chains, None, move=move).lasting(seconds), start)
    return chains, outcome.steps / (now() - began)
