"""The whole plan as one problem: against exhaustive search over time, and with every limit at once."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

import gpusa
from tests.helpers import LIGHT_KM_PER_MS, all_links, graph_of, scipy_distances

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SECTORS = "0:60,90:60,180:60,270:60"


def changing_distances(random, n, slices):
    km = np.triu(random.uniform(500, 5000, (slices, n, n)), 1)
    km[np.triu(random.random(km.shape) < 0.2, 2) & ~np.eye(n, k=n - 1, dtype=bool)] = np.inf
    return km + km.swapaxes(1, 2)


def topologies(km, degree, budget):
    """Each one within the limits, with its mean delay."""
    n, found = len(km), {}
    pairs = [pair for pair in combinations(range(n), 2) if np.isfinite(km[pair])]
    for links in (each for size in range(n - 1, budget + 1) for each in combinations(pairs, size)):
        if np.bincount(np.ravel(links)).max() <= degree and np.isfinite(total := scipy_distances(km, links).sum()):
            found[frozenset(links)] = total / (n * (n - 1)) / LIGHT_KM_PER_MS
    return found


def best_over_time(km, degree, budget, cap, price):
    """By dynamic programming over every topology of every slice."""
    best = topologies(km[0], degree, budget)
    for now in km[1:]:
        allowed = {before: cap + sum(np.isinf(now[link]) for link in before) for before in best}
        best = {
            links: delay
            + min(
                (cost + price * len(links - old) for old, cost in best.items() if len(links - old) <= allowed[old]),
                default=np.inf,
            )
            for links, delay in topologies(now, degree, budget).items()
        }
    return min(best.values())


def excess_over_the_best(seed):
    random = np.random.default_rng(seed)
    km, budget = changing_distances(random, 5, int(random.integers(2, 5))), int(random.integers(5, 7))
    cap, price = [(0, 0), (1, 0), (None, 0.3), (None, 1.5), (1, 0.3), (2, 0)][seed % 6]
    plan = gpusa.optimise(km, max_degree=3, max_links=budget, max_changes=cap, change_cost=price, seed=seed)
    total = plan.figures["mean_delay_ms"].sum() + price * plan.figures["links_changed"].sum()
    return total / best_over_time(km, 3, budget, 99 if cap is None else cap, price) - 1


def test_tiny_plans_are_mostly_the_best_over_time_and_always_close():
    excess = np.array([excess_over_the_best(seed) for seed in range(24)])
    assert excess.min() > -1e-9 and excess.max() < 0.005 and np.count_nonzero(excess < 1e-9) >= 21


@pytest.mark.parametrize("seed", [4, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2, 3, 5, 6, 7, 8))])
def test_limits_hold_together_in_small_and_large_networks(seed):
    random = np.random.default_rng(seed)
    source = ["walker:60:204/12/5@900", "walker:70:60/6/1@1400", "walker-star:87:216/12/1@1200"][seed % 3]
    choices = {
        "terminal_sectors": SECTORS,
        "max_changes": int(random.integers(2, 9)),
        "min_connectivity": 2,
        "out_of_service": [5, 6],
        "hardware": {"group": [{"satellites": [3, 30], "terminals": int(random.integers(2, 4))}]},
        "outages": [(9, 100, 200), (20, 21, 0, None)],
    }
    options = {name: value for name, value in choices.items() if random.random() < 0.5}
    options |= {"setup_seconds": 90, "plan_setup": True} if seed % 2 else {}
    if "terminal_sectors" in options:
        options.pop("hardware", None)
    plan = gpusa.optimise(source, slices=6, steps=150, seed=seed, change_cost=0.002 * (seed % 4 > 1), **options)
    assert gpusa.evaluate(source, plan, **options).summary["violations"] == []
    links = [{*map(tuple, each)} for each in all_links(plan)]
    for index, (before, now) in enumerate(pairwise(links), 1):
        assert len(now - before) <= options.get("max_changes", 999) + plan.figures["links_lost"][index]
        if "plan_setup" in options:
            history = links[max(0, index - 2) : index + 1]
            present = set.intersection(*({*np.ravel([*each])} for each in history))
            assert nx.is_connected(graph_of(plan.satellites, sorted(set.intersection(*history))).subgraph(present))
        if "terminal_sectors" in options:
            ends = set(zip(plan.links(index).ravel(), plan.terminals(index).ravel(), strict=True))
            assert len(ends) == 2 * len(now) and plan.terminals(index).min() >= 0


@pytest.mark.parametrize("options", [{"change_cost": 10}, {"max_changes": 0}], ids=str)
def test_dear_changes_do_no_worse_than_a_static_plan(options):
    def total(**own):
        summary = gpusa.optimise("walker:70:32/4/1@2500", slices=8, steps=2000, **own).summary
        return summary["mean_delay_ms"] + own.get("change_cost", 0) * summary["mean_links_changed"] * 7 / 8

    assert total(**options) <= total(static=True) * (1 + 1e-6)


def test_no_steps_means_none_in_any_stage():
    summary = gpusa.optimise("globalstar", paper=True, objective="hops", slices=5, steps=0).summary
    searched = gpusa.optimise("globalstar", paper=True, objective="hops", slices=5, steps=5000).summary
    assert summary["steps"] == 0 and 0 < searched["steps"] <= 5 * 5000 * searched["chains"]
    assert searched["mean_ratio"] < summary["mean_ratio"]


def test_one_huge_cost_does_not_flatten_the_others():
    def cost(links):
        return np.where((links.a == 0) & (links.b == 1), 1e6, links.delay_ms)

    source, options = "walker:53:220/20/3@1100", {"slices": 1, "steps": 3000}
    plain, penalised = (gpusa.optimise(source, **options, **own) for own in ({}, {"link_cost": cost}))
    assert penalised.figures["tau"][0] < 1.03 * plain.figures["tau"][0]


def test_a_tight_cap_is_used_well_next_to_fixed_links():
    """After an earlier run, and at the end of a stretch. Changes over the cap gather there, and if the search cannot
    get rid of the last of them, its plan is no better than the static one.
    """
    terms = {"max_changes": 2, "steps": 12_000}
    first = gpusa.optimise("globalstar", slices=40, **terms)
    second = gpusa.optimise("globalstar", slices=120, after=first, **terms)
    static = second.summary["baselines"]["static"]["mean_delay_ms"]
    assert second.figures["mean_delay_ms"].reshape(-1, 20).mean(axis=1).max() < 0.94 * static
