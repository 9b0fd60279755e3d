"""Random problems, and oracles that share no code with the product."""

import csv
import subprocess
import sys
import time
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import from_links
from gpusa.search.anneal import Effort
from gpusa.search.problem import DISCONNECTED, Limits, new_problem
from gpusa.search.solver import Solver

LIGHT_KM_PER_MS = 299.792458


def random_problem(n, kind="delay", seed=0, degree=4, density=0.5, links=None, **limits):
    """A ring is always visible, so a connected topology exists."""
    random = np.random.default_rng([seed, n])
    visible = np.triu(random.random((n, n)) < density, 1) | np.eye(n, k=1, dtype=bool) | np.eye(n, k=n - 1, dtype=bool)
    pairs = np.argwhere(visible).astype(np.int32)
    costs = np.ones(len(pairs)) if kind == "hops" else random.uniform(0.01, 9, len(pairs))
    demand = [Demand.of(random.random((n, n)) * ~np.eye(n, dtype=bool))] if kind == "traffic" else None
    return new_problem(pairs, costs, Limits(np.full(n, degree), links or int(1.8 * n), **limits), demands=demand)[0]


def solve(problem, backend, workers, chains=1, steps=0, seed=0, previous=None, **effort):
    solver = Solver(problem, backend, -1, workers.map)
    return solver.solve(Effort(chains, steps, **effort), (seed, 0), [] if previous is None else [previous])


def scipy_distances(costs, links):
    weights = np.zeros(costs.shape)
    for a, b in links:
        weights[a, b] = costs[a, b]
    return shortest_path(weights, directed=False)


def scipy_total(problem, links):
    blocks = problem.blocks
    if not problem.staged:
        distances = scipy_distances(problem.cost, links)
        if np.isinf(distances).any():
            return DISCONNECTED
        return int((distances.astype(np.int64) * (problem.demand if problem.demand.size else 1)).sum())
    costs = [problem.cost] if not blocks.link_row.size else [each[blocks.link_row] for each in blocks.link_costs.T]
    distances, total = [scipy_distances(each, links) for each in costs], 0
    for (block, lane), source in np.ndenumerate(blocks.sources):
        row = distances[blocks.instant[block]][source]
        if source >= 0 and row.max() >= 2**16 - 1:
            return DISCONNECTED
        if source >= 0:
            total += int((row.astype(np.int64) * (blocks.demand[block, :, lane] if blocks.demand.size else 1)).sum())
    return total


def edited(links, edit):
    ends = [tuple(sorted(pair)) for pair in np.reshape(edit, (4, 2)).tolist()]
    return sorted(({*map(tuple, np.asarray(links).tolist())} - {*ends[:2]} | {*ends[2:]}) - {(-1, -1)})


def topology_and_edits(problem, links, count, seed=0):
    """No edit, the loss of a link, and swaps; the last edit cuts a satellite off, if one has two links or fewer."""
    random, taken = np.random.default_rng(seed), {*map(tuple, links.tolist())}
    edits = [[-1] * 8, [*links[0], *[-1] * 6]]
    for _ in range(2000):
        (a, b), (c, d) = (random.permutation(links[random.integers(len(links))]) for _ in range(2))
        new = {(min(a, c), max(a, c)), (min(b, d), max(b, d))}
        if (
            len(edits) < count - 1
            and len({a, b, c, d}) == 4
            and not new & taken
            and all(problem.status[e] for e in new)
        ):
            edits.append([a, b, c, d, a, c, b, d])
    own = links[(links == np.bincount(links.ravel()).argmin()).any(axis=1)][:2].ravel().tolist()
    edits.append(own + [-1] * (8 - len(own)))
    return from_links(problem.satellites, problem.width, links), np.array(edits, np.int32)


def graph_of(n, links):
    graph = nx.empty_graph(n)
    graph.add_edges_from(np.asarray(links).tolist())
    return graph


def assert_within_limits(problem, links):
    graph = graph_of(problem.satellites, links)
    assert graph.number_of_edges() == len(links) <= problem.max_links
    assert all(a != b and problem.status[a, b] for a, b in graph.edges)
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


def start_command(line, folder, **options):
    command = [sys.executable, "-m", "gpusa", *line.split()]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, process=None, seconds=400):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
