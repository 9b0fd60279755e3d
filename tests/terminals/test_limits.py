from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpusa
from gpusa.orbits.frames import sun_direction
from gpusa.search.constraints import can_share_out
from gpusa.terminals.assignment import assign
from tests.backends.test_same_plan import assert_same_as_numpy
from tests.formats import samples
from tests.helpers import graph_of, read_rows, tiny_matrix
from tests.terminals.checker import Sky, breaches, sun_in_teme

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FOUR = {"terminal_sectors": "0:60,90:60,180:60,270:60"}
ALL = FOUR | {
    "max_slew_deg_s": 0.2,
    "sun_exclusion_deg": 15,
    "link_elevation_deg": (-19, 0),
    "min_range_km": 1200,
    "max_latitude_deg": 68,
}


@pytest.mark.parametrize(
    "source", ["iridium", pytest.param("starlink", marks=pytest.mark.slow), "iridium-NEXT_2026-04.tle"]
)
def test_no_breach_at_ten_instants_a_slice(source, request):
    real = source.endswith(".tle")
    network = gpusa.load(
        request.getfixturevalue("data") / source if real else source,
        slices=2 if source == "starlink" else 6,
        **{"altitude_km": "770:790"} if real else {},
    )
    options = ALL | ({"max_latitude_deg": 50} if source == "starlink" else {"sun_exclusion_deg": 8})
    assert breaches(network, gpusa.optimise(network, steps=1500, **options), options) == set()


def test_the_checker_sees_each_breach_of_a_free_plan():
    network = gpusa.load("iridium", slices=4)
    plan = gpusa.optimise(network, steps=1500, terminal_sectors="0:180,0:180,0:180,0:180")
    tight = ALL | {"link_elevation_deg": (-15, 0)}
    assert breaches(network, plan, tight) == {"sector", "sun", "slew", "elevation", "range", "latitude"}
    violations = str(gpusa.evaluate(network, plan, **tight).summary["violations"])
    assert all(f"break --{name.replace('_', '-')}" in violations for name in tight.keys() - FOUR.keys())
    assert "a terminal of its own" in str(gpusa.evaluate(network, plan, **FOUR).summary["violations"])


def test_hardly_a_link_is_removed_that_keeps_the_limits():
    network = gpusa.load("walker:53:200/20/3@1100", slices=1)
    pairs = network.visible(0)[0]
    slews = np.max(
        [Sky(network, *ends, seconds).slew for seconds in range(0, 61, 2) for ends in (pairs.T, pairs.T[::-1])], axis=0
    )
    violation = gpusa.evaluate(network, pairs, max_slew_deg_s=0.15, max_degree=99, max_links=10**5).summary[
        "violations"
    ][0]
    assert (slews > 0.15).sum() <= int(violation.split()[2]) <= (slews > 0.148).sum()


@pytest.mark.parametrize("days", [7305, 7400.5, 8000, 8888.8])
def test_the_sun_agrees_with_astropy(days):
    assert np.degrees(np.arccos(sun_direction(days * 86400) @ sun_in_teme(days * 86400, 0))) < 0.01


