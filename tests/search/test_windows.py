"""Windows share out a plan's excess over the cap."""

import numpy as np
import pytest

from gpusa.backends.cpu.scorer import team_sizes
from gpusa.graphs.topology import from_links
from gpusa.search.chains import NO_BEST, new_chains, on_windows
from gpusa.search.streams import new_streams
from tests.helpers import random_problem, random_start


@pytest.mark.parametrize("windows", [[(1, 4), (5, 8)], [(0, 2), (4, 6)], [(0, 8)]], ids=str)
@pytest.mark.parametrize("over_the_cap", range(8))
def test_no_slices_excess_is_overlooked_while_it_is_frozen(windows, over_the_cap):
    problem = random_problem(10)._replace(max_changes=2)
    start = from_links(10, problem.width, random_start(problem))
    chains = new_chains(problem._replace(max_changes=2**31), np.array([start] * 8), np.ones(8), 1)
    chains.slices["changes"][0, over_the_cap] = 5
    state = on_windows(problem, chains, np.array(windows), new_streams(8, 0).reshape(8, 1)).state
    assert state["excess"].sum() == 3 and NO_BEST in state["best_energy"]


@pytest.mark.parametrize(
    ("threads", "most", "sizes"), [(2, 9, [1, 1, 1]), (5, 9, [2, 2, 1]), (10, 9, [4, 4, 2]), (16, 3, [3, 3, 2])]
)
def test_spare_threads_join_the_longest_windows(threads, most, sizes):
    assert team_sizes([24, 24, 12], threads, most) == sizes
