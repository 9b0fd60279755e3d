"""Networks too large to list every pair. The thresholds are lowered, so that brute force can check the results."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

import gpusa
from gpusa import limits
from gpusa.graphs.paths import Paths
from gpusa.graphs.streamed_paths import Lot, summed_costs
from gpusa.graphs.topology import distinct_links
from gpusa.orbits.walker import named_shells
from gpusa.search.encoding import limits_only
from gpusa.search.problem import Limits, are_visible, link_costs
from tests.helpers import LIGHT_KM_PER_MS

SHELLS = ["walker:55:400/20/5@700", "walker:75:240/12/3@900"]
N = 640


@pytest.fixture
def lower(monkeypatch):
    """Networks that are loaded after the call are treated as the largest ones are."""

    def apply():
        monkeypatch.setattr(limits, "LISTED_UP_TO", 250)
        monkeypatch.setattr(limits, "EXACT_UP_TO", 300)

    return apply


def distances(n, links, costs):
    return dijkstra(coo_array((costs, tuple(links.T)), shape=(n, n)).tocsr(), directed=False)


def all_links(plan):
    return [plan.links(index) for index in range(plan.slices)]


def as_set(links):
    return {*map(tuple, links.tolist())}


@pytest.mark.parametrize("options", [{}, {"paper": True}, {"max_range_km": 900}, {"name": "walker-1*"}], ids=str)
def test_looking_pairs_up_finds_what_listing_them_does(cli, lower, options):
    flags = " ".join(f"--{name.replace('_', '-')} {'' if value is True else value}" for name, value in options.items())
    line = f"inspect {' '.join(SHELLS)} --slices 2 {flags} --min-range-km 800 --max-slew-deg-s 0.2 --json"
    pairs, km = gpusa.load(*SHELLS, slices=2, **options).visible(1)
    listed = cli(line).json
    lower()
    found = gpusa.load(*SHELLS, slices=2, **options).visible(1)
    assert np.array_equal(found[0], pairs) and np.array_equal(found[1], km)
    assert cli(line).json == listed


def test_a_capped_plan_keeps_every_limit_on_the_full_lists(lower):
    visible = [as_set(gpusa.load(*SHELLS, slices=4, slice_seconds=150).visible(at)[0]) for at in range(4)]
    required, forbidden = sorted(set.intersection(*visible) - {(0, 1)})[-1], (1, 2)
    lower()
    plan = gpusa.optimise(
        SHELLS,
        slices=4,
        slice_seconds=150,
        steps=1500,
        max_changes=20,
        require_links=[required],
        forbid_links=[forbidden],
        out_of_service=[7],
    )
    sets = [as_set(links) for links in all_links(plan)]
    for links, own, seen in zip(all_links(plan), sets, visible, strict=True):
        degrees = np.bincount(links.ravel(), minlength=N)
        assert own <= seen and required in own and forbidden not in own and degrees[7] == 0 and degrees.max() <= 4
        assert connected_components(coo_array((np.ones(len(links)), tuple(links.T)), shape=(N, N)))[0] == 2
    lost = [len(before - seen) for before, seen in zip(sets, visible[1:], strict=False)]
    new = [len(after - before) for before, after in pairwise(sets)]
    assert plan.figures["links_lost"][1:].tolist() == lost and sum(lost) > 0
    assert all(0 < count <= 20 + free for count, free in zip(new, lost, strict=True))


def test_evaluate_judges_links_that_no_slice_lists(lower):
    network = gpusa.load(*SHELLS, slices=1)
    pairs, km = network.visible(0)
    links = gpusa.optimise(network, steps=0).links(0)
    longest, hidden = pairs[km.argmax()], next((0, b) for b in range(1, N) if (0, b) not in as_set(pairs))
    lower()
    terms = {"slices": 1, "max_degree": 5, "max_links": "2n", "baselines": "none"}
    assert gpusa.evaluate(SHELLS, np.vstack([links, longest]), **terms).summary["valid"]
    (violation,) = gpusa.evaluate(SHELLS, np.vstack([links, hidden]), **terms).summary["violations"]
    assert "1 links are not visible" in violation


def test_sampled_figures_lie_within_three_standard_errors(cli, lower):
    lower()
    sampled = gpusa.optimise(SHELLS, slices=3, steps=0, out="run")
    exact = gpusa.evaluate(SHELLS, all_links(sampled), exact_figures=True)
    truth = distances(N, sampled.links(1), sampled.lengths_km(1) / LIGHT_KM_PER_MS).sum() / (N * (N - 1))
    assert exact.figures["mean_delay_ms"][1] == pytest.approx(truth, rel=1e-12)
    assert not any(name.endswith("_se") for name in [*exact.figures, *exact.summary])
    for name in ("tau", "tau_min", "ratio", "mean_delay_ms", "mean_hops", "route_hops", "grid_ratio"):
        errors, off = sampled.figures[f"{name}_se"], abs(sampled.figures[name] - exact.figures[name])
        assert (off > 0).all() and (off <= 3 * errors).all() and (errors < 0.02 * exact.figures[name]).all(), name
    stored = json.loads(Path("run/summary.json").read_text())
    for own, true in ((stored, exact.summary), (stored["baselines"]["grid"], exact.summary["baselines"]["grid"])):
        for name in ("mean_ratio", "mean_delay_ms", "mean_hops"):
            assert abs(own[name] - true[name]) <= 3 * own[f"{name}_se"]
    cli("report run")
    assert "standard error" in Path("run/report.html").read_text("utf-8")


@pytest.mark.parametrize("options", [{}, {"max_changes": 20}], ids=str)
def test_drawn_sources_improve_a_plan_alike_on_any_threads(lower, options):
    lower()
    terms = {"slices": 2, "exact_figures": True, "baselines": "none", **options}
    start = gpusa.optimise(SHELLS, steps=0, **terms)
    one, two = (gpusa.optimise(SHELLS, steps=4000, threads=threads, **terms) for threads in (1, 2))
    assert all(map(np.array_equal, all_links(one), all_links(two)))
    assert one.summary["mean_ratio"] < 0.99 * start.summary["mean_ratio"]


def test_a_network_that_its_range_splits_is_proved_so(lower):
    lower()
    with pytest.raises(gpusa.InfeasibleError, match="proves"):
        gpusa.optimise([SHELLS[0], "walker:75:240/12/3@9000"], slices=1, max_range_km=7000)


def test_what_cannot_fit_is_refused_before_any_search(cli, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**29)
    for flags, words in (("--exact-figures", "With --exact-figures"), ("--failures", "gpusa stress"), ("", "GiB")):
        assert words in cli(f"run starlink-gen2 --slices 50 --max-changes 9 {flags}", status=2).stderr


def test_bisection_finds_the_pairs_and_costs_that_a_dictionary_does(lower):
    random = np.random.default_rng(0)
    pairs = distinct_links(np.array([(a, b) for a, b in random.integers(390, size=(3000, 2)) if a != b]))
    costs, asked = random.integers(1, 900, len(pairs)).astype(float), random.integers(400, size=(9000, 2))
    by_bits = limits_only(pairs, Limits(np.full(400, 4), 800), costs=costs)
    lower()
    problem = limits_only(pairs, Limits(np.full(400, 4), 800), costs=costs)
    known = as_set(pairs) | as_set(pairs[:, ::-1])
    assert not problem.sight.size and are_visible(problem, 0, *asked.T).tolist() == [(a, b) in known for a, b in asked]
    assert np.array_equal(link_costs(problem, 0, pairs[:, ::-1]), link_costs(by_bits, 0, pairs))


@pytest.mark.parametrize("cut_off", [0, 1])
def test_mirrored_and_streamed_paths_equal_scipy(lower, cut_off):
    pairs, km = gpusa.load(SHELLS[0], "walker:75:150/10/3@900", slices=1).visible(0)
    n = pairs.max() + 1 + cut_off
    expected, sources = distances(n, pairs, km), np.arange(5, n, 29, dtype=np.int32)
    lower()
    assert pairs.size > 60 * n and n % 16
    assert Paths(n, pairs, km).overview()[:2] == pytest.approx(
        (expected.sum() / n / (n - 1), expected.max()), rel=1e-13
    )
    lots = [Lot.of(n, pairs[own], km[own]) for own in np.array_split(np.arange(len(pairs)), 3)]
    np.testing.assert_allclose(summed_costs(n, lots, sources), expected[sources].sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize(("name", "satellites", "shells"), [("starlink-gen2", 29_988, 9), ("amazon-leo", 3236, 3)])
def test_presets_of_several_shells_have_their_filed_sizes(name, satellites, shells):
    names = [each for shell in named_shells(name) for each in shell.names]
    assert len(set(names)) == satellites and len(named_shells(name)) == shells


def test_several_shells_get_grids_that_the_fewest_links_join(cli):
    shells = ["walker:55:96/8/3@900", "walker:75:80/8/3@1000", "walker:35:72/6/1@1100"]
    plan = gpusa.optimise(shells, slices=2, slice_seconds=200, max_links="2n", steps=0)
    for at in range(2):
        links = plan.baseline("grid").links(at)
        shell, degrees = np.digitize(links, [96, 176]), np.bincount(links.ravel())
        between = links[shell[:, 0] != shell[:, 1]]
        assert len(between) == 2 and degrees.max() == 4 and len(links) == 2 * 248 - 2
        assert connected_components(coo_array((np.ones(len(links)), tuple(links.T)), shape=(248, 248)))[0] == 1


@pytest.mark.slow
def test_cuda_gives_the_cpus_plan_by_bisection_and_with_drawn_sources(gpu, lower):
    lower()
    terms = {"slices": 2, "steps": 300, "max_changes": 9, "baselines": "none"}
    cpu, cuda = (gpusa.optimise("walker:55:308/14/5@700", backend=name, **terms) for name in ("cpu", "cuda"))
    assert all(map(np.array_equal, all_links(cpu), all_links(cuda)))
