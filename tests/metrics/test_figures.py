"""Figures that could mislead."""

import networkx as nx
import numpy as np
import pytest

import gpusa
from gpusa.graphs.paths import Paths

SHELL = "walker:70:32/4/1@2500"


def test_route_hops_are_those_of_the_routes_of_least_delay():
    plan = gpusa.optimise(np.random.default_rng(0).normal(size=(20, 3)) * 5000 + 30000, steps=300)
    routes = dict(nx.all_pairs_dijkstra_path(plan.graph(0), weight="delay_ms"))
    hops = np.mean([len(route) - 1 for own in routes.values() for route in own.values() if len(route) > 1])
    assert plan.summary["route_hops"] == pytest.approx(hops, abs=1e-5) and hops > plan.summary["mean_hops"]


def test_of_equally_short_routes_the_one_with_fewest_hops_counts():
    """On a line, where every route that does not turn back is equally short but for rounding."""
    random, n = np.random.default_rng(1), 40
    places, pairs = (
        np.sort(random.random(n)),
        np.argwhere(np.triu(random.random((n, n)) < 0.1, 1) | np.eye(n, k=1, dtype=bool)),
    )
    onwards = dict(nx.all_pairs_shortest_path_length(nx.DiGraph(pairs.tolist())))
    hops = sum(sum(own.values()) for own in onwards.values()) / (n * (n - 1) / 2)
    assert Paths(n, pairs, np.diff(places[pairs]).ravel()).overview(with_hops=True).hops == pytest.approx(hops)


def test_the_first_slice_counts_its_changes_from_the_start_links():
    start = gpusa.optimise(SHELL, slices=1, steps=0, init="random")
    plan = gpusa.optimise(SHELL, slices=1, steps=500, start_links=start)
    new = {*map(tuple, plan.links(0).tolist())} - {*map(tuple, start.links(0).tolist())}
    assert plan.figures["links_changed"][0] == len(new) > 0


def test_a_column_of_numbers_that_is_not_used_is_named(tmp_path):
    (path := tmp_path / "links.csv").write_text("a,b,Volume\n0,1,5\n")
    with pytest.warns(UserWarning, match="'Volume' holds numbers"):
        gpusa.optimise(SHELL, slices=1, steps=0, require_links=path)
