"""Each export is read back by a parser that is not the writer's, and must equal the plan."""

import json
import re
from datetime import datetime
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import verify_checksum

import gpusa
from tests.formats import samples
from tests.helpers import all_links, read_rows, tiny_matrix

NAMES = ['<b>&"one"', "Søren 2", *"CDEFGHIJKL"]


@pytest.fixture
def plan(cli):
    Path("sats.tle").write_text(samples.tle(NAMES), "utf-8")
    cli("run sats.tle --slices 5 --slice-seconds 300 --steps 200 --out run")
    Path("sats.tle").unlink()
    return gpusa.open_run("run")


def exported(cli, name, more=""):
    return Path(cli(f"export run --format {name} {more}").stdout.strip())


def assert_contacts_equal(plan, contacts):
    """Contacts are (start, stop, node, node), in both directions and merged as far as they can be."""
    assert len(set(contacts)) == len(contacts) and {(s, e, b, a) for s, e, a, b in contacts} == set(contacts)
    assert not {(e, a, b) for _, e, a, b in contacts} & {(s, a, b) for s, _, a, b in contacts}
    up = [sorted([a - 1, b - 1] for s, e, a, b in contacts if s <= 300 * index < e and a < b) for index in range(6)]
    assert up == [*all_links(plan), []]


def test_ion(plan, cli):
    text = exported(cli, "ion", "--rate-mbps 8").read_text()
    contacts = [
        tuple(map(int, each)) for each in re.findall(r"^a contact \+(\d+) \+(\d+) (\d+) (\d+) 1000000$", text, re.M)
    ]
    ranges = [tuple(map(int, each)) for each in re.findall(r"^a range \+(\d+) \+(\d+) (\d+) (\d+) 1$", text, re.M)]
    assert_contacts_equal(plan, contacts)
    assert ranges == [each for each in contacts if each[2] < each[3]] and text.count("\n") == 3 * len(ranges) + 1


def test_hdtn(plan, cli):
    contacts = json.loads(exported(cli, "hdtn", "--rate-mbps 8").read_text())["contacts"]
    assert_contacts_equal(
        plan, [(each["startTime"], each["endTime"], each["source"], each["dest"]) for each in contacts]
    )
    assert [(each["contact"], each["rateBitsPerSec"], each["owlt"]) for each in contacts] == [
        (n, 8e6, 1) for n in range(len(contacts))
    ]


def test_czml(plan, cli):
    from czml3 import Packet

    packets = json.loads(exported(cli, "czml").read_text())
    assert [Packet.model_validate(packet).id for packet in packets][:2] == ["document", "satellite-0"]
    start, contacts = datetime.fromisoformat(packets[0]["clock"]["currentTime"]), []
    for packet in packets[13:]:
        a, b = (
            int(re.fullmatch(r"satellite-(\d+)#position", end)[1]) + 1
            for end in packet["polyline"]["positions"]["references"]
        )
        for interval in packet["availability"]:
            span = [(datetime.fromisoformat(each) - start).total_seconds() for each in interval.split("/")]
            contacts += [(*span, a, b), (*span, b, a)]
        assert packet["polyline"]["arcType"] == "NONE"
    assert_contacts_equal(plan, contacts)
    assert [packet["name"] for packet in packets[1:13]] == NAMES
    seconds, *metres = packets[4]["position"]["cartesian"][-4:]
    x, y, z = samples.records()[3].sgp4_tsince(25)[1]
    assert seconds == 1500 and [np.hypot(*metres[:2]), metres[2]] == pytest.approx(
        [1000 * np.hypot(x, y), 1000 * z], abs=2
    )


def test_graphml(plan, cli):
    files = sorted(exported(cli, "graphml").iterdir())
    graphs = [nx.read_graphml(path, node_type=int) for path in files]
    assert [sorted(map(sorted, graph.edges)) for graph in graphs] == all_links(plan)
    assert [name for _, name in graphs[0].nodes(data="name")] == NAMES
    assert [km for *_, km in sorted(graphs[4].edges(data="km"))] == plan.lengths_km(4).tolist()


