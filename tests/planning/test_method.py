"""Schedules, stopping rules, and odd but valid cases."""

import math

import networkx as nx
import numpy as np
import pytest

import gpusa
from gpusa.settings import SearchOptions
from tests.helpers import all_links

SHELL = "walker:70:32/4/1@2500"


def test_any_two_of_the_schedule_fix_the_third():
    plan = gpusa.optimise(SHELL, slices=1, chains=1, cooling=0.99, final_temperature=0.01)
    assert plan.summary["steps"] == math.ceil(math.log(0.01) / math.log(0.99)) == 459
    assert math.exp(SearchOptions(cooling=0.99, steps=459).log_temperature_drop) == pytest.approx(0.01, rel=0.01)
    assert SearchOptions(cooling=0.99, steps=459, final_temperature=0.01).fixed_steps == 459
    with pytest.raises(gpusa.InputError, match="two of the three"):
        SearchOptions(cooling=0.99, steps=1000, final_temperature=0.01)


def test_delta_ends_a_slice_at_the_first_step_that_reaches_it():
    options = {"slices": 1, "chains": 1, "initial_temperature": 1e-3, "cooling": 0.999}
    reached = gpusa.optimise(SHELL, delta=1.25, steps=5000, **options).summary
    assert reached["mean_ratio"] <= 1.25 and 0 < reached["steps"] < 5000 and reached["reached_share"] == 1
    assert gpusa.optimise(SHELL, delta=1.25, steps=reached["steps"] - 1, **options).summary["mean_ratio"] > 1.25


def test_delta_met_at_the_start_takes_no_step():
    assert gpusa.optimise(SHELL, slices=2, delta=9).summary["steps"] == 0


@pytest.mark.parametrize(("init", "restarts"), [("adaptive", True), ("auto", False)])
def test_an_inherited_start_that_misses_delta_is_replaced_after_200_steps(init, restarts):
    plan = gpusa.optimise(SHELL, slices=2, delta=1.0, init=init, chains=1, steps=1000)
    steps, ratios, _ = plan._run.slices[1].trace.T
    assert steps[np.flatnonzero(np.diff(ratios) > 0.1)].tolist() == [200] * restarts
    assert plan.figures["steps"].tolist() == [1000, 1000] and plan.summary["reached_share"] == 0


def test_a_time_limit_ends_a_search_that_has_endless_steps(ticking_clock):
    gpusa.optimise(SHELL, slices=3, steps=100, threads=1)  # loading compiled code reads the clock too
    summary = gpusa.optimise(SHELL, slices=3, steps=10**12, time_limit=0.3, threads=1).summary
    assert 0 < summary["steps"] < 10**10 and 0.1 < summary["search_seconds"] < 0.6


def test_progress_rises_to_one():
    shares = []
    gpusa.optimise(SHELL, slices=3, steps=500, progress=shares.append)
    assert shares == sorted(shares) and shares[0] == 0 and shares[-1] == 1


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("objective", ["delay", "hops"])
@pytest.mark.parametrize(
    ("sources", "options", "links"),
    [
        (["walker:0:12/1/0@800"], {}, 12),
        ([SHELL], {"max_degree": 2}, 32),
        ([SHELL], {"max_links": 31}, 31),
        (["walker:55:12/3/1@9000"], {"max_links": 5000}, 24),
        (["walker:0:8/1/0@2000"] * 2, {}, 28),
        (["walker:80:24/4/1@1800", "walker:0:3/1/0@35786"], {}, 48),
    ],
    ids=["one plane", "degree 2", "a tree", "ample budget", "shared positions", "LEO and GEO"],
)
def test_odd_networks(sources, options, links, objective, backend):
    plan = gpusa.optimise(sources, slices=2, steps=600, objective=objective, backend=backend, **options)
    # With an ample budget, long searches for delay find 23 links that do better than 24.
    counts = {links, links - ("max_links" in options and links == 24 and objective == "delay")}
    assert {len(each) for each in all_links(plan)} <= counts and nx.is_connected(plan.graph(1))
    assert plan.figures["mean_delay_ms"][1] == pytest.approx(nx.average_shortest_path_length(plan.graph(1), "delay_ms"))


@pytest.mark.parametrize("km", [0, 900])
def test_two_satellites(km, tmp_path):
    np.save(tmp_path / "two.npy", [[0, km], [km, 0]])
    plan = gpusa.optimise(tmp_path / "two.npy")
    assert all_links(plan) == [[[0, 1]]] and plan.summary["mean_ratio"] == 1
