"""Where links take time to be ready, every export agrees with the schedule on when that is."""

import json
import math
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import networkx as nx
import pytest

import gpusa
from tests.helpers import read_rows
from tests.terminals.flight_checker import read_schedule

SLICES = 5


@pytest.fixture(params=["", "--turn-deg-s 1.5"])
def rows(request, cli):
    """Of a plan whose links change freely, so that many wait, and some are never ready."""
    Path("sites.csv").write_text("name,lat,lon\nA,40,0\nB,10,100\nC,-30,-60\n")
    Path("gateways.csv").write_text("name,lat,lon\nG,0,30\nH,35,-100\n")
    cli(f"run walker:60:30/5/1@3000 --slices {SLICES} --steps 300 --baselines none --out free")
    cli(
        f"evaluate walker:60:30/5/1@3000 free --traffic sites.csv --gateways gateways.csv --min-elevation-deg 5 "
        f"--setup-seconds 20.5 --baselines none {request.param} --out run"
    )
    found = read_schedule(exported(cli, "schedule"))
    assert any(row.start < row.ready < row.stop for row in found)
    return found


def exported(cli, name, more=""):
    return Path(cli(f"export run --format {name} {more}").stdout.strip())


def ready_at(rows, time):
    return {(row.satellite, row.partner) for row in rows if row.ready <= time < row.stop}


def test_contacts_start_when_a_link_is_ready(rows, cli):
    expected = {(row.ready, row.stop, row.satellite, row.partner) for row in rows if row.ready < row.stop}
    contacts = json.loads(exported(cli, "hdtn").read_text())["contacts"]
    whole = {(math.ceil(start), stop, a + 1, b + 1) for start, stop, a, b in expected if math.ceil(start) < stop}
    assert {(each["startTime"], each["endTime"], each["source"], each["dest"]) for each in contacts} == whole
    lines = [line.split() for line in exported(cli, "ion").read_text().splitlines() if line.startswith("a contact")]
    assert {(int(each[2]), *map(int, each[4:6])) for each in lines} == {(start, a, b) for start, _, a, b in whole}
    clock, *packets = json.loads(exported(cli, "czml").read_text())
    begin = datetime.fromisoformat(clock["clock"]["currentTime"])
    assert {
        (*((datetime.fromisoformat(each) - begin).total_seconds() for each in span.split("/")), packet["id"])
        for packet in packets[30:]
        for span in packet["availability"]
    } == {(start, stop, f"link-{a}-{b}") for start, stop, a, b in expected if a < b}


def test_routes_are_the_shortest_on_the_ready_links_and_lead_to_gateways(rows, cli):
    plan, by_time = gpusa.open_run("run"), defaultdict(dict)
    for row in read_rows(exported(cli, "routes")):
        by_time[float(row["from_s"])][int(row["source"]), int(row["destination"])] = int(row["next_hop"])
    for time in sorted({row.ready for row in rows} - {math.inf} | {*by_time}):
        index, up = int(time // 60), ready_at(rows, time)
        table = {
            key: hop for since in sorted(by_time) if 60 * index <= since <= time for key, hop in by_time[since].items()
        }
        graph = plan.graph(index)
        graph.remove_edges_from([link for link in graph.edges if link not in up])
        least = dict(nx.all_pairs_dijkstra_path_length(graph, weight="km"))
        assert {key for key in table if key[1] < 30} == {(a, b) for a in least for b in least[a] if a != b}
        for (source, end), hop in table.items():
            if end < 30:
                assert graph[source][hop]["km"] + least[hop][end] == pytest.approx(least[source][end])
            else:
                assert hop == end or ((source, hop) in up and (hop, end) in table)
        assert {end for _, end in table if end >= 30} == {33, 34}


def test_hypatia_and_paths_use_only_ready_links(rows, cli):
    (folder,), hops = exported(cli, "hypatia-run", "--step-ms 10000").glob("dynamic_state*"), {}
    for time in range(0, 60 * SLICES, 10):
        for line in (folder / f"fstate_{time * 10**9}.txt").read_text().splitlines():
            node, site, hop = map(int, line.split(",")[:3])
            hops[node, site] = hop
        used = {(node, hop) for (node, _), hop in hops.items() if node < 30 and 0 <= hop < 30}
        assert used <= ready_at(rows, time) and {site for _, site in hops} == {*range(30, 35)}
        assert {node for (node, site), hop in hops.items() if site == 33 and node < 30 and hop >= 0} in [
            *nx.connected_components(nx.Graph(ready_at(rows, time))),
            *({each} for each in range(30)),
        ]
    for index, part in enumerate(sorted(exported(cli, "hypatia").iterdir())):
        links = {tuple(map(int, line.split())) for line in (part / "isls.txt").read_text().splitlines()}
        assert links == {(a, b) for a, b in ready_at(rows, 60 * index) if a < b}
    found = cli("path run 0 17 --json").json["slices"]
    assert [each["from_s"] for each in found[1:]] == [each["until_s"] for each in found[:-1]] and len(found) > SLICES
    assert all({*nx.utils.pairwise(each["satellites"])} <= ready_at(rows, each["from_s"]) for each in found)