def test_routes_follow_shortest_paths(plan, cli):
    rows = read_rows(exported(cli, "routes"))
    assert len(rows) == 5 * 12 * 11
    for index in range(5):
        graph = plan.graph(index)
        least = dict(nx.all_pairs_dijkstra_path_length(graph, weight="km"))
        for _, source, end, hop in (map(int, row.values()) for row in rows if row["slice"] == str(index)):
            assert graph[source][hop]["km"] + least[hop][end] == pytest.approx(least[source][end])


def read_hypatia(folder):
    head, *lines = (folder / "tles.txt").read_text("ascii").splitlines()
    assert [line.split(" ")[1] for line in lines[::3]] == list(
        map(str, range(np.prod(list(map(int, head.split(" "))))))
    )
    verify_checksum(*lines[1::3], *lines[2::3])
    assert len({line[18:32] for line in lines[1::3]}) == 1 and {len(line) for line in lines[1::3] + lines[2::3]} == {69}
    records = [Satrec.twoline2rv(*pair) for pair in zip(lines[1::3], lines[2::3], strict=True)]
    assert min(record.ecco for record in records) >= 1e-7
    limit = re.fullmatch(
        r"max_gsl_length_m=\d+\.\d{10}\nmax_isl_length_m=(\d+\.\d{10})\n", (folder / "description.txt").read_text()
    )
    links = [list(map(int, line.split(" "))) for line in (folder / "isls.txt").read_text().splitlines()]
    return head, records, links, float(limit[1]) / 1000


def positions(records, minutes):
    return np.array([record.sgp4_tsince(minutes)[1] for record in records])


def test_hypatia_gets_a_folder_per_slice(plan, cli):
    folders = sorted(exported(cli, "hypatia").iterdir())
    assert len(folders) == 5
    for index, folder in enumerate(folders):
        _, records, links, limit_km = read_hypatia(folder)
        assert links == plan.links(index).tolist()
        for minutes in (0, 5):
            points = positions(records, minutes)
            assert points == pytest.approx(positions(samples.records(), 5 * index + minutes), abs=0.5)
            assert max(np.linalg.norm(points[a] - points[b]) for a, b in links) < limit_km


def test_hypatia_gets_one_folder_for_a_static_plan(cli):
    cli("run iridium --slices 3 --static --steps 50 --out run")
    head, records, links, _ = read_hypatia(exported(cli, "hypatia"))
    assert head == "6 11" and links == gpusa.open_run("run").links(2).tolist()
    assert abs(positions(records, 0) - gpusa.open_run("run")._run.slices[0].track[0]).max() < 25


def test_refusals(plan, cli):
    Path("mine.txt").write_text("mine")
    assert "exists" in cli("export run --format ion --out mine.txt", status=2).stderr
    assert "one of hypatia" in cli("export run --format pdf", status=2).stderr
    assert "slices 0 to 4" in cli("export run --format routes --slice 5", status=2).stderr
    np.save("km.npy", tiny_matrix(0))
    cli("run km.npy --steps 0 --out bare")
    assert "needs positions" in cli("export bare --format czml", status=2).stderr
    assert "no tles.txt" in cli("export bare --format hypatia").stderr


def test_ion_can_be_dated_and_says_what_it_will_do(plan, cli):
    result = cli("export run --format ion --dated")
    assert Path(result.stdout.strip()).read_text().splitlines()[1] == "@ 2026/04/27-06:00:00"
    assert "route by hops" in result.stderr and "route by hops" in cli("export run --format hdtn").stderr
    assert "when ION loads" in exported(cli, "ion", "--rate-mbps 34359").read_text()
    assert "32 bits" in cli("export run --format ion --rate-mbps 34360", status=2).stderr
    cli("run iridium --slices 40 --steps 0 --init random --out long")
    assert "wmSize 50000000" in cli("export long --format ion").stderr


def test_hypatias_ground_links_clear_the_earth_for_the_lowest_satellite(cli):
    cli("run iridium walker:0:3/1/0@35786 --slices 1 --steps 0 --out run")
    result = cli("export run --format hypatia")
    range_km = float(Path(result.stdout.strip(), "description.txt").read_text().split()[0].split("=")[1]) / 1000
    elevation = np.degrees(np.arcsin((7158.137**2 - 6378.137**2 - range_km**2) / (2 * 6378.137 * range_km)))
    assert elevation == pytest.approx(25) and "one ground range" in result.stderr
