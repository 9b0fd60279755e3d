"""Paths from site to site, against NetworkX."""

from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpusa
from gpusa.backends.available import open_backend
from gpusa.graphs.sites import Legs, SiteDemand, mean_between_sites
from gpusa.search.encoding import SliceCosts, new_problem
from gpusa.search.problem import Limits
from tests.backends.test_same_plan import assert_same_as_numpy
from tests.formats.samples import table
from tests.helpers import (
    LIGHT_KM_PER_MS,
    final_total,
    links_in,
    random_problem,
    read_rows,
    solve,
    tiny_matrix,
    visible_pairs,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:55:40/5/1@2500"


def random_sites(count, seed=0):
    return np.random.default_rng(seed).uniform((-50, -180, 1), (50, 180, 9), (count, 3))


def directions(sites):
    north, east = np.radians(sites[:, :2].T)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def ground_links(network, index, sites, mask):
    """For each site, the km to each satellite above the mask."""
    from sgp4.propagation import gstime

    turned = sites + np.array([0, np.degrees(gstime(2459215.5 + (index + 0.5) / 1440)), 0])
    found = []
    for up in directions(turned):
        sight = network.positions(index) - 6378.137 * up
        km = np.linalg.norm(sight, axis=1)
        found.append({int(each): km[each] for each in np.flatnonzero(sight @ up >= km * np.sin(np.radians(mask)))})
    return found


def route(graph, legs, a, b):
    """The km and hops of the shortest path, which runs through no other site."""
    graph = graph.copy()
    graph.add_edges_from(
        (name, satellite, {"km": km}) for name, site in (("a", a), ("b", b)) for satellite, km in legs[site].items()
    )
    km, nodes = nx.single_source_dijkstra(graph, "a", "b", weight="km")
    return km, len(nodes) - 1


@pytest.mark.parametrize("attach", ["nearest", "visible"])
@pytest.mark.parametrize("objective", ["delay", pytest.param("stretch-hops", marks=pytest.mark.slow)])
@pytest.mark.parametrize("listed", [False, True])
def test_every_figure(attach, objective, listed):
    network, sites = gpusa.load(SHELL, slices=2), random_sites(20)
    pairs = [*combinations(range(20), 2)][:: 7 if listed else 1]
    options = {"traffic": sites, "attach": attach, "objective": objective, "min_elevation_deg": 28}
    plan = gpusa.optimise(network, steps=300, site_pairs=pairs if listed else None, **options)
    legs = ground_links(network, 1, sites, 28)
    if attach == "nearest":
        legs = [dict(sorted(each.items(), key=lambda leg: leg[1])[:1]) for each in legs]
    served = np.array([(a, b) for a, b in pairs if legs[a] and legs[b]])
    weights, (km, hops) = (
        sites[served, 2].prod(axis=1),
        np.array([route(plan.graph(1), legs, *pair) for pair in served]).T,
    )
    angles = np.arccos((directions(sites)[served].prod(axis=1)).sum(axis=1))
    order = np.argsort(km)
    expected = {
        "ground_delay_ms": np.average(km, weights=weights) / LIGHT_KM_PER_MS,
        "ground_stretch": weights @ km / (weights @ angles * 6378.137),
        "stretch_hops": np.average(km / (6371 * angles) + hops, weights=weights),
        "unserved_demand": 1 - weights.sum() / sites[np.array(pairs), 2].prod(axis=1).sum(),
        "p95_delay_ms": km[order][np.searchsorted(np.cumsum(weights[order]), 0.95 * weights.sum())] / LIGHT_KM_PER_MS,
    }
    if objective == "stretch-hops" or attach == "visible":
        expected["tau"] = expected["stretch_hops" if objective == "stretch-hops" else "ground_delay_ms"]
    assert {name: plan.figures[name][1] for name in expected} == pytest.approx(expected, rel=1e-5, abs=1e-9)
    a, b = served[3]
    found = plan.path(a, b)[1]
    assert (found["rtt_ms"], found["hops"]) == pytest.approx((2 * km[3] / LIGHT_KM_PER_MS, hops[3]), rel=1e-5)


@pytest.mark.parametrize("with_hops", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_searchs_total_is_the_score(with_hops, seed, workers):
    random, n = np.random.default_rng(seed), 50
    links = visible_pairs(random_problem(n, seed=seed))
    km, counts = random.uniform(500, 5000, len(links)), random.integers(1, 5, 45)
    legs = Legs(
        np.cumsum([0, *counts]),
        np.concatenate([random.choice(n, each, replace=False) for each in counts]),
        random.uniform(500, 900, counts.sum()),
    )
    pairs = np.argwhere(np.triu(random.random((45, 45)) < 0.2, 1))
    demand = SiteDemand(
        legs, pairs, random.random(len(pairs)), random.uniform(900, 9000, len(pairs)) if with_hops else None
    )
    problem, (unit_total,) = new_problem([SliceCosts(links, km, demand)], Limits(np.full(n, 4), 70))
    found = solve(problem, open_backend("cpu", workers), 1, 3000, seed)
    lengths = dict(zip(map(tuple, links.tolist()), km, strict=True))
    score = mean_between_sites(
        n, links_in(found), np.array([lengths[a, b] for a, b in links_in(found).tolist()]), demand
    )
    assert (
        final_total(found) / unit_total == pytest.approx(score, rel=2e-3)
        and final_total(found) < 0.9 * found.trace[0, 0, 1]
    )
    assert nx.is_connected(nx.Graph(links_in(found).tolist())) and len(np.unique(links_in(found))) == n


@pytest.mark.parametrize(
    "options", [{}, {"objective": "stretch-hops", "static": True}, {"objective": "hops", "max_changes": 2}], ids=str
)
@pytest.mark.slow
def test_one_plan_on_every_backend(backends, options):
    assert_same_as_numpy(
        backends, traffic=random_sites(40), attach="visible", min_elevation_deg=15, **{"steps": 25} | options
    )


def test_two_sites_leave_no_satellite_cut_off():
    plan = gpusa.optimise(
        SHELL, slices=2, steps=3000, traffic=[(9, 9), (12, 30)], attach="visible", min_elevation_deg=0, max_links=41
    )
    assert nx.is_connected(plan.graph(1))


def test_coverage_for_a_source_without_positions(cli):
    np.save("km.npy", tiny_matrix(1))
    Path("sites.csv").write_text(
        "id,name,lat,lon,weight\n7,Oslo,60,11,1\n8,Lima,-12,-77,2\n9,Pune,19,74,3\n5,Nuuk,64,-52,1\n"
    )
    Path("cover.csv").write_text(
        table(["site", "satellite", "km"], [("Oslo", 0, 600), (7, 1, 700), (8, 4, 800), ("pune", 5, 900)])
    )
    Path("pairs.csv").write_text("a,b,demand\nOslo,Lima,3\n8,9,1\n")
    found = cli("run km.npy --traffic sites.csv --coverage cover.csv --site-pairs pairs.csv --out run --json").json
    legs, graph = [{0: 600, 1: 700}, {4: 800}, {5: 900}], gpusa.open_run("run").graph(0)
    assert found["mean_delay_ms"] == pytest.approx(
        (3 * route(graph, legs, 0, 1)[0] + route(graph, legs, 1, 2)[0]) / 4 / LIGHT_KM_PER_MS
    )
    assert "ever serves 1 site" in str(found["warnings"]) and "Nuuk" in str(found["warnings"])
    assert cli("path run lima 9 --json").json["slices"][0]["route"][::-1][0] == "Pune"
    assert (
        "no route in 1 of 1" in cli("path run Nuuk Oslo").stderr
        and "Did you mean Oslo" in cli("path run Osloo 3", status=2).stderr
    )
    for text, words in (
        ("a,b\nOslo,Rome\n", "line 2: there is no site 'Rome'"),
        ("a,b\n", "no rows"),
        ("a,b,demand\n7,8,0\n", "no pair has any demand"),
    ):
        Path("pairs.csv").write_text(text)
        assert (
            words in cli("run km.npy --traffic sites.csv --coverage cover.csv --site-pairs pairs.csv", status=2).stderr
        )


@pytest.mark.parametrize("options", ["--attach visible", "--objective stretch-hops", "--ground-gbps 1", "--plan-setup"])
def test_an_option_that_lacks_its_companion(options, cli):
    assert "Give" in cli(f"run iridium {options}", status=2).stderr


def test_satnetworks_published_links(cli, data):
    folder = data / "satnetwork"
    terms = f"--traffic {data}/cities.txt --coverage {folder}/city_coverage_0.txt"
    terms += f" --site-pairs {folder}/city_pairs_rand_5K.txt"
    found = cli(
        f"evaluate {folder}/sat_positions_0.txt {folder}/best_motif_overall.txt {terms} "
        "--graze-km 0 --max-links 2n --json",
        status=(0, 3),
    ).json
    assert found["stretch_hops"] == pytest.approx(6.3174, abs=5e-5) and "not taken as demand" in str(found["warnings"])


def test_hypatias_forwarding_state_follows_the_plan(cli):
    np.savetxt("sites.csv", random_sites(5), delimiter=",", header="lat,lon,weight", comments="")
    cli(f"run {SHELL} --slices 3 --steps 300 --traffic sites.csv --attach visible --min-elevation-deg 10 --out run")
    folder, plan, state = Path(cli("export run --format hypatia-run").stdout.strip()), gpusa.open_run("run"), {}
    partners = {node: [] for node in range(45)}
    for a, b in np.loadtxt(folder / "isls.txt", int).tolist():
        partners[a].append(b)
        partners[b].append(a)
    assert [len(line.split(",")) for line in (folder / "ground_stations.txt").read_text().splitlines()] == [8] * 5
    for step in range(6):
        for line in (
            (folder / "dynamic_state_30000ms_for_180s" / f"fstate_{step * 30 * 10**9}.txt").read_text().splitlines()
        ):
            here, end, there, out, into = map(int, line.split(","))
            state[here, end] = there
            for own, other, interface in ((here, there, out), (there, here, into)):
                assert [*partners[own], other][interface] == other and (interface == len(partners[own])) == (
                    max(own, other) >= 40
                )
        nodes = [41]
        while nodes[-1] != 44:
            nodes.append(state[nodes[-1], 44])
        assert nodes[1:-1] == plan.path(1, 4)[step // 2]["satellites"] and len(state) == 44 * 5
    assert len(read_rows("run/slices.csv")) == 3
