"""Every operator's constraint, checked on every slice with NetworkX."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import gpusa
from tests.helpers import LIGHT_KM_PER_MS, all_links, graph_of

SHELL = "walker:70:32/4/1@2500"


@pytest.fixture(scope="module")
def network():
    return gpusa.load(SHELL, slices=8, slice_seconds=150)


def link_sets(plan):
    return [{*map(tuple, links)} for links in all_links(plan)]


def visible(network, index):
    return {*map(tuple, network.visible(index)[0].tolist())}


def mean_delay(graph):
    return nx.average_shortest_path_length(graph, weight="delay_ms")


@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_figures_equal_networkx(network, objective):
    plan = gpusa.optimise(network, objective=objective, processing_ms=1.5, steps=300)
    figures, sets = plan.figures, link_sets(plan)
    for index in range(plan.slices):
        graph, ideal = plan.graph(index), nx.Graph()
        pairs, km = network.visible(index)
        ideal.add_weighted_edges_from(zip(*pairs.T, km / LIGHT_KM_PER_MS + 1.5, strict=True), weight="delay_ms")
        weight = "delay_ms" if objective == "delay" else None
        expected = {
            "tau_min": nx.average_shortest_path_length(ideal, weight),
            "ratio": nx.average_shortest_path_length(graph, weight) / nx.average_shortest_path_length(ideal, weight),
            "mean_delay_ms": mean_delay(ideal.edge_subgraph(graph.edges)),
            "mean_hops": nx.average_shortest_path_length(graph),
            "worst_delay_ms": nx.diameter(graph, weight="delay_ms"),
            "edge_connectivity": nx.edge_connectivity(graph),
            "links_changed": len(sets[index] - sets[max(index - 1, 0)]),
            "links_lost": len(sets[max(index - 1, 0)] - visible(network, index)),
            "links": 57,
        }
        assert {name: figures[name][index] for name in expected} == pytest.approx(expected)
        assert sets[index] <= visible(network, index) and max(dict(graph.degree).values()) <= 4


@pytest.mark.parametrize("init", ["auto", "adaptive", "random"])
@pytest.mark.parametrize(("cap", "connectivity", "objective"), [(0, 1, "delay"), (3, 1, "hops"), (2, 3, "delay")])
def test_new_links_stay_within_the_cap(network, cap, connectivity, objective, init):
    plan = gpusa.optimise(
        network, max_changes=cap, min_connectivity=connectivity, objective=objective, init=init, steps=400
    )
    spare = [
        cap + len(before - visible(network, index)) - len(after - before)
        for index, (before, after) in enumerate(pairwise(link_sets(plan)), 1)
    ]
    assert min(spare) == 0
    assert all(nx.edge_connectivity(plan.graph(index)) >= connectivity for index in range(plan.slices))


def test_a_higher_price_buys_fewer_changes(network):
    changes = [
        gpusa.optimise(network, change_cost=cost, steps=2000).summary["mean_links_changed"] for cost in (0, 0.05, 50)
    ]
    assert changes[0] > changes[1] > changes[2]


def test_look_ahead_is_accepted_and_says_that_it_has_no_effect(network):
    with pytest.warns(UserWarning, match="--look-ahead has no effect"):
        plans = [gpusa.optimise(network, change_cost=0.3, look_ahead=ahead, steps=200) for ahead in (0, 6)]
    assert all_links(plans[0]) == all_links(plans[1])


def test_a_static_plan_is_one_topology_visible_throughout(network):
    sets = link_sets(gpusa.optimise(network, static=True, steps=500))
    assert all(links == sets[0] and links <= visible(network, index) for index, links in enumerate(sets))


@pytest.mark.parametrize(("seconds", "slices_back"), [(30, 1), (200, 2)])
def test_set_up_figures_use_only_links_that_are_up(network, seconds, slices_back):
    plan = gpusa.optimise(network, setup_seconds=seconds, steps=300)
    up = plan.graph(5).edge_subgraph(set.intersection(*link_sets(plan)[5 - slices_back : 6]))
    delays = [d for _, row in nx.all_pairs_dijkstra_path_length(up, weight="delay_ms") for d in row.values() if d]
    assert plan.figures["setup_connected"][5] == pytest.approx(len(delays) / (32 * 31))
    assert plan.figures["setup_delay_ms"][5] == pytest.approx(np.mean(delays))


def test_worst_failures_equal_brute_force():
    plan = gpusa.optimise(SHELL, slices=1, min_connectivity=3, failures=True, steps=500)
    graph = plan.graph(0)
    by_link = max(mean_delay(nx.restricted_view(graph, [], [link])) for link in graph.edges)
    by_satellite = max(mean_delay(nx.restricted_view(graph, [lost], [])) for lost in graph)
    assert plan.summary["link_failure_delay_ms"] == pytest.approx(by_link)
    assert plan.summary["satellite_failure_delay_ms"] == pytest.approx(by_satellite)


@pytest.mark.parametrize("move", ["mixed", "flow"])
def test_hardware_files(network, move, tmp_path):
    files = {
        "terminals": "satellite,terminals\n0,1\nwalker-1-1,6\n",
        "require_links": "a,b\n2,3\n17,16\n",
        "forbid_links": "a,b\n",
    }
    files["forbid_links"] += "".join(f"{a},{a + 1}\n" for a in range(24, 31))
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    plan = gpusa.optimise(
        network, out_of_service=[5, "WALKER-0-7"], move=move, steps=800, **{n: tmp_path / n for n in files}
    )
    for index, links in enumerate(link_sets(plan)):
        graph = plan.graph(index)
        assert {(2, 3), (16, 17)} <= links <= visible(network, index) - {(a, a + 1) for a in range(24, 31)}
        assert all(degree <= {0: 1, 9: 6, 5: 0, 7: 0}.get(satellite, 4) for satellite, degree in graph.degree)
        graph.remove_nodes_from([5, 7])
        assert mean_delay(graph) == pytest.approx(plan.figures["tau"][index]) and len(links) == 54


def test_ground_figures_on_a_ring_over_the_equator(tmp_path):
    """Satellite 0 starts over 100.87° W, where the sidereal angle of 1 January 2021 puts it."""
    (tmp_path / "sites.csv").write_text("lat,lon,weight\n0,-100.868,1\n0,-10.868,1\n89,0,2\n")
    summary = gpusa.optimise(
        "walker:0:8/1/0@2000", paper=True, slices=1, traffic=tmp_path / "sites.csv", steps=50
    ).summary
    delay = (2 * 2000 + 2 * 2 * 8378.137 * np.sin(np.pi / 8)) / LIGHT_KM_PER_MS
    assert summary["ground_delay_ms"] == pytest.approx(delay, rel=1e-5)
    assert summary["ground_stretch"] == pytest.approx(delay / (6378.137 * np.pi / 2 / LIGHT_KM_PER_MS), rel=1e-5)
    assert summary["unserved_demand"] == pytest.approx(4 / 5)


def test_the_traffic_aware_plan_beats_the_uniform_one_and_the_grid(data):
    network = gpusa.load("walker:53:200/20/3@1100", slices=1)
    terms = {"max_links": "2n", "traffic": data / "cities.txt"}
    aware, uniform = gpusa.optimise(network, steps=8000, **terms), gpusa.optimise(network, max_links="2n", steps=8000)
    rival = gpusa.evaluate(network, uniform.links(0), **terms).summary
    assert aware.summary["mean_delay_ms"] < min(rival["mean_delay_ms"], rival["baselines"]["grid"]["mean_delay_ms"])


def test_the_grid_leaves_a_polar_seam_open_and_says_what_it_breaks(cli):
    result = cli("run iridium --slices 1 --steps 0 --json")
    grid = result.json["baselines"]["grid"]
    (_, (_, shift)) = grid["offsets"]
    links = [(11 * p + s, 11 * p + (s + 1) % 11) for p in range(6) for s in range(11)]
    links += [(11 * p + s, 11 * p + 11 + (s + shift) % 11) for p in range(5) for s in range(11)]
    assert (grid["links"], grid["links_over_budget"]) == (121, 3)
    assert grid["mean_hops"] == pytest.approx(nx.average_shortest_path_length(graph_of(66, links)))
    assert "not usable" in cli("run walker:60:36/9/1@1500 --slices 1 --steps 0").stdout
