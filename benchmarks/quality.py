"""What the search reaches: by default, against time, at Starlink's size, and on the order/degree problem."""

import tempfile
from itertools import product
from statistics import median

import numpy as np

from benchmarks.common import Table, command, search

_TURNS = 3
# Mean K over 100 slices from one cold chain of 300,000 (hops) or 60,000 (delay) steps.
_TARGETS = {
    ("iridium", "hops"): 1.2939,
    ("globalstar", "hops"): 1.5403,
    ("iridium", "delay"): 1.1208,
    ("globalstar", "delay"): 1.1399,
}
_ORDER_DEGREE = {
    66: "2.9231 (ODP, measured)",
    72: "2.98592 (optimal)",
    256: "4.154 (ODP, measured)",
    1024: "5.484 (ODP, measured); 5.4179 (best published)",
}


def defaults() -> Table:
    rows = []
    for released, objective in product((False, True), ("delay", "hops")):  # so that nothing is left to compile
        command(f"run iridium --paper --slices 2 --objective {objective}", released)
    for (source, objective), target in _TARGETS.items():
        line = f"run {source} --paper --objective {objective}"
        turns = [(command(line), command(line, released=True)) for _ in range(_TURNS)]
        run, old = turns[0]
        seconds, old_seconds = (median(each["wall_seconds"] for each in runs) for runs in zip(*turns, strict=True))
        figures = [f"{run['mean_ratio']:.4f}", f"{target}", f"{run['bound_ratio']:.4f}", f"{seconds:.1f} s"]
        rows.append([source, objective, *figures, f"{old['mean_ratio']:.4f} in {old_seconds:.1f} s"])
    return Table(["source", "objective", "mean K", "target", "lower bound", "whole command", "gpusa 0.1"], rows)


def against_time() -> Table:
    limits, rows = (0.01, 0.1, 1, 10), {}
    for source in ("iridium", "walker:60:120/12/5@1000", "telesat"):
        rows[source] = [search(source, slices=1, time_limit=limit)["mean_ratio"] for limit in limits]
    table = [[source, *(f"{ratio:.4f}" for ratio in ratios)] for source, ratios in rows.items()]
    return Table(["source", *(f"K after {limit:g} s" for limit in limits)], table, {"seconds": limits, "ratios": rows})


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
