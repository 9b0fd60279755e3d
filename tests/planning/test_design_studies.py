"""Rates that fall with length, throughput as the objective, gateways, and +Grid for real files."""

import json
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye_array, hstack, kron

import gpusa
from gpusa.search.pricing import Traffic, spread_loads
from tests.helpers import LIGHT_KM_PER_MS, all_links, read_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:70:32/4/1@2500"
RATES = [(3000, 40.0), (6000, 10.0), (10000, 2.0)]
SITES = {"Oslo": (60, 11, 1), "Lima": (-12, -77, 3), "Perth": (-32, 116, 2), "Pune": (18, 74, 4)}
GATEWAYS = {"Azores": (38, -28), "Guam": (13, 145)}


def exact_throughput(n, links, gbps):
    """The most that all ordered pairs can send in equal shares, as a linear programme with a flow for each source."""
    arcs, count = np.vstack([links, links[:, ::-1]]), 2 * len(links)
    incidence = coo_array((np.tile([-1.0, 1.0], count), (arcs.ravel(), np.repeat(range(count), 2))), (n, count))
    arriving = ((1 - n * np.eye(n)) / (n * (n - 1))).reshape(-1, 1)
    conserved = hstack([kron(eye_array(n), incidence), coo_array(-arriving)])
    loads = hstack([kron(np.ones((1, n)), eye_array(count)), coo_array((count, 1))])
    return -linprog(
        [*[0] * (n * count), -1], loads, np.tile(gbps, 2), conserved, np.zeros(n * n), method="highs-ipm"
    ).fun


@pytest.mark.parametrize("options", [{}, {"static": True}, {"max_changes": 1}], ids=str)
def test_throughput_by_length_is_near_the_exact_programme_and_never_above(options):
    plan = gpusa.optimise(SHELL, slices=2, steps=600, link_rates=RATES, objective="throughput", **options)
    km = plan.lengths_km(1)
    assert "no longer link is used" in plan.summary["warnings"][0]
    exact = exact_throughput(32, plan.links(1), np.interp(km, *np.transpose(RATES)))
    assert km.max() <= RATES[-1][0] and 0.97 * exact <= plan.figures["throughput_gbps"][1] <= exact * (1 + 1e-7)
    assert plan.figures["throughput_bound_gbps"][1] >= exact * (1 - 1e-7) and plan.summary["mean_delay_ms"] > 0


@pytest.mark.thorough
def test_throughput_by_length_is_near_the_exact_programme_at_100_satellites():
    plan = gpusa.optimise("walker:60:100/10/1@1500", slices=1, steps=600, link_rates=RATES, objective="throughput")
    exact = exact_throughput(100, plan.links(0), np.interp(plan.lengths_km(0), *np.transpose(RATES)))
    assert 0.97 * exact <= plan.summary["throughput_gbps"] <= exact * (1 + 1e-7)


@pytest.mark.parametrize("options", [{}, {"slices": 3, "max_changes": 5}], ids=str)
def test_links_chosen_by_prices_carry_more_than_annealed_ones(options, monkeypatch):
    terms = {"slices": 1, "steps": 3000, "max_links": "2n", "link_rates": RATES, "objective": "throughput"} | options
    priced = gpusa.optimise("walker:60:70/10/1@1400", **terms).summary
    monkeypatch.setattr("gpusa.planning.throughput.can_price", lambda *_: False)
    annealed = gpusa.optimise("walker:60:70/10/1@1400", **terms).summary
    assert priced["throughput_gbps"] > 1.1 * annealed["throughput_gbps"]


def test_spread_loads_are_the_sum_over_all_routes():
    random, n = np.random.default_rng(0), 7
    pairs = np.array(list(nx.circulant_graph(n, (1, 2)).edges))
    weights, shares = random.uniform(0.001, 0.02, len(pairs)), np.array([[0, 0.5], [0.5, 0]])
    graph, expected, all_routes = nx.Graph(), np.zeros(len(pairs)), 0.0
    graph.add_edges_from((a, b, {"place": place}) for place, (a, b) in enumerate(pairs))
    walks = [([0], 1.0), ([1], 0.5)]
    for _ in range(7):
        walks = [
            ([*walk, there], weight * weights[graph.edges[walk[-1], there]["place"]])
            for walk, weight in walks
            for there in graph[walk[-1]]
        ]
        for walk, weight in (each for each in walks if each[0][-1] == 4):
            all_routes += weight
            np.add.at(expected, [graph.edges[link]["place"] for link in pairwise(walk)], weight / 2)
    traffic = Traffic(np.array([[0, 0], [1, 0], [4, 1]]), shares, np.inf)
    loads, on_legs = spread_loads(n, pairs, weights, traffic, np.array([1, 0.5, 1]))
    assert loads == pytest.approx(expected / all_routes, rel=1e-3) and on_legs[:2].sum() == pytest.approx(0.5)


def test_planning_for_throughput_carries_more_than_planning_for_delay():
    delay, throughput = (
        gpusa.optimise("walker:60:70/10/1@1400", slices=1, steps=30_000, link_gbps=1, objective=objective).summary
        for objective in ("delay", "throughput")
    )
    assert throughput["throughput_gbps"] > 1.2 * delay["throughput_gbps"]


