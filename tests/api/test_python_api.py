"""Everything that can come from a file can come from memory."""

import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gpusa
from tests.formats import samples
from tests.helpers import all_links, read_rows, tiny_matrix

SHELL = samples.SHELL
QUICK = {"steps": 200, "init": "adaptive"}


def test_a_shell_as_matrices_positions_graphs_and_a_frame_gives_one_plan():
    network = gpusa.load(SHELL, slices=2, paper=True)
    km, graphs = np.full((2, 12, 12), np.inf), [nx.Graph(), nx.Graph()]
    for index in range(2):
        for (a, b), length in zip(*network.visible(index), strict=True):
            km[index, a, b] = km[index, b, a] = length
            graphs[index].add_edge(b, a, km=length)
    rows = [(index, a, b, length) for index in range(2) for a, b, length in graphs[index].edges(data="km")]
    points = gpusa.load(np.array([network.positions(index) for index in range(2)]), paper=True)
    expected = all_links(gpusa.optimise(network, **QUICK))
    for source in (km, km.tolist(), points, graphs, pd.DataFrame(rows, columns=["slice", "a", "b", "km"])):
        assert all_links(gpusa.optimise(source, **QUICK)) == expected


def test_a_callers_edits_reach_neither_network_nor_plan():
    km = tiny_matrix(0)
    for network in (gpusa.load(km), gpusa.load(SHELL, slices=1)):
        before = [each.copy() for each in network.visible(0)]
        km[:] = 1
        for array in (*network.visible(0), *([network.positions(0)] if network.satellites == 12 else [])):
            array[:] = 0
        assert all((now == then).all() for now, then in zip(network.visible(0), before, strict=True))
    plan = gpusa.optimise(network, **QUICK)
    plan.links(0)[:] = 0
    plan.summary["baselines"]["grid"]["offsets"].clear()
    assert plan.links(0).any() and plan.summary["baselines"]["grid"]["offsets"] and network.positions(0).any()


SITES = {"Oslo": (59.91, 10.75, 1.5), "Lima": (-12.05, -77.04, 10.25), "Pune": (18.52, 73.86, 7.5)}
COUNTS = [2, 4, 4, 4, 4, 3, 4, 6, 4, 4, 4, 4]
DEMAND = np.zeros((12, 12))
DEMAND[0, 5], DEMAND[3, 9] = 2, 1


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("terminals", samples.SIDE_FILES["terminals"], [{0: 2, "walker-1-1": 3, 7: 6}, COUNTS, np.array(COUNTS)]),
        (
            "require_links",
            "a,b\n0,1\n4,5\n",
            [[(0, 1), (5, 4)], np.array([[0, 1], [4, 5]]), nx.Graph([(0, 1), (4, 5)])],
        ),
        ("forbid_links", "a,b\n0,1\n4,5\n", [{(0, 1), ("walker-1-0", 5)}, zip((0, 4), (1, 5), strict=True)]),
        (
            "traffic",
            samples.SIDE_FILES["traffic"],
            [SITES, list(SITES.values()), pd.DataFrame(SITES.values(), columns=["lat", "lon", "pop"])],
        ),
        (
            "traffic",
            "a,b,demand\n0,5,2\n3,9,1\n",
            [DEMAND, {(0, 5): 2, (3, 9): 1}, nx.from_numpy_array(DEMAND, create_using=nx.DiGraph)],
        ),
    ],
)
def test_data_equals_its_file(name, text, values, tmp_path):
    (tmp_path / "file").write_text(text)
    options = QUICK | {"slices": 1, "min_elevation_deg": 5 if "Oslo" in text else None}
    expected = all_links(gpusa.optimise(SHELL, **options, **{name: tmp_path / "file"}))
    assert all(all_links(gpusa.optimise(SHELL, **options, **{name: value})) == expected for value in values)


@pytest.mark.parametrize("absent", [range(3, 5), {3, 4}, np.array([3, 4]), ("walker-0-3", 4), "3,4"])
def test_out_of_service(absent):
    assert {*gpusa.optimise(SHELL, slices=1, out_of_service=absent, **QUICK).links(0).ravel()} == {*range(12)} - {3, 4}


@pytest.mark.parametrize(
    "value",
    [3.5, object(), [[1, 2, 3, 4]], {"a": object()}, [None], len, np.ones((2, 2, 2, 2)), b"x"],
    ids=lambda each: type(each).__name__,
)
@pytest.mark.parametrize(
    "name", ["source", "links", "traffic", "terminals", "require_links", "out_of_service", "start_links", "out"]
)
def test_a_wrong_type_is_an_input_error(name, value):
    with pytest.raises(gpusa.InputError):
        if name == "source":
            gpusa.load(value)
        elif name == "links":
            gpusa.evaluate(SHELL, value, slices=1)
        else:
            gpusa.optimise(SHELL, slices=1, steps=0, **{name: value})


def test_evaluate_takes_a_plan_and_graphs():
    network = gpusa.load(SHELL, slices=2)
    plan = gpusa.optimise(network, **QUICK)
    named = [nx.relabel_nodes(plan.graph(index), dict(enumerate(plan.names))) for index in range(2)]
    for links in (plan, [plan.graph(0), plan.graph(1)], named):
        assert gpusa.evaluate(network, links).summary["mean_ratio"] == plan.summary["mean_ratio"]
    assert gpusa.evaluate(network, plan.graph(0)).figures["ratio"][0] == plan.figures["ratio"][0]


