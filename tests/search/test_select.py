"""Edits that are harmless alone, and break a limit together, are never both taken."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

from gpusa.backends.available import open_backend
from gpusa.graphs.topology import from_links, links_of
from gpusa.search.anneal import anneal
from gpusa.search.batch import REJECTED
from gpusa.search.chains import Lap
from gpusa.search.job import Job
from gpusa.search.problem import Limits
from gpusa.search.schedule import Effort
from gpusa.search.scoring import try_edits
from gpusa.search.side_by_side import Jobs
from tests.helpers import (
    ANY_MIX,
    assert_within_limits,
    cost_matrix,
    graph_of,
    hot_chain,
    problem_of,
    scipy_total,
    with_every_limit,
)

SEEDS = range(8)


def ring_among_all_pairs(seed, strides=(1,), spare_links=0, connectivity=1):
    random = np.random.default_rng(seed)
    n = int(random.integers(12, 30))
    pairs, order = np.array([*combinations(range(n), 2)]), random.permutation(n)
    links = np.sort([(order[a], order[(a + stride) % n]) for stride in strides for a in range(n)])
    limits = Limits(np.full(n, 2 * len(strides) + 1), len(links) + spare_links, connectivity)
    return problem_of(pairs, random.uniform(1, 2, len(pairs)), limits, coarseness=4), links, random


def after_one_round(problem, links, edits, workers):
    """Each of the edits passes alone, and all come in the same round."""
    scorer = open_backend("cpu", workers).open(problem)
    chains, edits = hot_chain(problem, scorer, links), np.array(edits, np.int32)
    assert (try_edits(scorer, chains, ANY_MIX, edits)[0] != REJECTED).all()
    chains.pace["wanted"] = len(edits)
    scorer.advance(chains, Lap(ANY_MIX, given=edits))
    found = links_of(chains.neighbours[0, 0])
    assert chains.pace["rounds"] == 1 and chains.state["total"] == scipy_total(problem, found)
    return graph_of(problem.satellites, found)


def drops(links, random):
    return [[a, b, *[-1] * 6] for a, b in random.permutation(links)]


def additions(problem, links, random):
    absent = [*nx.non_edges(graph_of(problem.satellites, links))]
    return [[*[-1] * 4, a, b, -1, -1] for a, b in random.permutation(absent)]


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_that_together_cut_the_network(seed, workers):
    problem, links, random = ring_among_all_pairs(seed)
    assert nx.is_tree(after_one_round(problem, links, drops(links, random), workers))


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_that_together_break_the_connectivity(seed, workers):
    """Two rings, of which each is joined to the other by three links."""
    random, n = np.random.default_rng(seed), 16
    bridges = np.column_stack([random.permutation(8)[:3], 8 + random.permutation(8)[:3]])
    links = np.sort([*((first + a, first + (a + 1) % 8) for first in (0, 8) for a in range(8)), *bridges])
    pairs = np.array([*combinations(range(n), 2)])
    problem = problem_of(pairs, random.uniform(1, 2, len(pairs)), Limits(np.full(n, 3), len(links), 2))
    graph = after_one_round(problem, links, drops(bridges, random), workers)
    assert nx.edge_connectivity(graph) == 2 and graph.number_of_edges() == len(links) - 1


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_that_together_pass_the_budget(seed, workers):
    problem, links, random = ring_among_all_pairs(seed, spare_links=1 + seed % 3)
    graph = after_one_round(problem, links, additions(problem, links, random), workers)
    assert graph.number_of_edges() == problem.max_links


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_that_together_pass_the_cap(seed, workers):
    problem, links, random = ring_among_all_pairs(seed, spare_links=99)
    problem = problem._replace(max_changes=1 + seed % 3, before=from_links(problem.satellites, 3, links)[None])
    graph = after_one_round(problem, links, additions(problem, links, random), workers)
    assert graph.number_of_edges() == len(links) + problem.max_changes


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_that_together_need_too_many_terminals(seed, workers):
    problem, links, random = ring_among_all_pairs(seed, spare_links=99)
    graph = after_one_round(problem, links, additions(problem, links, random), workers)
    assert max(degree for _, degree in graph.degree) == 3 and graph.number_of_edges() > len(links) + 3


@pytest.mark.parametrize("seed", range(24))
def test_every_lap_of_a_hot_anneal_keeps_the_limits_and_its_counts(seed, workers):
    problem, start = with_every_limit(seed, sampled=seed % 3 == 2)
    plan = np.array([from_links(problem.satellites, problem.width, start)] * problem.slices)

    def check(state):
        for neighbours, counted in zip(state.chains.neighbours, state.chains.slices, strict=True):
            links = [{*map(tuple, links_of(each).tolist())} for each in (*problem.before, *neighbours)]
            for at, own in enumerate(links[len(problem.before) :]):
                assert_within_limits(problem, [*own], at)
                assert (counted["total"][at], counted["links"][at]) == (scipy_total(problem, own, at), len(own))
            for at, (before, now) in enumerate(pairwise(links), 1 - len(problem.before)):
                lost = sum(not cost_matrix(problem, at)[link] for link in before)
                assert not problem.limits_changes or counted["changes"][at] == len(now - before) - lost

    effort = Effort(1 + seed % 2, 24_000, initial_temperature=0.05)
    job = Job(problem, plan, effort, (seed,), give_up_after=1500)
    (result,) = anneal(Jobs.of(job), open_backend("cpu", workers).open(problem), on_lap=check)
    assert result.trace[-1, :, 2].sum() > 0
