"""Large networks over time: starts, lasting plans, steadiness, and never being behind a baseline."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

import gpusa
from gpusa.graphs.paths import Paths
from gpusa.graphs.topology import connected_parts, distinct_links, place_among
from gpusa.orbits.walker import named_shell
from tests.helpers import LIGHT_KM_PER_MS, all_links

SHELL = "walker:55:324/18/5@900"
TWO_SHELLS = ["walker:55:180/12/5@900", "walker:75:120/10/3@1000"]


def scipy_mean(n, links, km):
    distances = dijkstra(coo_array((km / LIGHT_KM_PER_MS, tuple(links.T)), shape=(n, n)).tocsr(), directed=False)
    return distances.sum() / (n * (n - 1))


def test_reported_delays_and_tau_min_equal_scipy():
    network = gpusa.load("walker:55:600/24/5@900", slices=2)
    plan = gpusa.optimise(network, steps=2000)
    assert plan.figures["tau"][1] == pytest.approx(scipy_mean(600, plan.links(1), plan.lengths_km(1)), rel=1e-12)
    assert plan.figures["tau_min"][1] == pytest.approx(scipy_mean(600, *network.visible(1)), rel=1e-12)


@pytest.mark.parametrize("spread", [0.001, 1, 6])
@pytest.mark.parametrize("reach", [40, 150])
def test_dense_paths_equal_scipy(spread, reach):
    """Near ties, costs over many orders of magnitude, paths too long for 16 bits, and a satellite cut off."""
    n, random = 900, np.random.default_rng(reach)
    pairs = np.array([(a, b) for a in range(n - 1) for b in range(a + 1, min(a + reach, n - 1))], np.int32)
    costs = 10 ** random.uniform(-spread, 0, len(pairs))
    expected = dijkstra(coo_array((costs, tuple(pairs.T)), shape=(n, n)).tocsr(), directed=False)
    np.testing.assert_allclose(Paths(n, pairs, costs).among(), expected, rtol=1e-13)
    joined = expected[:-1, :-1]
    assert Paths(n - 1, pairs, costs).overview()[:2] == pytest.approx((joined.sum() / (n - 1) / (n - 2), joined.max()))


@pytest.mark.parametrize("n", [2, 17, 64, 513, 1100])
@pytest.mark.parametrize("counts_hops", [False, True])
def test_means_equal_scipy(n, counts_hops):
    random = np.random.default_rng(n)
    pairs = distinct_links(np.array([(random.integers(b), b) for b in range(1, n) for _ in range(1 + b % 2)]))
    costs = np.ones(len(pairs)) if counts_hops else random.uniform(1, 9, len(pairs))
    expected = dijkstra(coo_array((costs, tuple(pairs.T)), shape=(n, n)).tocsr(), directed=False)
    assert Paths(n, pairs, costs).mean(None) == pytest.approx(expected.sum() / n / (n - 1), rel=1e-13)
    assert Paths(n + 1, pairs, costs).mean(None) == np.inf  # the last satellite has no link


@pytest.mark.parametrize("seed", range(40))
def test_parts_and_places_equal_scipy_and_a_dictionary(seed):
    random = np.random.default_rng(seed)
    pairs = random.integers(60, size=(random.integers(1, 70), 2))
    parts = connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(60, 60)), directed=False)[1]
    assert connected_parts(60, pairs).tolist() == [parts.tolist().index(part) for part in parts]
    known, asked = distinct_links(pairs), np.sort(np.vstack([pairs, random.integers(60, size=(40, 2))]), axis=1)
    places = {tuple(link): place for place, link in enumerate(known.tolist())}
    assert place_among(asked, known).tolist() == [places.get(tuple(link), -1) for link in asked.tolist()]


@pytest.mark.parametrize("source", [SHELL, "walker-star:87:240/12/0@1200", "walker:53:220/11/4@700"])
def test_stand_ins_have_the_geometry_of_an_earlier_time(source):
    shell = named_shell(source)
    for seconds in (60, 333, 2000):
        stand_ins, missed = shell.stand_ins(seconds)
        then, now = shell.positions(0, np.array([0.0, seconds]))
        gaps = [np.linalg.norm(each[:, None] - each, axis=2) for each in (then, now[stand_ins])]
        assert (
            abs(gaps[0] - gaps[1]).max() <= 2 * 7.6 * missed + 1e-6 and missed <= shell.period_seconds / shell.slots / 2
        )


@pytest.mark.parametrize("source", [SHELL, "walker-star:87:240/12/0@1200"])
def test_a_shift_maps_classes_onto_classes(source):
    shell = named_shell(source)
    for classes in shell.classings(48):
        for offset in ((0, 1), (1, 0)):
            other = shell.shifted(*offset)
            assert len({*zip(classes[other >= 0], classes[other[other >= 0]], strict=True)}) == len(
                {*classes[other >= 0]}
            )


def test_a_geometric_start_is_far_better_than_a_random_one():
    own, random = (gpusa.optimise(TWO_SHELLS, slices=1, steps=0, init=init).summary for init in ("auto", "random"))
    assert own["mean_ratio"] < 1.35 and random["mean_ratio"] > 1.55


@pytest.mark.parametrize("objective", ["delay", "hops"])
@pytest.mark.parametrize("links", ["2n", "1.8n"])
def test_a_shells_static_plan_beats_its_motif(objective, links):
    network = gpusa.load(SHELL, slices=14, slice_seconds=400)
    plan = gpusa.optimise(network, static=True, objective=objective, max_links=links, steps=60_000)
    summary = gpusa.evaluate(network, plan.links(0), objective=objective, max_links=links).summary
    assert summary["valid"] and not plan.summary["warnings"]
    assert (
        plan.summary["mean_ratio"]
        == summary["mean_ratio"]
        < summary["baselines"]["motif"]["mean_ratio"] * (1 if links == "2n" else 1.05)
    )


@pytest.mark.slow
def test_a_static_plan_without_symmetry_gains_by_seeing_many_instants():
    network = gpusa.load(*TWO_SHELLS, slices=14, slice_seconds=100)
    start, plan = (gpusa.optimise(network, static=True, steps=steps) for steps in (0, 40_000))
    assert plan.summary["mean_ratio"] < 0.95 * start.summary["mean_ratio"]
    assert gpusa.evaluate(network, plan.links(0)).summary["valid"]


@pytest.mark.slow
@pytest.mark.parametrize("source", [[SHELL], TWO_SHELLS], ids=["shell", "two shells"])
@pytest.mark.parametrize("options", [{}, {"max_changes": 15}, {"change_cost": 0.003}], ids=str)
def test_quality_does_not_decay(source, options):
    plan = gpusa.optimise(source, slices=24, steps=6000, **options)
    ratios, sets = plan.figures["ratio"], [{*map(tuple, links)} for links in all_links(plan)]
    assert ratios[16:].mean() < 1.012 * ratios[:8].mean() and not plan.summary["warnings"]
    new = np.array([len(after - before) for before, after in pairwise(sets)])
    assert (new <= options.get("max_changes", np.inf) + plan.figures["links_lost"][1:]).all()
    assert not options or new.mean() < 80


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The search did not beat")
@pytest.mark.parametrize("source", ["iridium", "walker:60:90/9/2@900", "walker:55:220/11/5@900"])
@pytest.mark.parametrize(
    "options",
    [{"steps": 0}, {"steps": 30, "max_changes": 0}, {"steps": 30, "objective": "hops"}, {"steps": 0, "static": True}],
    ids=str,
)
def test_a_plan_is_never_behind_a_baseline_within_the_limits(source, options):
    summary = gpusa.optimise(source, slices=12, slice_seconds=200, max_links="2n", **options).summary
    rivals = [each["mean_ratio"] for each in summary["baselines"].values() if not each["mean_hidden_links"]]
    assert summary["mean_ratio"] <= min(rivals, default=np.inf) * (1 + 1e-6) and (rivals or options.get("static"))


def test_the_papers_starts_are_not_replaced_by_a_baseline():
    summary = gpusa.optimise("iridium", slices=3, steps=0, init="random").summary
    assert summary["mean_ratio"] > summary["baselines"]["grid"]["mean_ratio"]


def test_paths_too_long_for_16_bits_get_a_coarser_unit():
    plan = gpusa.optimise("walker:55:220/11/5@900", slices=1, max_degree=2, steps=300)
    assert nx.is_connected(plan.graph(0)) and plan.summary["worst_delay_ms"] > 13 * 6000 / LIGHT_KM_PER_MS


def test_the_summary_says_what_changes_buy_and_that_there_is_no_bound(cli):
    text = cli("run walker:55:600/24/5@900 --slices 3 --steps 3000 --out run").stdout
    assert "best static" in text and "see --max-changes and --static" in text
    assert "no useful lower bound" in text and "above optimal" not in text
    assert "+Grid = best motif" in cli("run walker:55:12/3/1@9000 --slices 2 --steps 50").stdout


def test_a_hopeless_time_limit_is_named_at_the_start(cli, ticking_clock):
    result = cli(f"run {SHELL} --slices 3 --time-limit 0.001 --json")
    assert "too little search" in result.stderr and "too little search" in result.json["warnings"][0]


def test_a_sweep_over_changes_charts_them(cli):
    cli("sweep iridium --slices 4 --steps 100 --max-changes 1,5 --workers 1 --out study")
    assert "changes.svg" in cli("report study --charts svg").stdout
