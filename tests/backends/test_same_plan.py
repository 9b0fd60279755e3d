"""One seed gives one plan, link for link, whatever scores it."""

import numpy as np
import pytest

import gpusa
from gpusa.backends.choice import open_backend
from gpusa.search.problem import Limits, new_problem
from tests.helpers import all_links, random_problem, scipy_total, solve

SHELL = "walker:60:20/4/1@4000"


def assert_same_as_numpy(backends, source=SHELL, **options):
    options = {"slices": 2, "chains": 3, "steps": 50, "seed": 5} | options
    reference = gpusa.optimise(source, backend="numpy", threads=1, **options)
    assert reference.summary["steps"] > 0
    for backend, threads in backends:
        plan = gpusa.optimise(source, backend=backend, threads=threads, **options)
        assert all_links(plan) == all_links(reference), backend
        assert (plan.summary["backend"], plan.summary["steps"]) == (backend, reference.summary["steps"])


EVERY = [("cpu", 1), ("cpu", 2), ("numpy", 2), ("jax", 2), ("cuda", 2)]


@pytest.mark.parametrize("objective", ["delay", "hops"])
@pytest.mark.parametrize("move", ["mixed", "swap", "shift", "tree", "flow"])
def test_each_move(gpu, move, objective):
    assert_same_as_numpy(EVERY, move=move, objective=objective)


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
def test_each_option(gpu, options):
    assert_same_as_numpy(EVERY, **options)


def test_ground_traffic(gpu, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,weight\n40,0,3\n10,100,1\n-30,-60,2\n35,140,5\n")
    assert_same_as_numpy(EVERY, traffic=tmp_path / "sites.csv", min_elevation_deg=5)


@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_a_long_cold_anneal_where_most_edits_are_rejected_early(objective):
    assert_same_as_numpy([("cpu", 1), ("cpu", 2)], "iridium", objective=objective, chains=2, steps=2500, slices=1)


def test_a_sidecar_with_several_threads():
    assert_same_as_numpy([("numpy", 2), ("cpu", 2)], move="flow", chains=300, steps=10, slices=1)


@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_threads_that_share_one_chain(objective):
    assert_same_as_numpy(
        [("cpu", 1), ("cpu", 2)], "walker:53:300/20/1@900", objective=objective, chains=1, steps=40, slices=1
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
    first, second = (all_links(gpusa.optimise(SHELL, slices=1, steps=50, seed=seed)) for seed in (0, 1))
    assert first != second
