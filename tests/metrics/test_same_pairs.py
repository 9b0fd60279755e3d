"""Figures that stand side by side are over the same pairs, and agree with SciPy."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import gpusa
from tests.helpers import LIGHT_KM_PER_MS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL, N = "walker:70:32/4/1@2500", 32
SITES = {"Oslo": (60, 11, 1), "Lima": (-12, -77, 3), "Perth": (-32, 116, 2), "Pune": (18, 74, 4)}
WEIGHTS = np.array([weight for _, _, weight in SITES.values()], float)
PLACES = [*SITES, "Azores", "Guam"]
COVERAGE = [
    (place, int(satellite), 2500.0 + 40 * satellite)
    for number, place in enumerate(PLACES)
    for satellite in np.random.default_rng(number).permutation(N)[: 1 + number % 2]
]
DEMAND = np.random.default_rng(0).random((N, N)) * (np.random.default_rng(1).random((N, N)) < 0.03) * (1 - np.eye(N))
TRAFFIC = {
    "uniform": {},
    "matrix": {"traffic": DEMAND},
    "sites": {"traffic": SITES, "coverage": [row for row in COVERAGE if row[0] in SITES]},
    "gateways": {"traffic": SITES, "coverage": COVERAGE, "gateways": {"Azores": (38, -28), "Guam": (13, 145)}},
}


def between_satellites(plan, index, lost=(), link=None):
    costs = np.zeros((N, N))
    for (a, b), km in zip(plan.links(index).tolist(), plan.lengths_km(index), strict=True):
        if a not in lost and b not in lost and [a, b] != link:
            costs[a, b] = km / LIGHT_KM_PER_MS + 0.5
    return shortest_path(costs, directed=False)


def between_places(in_space, lost=()):
    delays = np.where(np.eye(len(PLACES)), 0, np.inf)
    for (a, up, up_km), (b, down, down_km) in combinations(COVERAGE, 2):
        if a != b and up not in lost and down not in lost:
            ends, delay = (PLACES.index(a), PLACES.index(b)), in_space[up, down] + (up_km + down_km) / LIGHT_KM_PER_MS
            delays[ends] = delays[ends[::-1]] = min(delays[ends], delay)
    return delays


def pairs_of(kind, plan, index, lost=(), link=None):
    """The delay and the weight of each pair."""
    delays = between_satellites(plan, index, lost, link)
    if kind == "gateways":
        return between_places(delays, lost)[:4, 4:].min(axis=1), WEIGHTS
    if kind == "sites":
        return between_places(delays, lost)[:4, :4], np.outer(WEIGHTS, WEIGHTS) * (1 - np.eye(4))
    alive = ~np.isin(range(N), lost)
    return delays, (DEMAND if kind == "matrix" else 1 - np.eye(N)) * np.outer(alive, alive)


def outcome(kind, plan, index, lost=(), link=None):
    """The share that stays connected, and its mean delay with the loss and without."""
    delays, weights = pairs_of(kind, plan, index, lost, link)
    found = np.isfinite(delays) & (weights > 0)
    means = (np.average(each[found], weights=weights[found]) for each in (delays, pairs_of(kind, plan, index)[0]))
    return weights[found].sum() / weights.sum(), *means


@pytest.fixture(scope="module", params=TRAFFIC)
def planned(request):
    terms = {"max_links": 38, "processing_ms": 0.5, "failures": True}
    return request.param, gpusa.optimise(
        SHELL, slices=2, slice_seconds=300, steps=200, **terms, **TRAFFIC[request.param]
    )


def test_the_worst_failures_are_named(planned):
    kind, plan = planned
    losses = {
        "satellite": [(index, each, outcome(kind, plan, index, [each])) for index in range(2) for each in range(N)],
        "link": [
            (index, each, outcome(kind, plan, index, link=each))
            for index in range(2)
            for each in plan.links(index).tolist()
        ],
    }
    for what, tried in losses.items():
        expected = min((each for _, _, each in tried), key=lambda each: (round(each[0], 9), -each[1]))
        worst = plan.summary[f"worst_{what}_failure"]
        (of_the_named,) = [each for index, lost, each in tried if (index, lost) == (worst["slice"], worst[what])]
        assert [worst[key] for key in ("connected", "delay_ms", "intact_delay_ms")] == pytest.approx(expected)
        assert of_the_named == pytest.approx(expected) and worst["delay_ms"] >= worst["intact_delay_ms"] - 1e-9
        assert worst["name"] == " to ".join(plan.names[each] for each in np.ravel(worst[what]))


def test_a_failure_is_named_by_the_users_numbers_when_a_satellite_is_out_of_service():
    line = [(index, index + 1) for index in range(1, 6)] + [(1, 3), (4, 6)]
    plan = gpusa.evaluate(np.full((7, 7), 900.0), line, out_of_service=[0], failures=True)
    assert plan.summary["worst_link_failure"]["link"] == [3, 4]
    assert plan.summary["worst_satellite_failure"]["satellite"] in (3, 4)


def test_the_worst_delay_is_over_the_pairs_of_the_mean(planned):
    kind, plan = planned
    for own, summary in ((plan, plan.summary), (plan.baseline("grid"), plan.summary["baselines"]["grid"])):
        found = [pairs_of(kind, own, index) for index in range(2)]
        assert summary["worst_delay_ms"] == pytest.approx(max(delays[weights > 0].max() for delays, weights in found))
        assert summary["mean_delay_ms"] == pytest.approx(np.mean([outcome(kind, own, index)[1] for index in range(2)]))


def test_the_delay_matrix(planned):
    kind, plan = planned
    expected = between_satellites(plan, 1)
    if plan.sites:
        assert list(plan.sites) == PLACES[: len(plan.sites)]
        expected = between_places(expected)[: len(plan.sites), : len(plan.sites)]
        assert plan.delays_ms(1)[0, 1] == pytest.approx(plan.path("Oslo", "Lima")[1]["rtt_ms"] / 2)
    assert bool(plan.sites) == (kind in ("sites", "gateways")) and plan.delays_ms(-1) == pytest.approx(expected)


def test_stress_is_over_the_runs_own_pairs(planned):
    kind, plan = planned
    found = plan.stress([0, 3], "random", draws=1, seed=2)
    lost = np.random.default_rng([2, 0]).permutation(N).tolist()
    for row in found["rows"]:
        own = plan if row["topology"] == "plan" else plan.baseline(row["topology"])
        expected = outcome(kind, own, found["slices"][0], lost[: row["lost"]])[:2]
        assert (row["connected_share"], row["mean_delay_ms"]) == pytest.approx(expected)
    assert found["by_demand"] == (kind != "uniform") and not found["warnings"]


def test_the_busiest_satellite_is_the_one_that_the_traffic_passes():
    ring, sites = [(index, (index + 1) % 8) for index in range(8)], {"A": (0, 0), "B": (0, 9)}
    coverage = [("A", 5, 600.0), ("B", 5, 600.0), ("A", 0, 900.0), ("B", 1, 900.0)]
    plan = gpusa.evaluate(np.full((8, 8), 1000.0), ring, traffic=sites, coverage=coverage)
    delays = [row["mean_delay_ms"] * LIGHT_KM_PER_MS for row in plan.stress([0, 1], "busiest")["rows"]]
    assert delays == pytest.approx([1200, 2800])


def test_unserved_demand_is_the_same_for_every_topology():
    coverage = [{"slice": 0, "site": "Oslo", "satellite": 0, "km": 3000.0}]
    coverage += [{"slice": 1, "site": site, "satellite": 5 * at, "km": 3000.0} for at, site in enumerate(SITES)]
    pandas = pytest.importorskip("pandas")
    plan = gpusa.optimise(SHELL, slices=2, steps=0, traffic=SITES, coverage=pandas.DataFrame(coverage))
    shares = [each["unserved_demand"] for each in (plan.summary, *plan.summary["baselines"].values())]
    assert len(shares) > 1 and shares == pytest.approx([0.5] * len(shares))
    assert np.isinf(plan.delays_ms(0)[0, 1:]).all() and plan.stress(0, "random")["slices"] == [1]


@pytest.mark.parametrize("processing_ms", [0, 2])
def test_very_many_sites_get_the_same_means_by_satellite_as_pair_by_pair(processing_ms, monkeypatch):
    sites = np.random.default_rng(2).uniform((-85, -180, 0), (85, 180, 1), (150, 3))
    terms = {"slices": 2, "traffic": sites, "processing_ms": processing_ms, "min_elevation_deg": 30}
    plan = gpusa.optimise(SHELL, steps=0, **terms)
    monkeypatch.setattr("gpusa.metrics.ground_figures.MOST_PAIRS", 1000)
    monkeypatch.delattr("gpusa.metrics.ground_figures._pair_by_pair")
    by_satellite = gpusa.evaluate(SHELL, plan, **terms).summary
    assert 0 < plan.summary["unserved_demand"] < 1
    for key in ("ground_delay_ms", "ground_stretch", "ground_hops", "stretch_hops", "unserved_demand"):
        assert by_satellite[key] == pytest.approx(plan.summary[key], rel=1e-8)