def test_a_run_starts_from_given_links(cli):
    cli("run iridium --slices 2 --steps 0 --init random --out poor")
    poor = gpusa.open_run("poor")
    cli("run iridium --slices 2 --steps 0 --start-links poor/links.csv --out same")
    assert all_links(gpusa.open_run("same")) == all_links(poor)
    assert (
        gpusa.optimise("iridium", slices=2, steps=500, start_links=poor).figures["ratio"] < poor.figures["ratio"]
    ).all()
    assert (
        all_links(gpusa.optimise("iridium", slices=1, steps=0, static=True, start_links=poor.graph(0)))
        == all_links(poor)[:1]
    )


def test_own_cost_and_rule(tmp_path):
    network = gpusa.load("iridium", slices=2)
    terms = {
        "link_cost": lambda links: links.km**2 + links.a,
        "link_rule": lambda links: abs(links.positions_km[:, :, 2]).min(axis=1) < 6900,
    }
    plan = gpusa.optimise(network, steps=500, out=tmp_path, out_of_service=[2], **terms)
    graph = plan.graph(1)
    graph.remove_node(2)
    assert plan.figures["tau"][1] == pytest.approx(
        nx.average_shortest_path_length(graph, lambda a, b, own: own["km"] ** 2 + min(a, b))
    )
    assert abs(network.positions(1)[plan.links(1)][:, :, 2]).min(axis=1).max() < 6900
    with pytest.raises(gpusa.InputError, match="Give it again"):
        gpusa.optimise(network, out=tmp_path, resume=True)
    for wrong in (
        {"link_cost": lambda links: -links.km},
        {"link_cost": lambda links: 1},
        {"link_rule": lambda links: links.km},
        {"link_rule": 3},
    ):
        with pytest.raises(gpusa.InputError, match=r"link.(cost|rule) must"):
            gpusa.optimise(network, steps=0, **wrong)
    with pytest.raises(gpusa.InputError, match="needs velocities"):
        gpusa.optimise(tiny_matrix(0), link_rule=lambda links: links.velocities_km_s[:, 0, 0] > 0)


def test_a_plan_in_memory_exports_reports_and_draws(tmp_path):
    plan = gpusa.optimise(SHELL, slices=2, **QUICK)
    rows = read_rows(plan.export("routes", tmp_path / "routes.csv", slice=1))
    assert len(rows) == 132 and "K (1 with every link up)" in plan.report(tmp_path / "page.html").read_text("utf-8")
    for call in (lambda: plan.export("routes"), plan.report, lambda: plan.report(tmp_path / "page.html")):
        with pytest.raises(gpusa.InputError):
            call()
    for own in (plan, gpusa.optimise(tiny_matrix(0))):
        axes = own.draw(-1, Figure().subplots())
        assert sum(len(each.get_segments()) for each in axes.collections) >= len(own.links(-1))
    assert "<img" in plan._repr_html_() and "<script" not in plan._repr_html_()


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("options", [{}, {"max_changes": 1}, {"init": "adaptive"}], ids=str)
@pytest.mark.parametrize("when", [0.4, 0.9])
def test_ctrl_c_leaves_a_valid_plan_of_what_was_reached(stored, options, when, tmp_path):
    def press(share):
        if share > when:
            raise KeyboardInterrupt

    with pytest.raises(gpusa.Interrupted) as caught:
        gpusa.optimise(SHELL, slices=6, progress=press, out=tmp_path if stored else None, steps=200, **options)
    plan = caught.value.plan
    assert plan.summary["slices"] == plan.slices == 6 or (0 < plan.slices <= 6 and "init" in options)
    judged = gpusa.evaluate(SHELL, plan, max_changes=options.get("max_changes")).summary
    assert judged["valid"] and judged["mean_ratio"] == plan.summary["mean_ratio"]


def test_a_sweeps_rows_equal_single_runs_and_suit_pandas(tmp_path):
    network = gpusa.load(tiny_matrix(1, 9))
    study = gpusa.sweep(
        network, delta=np.array([1.0, 1.3]), max_degree=range(3, 5), steps=60, seeds=2, workers=1, out=tmp_path
    )
    frame = pd.DataFrame(study.rows)
    assert (
        len(frame) == 8
        and frame["mean_ratio"].dtype == float
        and list(frame) == list(read_rows(tmp_path / "results.csv")[0])
    )
    for row in study.rows:
        own = {name: row[name] for name in ("delta", "max_degree", "seed")}
        assert row["mean_ratio"] == gpusa.optimise(network, steps=60, **own).summary["mean_ratio"]
    assert gpusa.sweep(network, steps=[0, 50], link_cost=lambda links: links.km).summary["done"] == 2


@pytest.mark.parametrize("large", [False, True])
def test_a_plan_does_not_change_with_its_folder(large, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if large:
        monkeypatch.setattr("gpusa.runs.run._MOST_HELD_BYTES", 0)
    plans = [gpusa.optimise(SHELL, slices=2, out="run", **QUICK), gpusa.open_run("run")]
    before = all_links(plans[0])
    os.chdir("/")
    assert [all_links(plan) for plan in plans] == [before] * 2
    assert plans[1].export("graphml") == Path(tmp_path, "run", "export", "graphml")
    with pytest.warns(UserWarning, match="no effect"):
        gpusa.optimise("iridium", slices=1, steps=0, look_ahead=2, out=tmp_path / "run", overwrite=True)
    if large:
        with pytest.raises(gpusa.InputError, match="has changed since"):
            plans[0].links(0)
    else:
        assert [all_links(plan) for plan in plans] == [before] * 2
