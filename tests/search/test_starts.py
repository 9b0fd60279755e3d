import numpy as np
import pytest

from gpusa.search.problem import Limits
from gpusa.search.starts.builder import StartBuilder
from gpusa.search.streams import new_streams
from tests.helpers import assert_within_limits, problem_of, random_problem, random_start


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("degree", "links", "connectivity"), [(2, 23, 1), (2, 24, 2), (4, 23, 1), (3, 36, 3), (4, 43, 3), (4, 48, 4)]
)
def test_a_random_start_fills_the_budget_within_the_limits(seed, degree, links, connectivity):
    problem = random_problem(24, seed=seed, degree=degree, links=links, connectivity=connectivity)
    start = random_start(problem, seed)
    assert_within_limits(problem, start)
    assert len(start) == links


def test_an_inherited_start_keeps_visible_links_and_adds_the_cheapest():
    pairs = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])[1:]
    problem = problem_of(pairs, np.array([5.0, 2, 9, 1, 8]), Limits(np.full(4, 3), 4))
    start = StartBuilder(problem).inherited(np.array([[0, 1], [1, 2], [2, 3]]), new_streams(1, 0)[0])
    assert start.tolist() == [[0, 3], [1, 2], [1, 3], [2, 3]]


def test_an_inherited_start_in_two_saturated_parts_is_joined():
    problem = random_problem(6, degree=2, links=6, density=1)
    triangles = np.array([[0, 1], [0, 2], [1, 2], [3, 4], [3, 5], [4, 5]])
    assert_within_limits(problem, StartBuilder(problem).inherited(triangles, new_streams(1, 0)[0]))
