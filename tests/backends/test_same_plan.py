"""One seed gives one plan, link for link, whatever scores it."""

from contextlib import closing

import numpy as np
import pytest

import gpusa
from gpusa.backends.available import open_backend
from gpusa.backends.workers import Workers
from gpusa.graphs.demand import Demand
from gpusa.search.problem import Limits
from tests.helpers import (
    all_links,
    final_total,
    links_in,
    problem_of,
    random_problem,
    same_results,
    scipy_total,
    solve,
    visible_pairs,
)

SHELL = "walker:60:20/4/1@4000"


def assert_same_as_numpy(backends, source=SHELL, **options):
    options = {"slices": 2, "chains": 3, "steps": 50, "seed": 5} | options
    options = {"init": "auto" if source != SHELL else "adaptive"} | options  # a poor start, so that steps count
    reference = gpusa.optimise(source, backend="numpy", threads=1, **options)
    assert reference.summary["steps"] > 0
    for backend, threads in backends:
        plan = gpusa.optimise(source, backend=backend, threads=threads, **options)
        assert all_links(plan) == all_links(reference), backend
        assert plan.summary["backend"] == backend
        assert all(plan.summary[key] == reference.summary[key] for key in ("steps", "rounds"))


@pytest.mark.parametrize("objective", ["delay", "hops"])
@pytest.mark.parametrize("move", ["mixed", "swap", "shift", "tree", "flow"])
def test_each_move(backends, move, objective):
    assert_same_as_numpy(backends, move=move, objective=objective)


@pytest.mark.slow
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


@pytest.mark.slow
def test_ground_traffic(backends, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,weight\n40,0,3\n10,100,1\n-30,-60,2\n35,140,5\n")
    assert_same_as_numpy(backends, traffic=tmp_path / "sites.csv", min_elevation_deg=5)


@pytest.mark.slow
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
    pairs = visible_pairs(random_problem(n, seed=seed))
    costs = 10 ** random.uniform(-random.choice([0.1, 2, 6]), 0, len(pairs))
    problem = problem_of(pairs, costs, Limits(np.full(n, degree), int(n * random.uniform(1, degree / 2))), coarseness=4)
    cpu, plain = (solve(problem, open_backend(name, workers), 2, 800, seed) for name in ("cpu", "numpy"))
    assert same_results(cpu, plain) and final_total(cpu) == scipy_total(problem, links_in(cpu))


@pytest.mark.parametrize("seed", range(6))
def test_one_by_one_is_the_same_chain_at_any_width(seed, workers, monkeypatch):
    """At a width of one, each step is decided before the next is proposed."""
    own = random_problem(12 + 5 * seed, ["delay", "hops", "traffic"][seed % 3])
    terms = {"one_by_one": True, "initial_temperature": 0.01, "log_temperature_drop": -4}
    wide = solve(own, open_backend("cpu", workers), 1, 300, seed, **terms)
    monkeypatch.setattr("gpusa.search.schedule._MOST_LAP_WORK", 1)
    narrow = solve(own, open_backend("numpy", workers), 1, 300, seed, **terms)
    assert np.array_equal(wide.plan, narrow.plan) and np.array_equal(wide.trace[-1], narrow.trace[-1])
    assert wide.rounds < 300 <= narrow.rounds


def test_another_seed_gives_another_plan():
    first, second = (all_links(gpusa.optimise(SHELL, slices=1, steps=50, seed=seed, init="random")) for seed in (0, 1))
    assert first != second


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "weighted"),
    [
        ("static", True),
        ("spans", False),
        *(
            pytest.param(*each, marks=pytest.mark.thorough)
            for each in (("one slice", False), ("one slice", True), ("static", False), ("spans", True))
        ),
    ],
)
def test_rejection_on_a_sample_is_the_same_everywhere(backends, weighted, kind, monkeypatch):
    monkeypatch.setattr("gpusa.search.encoding.is_sampled", lambda *_: True)
    monkeypatch.setattr("gpusa.backends.cpu.scorer._WORTH_A_THREAD", 1)
    n, slices, random = 61, 1 if kind == "one slice" else 3, np.random.default_rng(len(kind))
    pairs = visible_pairs(random_problem(n))
    demand = Demand.of(random.random((n, n)) * (random.random(n) < 0.9) * ~np.eye(n, dtype=bool)) if weighted else None
    costs = random.uniform(0.01, 9, len(pairs)) * random.uniform(1, 1.2, (slices, len(pairs)))
    problem = problem_of(pairs, costs, Limits(np.full(n, 5), 100), demand, static=kind == "static")
    problem = problem._replace(max_changes=4) if kind == "spans" else problem
    for chains, steps in ((1, 120), (3, 40)):
        results = []
        for name, threads in [("numpy", 1), *backends]:
            with closing(Workers(threads)) as workers:
                steps_each = steps // (3 if kind == "spans" else 1)
                results.append(
                    solve(problem, open_backend(name, workers), chains, steps_each, initial_temperature=1e-3)
                )
        assert all(same_results(each, results[0]) for each in results) and results[0].trace[-1, :, 2].sum() > 10
        assert final_total(results[0]) == sum(
            scipy_total(problem, links_in(results[0], at), at) for at in range(slices)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"max_changes": 2}, {"change_cost": 0.05, "chains": 2}, {"objective": "hops", "max_changes": 3}, {}],
    ids=str,
)
def test_a_plan_of_many_slices(backends, options):
    assert_same_as_numpy(backends, **{"init": "auto", "slices": 38, "steps": 8, "chains": 1} | options)


@pytest.mark.parametrize("options", [{"max_changes": 3}, {"max_changes": 3, "objective": "hops"}, {}], ids=str)
def test_a_small_network_has_the_same_plan_and_figures_with_helpers_and_side_jobs(options, monkeypatch):
    monkeypatch.setattr("gpusa.runs.setup.usable_cores", lambda: 8)
    monkeypatch.setattr("gpusa.backends.cpu.scorer._WORTH_A_THREAD", 1)
    one, *more = (gpusa.optimise("iridium", slices=40, steps=200, threads=each, **options) for each in (1, 2, 6))
    for plan in more:
        assert all_links(plan) == all_links(one)
        np.testing.assert_equal(plan.figures | {"seconds": 0}, one.figures | {"seconds": 0})


@pytest.mark.parametrize("threads", [2, 3, 4])
def test_a_long_sampled_anneal_does_not_depend_on_the_threads(threads):
    options = {"slices": 2, "steps": 4000, "max_changes": 20, "backend": "cpu"}
    one, more = (gpusa.optimise("walker:53:600/24/1@900", threads=each, **options) for each in (1, threads))
    assert all_links(one) == all_links(more)


@pytest.mark.parametrize("threads", [2, 3])
def test_hops_do_not_depend_on_how_threads_share_a_chain(threads):
    options = {"slices": 2, "chains": 1, "steps": 1500, "objective": "hops", "max_changes": 40, "backend": "cpu"}
    one, more = (gpusa.optimise("walker:53:600/24/1@900", threads=each, **options) for each in (1, threads))
    assert all_links(one) == all_links(more)
