"""Maximum concurrent flow, against a linear programme that is written out here."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import lil_array

import gpusa
from tests.helpers import LIGHT_KM_PER_MS
from tests.planning.test_sites import ground_links, random_sites


def exact(capacities, demands):
    """`capacities` by arc, None for no limit; `demands` by ordered pair."""
    arcs, sources = list(capacities), sorted({a for a, _ in demands}, key=str)
    nodes = {node: place for place, node in enumerate({end for arc in arcs for end in arc})}
    balance, load = (
        lil_array((len(sources) * len(nodes), len(sources) * len(arcs) + 1)),
        lil_array((len(arcs), len(sources) * len(arcs) + 1)),
    )
    for turn in range(len(sources)):
        for place, (tail, head) in enumerate(arcs):
            column = turn * len(arcs) + place
            (
                balance[turn * len(nodes) + nodes[tail], column],
                balance[turn * len(nodes) + nodes[head], column],
                load[place, column],
            ) = -1, 1, 1
    for (a, b), demand in demands.items():
        for end, sign in ((a, 1), (b, -1)):
            balance[sources.index(a) * len(nodes) + nodes[end], -1] += sign * demand / sum(demands.values())
    goal = np.append(np.zeros(len(sources) * len(arcs)), -1)
    return -linprog(
        goal,
        load,
        [each or 1e6 for each in capacities.values()],
        balance,
        np.zeros(balance.shape[0]),
        method="highs",
    ).fun


def assert_brackets(summary, truth):
    assert (
        0.97 * truth <= summary["throughput_gbps"] <= truth * (1 + 1e-7)
        and truth * (1 - 1e-7) <= summary["throughput_bound_gbps"] <= 1.03 * truth
    )
    assert summary["shortest_path_gbps"] <= summary["throughput_gbps"]


@pytest.mark.parametrize(
    ("source", "weighted"),
    [("walker:55:12/3/1@9000", False), ("galileo", True), ("globalstar", False), ("iridium", True)],
)
def test_between_satellites(source, weighted):
    network = gpusa.load(source, slices=1)
    n = network.satellites
    uneven = 0.01 + np.random.default_rng(n).random((n, n)) ** 3  # the oracle's solver drops far smaller shares
    demand = uneven * (np.arange(n) % 3 == 0)[:, None] if weighted else np.ones((n, n))
    plan = gpusa.optimise(network, steps=500, link_gbps=10, traffic=demand if weighted else None)
    graph, demands = (
        plan.graph(0).to_directed(),
        {(a, b): demand[a, b] for a, b in np.argwhere(demand).tolist() if a != b},
    )
    assert_brackets(plan.summary, exact(dict.fromkeys(graph.edges, 10), demands))
    if weighted:  # a shell's symmetry makes many paths equally short
        loads = dict.fromkeys(graph.edges, 0)
        for (a, b), share in demands.items():
            for arc in nx.utils.pairwise(nx.shortest_path(graph, a, b, "km")):
                loads[arc] += share / sum(demands.values())
        busiest = plan.summary["busiest_links"][0]
        assert (plan.summary["shortest_path_gbps"], busiest["share"]) == pytest.approx(
            (10 / max(loads.values()), max(loads.values()))
        )
        assert {busiest["a"], busiest["b"]} == {*max(loads, key=loads.get)}
    assert plan.summary["baselines"]["grid"]["throughput_gbps"] > 0


@pytest.mark.parametrize("ground_gbps", [None, 4])
@pytest.mark.parametrize("count", [4, 14])
def test_between_sites(ground_gbps, count):
    network, sites = gpusa.load("walker:55:40/5/1@2500", slices=1), random_sites(count)
    plan = gpusa.optimise(
        network, steps=500, traffic=sites, attach="visible", min_elevation_deg=15, link_gbps=10, ground_gbps=ground_gbps
    )
    capacities = dict.fromkeys(plan.graph(0).to_directed().edges, 10)
    for site, legs in enumerate(ground_links(network, 0, sites, 15)):
        capacities |= {arc: ground_gbps for each in legs for arc in ((("from", site), each), (each, ("to", site)))}
    demands = {
        (("from", a), ("to", b)): sites[a, 2] * sites[b, 2] for a in range(count) for b in range(count) if a != b
    }
    assert_brackets(plan.summary, exact(capacities, demands))


def test_a_split_network_carries_nothing():
    summary = gpusa.evaluate(np.full((4, 4), LIGHT_KM_PER_MS * 2), [(0, 1), (2, 3)], link_gbps=1).summary
    assert summary["throughput_gbps"] == summary["throughput_bound_gbps"] == summary["shortest_path_gbps"] == 0


@pytest.mark.thorough
def test_a_price_on_congestion_buys_throughput():
    network, terms = (
        gpusa.load("walker:53:120/12/5@1200", slices=1),
        {"traffic": random_sites(30) ** (1, 1, 2), "attach": "visible"},
    )
    plain, priced = (
        gpusa.optimise(network, steps=15_000, link_gbps=1, min_elevation_deg=10, congestion_price=each, **terms).summary
        for each in (0, 5)
    )
    assert priced["throughput_gbps"] > 1.05 * plain["throughput_gbps"] and priced["steps"] == plain["steps"]
