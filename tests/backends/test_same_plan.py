"""One seed gives one plan, link for link, whatever scores it."""

from contextlib import closing

import numpy as np
import pytest

import gpusa
from gpusa.backends.choice import open_backend
from gpusa.backends.cpu.scorer import Pace
from gpusa.backends.workers import Workers
from gpusa.graphs.demand import Demand
from gpusa.search.problem import Limits, new_problem
from tests.helpers import all_links, random_problem, scipy_total, solve

SHELL = "walker:60:20/4/1@4000"


def assert_same_as_numpy(backends, source=SHELL, **options):
    options = {"slices": 2, "chains": 3, "steps": 50, "seed": 5} | options
    options = {"init": "auto" if source != SHELL else "adaptive"} | options  # a poor start, so that steps count
    reference = gpusa.optimise(source, backend="numpy", threads=1, **options)
    assert reference.summary["steps"] > 0
    for backend, threads in backends:
        plan = gpusa.optimise(source, backend=backend, threads=threads, **options)
        assert all_links(plan) == all_links(reference), backend
        assert (plan.summary["backend"], plan.summary["steps"]) == (backend, reference.summary["steps"])


@pytest.mark.parametrize("objective", ["delay", "hops"])
@pytest.mark.parametrize("move", ["mixed", "swap", "shift", "tree", "flow"])
def test_each_move(backends, move, objective):
    assert_same_as_numpy(backends, move=move, objective=objective)


@pytest.mark.parametrize(
    "options",
    [
        {"min_connectivity": 3},
        {"max_changes": 2},
        {"change_cost": 0.05},
        {"static": True},
        {"out_of_service": "3", "processing_ms": 2},
        {"delta": 1.2, "init": "adaptive", "steps": 210, "chains": 1},
        {"chains": 36, "steps": 40, "slices": 1},
        {"method": "greedy", "chains": 1, "steps": 2, "slices": 1, "objective": "hops"},
    ],
    ids=str,
)
def test_each_option(backends, options):
    assert_same_as_numpy(backends, **options)


def test_ground_traffic(backends, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,weight\n40,0,3\n10,100,1\n-30,-60,2\n35,140,5\n")
    assert_same_as_numpy(backends, traffic=tmp_path / "sites.csv", min_elevation_deg=5)


@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_a_long_cold_anneal_where_most_edits_are_rejected_early(objective):
    assert_same_as_numpy([("cpu", 1), ("cpu", 2)], "iridium", objective=objective, chains=2, steps=2500, slices=1)


def test_a_sidecar_with_several_threads():
    assert_same_as_numpy([("numpy", 2), ("cpu", 2)], move="flow", chains=300, steps=10, slices=1)


@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_threads_that_share_one_chain(objective):
    assert_same_as_numpy(
        [("cpu", 1), ("cpu", 2)], "walker:53:300/20/1@900", objective=objective, chains=1, steps=60, slices=1
    )


@pytest.mark.parametrize("seed", range(12))
def test_early_rejection_never_changes_a_decision(seed, workers):
    """Costs over many orders of magnitude, long thin topologies and wide rows strain the 16-bit bound."""
    random = np.random.default_rng(seed)
    n, degree = int(random.choice([5, 20, 33, 36, 37, 50])), int(random.integers(2, 8))
    pairs = np.argwhere(np.triu(random_problem(n, seed=seed).status))
    costs = 10 ** random.uniform(-random.choice([0.1, 2, 6]), 0, len(pairs))
    prices = random.uniform(0, 0.01, len(pairs)) if seed % 3 == 0 else None
    limits = Limits(np.full(n, degree), int(n * random.uniform(1, degree / 2)))
    problem, _ = new_problem(pairs, costs, limits, prices=prices)
    cpu, plain = (solve(problem, open_backend(name, workers), workers, 2, 800, seed) for name in ("cpu", "numpy"))
    assert (cpu.trace == plain.trace).all() and (cpu.links == plain.links).all()
    assert prices is not None or cpu.energy == scipy_total(problem, cpu.links)


def test_another_seed_gives_another_plan():
    first, second = (all_links(gpusa.optimise(SHELL, slices=1, steps=50, seed=seed, init="random")) for seed in (0, 1))
    assert first != second


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("instants", [1, 3])
def test_rejection_on_a_sample_is_the_same_everywhere(backends, weighted, instants, monkeypatch):
    monkeypatch.setattr("gpusa.search.problem.SAMPLED_ABOVE", {False: 0, True: 0})
    monkeypatch.setattr("gpusa.backends.cpu.staged._SATELLITES_PER_MEMBER", 10)
    monkeypatch.setattr("gpusa.backends.cpu.staged._OPENING", 3)
    n, random = 61, np.random.default_rng(instants)
    pairs = np.argwhere(np.triu(random_problem(n).status))
    demands = [
        Demand.of(random.random((n, n)) * (random.random(n) < 0.9) * ~np.eye(n, dtype=bool)) for _ in range(instants)
    ]
    costs, limits = random.uniform(0.01, 9, (instants, len(pairs))), Limits(np.full(n, 5), 100)
    problem, _ = new_problem(pairs, costs, limits, demands=demands if weighted else None)
    for chains, steps in ((1, 120), (3, 40)):
        outcomes = []
        for name, threads in [("numpy", 1), *backends]:
            with closing(Workers(threads)) as workers:
                outcomes.append(
                    solve(problem, open_backend(name, workers), workers, chains, steps, initial_temperature=1e-3)
                )
        assert all(
            (each.trace == outcomes[0].trace).all() and (each.links == outcomes[0].links).all() for each in outcomes
        )
        assert outcomes[0].energy == scipy_total(problem, outcomes[0].links) and outcomes[0].trace[-1, 2] > 10


@pytest.mark.parametrize("threads", [2, 3, 4])
def test_a_long_staged_anneal_does_not_depend_on_the_threads(threads):
    options = {"slices": 2, "steps": 4000, "max_changes": 20, "backend": "cpu"}
    one, more = (gpusa.optimise("walker:53:600/24/1@900", threads=each, **options) for each in (1, threads))
    assert all_links(one) == all_links(more)


@pytest.mark.parametrize("scouts", [True, False])
@pytest.mark.parametrize("threads", [2, 3])
def test_hops_do_not_depend_on_how_threads_share_a_chain(threads, scouts, monkeypatch):
    monkeypatch.setattr(Pace, "scouts_next", lambda pace: scouts)
    options = {"slices": 2, "chains": 1, "steps": 1500, "objective": "hops", "max_changes": 40, "backend": "cpu"}
    one, more = (gpusa.optimise("walker:53:600/24/1@900", threads=each, **options) for each in (1, threads))
    assert all_links(one) == all_links(more)