def test_assignment_agrees_with_a_matching_oracle():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(1500):
        count, terminals = random.integers(1, 9, 2)
        terminal_mask = random.random((count, terminals)) < random.uniform(0.15, 0.6)
        graph = nx.empty_graph(count)
        graph.add_edges_from((link, count + terminal) for link, terminal in np.argwhere(terminal_mask))
        matched = len(nx.bipartite.maximum_matching(graph, range(count))) // 2
        masks = (terminal_mask @ (1 << np.arange(terminals))).astype(np.uint8)
        assert can_share_out(np.resize(masks, 8).view("<i8")[0], count) == (matched == count)
        links = np.column_stack([np.zeros(count, int), np.arange(1, count + 1)])
        chosen = assign(links, np.column_stack([masks, masks]))[:, 0]
        used = np.flatnonzero(chosen >= 0)
        assert len(set(chosen[used])) == len(used) == matched and terminal_mask[used, chosen[used]].all()
        outcomes.add(matched == count)
    assert outcomes == {False, True}


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        {"static": True},
        {"max_changes": 2},
        {"min_connectivity": 3},
        {"traffic": [(40, 0), (10, 100), (-30, -60), (35, 140)], "min_elevation_deg": 5},
        {"setup_seconds": 30, "plan_setup": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_with_other_options_and_on_every_backend(more):
    options, network = FOUR | {"max_slew_deg_s": 0.1}, gpusa.load("walker:60:30/5/1@3000", slices=5, slice_seconds=200)
    plan = gpusa.optimise(network, steps=300, **options, **more)
    assert breaches(network, plan, options, 200) == set()
    assert gpusa.evaluate(
        network, plan, **options, **{key: value for key, value in more.items() if key != "static"}
    ).summary["valid"]
    assert_same_as_numpy([("cpu", 1), ("cpu", 2), ("jax", 2)], "walker:60:30/5/1@3000", **options, **more)


@pytest.mark.parametrize(
    ("seconds", "more"),
    [(30, {}), (100, {}), pytest.param(100, FOUR, marks=pytest.mark.slow), (30, {"max_changes": 3})],
    ids=str,
)
def test_the_links_that_are_up_connect_the_network_during_set_up(seconds, more):
    def always_connected(plan):
        links = [{*map(tuple, plan.links(index).tolist())} for index in range(plan.slices)]
        up = (set.intersection(*links[max(0, index - 1 - seconds // 60) : index + 1]) for index in range(plan.slices))
        return all(nx.is_connected(graph_of(66, [*each])) for each in up)

    network, options = gpusa.load("iridium", slices=12), {"setup_seconds": seconds, "max_links": 90, **more}
    plan, free = (gpusa.optimise(network, steps=3000, plan_setup=each, **options) for each in (True, False))
    assert always_connected(plan) and plan.summary["setup_connected"] == 1 and plan.summary["mean_links_changed"] > 1
    assert gpusa.evaluate(network, free, plan_setup=True, **options).summary["valid"] == always_connected(free)
    assert "max_changes" in more or not always_connected(free)


def test_the_schedule_and_the_terminal_columns(cli):
    line = "iridium --slices 8 --terminal-sectors 0:60,90:60,180:60,270:60"
    cli(f"run {line} --steps 500 --out run")
    rows, links = read_rows(cli("export run --format schedule").stdout.strip()), read_rows("run/links.csv")
    covered = {
        (index, row["satellite"], row["terminal"], row["partner"])
        for row in rows
        for index in range(round(float(row["start_s"]) / 60), round(float(row["stop_s"]) / 60))
    }
    assert covered == {
        (int(row["slice"]), row[a], row[f"terminal_{a}"], row[b]) for row in links for a, b in ("ab", "ba")
    }
    for row in rows[::25]:
        for when in ("start", "stop"):
            sky = Sky(gpusa.load("iridium"), [int(row["satellite"])], [int(row["partner"])], float(row[f"{when}_s"]))
            written = [float(row[f"{when}_{each}"]) for each in ("azimuth_deg", "elevation_deg", "range_km")]
            assert abs((written[0] - sky.azimuth[0] + 180) % 360 - 180) < 0.01 and written[1:] == pytest.approx(
                [sky.elevation[0], sky.km[0]], abs=0.01
            )
    assert cli(f"evaluate {line} run/links.csv --json").json["valid"]
    Path("turned.csv").write_text(
        Path("run/links.csv").read_text().replace("terminal_a,terminal_b", "terminal_b,terminal_a")
    )
    assert "terminal of its own" in cli(f"evaluate {line} turned.csv", status=3).stdout


def test_a_resumed_run_keeps_its_terminals(cli):
    cli(
        "run iridium --slices 5 --steps 300 --terminal-sectors 0:90,90:90,180:90,270:90 --setup-seconds 9 "
        "--plan-setup --out run"
    )
    whole = Path("run/links.csv").read_text()
    for index in (3, 4):
        Path(f"run/slices/0000{index}.npz").unlink()
    cli("run --resume --out run")
    assert Path("run/links.csv").read_text() == whole


@pytest.mark.slow
@pytest.mark.parametrize(("name", "source", "count"), [("iridium_like", "iridium", 4), ("starlink_like", "telesat", 3)])
def test_the_example_hardware_beats_the_baselines_that_obey_it(name, source, count):
    plan = gpusa.optimise(source, slices=3, max_links="2n", hardware=EXAMPLES / f"{name}.toml")
    assert plan.terminals(2).max() == count - 1
    assert all(
        plan.summary["mean_ratio"] < (each["mean_ratio"] or np.inf) for each in plan.summary["baselines"].values()
    )


def test_a_mixed_fleet():
    groups = [
        {"satellites": ["iridium-0-*"], "terminals": 2, "min_range_km": 3000},
        {
            "satellites": ["11-21", 40],
            "terminal": [{"sector_deg": [0, 20]}, {"sector_deg": [180, 20]}, {"sector_deg": [90, 90]}],
        },
    ]
    network = gpusa.load("iridium", slices=2)
    plan = gpusa.optimise(network, steps=2000, max_links="2n", hardware={"terminals": 5, "group": groups})
    links, terminals = plan.links(1), plan.terminals(1)
    degrees = np.bincount(links.ravel())
    assert (degrees[:11].max(), degrees[11:22].max(), degrees[22:].max()) == (2, 3, 5)
    assert plan.lengths_km(1)[links[:, 0] < 11].min() >= 3000
    link, end = np.nonzero((links >= 11) & (links < 22))
    sky = Sky(network, links[link, end], links[link, 1 - end], 90)
    assert sky.breaches(terminals[link, end], {"terminal_sectors": "0:20,180:20,90:90"}) == set()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_slew = 1", "Did you mean max_slew_deg_s"),
        ("[[terminal]]\nsector_deg = 90", "terminal 0: sector_deg must be"),
        ("[terminal]\nsector_deg = [0, 9]", r"Head each one \[\[terminal\]\]"),
        ("[[group]]\nterminals = 2", "needs its satellites"),
        ("[[group]]\nsatellites = ['0-5']\n[[group]]\nsatellites = [5]", "an earlier group has iridium-0-5"),
        ("[[group]]\nsatellites = ['60-70']", "0 to 65"),
        ("a = [", "not valid TOML"),
    ],
)
def test_a_wrong_hardware_file(text, words, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(gpusa.InputError, match=rf"own\.toml.*{words}"):
        gpusa.optimise("iridium", hardware=tmp_path / "own.toml")


def test_inspect_counts_what_each_rule_removes(cli):
    found = cli("inspect iridium --paper --min-range-km 1 --max-latitude-deg 60 --max-slew-deg-s 0.1 --json").json[
        "removed_links"
    ]
    assert (
        0
        == found["--min-range-km"]
        < found["--max-latitude-deg"]
        < found["all together"]
        < sum(found.values()) - found["all together"]
    )


@pytest.mark.parametrize("more", ["", "--static"])
def test_a_rule_that_splits_the_network_is_named(more, cli):
    message = cli(f"run iridium --slices 3 --max-latitude-deg 0 --max-slew-deg-s 5 {more}", status=3).stderr.rpartition(
        "Error"
    )[2]
    assert "under --max-latitude-deg," in message and "iridium-1-0" in message and "slew" not in message


def test_sources_without_velocities(cli):
    np.save("km.npy", tiny_matrix(0))
    Path("points.csv").write_text(samples.positions())
    for line in (
        "km.npy --sun-exclusion-deg 5",
        "points.csv --terminal-sectors 0:90,180:90",
        "points.csv --max-slew-deg-s 1",
    ):
        assert "needs velocities and dates" in cli(f"run {line}", status=2).stderr
    assert "needs positions" in cli("run km.npy --link-elevation-deg -9:9", status=2).stderr
    assert gpusa.optimise("km.npy", min_range_km=1500).lengths_km(0).min() >= 1500
    assert gpusa.optimise("points.csv", link_elevation_deg="-50:0", steps=99).lengths_km(
        0
    ).max() <= 2 * 15378.2 * np.sin(np.radians(50))
