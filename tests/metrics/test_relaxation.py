from itertools import count

import numpy as np
import pytest

import gpusa
from gpusa.graphs.demand import Demand
from gpusa.metrics import relaxation
from tests.helpers import brute_force, tiny_matrix


@pytest.mark.parametrize("seed", range(30))
def test_never_above_the_optimum_however_early_it_stops(seed, monkeypatch):
    random = np.random.default_rng(seed)
    n = int(random.integers(4, 7))
    km, terminals, budget = tiny_matrix(seed, n), random.integers(2, 4, n), int(random.integers(n - 1, n + 2))
    demand = random.random((n, n)) ** 3 * ~np.eye(n, dtype=bool) if seed % 2 else None
    pairs, best = np.argwhere(np.triu(np.isfinite(km), 1)), brute_force(km, terminals, budget, demand=demand)
    bounds = []
    for ticks in (5, 30, 3000):
        monkeypatch.setattr(relaxation, "now", count().__next__)
        bounds.append(
            relaxation.proved_bound(
                pairs, km[tuple(pairs.T)], terminals, budget, None if demand is None else Demand.of(demand), ticks
            )
        )
    assert bounds == sorted(bounds) and 0.8 * best < bounds[-1] <= best


@pytest.mark.slow
def test_it_replaces_the_usual_bound():
    usual, proved = (gpusa.optimise("walker:60:20/4/1@4000", slices=1, prove=each).summary for each in (None, 10))
    assert (
        usual["bound_ratio"] + 0.005 < proved["bound_ratio"] <= proved["mean_ratio"]
        and proved["gap_percent"] < usual["gap_percent"]
    )


def test_a_large_network_is_told_at_once(cli):
    said = cli("run telesat --slices 1 --steps 0 --prove 3000").stderr
    assert "--prove is skipped: 351 satellites" in said
