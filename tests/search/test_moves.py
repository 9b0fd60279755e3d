import networkx as nx
import numpy as np
import pytest

from gpusa.backends.available import open_backend
from gpusa.backends.workers import Workers
from gpusa.search.chains import Lap
from gpusa.search.encoding import limits_only
from gpusa.search.move_mix import move_mix
from gpusa.search.problem import Limits
from tests.helpers import (
    assert_within_limits,
    cost_matrix,
    edited,
    final_total,
    graph_of,
    hot_chain,
    links_in,
    random_problem,
    random_start,
    scipy_total,
    solve,
)

MOVES = ["swap", "shift", "tree", "flow", "mixed"]


def proposals(problem, links, move, count=150):
    scorer = open_backend("cpu", Workers(1)).open(problem)
    chains = hot_chain(problem, scorer, links)
    chains.state["stop"] = count
    batch = scorer.advance(chains, Lap(move_mix(move, problem, chains.neighbours[0]), takes=False))
    assert (batch.proposals["end"][:count] == 1).all()
    return batch.edits[:count]


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize(("n", "degree", "links"), [(9, 3, 11), (20, 4, 30), (90, 5, 200)])
def test_every_proposal_keeps_the_limits(move, n, degree, links):
    problem = random_problem(n, degree=degree, links=links, density=0.7)
    start = random_start(problem)
    before = graph_of(n, start)
    for edit in proposals(problem, start, move):
        leaving, coming = (
            [pair for pair in half.reshape(2, 2).tolist() if pair[0] >= 0] for half in (edit[:4], edit[4:])
        )
        assert leaving and all(before.has_edge(*pair) for pair in leaving)
        assert coming and all(cost_matrix(problem)[tuple(pair)] and not before.has_edge(*pair) for pair in coming)
        after = graph_of(n, edited(start, edit))
        assert (
            links - (move == "mixed") <= after.number_of_edges() <= links and max(dict(after.degree).values()) <= degree
        )
        if move == "swap":
            assert dict(after.degree) == dict(before.degree)
        if move == "shift":
            assert len({*leaving[0]} & {*coming[0]}) == 1
        if move == "tree":
            assert nx.is_connected(after)
        if move == "flow":
            assert nx.edge_connectivity(after, *coming[0]) == nx.edge_connectivity(before, *coming[0]) + 1


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("connectivity", [1, 2, 3])
def test_hot_chains_that_exchange_stay_valid(move, connectivity, workers):
    problem = random_problem(18, connectivity=connectivity, links=31)
    outcome = solve(problem, open_backend("cpu", workers), 40, 300, move=move, initial_temperature=0.05)
    assert_within_limits(problem, links_in(outcome))
    assert final_total(outcome) == scipy_total(problem, links_in(outcome)) and outcome.steps == 40 * 300


@pytest.mark.parametrize("move", ["tree", "flow", "shift"])
def test_a_move_that_needs_free_terminals_ends_when_there_are_none(move, workers):
    problem = random_problem(10, links=20, density=1)
    outcome = solve(problem, open_backend("cpu", workers), 2, 10**9, move=move)
    assert len(links_in(outcome)) == 20 and outcome.steps == 0


@pytest.mark.parametrize(("budget", "links", "merges"), [(35, 35, False), (40, 40, True), (35, 30, True)])
def test_links_merge_where_terminals_or_rules_are_the_limit(budget, links, merges):
    """Otherwise their number could never fall."""
    pairs = np.argwhere(np.triu(np.ones((20, 20)), 1)).astype(np.int32)
    problem = limits_only(pairs, Limits(np.full(20, 4), budget), costs=np.linspace(1, 2, len(pairs)))
    ring = np.sort([(a, (a + step) % 20) for step in (1, 2) for a in range(20)][:links])
    edits = proposals(problem, ring, "mixed", 400)
    assert ((edits[:, :4] >= 0).sum(axis=1) > (edits[:, 4:] >= 0).sum(axis=1)).any() == merges
