"""What the search reaches: by default, against time, at Starlink's size, and on the order/degree problem."""

import tempfile
from itertools import product

import numpy as np

from benchmarks.common import Table, command, search

_ORDER_DEGREE = {
    66: "2.9231 (ODP, measured)",
    72: "2.98592 (optimal)",
    256: "4.154 (ODP, measured)",
    1024: "5.484 (ODP, measured); 5.4179 (best published)",
}


def defaults() -> Table:
    rows = []
    for objective, source in product(("delay", "hops"), ("iridium", "globalstar")):
        line = f"run {source} --paper --objective {objective}"
        command(f"{line} --slices 2 --steps 100")  # so that nothing is left to compile
        run = command(line)
        figures = [f"{run['mean_ratio']:.4f}", f"{run['bound_ratio']:.4f}", f"{run['mean_links_changed']:.1f}"]
        rows.append([source, objective, *figures, f"{run['wall_seconds']:.1f} s"])
    return Table(["source", "objective", "mean K", "lower bound", "new links a slice", "whole command"], rows)


def against_time() -> Table:
    limits, rows = (0.01, 0.1, 1, 10), {}
    for source in ("iridium", "walker:60:120/12/5@1000", "telesat"):
        rows[source] = [search(source, slices=1, time_limit=limit)["mean_ratio"] for limit in limits]
    table = [[source, *(f"{ratio:.4f}" for ratio in ratios)] for source, ratios in rows.items()]
    return Table(["source", *(f"K after {limit:g} s" for limit in limits)], table)


def order_degree() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for n, known in _ORDER_DEGREE.items():
            np.save(f"{folder}/all.npy", np.ones((n, n)))
            run = command(f"run {folder}/all.npy --objective hops --max-links 2n --time-limit 60")
            rows.append([f"{n:,}", f"{run['mean_hops']:.5f}", known, f"{run['bound_ratio']:.4f}"])
    return Table(["n", "mean hops", "for comparison", "lower bound"], rows)


def proofs() -> Table:
    rows = []
    for source in ("iridium", "globalstar"):
        usual, proved = (command(f"run {source} --paper --slices 1 {more}") for more in ("", "--prove 30"))
        rows.append(
            [
                source,
                *(f"{each:.4f}" for each in (usual["bound_ratio"], proved["bound_ratio"], proved["mean_ratio"])),
                f"{proved['gap_percent']:.1f}%",
            ]
        )
    return Table(
        ["slice 0, `--paper`, delay", "usual bound", "with `--prove 30`", "the plan's K", "at most above optimal"], rows
    )
