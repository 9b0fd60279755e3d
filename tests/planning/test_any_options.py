"""Random combinations of options, with every limit and figure checked by NetworkX and brute force."""

import networkx as nx
import numpy as np
import pytest

import gpusa
from tests.helpers import LIGHT_KM_PER_MS, brute_force, tiny_matrix

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SOURCES = ["walker:70:32/4/1@2500", "walker:55:18/3/1@7000", "walker-star:86:28/4/0@2500"]


def random_options(random, n):
    choices = {
        "objective": ["hops"],
        "processing_ms": [2.0],
        "max_degree": [3, 5],
        "max_links": [int(1.5 * n), 2 * n],
        "min_connectivity": [2],
        "max_changes": [0, 3],
        "change_cost": [0.02],
        "static": [True],
        "move": ["swap", "shift", "tree", "flow"],
        "init": ["adaptive", "random"],
        "chains": [1, 5],
        "delta": [1.3],
        "out_of_service": [[3], [5, 11]],
        "terminals": [{0: 2, 7: 6}],
        "require_links": [[(8, 9)]],
        "forbid_links": [[(0, 1), (14, 15)]],
        "traffic": [random.random((n, n)) ** 4],
    }
    return {name: values[random.integers(len(values))] for name, values in choices.items() if random.random() < 0.3}


def weighted_mean(graph, weight, demand):
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight))
    pairs = [(a, b) for a in graph for b in graph if a != b]
    return sum(lengths[a][b] * demand[a, b] for a, b in pairs) / sum(demand[pair] for pair in pairs)


@pytest.mark.parametrize("seed", range(40))
def test_every_limit_and_figure(seed):
    random = np.random.default_rng(seed)
    network = gpusa.load(SOURCES[seed % 3], slices=4, slice_seconds=120)
    n, options = network.satellites, random_options(random, network.satellites)
    plan, before = gpusa.optimise(network, steps=150, seed=seed, **options), None
    serving = [each for each in range(n) if each not in options.get("out_of_service", ())]
    demand, cost = options.get("traffic", np.ones((n, n))), "hop" if "objective" in options else "delay"
    for index in range(plan.slices):
        ideal = nx.Graph()
        for (a, b), km in zip(*network.visible(index), strict=True):
            if a in serving and b in serving and (a, b) not in options.get("forbid_links", ()):
                ideal.add_edge(a, b, delay=km / LIGHT_KM_PER_MS + options.get("processing_ms", 0), hop=1)
        links = {*map(tuple, plan.links(index).tolist())}
        graph = ideal.edge_subgraph(links)
        assert (
            len(graph.edges) == len(links) <= options.get("max_links", int(1.8 * len(serving)))
            and sorted(graph) == serving
        )
        assert all(
            degree <= options.get("terminals", {}).get(each, options.get("max_degree", 4))
            for each, degree in graph.degree
        )
        assert links >= {*options.get("require_links", ())} and nx.edge_connectivity(graph) >= options.get(
            "min_connectivity", 1
        )
        before = before or links
        lost = sum(not ideal.has_edge(*link) for link in before)
        assert len(links - before) <= (0 if "static" in options else options.get("max_changes", n * n) + lost)
        expected = {
            "tau": weighted_mean(graph, cost, demand),
            "tau_min": weighted_mean(ideal, cost, demand),
            "mean_delay_ms": weighted_mean(graph, "delay", demand),
            "mean_hops": weighted_mean(graph, "hop", demand),
            "worst_delay_ms": nx.diameter(graph, weight="delay"),
            "edge_connectivity": nx.edge_connectivity(graph),
            "links_changed": len(links - before),
            "links_lost": lost,
        }
        assert {name: plan.figures[name][index] for name in expected} == pytest.approx(expected)
        assert plan.figures["bound_ratio"][index] <= expected["tau"] / expected["tau_min"] + 1e-9
        before = links


@pytest.mark.parametrize("seed", range(80))
def test_uneven_terminals_reach_the_optimum(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(4, 7))
    km, terminals, budget = (
        tiny_matrix(seed, n) ** 2 / 5000,
        random.integers(1, 5, n),
        int(random.integers(n - 1, n + 3)),
    )
    best = brute_force(km / LIGHT_KM_PER_MS, terminals, budget)
    if np.isinf(best):
        with pytest.raises(gpusa.InfeasibleError):
            gpusa.optimise(km, terminals=terminals, max_links=budget)
    else:
        assert gpusa.optimise(km, terminals=terminals, max_links=budget).figures["tau"][0] == pytest.approx(best)


def test_fewer_links_can_be_better():
    km = np.full((4, 4), 3000.0)
    km[[0, 1, 1, 2, 2, 3], [1, 0, 2, 1, 3, 2]] = 1000, 1000, 100, 100, 1000, 1000
    plan = gpusa.optimise(km, terminals=[3, 2, 2, 3])
    assert plan.summary["mean_ratio"] == pytest.approx(1) and plan.links(0).tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]


@pytest.mark.parametrize(
    "options",
    [
        {"slices": 20, "max_changes": 0, "min_connectivity": 3},
        {"slices": 20, "max_changes": 2, "min_connectivity": 4, "max_links": "2n"},
        {"slices": 1, "min_connectivity": 2, "max_links": 66},
        {"slices": 1, "min_connectivity": 3, "max_links": 99},
    ],
    ids=str,
)
def test_tight_limits_that_can_be_met_are(options):
    plan = gpusa.optimise("iridium", steps=1000, **options)
    assert gpusa.evaluate("iridium", plan, **options).summary["valid"]
    assert nx.edge_connectivity(plan.graph(-1)) >= options["min_connectivity"]


def test_giving_up_says_whether_it_is_proved():
    star = nx.star_graph(5)
    with pytest.raises(gpusa.InfeasibleError, match=r"--max-degree 4.*does not prove"):
        gpusa.optimise(star)
    with pytest.raises(gpusa.InfeasibleError, match=r"see fewer than 2.*proves"):
        gpusa.optimise(star, min_connectivity=2, max_degree=5, max_links=9)
