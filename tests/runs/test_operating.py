"""Going on from an earlier run, outages, mending, stress and steadiness."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import gpusa
from gpusa.metrics.steadiness import sampled_ends
from tests.helpers import all_links, read_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:70:32/4/1@2500"
SECTORS = "0:60,90:60,180:60,270:60"


def named_links(plan, index):
    return {frozenset(plan.names[end] for end in link) for link in plan.links(index).tolist()}


def write_elements(path, satellites):
    rows = (
        f"S{at},2026-03-01T00:00:00,8800,0,70,{at // 8 * 90},0,{at % 8 * 45 + at // 8 * 11 + at // 32 * 9}"
        for at in satellites
    )
    path.write_text("name,epoch,a,e,i,raan,argp,mean_anomaly\n" + "\n".join(rows) + "\n")
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"max_changes": 1},
        pytest.param({"terminal_sectors": SECTORS, "setup_seconds": 90, "plan_setup": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_two_joined_runs_keep_every_limit_as_one(options, seed):
    first = gpusa.optimise(SHELL, slices=4, steps=500, seed=seed, **options)
    second = gpusa.optimise(SHELL, slices=3, steps=500, seed=seed, after=first, **options)
    third = gpusa.optimise(SHELL, slices=2, steps=500, seed=seed, after=second, **options)
    whole = gpusa.evaluate(
        SHELL, [np.array(links) for each in (first, second, third) for links in all_links(each)], **options
    )
    assert whole.summary["violations"] == []
    for name in ("mean_delay_ms", "links_changed", "links_lost"):
        assert whole.figures[name][4:] == pytest.approx([*second.figures[name], *third.figures[name]])
    if first.terminals(0) is not None:
        before, now = (
            dict(zip(map(tuple, each.links(at).tolist()), each.terminals(at).tolist(), strict=True))
            for each, at in ((first, -1), (second, 0))
        )
        assert all(now[link] == before[link] for link in now.keys() & before.keys())


def test_a_joined_run_recovers_from_links_that_all_end_soon():
    """The first run cannot see that most of its last links will go out of view."""
    options = {"max_changes": 2, "steps": 3000}
    first = gpusa.optimise("globalstar", slices=30, **options)
    second = gpusa.optimise("globalstar", slices=30, after=first, **options)
    assert second.figures["mean_delay_ms"][-8:].mean() < 1.05 * first.summary["mean_delay_ms"]


def test_satellites_are_matched_by_name_in_a_reordered_file(tmp_path):
    order = np.random.default_rng(0).permutation([*range(2, 33)]).tolist()
    old, new = write_elements(tmp_path / "old.csv", range(32)), write_elements(tmp_path / "new.csv", order)
    first = gpusa.optimise(old, slices=3, steps=500, max_changes=1, out=tmp_path / "first")
    second = gpusa.optimise(new, slices=2, steps=500, max_changes=1, after=tmp_path / "first")
    assert (second.summary["after"]["came"], second.summary["after"]["went"]) == (["S32"], ["S0", "S1"])
    network = gpusa.load(new, start="2026-03-01T00:03:00", slices=1)
    visible = {frozenset(network.names[end] for end in pair) for pair in network.visible(0)[0].tolist()}
    before, now = named_links(first, -1), named_links(second, 0)
    assert now <= visible and len(now - before) <= 1 + len(before - visible)
    assert (second.figures["links_changed"][0], second.figures["links_lost"][0]) == (
        len(now - before),
        len(before - visible),
    )


@pytest.mark.parametrize("options", [{}, {"max_changes": 2}, {"init": "adaptive"}], ids=str)
def test_outages_hold_in_each_slice_that_they_overlap(options):
    outages = [(3, 70, 130), (8, 9, 0, 60), (12, "2000-01-01T00:00:00", None)]
    plan = gpusa.optimise(SHELL, slices=5, steps=300, outages=outages, require_links=[(8, 9)], **options)
    for index in range(5):
        graph, absent = plan.graph(index), {12, 3} if index in (1, 2) else {12}
        assert set(nx.isolates(graph)) == absent and graph.has_edge(8, 9) == (index > 0)
        graph.remove_nodes_from(absent)
        assert plan.figures["mean_delay_ms"][index] == pytest.approx(nx.average_shortest_path_length(graph, "delay_ms"))
    assert plan.figures["links_lost"][1] >= plan.graph(0).degree[3]
    ignoring = gpusa.optimise(SHELL, slices=5, steps=0)
    assert gpusa.evaluate(SHELL, plan, outages=outages, max_changes=options.get("max_changes")).summary["valid"]
    assert not gpusa.evaluate(SHELL, ignoring, outages=outages).summary["valid"]


def test_mending_keeps_the_plan_where_it_still_serves(cli, tmp_path):
    cli(f"run {SHELL} --slices 6 --max-changes 2 --steps 4000 --out first")
    start = cli(f"inspect {SHELL} --json").json["start"]
    (tmp_path / "down.csv").write_text("satellite,start,stop\n5,120,\n")
    summary = cli(
        f"run {SHELL} --after first --start {start} --outages down.csv --slices 8 --max-changes 2 --steps 1000 "
        "--out mended --json"
    ).json
    first, mended = gpusa.open_run("first"), gpusa.open_run("mended")
    differing = [len(named_links(mended, at) - named_links(first, at)) for at in range(6)]
    assert mended.figures["links_differing"][:6].tolist() == differing and max(differing) < len(first.links(0)) / 3
    assert summary["after"]["overlap"] == 6 and summary["mean_links_differing"] == pytest.approx(np.mean(differing))
    assert [5 in mended.links(at) for at in range(4)] == [True, True, False, False]
    assert cli("run --resume --out mended --json").json["mean_delay_ms"] == summary["mean_delay_ms"]


@pytest.mark.parametrize(
    ("line", "rows", "message"),
    [
        (f"{SHELL} --outages down.csv", "nobody,0,60", "line 2: there is no satellite 'nobody'"),
        (f"{SHELL} --outages down.csv", "3,120,60", "line 2: this outage stops before it starts"),
        ("iridium --after first", "", "shares no satellite"),
        (f"{SHELL} --after unfinished", "", "Finish it with"),
        (f"{SHELL} --after first --start 1999-01-01", "", "--start is before"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_lost(cli, tmp_path, line, rows, message):
    for name in ("first", "unfinished"):
        cli(f"run {SHELL} --slices 2 --steps 0 --out {name}")
    (tmp_path / "unfinished/slices/00001.npz").unlink()
    (tmp_path / "down.csv").write_text(f"satellite,start,stop\n{rows}\n")
    before = read_rows("first/links.csv")
    assert message in " ".join(cli(f"run {line} --slices 2 --out first --overwrite", status=2).output.split())
    assert read_rows("first/links.csv") == before and gpusa.open_run("first").slices == 2


def survival(graph, lost):
    left = nx.to_numpy_array(graph.subgraph(set(graph) - set(lost)), weight="delay_ms")
    delays = shortest_path(left)[~np.eye(len(left), dtype=bool)]
    return np.isfinite(delays).mean(), delays[np.isfinite(delays)].mean()


def test_stress_agrees_with_scipy():
    plan = gpusa.optimise(SHELL, slices=1, steps=300, max_links=40)
    graph, found = plan.graph(0), plan.stress([0, 8, "50%"], draws=1, seed=4)
    rows = {
        (row["how"], row["lost"]): (row["connected_share"], row["mean_delay_ms"])
        for row in found["rows"]
        if row["topology"] == "plan"
    }
    load = nx.betweenness_centrality(graph, weight="delay_ms")
    orders = {
        "random": np.random.default_rng([4, 0]).permutation(32).tolist(),
        "busiest": sorted(graph, key=lambda each: -load[each]),
    }
    for how, order in orders.items():
        for lost in (0, 8, 16):
            assert rows[how, lost] == pytest.approx(survival(graph, order[:lost]))
    assert rows["plane", 8] in [pytest.approx(survival(graph, range(8 * plane, 8 * plane + 8))) for plane in range(4)]
    assert rows["busiest", 16][0] < 1 and {row["topology"] for row in found["rows"]} == {
        "plan",
        *plan.summary["baselines"],
    }


def test_stress_is_seeded_and_reported(cli, tmp_path):
    cli(f"run {SHELL} --slices 9 --steps 100 --out run")
    one, same, other = (cli(f"stress run --lose 25% --how random --seed {seed} --json").json for seed in (1, 1, 2))
    assert one == same != other and one["slices"] == [1, 3, 5, 7] and one["rows"][0]["lost"] == 8
    cli("report run")
    assert "Connected after random losses" in (tmp_path / "run/report.html").read_text()
    for wrong in ("--lose 31", "--lose many", "--how worst", "--draws 0"):
        assert wrong.split()[0] in cli(f"stress run {wrong}", status=2).output


def test_steadiness_agrees_with_networkx():
    plan = gpusa.optimise(
        np.random.default_rng(0).normal(size=(1, 24, 3)) * 9000
        + np.random.default_rng(1).normal(size=(6, 24, 3)) * 300
        + 30000,
        steps=300,
        max_changes=1,
    )
    graphs, changes, jumps = [plan.graph(index) for index in range(6)], [], []
    sources, destinations = sampled_ends(24)
    for pair in ((a, b) for a in sources.tolist() for b in destinations.tolist()):
        delays, routes = zip(
            *(nx.single_source_dijkstra(graph, *pair, weight="delay_ms") for graph in graphs), strict=True
        )
        changes.append(np.mean([one != other for one, other in pairwise(routes)]))
        jumps += abs(np.diff(delays)).tolist()
    expected = [len(changes), *np.quantile(changes, (0.5, 0.95)), *np.quantile(jumps, (0.5, 0.95))]
    assert list(plan.summary["steadiness"].values()) == pytest.approx(expected) and max(changes) > 0
