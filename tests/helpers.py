"""Random problems, and oracles that share no code with the product."""

import csv
import subprocess
import sys
import time
from itertools import combinations
from unittest.mock import patch

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import among, from_links, links_of
from gpusa.search.anneal import anneal, start_state
from gpusa.search.encoding import SliceCosts, new_problem
from gpusa.search.job import Job
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Limits
from gpusa.search.schedule import Effort
from gpusa.search.side_by_side import Jobs
from gpusa.search.starts.builder import StartBuilder
from gpusa.search.streams import new_streams

LIGHT_KM_PER_MS = 299.792458
ANY_MIX = np.zeros(1, np.int8)  # for edits that are given


def random_problem(n, kind="delay", seed=0, degree=4, density=0.5, links=None, **limits):
    """A ring is always visible, so a connected topology exists."""
    random = np.random.default_rng([seed, n])
    visible = np.triu(random.random((n, n)) < density, 1) | np.eye(n, k=1, dtype=bool) | np.eye(n, k=n - 1, dtype=bool)
    pairs = np.argwhere(visible).astype(np.int32)
    costs = np.ones(len(pairs)) if kind == "hops" else random.uniform(0.01, 9, len(pairs))
    demand = Demand.of(random.random((n, n)) * ~np.eye(n, dtype=bool)) if kind == "traffic" else None
    return problem_of(pairs, costs, Limits(np.full(n, degree), links or int(1.8 * n), **limits), demand, coarseness=4)


def problem_of(pairs, costs, limits, demand=None, **options):
    """One slice, or one for each row of costs."""
    return new_problem([SliceCosts(pairs, each, demand) for each in np.atleast_2d(costs)], limits, **options)[0]


def with_every_limit(seed, n=None, sampled=False):
    """Slices that see different pairs, with uneven terminals, a required link, a history, a price and a cap, so that
    every kind of move is drawn. Also returns a start for all slices.
    """
    random = np.random.default_rng(seed)
    n = n or int(random.integers(5, 45))
    plain = random_problem(n, seed=seed, degree=3, links=int(1.3 * n), density=0.9)
    start, pairs, static = random_start(plain), visible_pairs(plain), seed % 7 == 3
    demand = Demand.of(random.random((n, n)) * ~np.eye(n, dtype=bool)) if seed % 5 == 1 else None
    slices, spread = [], random.choice([0.2, 3])
    for _ in range(random.integers(1, 4)):
        own = pairs[among(pairs, start) | static | (random.random(len(pairs)) < 0.9)]
        costs = np.ones(len(own)) if seed % 4 == 0 else 10 ** random.uniform(-spread * (not sampled), 0.1, len(own))
        slices.append(SliceCosts(own, costs, demand))
    limits = Limits(random.integers(3, 7, n), int(random.uniform(1.3, 2) * n), 1, start[:1])
    with patch("gpusa.search.encoding.is_sampled", lambda *_: sampled):
        own, unit_totals = new_problem(slices, limits, static=static, coarseness=2)
    ties = {
        "before": from_links(n, 3, start)[None][: seed % 2],
        "max_changes": int(random.choice([1, 3, UNLIMITED])),
        "change_price": int(0.003 * unit_totals[0]) * (seed % 3 > 0),
    }
    return own if static else own._replace(**ties), start


def cost_matrix(problem, at=0):
    """0 where a pair is not visible. It reads the problem's bits one by one."""
    bits = np.unpackbits(problem.sight[at, :, :, 0].copy().view(np.uint8), axis=1, bitorder="little")
    matrix = np.zeros(bits.shape, np.int64)
    matrix[bits > 0] = problem.cost[problem.first_visible[at, 0] : problem.first_visible[at, -1]]
    return matrix[:, : problem.satellites]


def visible_pairs(problem, at=0):
    return np.argwhere(np.triu(cost_matrix(problem, at))).astype(np.int32)


def random_start(problem, seed=0):
    return StartBuilder(problem).random(new_streams(1, seed)[0])


def solve(problem, backend, chains=1, steps=0, seed=0, start=None, **effort):
    """Every slice starts from the same links."""
    links = random_start(problem, seed) if start is None else start
    plan = np.array([from_links(problem.satellites, problem.width, links)] * problem.slices)
    return anneal(Jobs.of(Job(problem, plan, Effort(chains, steps, **effort), (seed, 0))), backend.open(problem))[0]


def hot_chain(problem, scorer, links, copies=1):
    """On these links, at a temperature at which every edit passes."""
    plan = np.array([from_links(problem.satellites, problem.width, links)] * problem.slices)
    chains = start_state(Jobs.of(Job(problem, plan, Effort(copies, 0), (0,))), scorer).chains
    chains.state["temperature"] = 1e300
    return chains


