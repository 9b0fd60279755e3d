"""A whole annealing step on one thread, beside the fastest library that only scores the same graph."""

from collections.abc import Callable
from statistics import median
from typing import Any

import igraph
import numpy as np
import rustworkx
from scipy.sparse import csgraph, csr_array

from benchmarks.common import Table, search, seconds_per_call, spelled
from gpusa.orbits.earth import LIGHT_KM_PER_MS

# Source, options, and turns. gpusa and its peers take turns, so that a noisy machine treats both alike.
_NETWORKS = (
    ("iridium", {"slices": 10}, 7),
    ("telesat", {"slices": 1}, 3),
    ("starlink", {"slices": 1}, 1),
    ("walker:53:4000/80/41@550", {"slices": 1, "init": "random", "steps": 2000}, 1),
)
_SERIAL = 10**9  # rustworkx's threshold for using threads
_MAPPINGS_UP_TO = 1600  # satellites; beyond, rustworkx returns too many Python objects
_CUBIC_UP_TO = 400


def peers(n: int, links: np.ndarray, delays: np.ndarray | None) -> dict[str, Callable[[], float]]:
    """Each gives the mean cost. The graphs are built beforehand, which is not timed."""
    weights = np.ones(len(links)) if delays is None else delays
    matrix = csr_array((weights, tuple(links.T)), shape=(n, n))
    matrix, pairs, listed = matrix + matrix.T, n * (n - 1), None if delays is None else delays.tolist()
    in_igraph, in_rust = igraph.Graph(n, links.tolist()), rustworkx.PyGraph()
    in_rust.extend_from_weighted_edge_list(
        [(*link, w) for link, w in zip(links.tolist(), weights.tolist(), strict=True)]
    )
    found = {
        "igraph": lambda: in_igraph.average_path_length(weights=listed),
        "SciPy Dijkstra": lambda: csgraph.dijkstra(matrix, unweighted=delays is None).sum() / pairs,
    }
    if delays is None:
        found["rustworkx"] = lambda: rustworkx.graph_unweighted_average_shortest_path_length(in_rust, _SERIAL)
    elif n <= _MAPPINGS_UP_TO:
        found["rustworkx Dijkstra"] = lambda: (
            sum(sum(row.values()) for row in rustworkx.graph_all_pairs_dijkstra_path_lengths(in_rust, float).values())
            / pairs
        )
    if n <= _CUBIC_UP_TO:
        found["SciPy Floyd–Warshall"] = lambda: csgraph.floyd_warshall(matrix).sum() / pairs
        found["rustworkx Floyd–Warshall"] = lambda: (
            rustworkx.graph_floyd_warshall_numpy(in_rust, float, parallel_threshold=_SERIAL).sum() / pairs
        )
    return found


def _compare(source: str, objective: str, options: dict[str, Any], turns: int) -> dict[str, Any]:
    steps, rivals = [], []
    for seed in range(turns):
        run = search(source, paper=True, objective=objective, threads=1, backend="cpu", seed=seed, **options)
        last, n = run["last"], run["satellites"]
        scorers = peers(n, last.links, last.km / LIGHT_KM_PER_MS if objective == "delay" else None)
        assert all(np.isclose(score(), last.figures["tau"]) for score in scorers.values())
        steps.append(run["step"])
        rivals.append(min((seconds_per_call(score), name) for name, score in scorers.items()))
    peer, name = sorted(rivals)[turns // 2]
    return {"n": n, "objective": objective, "step": median(steps), "peer": peer, "name": name}


def measure() -> Table:
    results = [_compare(source, objective, *rest) for objective in ("delay", "hops") for source, *rest in _NETWORKS]
    rows = [
        [
            r["objective"],
            f"{r['n']:,}",
            spelled(r["step"]),
            f"{1 / r['step']:,.0f}",
            r["name"],
            spelled(r["peer"]),
            f"{r['peer'] / r['step']:,.0f}×",
        ]
        for r in results
    ]
    return Table(["objective", "n", "gpusa's step", "steps/s", "fastest peer", "its score", "ratio"], rows)
