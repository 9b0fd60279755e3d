import math

import networkx as nx
import numpy as np
import pytest

import gpusa
from gpusa.backends.available import open_backend
from gpusa.graphs.paths import Paths
from gpusa.graphs.topology import from_links
from gpusa.search.chains import Lap
from gpusa.search.greedy import descend
from gpusa.search.job import Job
from gpusa.search.move_kinds import SWAP
from gpusa.search.problem import Limits
from gpusa.search.schedule import Effort
from tests.helpers import (
    LIGHT_KM_PER_MS,
    brute_force,
    cost_matrix,
    edited,
    final_total,
    hot_chain,
    links_in,
    problem_of,
    random_problem,
    random_start,
    scipy_total,
    tiny_matrix,
)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("objective", "degree", "budget", "connectivity", "weighted"),
    [
        ("delay", 3, 7, 1, False),
        ("hops", 3, 7, 1, False),
        ("delay", 2, 6, 1, False),
        ("delay", 4, 5, 1, False),
        ("delay", 3, 7, 2, False),
        ("delay", 3, 7, 1, True),
        ("hops", 3, 6, 1, True),
    ],
)
def test_search_finds_the_optimum_and_the_bound_stays_below(
    seed, objective, degree, budget, connectivity, weighted, tmp_path
):
    km = tiny_matrix(seed)
    demand = np.random.default_rng(seed).random((6, 6)) ** 3 * ~np.eye(6, dtype=bool) if weighted else None
    np.save(tmp_path / "km.npy", km)
    np.save(tmp_path / "demand.npy", demand)
    costs = km / LIGHT_KM_PER_MS if objective == "delay" else np.where(np.isfinite(km), 1.0, np.inf)
    best = brute_force(costs, degree, budget, connectivity, demand)
    limits = {"max_degree": degree, "max_links": budget, "min_connectivity": connectivity}
    traffic = tmp_path / "demand.npy" if weighted else None
    figures = gpusa.optimise(tmp_path / "km.npy", objective=objective, traffic=traffic, **limits).figures
    assert figures["tau"][0] == pytest.approx(best, rel=1e-7)
    assert 1 - 1e-12 <= figures["bound_ratio"][0] <= best / figures["tau_min"][0] + 1e-9


@pytest.mark.parametrize(("objective", "least"), [("hops", 1.17), ("delay", 1.03)])
def test_the_bound_is_well_above_one_on_iridium(objective, least):
    summary = gpusa.optimise("iridium", paper=True, slices=1, objective=objective, steps=3000).summary
    assert least <= summary["bound_ratio"] < summary["mean_ratio"]


def test_metropolis_accepts_a_rise_with_the_boltzmann_probability(workers):
    """Four satellites in a ring, whose only swap leads to a dearer ring."""
    pairs = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
    problem = problem_of(pairs, np.array([1.0, 2, 1, 1, 2, 1]), Limits(np.full(4, 2), 4))
    ring, count = pairs[[0, 2, 3, 5]], 20_000
    rise = scipy_total(problem, pairs[[0, 1, 4, 5]]) - scipy_total(problem, ring)
    scorer = open_backend("cpu", workers).open(problem)
    chains = hot_chain(problem, scorer, ring, count)
    chains.state["temperature"], chains.state["start"], chains.state["stop"] = 4 * rise, -2, 1  # cooled by two steps
    chains.state["log_cooling"] = math.log(0.5)
    scorer.advance(chains, Lap(np.array([SWAP], np.int8)))
    assert chains.state["accepted"].mean() == pytest.approx(math.exp(-1), abs=0.015)


def test_greedy_ends_where_no_swap_improves(workers):
    problem = random_problem(12, density=0.8)
    start, costs = from_links(12, problem.width, random_start(problem))[None], cost_matrix(problem)
    result = descend(Job(problem, start, Effort(1, None), (0,)), open_backend("cpu", workers).open(problem))
    links = links_in(result).tolist()
    assert result.steps > 0 and final_total(result) == scipy_total(problem, links)
    for a, b in links:
        for c, d in [*links, *(link[::-1] for link in links)]:
            after = edited(links, [a, b, c, d, a, c, b, d])
            if len({a, b, c, d}) == 4 and len(after) == len(links) and costs[a, c] and costs[b, d]:
                assert scipy_total(problem, after) >= final_total(result)


def test_the_order_degree_problem_finds_the_petersen_graph(tmp_path):
    np.save(tmp_path / "all.npy", np.ones((10, 10)))
    plan = gpusa.optimise(tmp_path / "all.npy", objective="hops", max_degree=3, max_links=15, steps=2000)
    assert nx.is_isomorphic(plan.graph(0), nx.petersen_graph())


@pytest.mark.parametrize("n", [2, 15, 16, 17, 70, 310])
def test_shortest_paths_equal_networkx(n, workers):
    graph = nx.gnm_random_graph(n, 2 * n, seed=n)
    pairs, costs = np.array(graph.edges), np.random.default_rng(n).uniform(0, 5, graph.number_of_edges()).round()
    nx.set_edge_attributes(graph, dict(zip(graph.edges, costs, strict=True)), "weight")
    expected = np.full((n, n), np.inf)
    for source, lengths in nx.all_pairs_dijkstra_path_length(graph):
        expected[source, list(lengths)] = list(lengths.values())
    assert (Paths(n, pairs, costs, workers.map).among() == expected).all()