def links_in(result, at=0):
    return links_of(result.plan[at])


def final_total(result):
    """Without a price on changes."""
    return int(result.trace[0, :, 1].sum()) + result.energy


def same_results(one, other):
    return (
        one.energy == other.energy and np.array_equal(one.trace, other.trace) and np.array_equal(one.plan, other.plan)
    )


def scipy_distances(costs, links):
    weights = np.zeros(costs.shape)
    for a, b in links:
        weights[a, b] = costs[a, b]
    return shortest_path(weights, directed=False)


def scipy_total(problem, links, at=0):
    distances = scipy_distances(cost_matrix(problem, at), links)
    rows, weights = distances, problem.demand[at] if problem.demand.size else 1
    if problem.sampled:
        sources = problem.sources[at]
        rows = distances[sources[sources >= 0]]
        weights = problem.block_demand[at].swapaxes(1, 2)[sources >= 0] if problem.block_demand.size else 1
    return DISCONNECTED if rows.max() >= problem.far else int((rows.astype(np.int64) * weights).sum())


def edited(links, edit):
    ends = [tuple(sorted(pair)) for pair in np.reshape(edit, (4, 2)).tolist()]
    return sorted(({*map(tuple, np.asarray(links).tolist())} - {*ends[:2]} | {*ends[2:]}) - {(-1, -1)})


def some_edits(problem, links, count, seed=0):
    """No edit, the loss of a link, and swaps; the last edit cuts a satellite off, if one has two links or fewer."""
    random, taken = np.random.default_rng(seed), {*map(tuple, links.tolist())}
    costs = cost_matrix(problem)
    edits = [[-1] * 8, [*links[0], *[-1] * 6]]
    for _ in range(2000):
        (a, b), (c, d) = (random.permutation(links[random.integers(len(links))]) for _ in range(2))
        new = {(min(a, c), max(a, c)), (min(b, d), max(b, d))}
        if len(edits) < count - 1 and len({a, b, c, d}) == 4 and not new & taken and all(costs[e] for e in new):
            edits.append([a, b, c, d, a, c, b, d])
    own = links[(links == np.bincount(links.ravel()).argmin()).any(axis=1)][:2].ravel().tolist()
    edits.append(own + [-1] * (8 - len(own)))
    return np.array(edits, np.int32)


def graph_of(n, links):
    graph = nx.empty_graph(n)
    graph.add_edges_from(np.asarray(links).tolist())
    return graph


def assert_within_limits(problem, links, at=0):
    graph = graph_of(problem.satellites, links)
    assert graph.number_of_edges() == len(links) <= problem.max_links
    assert cost_matrix(problem, at)[tuple(np.transpose(links))].all()
    assert all(degree <= problem.terminals[satellite] for satellite, degree in graph.degree)
    assert nx.edge_connectivity(graph) >= problem.connectivity


def brute_force(km, degree, budget, connectivity=1, demand=None):
    """The least mean path length over every topology within the limits."""
    n, best = len(km), np.inf
    pairs = [pair for pair in combinations(range(n), 2) if np.isfinite(km[pair])]
    weights = 1 - np.eye(n) if demand is None else demand
    for size in range(n - 1, budget + 1):
        for links in combinations(pairs, size):
            if (np.bincount(np.ravel(links), minlength=n) > degree).any():
                continue
            distances = np.where(np.eye(n), 0, np.inf)
            for a, b in links:
                distances[a, b] = distances[b, a] = km[a, b]
            for pivot in range(n):
                distances = np.minimum(distances, distances[:, pivot, None] + distances[pivot])
            mean = (distances * weights).sum() / weights.sum() if np.isfinite(distances).all() else np.inf
            if mean < best and nx.edge_connectivity(graph_of(n, links)) >= connectivity:
                best = mean
    return best


def tiny_matrix(seed, n=6):
    random = np.random.default_rng(seed)
    km = np.triu(random.uniform(500, 5000, (n, n)), 1)
    km[np.triu(random.random((n, n)) < 0.25, 2) & ~np.eye(n, k=n - 1, dtype=bool)] = np.inf
    return km + km.T


def all_links(plan):
    return [plan.links(index).tolist() for index in range(plan.slices)]


def read_rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def start_command(line, folder, prelude="", **options):
    """`prelude` is Python that runs first."""
    command = [sys.executable, "-c", f"{prelude}\nfrom gpusa.cli import main; main()", *line.split()]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, process=None, seconds=400):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
