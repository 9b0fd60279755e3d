"""Poor starts, stuck slices and outages do not spoil a plan, and a looser problem never gives a clearly worse one."""

import networkx as nx
import numpy as np
import pytest

import gpusa
from benchmarks import looser
from tests.helpers import all_links

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:70:32/4/1@2500"


def sectors(half_width):
    return ",".join(f"{centre}:{half_width}" for centre in (0, 90, 180, 270))


def delay(source, **options):
    return gpusa.optimise(source, **options).summary["mean_delay_ms"]


def is_valid(source, plan, **options):
    return gpusa.evaluate(source, plan, baselines="none", **options).summary["valid"]


@pytest.mark.parametrize("number", range(11))
def test_a_looser_problem_gives_no_clearly_worse_plan(number):
    """One trial for each way to loosen a problem. `python -m benchmarks looser` has many more."""
    found = looser.outcome(number)
    assert found.loss <= looser.CLEARLY_WORSE, found.trial


def test_a_static_plan_of_few_lasting_links_does_not_set_the_temperature():
    options = {"slices": 8, "slice_seconds": 300, "max_links": "2n", "terminal_sectors": sectors(60), "steps": 6000}
    summary = gpusa.optimise("walker:60:90/9/2@900", **options).summary
    assert summary["baselines"]["static"]["mean_delay_ms"] > 3 * summary["mean_delay_ms"]
    assert summary["mean_delay_ms"] < 1.02 * delay("walker:60:90/9/2@900", initial_temperature=5e-4, **options)


def test_a_start_that_is_only_a_fifth_too_long_does_not_set_the_temperature():
    """Over an hour few links last, so the static plan is a poor start. Random starts are not."""
    options = {"paper": True, "objective": "hops", "slices": 12, "slice_seconds": 300}
    ratios = [gpusa.optimise("iridium", init=init, **options).summary["mean_ratio"] for init in ("auto", "random")]
    assert ratios[0] < 1.003 * ratios[1]


def test_a_given_start_that_is_one_long_chain_does_not_decide_the_result():
    source, options = "walker:60:90/9/2@900", {"slices": 3, "max_changes": 2, "steps": 12_000}
    chain = gpusa.optimise(source, slices=3, static=True, max_degree=2, steps=0).links(0)
    assert delay(source, start_links=chain, **options) < 1.02 * delay(source, **options)


# Links outlive their terminals, which the cap does not make up for. The lasting ones are just a tree.
SHORT_LIVED, SHORT_LIVES = (
    "walker:53:80/10/2@1200",
    {"slice_seconds": 120, "slices": 30, "terminal_sectors": sectors(70)},
)


@pytest.mark.parametrize(
    ("effort", "outages", "most_ms"),
    [
        pytest.param({"seed": 2, "steps": 300}, [], 90, id="few steps"),
        pytest.param({}, [], 70, marks=pytest.mark.slow, id="plain"),
        pytest.param({}, [(51, 0, 1635)], 70, marks=pytest.mark.slow, id="with an outage"),
    ],
)
def test_a_tight_cap_with_sectors_is_used_well(effort, outages, most_ms):
    options = SHORT_LIVES | {"max_changes": 1, "outages": outages}
    plan = gpusa.optimise(SHORT_LIVED, **effort, **options)
    assert plan.summary["mean_delay_ms"] < most_ms and is_valid(SHORT_LIVED, plan, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_cap_with_sectors_soon_leaves_the_static_plan_far_behind(seed):
    """With a hundredth of the default effort, seeds give 85 to 105 ms. The fault to catch is a search that stays near
    the static plan's 400.
    """
    plan = gpusa.optimise(SHORT_LIVED, max_changes=1, steps=300, seed=seed, **SHORT_LIVES)
    assert plan.summary["mean_delay_ms"] < 0.3 * delay(SHORT_LIVED, static=True, steps=300, **SHORT_LIVES)
    assert is_valid(SHORT_LIVED, plan, max_changes=1, **SHORT_LIVES)


@pytest.mark.slow
def test_planned_set_up_finds_its_way_through_few_visible_links():
    source, options = "walker:55:40/5/1@2000", {"slices": 3, "slice_seconds": 120, "max_range_km": 6000}
    options |= {"setup_seconds": 60, "plan_setup": True, "terminal_sectors": sectors(100)}
    assert is_valid(source, gpusa.optimise(source, steps=100, **options), **options)


@pytest.mark.parametrize("init", ["auto", "adaptive"])
@pytest.mark.parametrize("slices", [8, 104], ids=["in one stretch", "across two"])
def test_a_stuck_slice_is_repaired_from_the_slices_just_before_it(init, slices):
    """Satellite 0 must have two links, and the last slice leaves it only two that are long. They need the terminals of
    other links, and a cap of 2 does not allow for all that at once.
    """
    n, random = 12, np.random.default_rng(0)
    km = np.tile(np.triu(random.uniform(1000, 2000, (n, n)), 1), (slices, 1, 1))
    km[:, 0, 10:] = km[:, 1, 8:10] = 9000
    km[-1, 0, 1:10] = km[-1, 1, 2:8] = km[-1, 1, 10:] = np.inf
    km[: slices // 4, 0, 10:] = np.inf  # so no two links of satellite 0 last through the run
    km, options = km + km.swapaxes(1, 2), {"max_changes": 2, "max_degree": 2, "min_connectivity": 2}
    plan = gpusa.optimise(km, init=init, steps=60, **options)
    assert is_valid(km, plan, **options) and {*plan.graph(-1)[0]} == {10, 11}
    assert all(nx.is_k_edge_connected(plan.graph(index), 2) for index in range(slices))


def test_outages_of_a_link_that_is_never_visible_change_nothing():
    options = {"slices": 10, "max_changes": 2, "steps": 300}
    network = gpusa.load(SHELL, slices=10)
    assert not any([0, 4] in network.visible(index)[0].tolist() for index in range(10))
    outages = [(0, 4, start, start + 60) for start in (60, 240, 420)]
    assert all_links(gpusa.optimise(SHELL, outages=outages, **options)) == all_links(gpusa.optimise(SHELL, **options))


def test_short_outages_of_links_in_use_cost_little():
    options = {"slices": 16, "max_changes": 2, "steps": 6000}
    plain = gpusa.optimise(SHELL, **options)
    outages = [(*plain.links(index)[3 * index].tolist(), 60 * index, 60 * index + 60) for index in range(1, 16, 2)]
    plan = gpusa.optimise(SHELL, outages=outages, **options)
    assert not any(plan.graph(start // 60).has_edge(a, b) for a, b, start, _ in outages)
    assert plan.summary["mean_delay_ms"] < 1.01 * plain.summary["mean_delay_ms"]


def test_short_outages_of_satellites_cost_little():
    """In K, since a satellite that is out leaves the means."""
    options = {"slices": 24, "max_changes": 3, "steps": 6000}
    outages = [(5 * each, 60 * (2 + 4 * each), 60 * (3 + 4 * each)) for each in range(5)]
    plain = [gpusa.optimise(SHELL, seed=seed, **options).summary["mean_ratio"] for seed in range(3)]
    plans = [gpusa.optimise(SHELL, seed=seed, outages=outages, **options) for seed in range(3)]
    assert np.mean([plan.summary["mean_ratio"] for plan in plans]) < 1.015 * np.mean(plain)
    assert plans[0].summary["steps"] <= 24 * 6000
    assert is_valid(SHELL, plans[0], slices=24, max_changes=3, outages=outages)
