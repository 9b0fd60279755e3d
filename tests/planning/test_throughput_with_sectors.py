"""Links that are chosen by prices use their terminals, and carry more than those of a plan for delay."""

import numpy as np
import pytest

import gpusa
from gpusa.search.terminal_pools import TerminalPools

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL, N = "walker:60:60/10/3@1500", 60
RATES = [(1000, 4.7), (2500, 2.8), (4000, 1.7), (6000, 1.0), (9000, 0.5)]
SECTORS = "0:60,90:60,180:60,270:60"


def to_gateways():
    """Most satellites have no demand of their own."""
    random, demand = np.random.default_rng(0), np.zeros((N, N))
    order = random.permutation(N)
    demand[np.ix_(order[:10], order[10:14])] = random.lognormal(0, 0.7, (10, 4))
    return demand


@pytest.mark.parametrize(("max_links", "slices"), [("2n", 2), ("1.3n", 1)])
def test_with_sectors_a_plan_for_throughput_carries_more_than_one_for_delay(max_links, slices):
    terms = {"slices": slices, "max_links": max_links, "terminal_sectors": SECTORS, "link_rates": RATES}
    terms |= {"traffic": to_gateways(), "baselines": "none"}
    delay, throughput = (gpusa.optimise(SHELL, objective=each, steps=2000, **terms) for each in ("delay", "throughput"))
    assert throughput.summary["throughput_gbps"] > 1.2 * delay.summary["throughput_gbps"]
    assert throughput.summary["mean_links"] > 0.9 * delay.summary["mean_links"]
    assert gpusa.evaluate(SHELL, throughput, **terms).summary["valid"]


def test_a_link_in_two_sectors_takes_neither_terminal_until_it_must():
    pairs = np.array([(0, 1), (0, 2), (0, 3), (0, 4), (0, 5)])
    at_the_hub = [0b011, 0b001, 0b010, 0b011, 0b100]
    pools = TerminalPools(pairs, np.column_stack([at_the_hub, [1] * 5]).astype(np.uint8), np.full(6, 3))
    assert pools.take(0) and pools.have_room().tolist() == [False, True, True, True, True]
    assert pools.take(1) and pools.have_room().tolist() == [False, False, False, False, True]
    assert not pools.take(2) and pools.take(4)