def test_contacts_have_each_links_rate(tmp_path):
    plan = gpusa.optimise(SHELL, slices=2, steps=50, link_rates=RATES)
    contacts = json.loads(plan.export("hdtn", tmp_path / "plan.json").read_text())["contacts"]
    up = {(each["source"] - 1, each["dest"] - 1): each["rateBitsPerSec"] for each in contacts if each["endTime"] == 120}
    rates = [up[a, b] / 1e9 for a, b in plan.links(1).tolist()]
    assert rates == pytest.approx(np.interp(plan.lengths_km(1), *np.transpose(RATES)))


@pytest.mark.parametrize(("rows", "message"), [("2000,5\n1000,9", "line 3"), ("1000,9\n2000,-1", "line 3")])
def test_a_wrong_rate_table_is_named(cli, tmp_path, rows, message):
    (tmp_path / "rates.csv").write_text(f"km,gbps\n{rows}\n")
    assert f"rates.csv, {message}" in cli(f"run {SHELL} --link-rates rates.csv", status=2).output


@pytest.mark.parametrize("seed", range(3))
def test_each_site_sends_to_its_nearest_gateway(seed):
    random = np.random.default_rng(seed)
    places = [*SITES, *GATEWAYS]
    coverage = [
        (site, int(each), float(random.uniform(2500, 4000))) for site in places for each in random.permutation(32)[:2]
    ]
    plan = gpusa.optimise(SHELL, slices=1, steps=300, traffic=SITES, gateways=GATEWAYS, coverage=coverage)
    between = dict(nx.all_pairs_dijkstra_path_length(plan.graph(0), weight="delay_ms"))
    nearest = {
        site: min(
            ((up[2] + down[2]) / LIGHT_KM_PER_MS + between[up[1]][down[1]], down[0])
            for up, down in product(coverage, repeat=2)
            if up[0] == site and down[0] in GATEWAYS
        )
        for site in SITES
    }
    mean = np.average([delay for delay, _ in nearest.values()], weights=[each[2] for each in SITES.values()])
    assert plan.summary["ground_delay_ms"] == pytest.approx(mean) == plan.summary["mean_delay_ms"]
    (route,) = plan.path("Lima")
    assert (route["rtt_ms"] / 2, route["route"][-1]) == pytest.approx(nearest["Lima"])


def test_a_gateway_that_no_satellite_serves_is_named(tmp_path):
    plan = gpusa.optimise(
        "globalstar",
        slices=2,
        steps=50,
        traffic=SITES,
        gateways=GATEWAYS | {"Pole": (90, 0)},
        min_elevation_deg=10,
        link_gbps=10,
    )
    assert any("1 gateway" in each and "Pole" in each for each in plan.summary["warnings"])
    assert plan.summary["throughput_gbps"] > 0 and "nearest gateway" in plan.report(tmp_path / "page.html").read_text()


def test_planes_are_found_in_a_shuffled_file_with_a_gap(tmp_path):
    satellites = np.random.default_rng(1).permutation(60)[:59].tolist()
    rows = (f"{at}x,7800,0,60,{at // 10 * 60 + at % 3 * 0.2},0,{at % 10 * 36 + at // 10 * 3}" for at in satellites)
    (source := tmp_path / "shell.csv").write_text("name,a,e,i,raan,argp,mean_anomaly\n" + "\n".join(rows))
    grid = gpusa.optimise(source, slices=1, steps=0, max_links="2n").summary["baselines"]["grid"]
    whole = gpusa.optimise("walker:60:60/6/0@1422", slices=1, steps=0, max_links="2n").summary["baselines"]["grid"]
    assert 2 * 59 - 8 <= grid["links"] <= 2 * 59 and grid["mean_hidden_links"] == 0
    assert grid["mean_delay_ms"] == pytest.approx(whole["mean_delay_ms"], rel=0.1)


def test_without_planes_the_run_says_that_there_is_no_grid(cli, tmp_path):
    rows = (f"S{at},20000,0,50,{at * 7},0,{at * 97 % 360}" for at in range(40))
    (tmp_path / "loose.csv").write_text("name,a,e,i,raan,argp,mean_anomaly\n" + "\n".join(rows))
    assert "no single shell with distinct planes" in " ".join(cli("run loose.csv --slices 1 --steps 0").output.split())


def test_another_tools_folder_stands_in_one_table(cli, tmp_path):
    cli(f"run {SHELL} --slices 12 --steps 50 --out ours")
    (theirs := tmp_path / "theirs").mkdir()
    assert "holds no files of links" in " ".join(cli(f"evaluate {SHELL} theirs", status=2).output.split())
    for index, links in enumerate(all_links(gpusa.open_run("ours"))):
        (theirs / f"isls_{index}.txt").write_text("".join(f"{a} {b}\n" for a, b in links))
    cli(f"evaluate {SHELL} theirs --out =50%_a&b")
    cli("report ours =50%_a&b")
    ours, scored, *baselines = read_rows("ours/comparison.csv")
    assert ours["mean_delay_ms"] == scored["mean_delay_ms"] and scored["run"] == "'=50%_a&b" and baselines
    assert r"=50\%\_a\&b & 32 &" in (tmp_path / "ours/comparison.tex").read_text()
    (theirs / "isls_4.txt").unlink()
    assert "between isls_3.txt and isls_5.txt" in " ".join(cli(f"evaluate {SHELL} theirs", status=2).output.split())
