"""What the search reaches: by default, against time, at Starlink's size, and on the order/degree problem."""

import tempfile

import numpy as np

from benchmarks.common import Table, command, search

# Mean K over 100 slices from one cold chain of 300,000 (hops) or 60,000 (delay) steps.
_TARGETS = {
    ("iridium", "hops"): 1.2939,
    ("globalstar", "hops"): 1.5403,
    ("iridium", "delay"): 1.1208,
    ("globalstar", "delay"): 1.1399,
}
_ORDER_DEGREE = {66: "2.9231 (ODP)", 72: "2.98592 (optimal)", 256: "4.154 (ODP)", 1024: "5.484 (ODP)"}


def defaults() -> Table:
    rows = []
    for (source, objective), target in _TARGETS.items():
        run = command(f"run {source} --paper --objective {objective}")
        figures = [f"{run['mean_ratio']:.4f}", f"{target}", f"{run['bound_ratio']:.4f}"]
        rows.append([source, objective, *figures, f"{run['wall_seconds']:.1f} s", f"{run['peak_mb']:.0f} MB"])
    return Table(["source", "objective", "mean K", "target", "lower bound", "whole command", "peak memory"], rows)


def against_time() -> Table:
    limits, rows = (0.01, 0.1, 1, 10), {}
    for source in ("iridium", "walker:60:120/12/5@1000", "telesat"):
        rows[source] = [search(source, slices=1, time_limit=limit)["mean_ratio"] for limit in limits]
    table = [[source, *(f"{ratio:.4f}" for ratio in ratios)] for source, ratios in rows.items()]
    return Table(["source", *(f"K after {limit:g} s" for limit in limits)], table, {"seconds": limits, "ratios": rows})


def starlink() -> Table:
    rows = []
    for objective, figure in (("delay", "mean_delay_ms"), ("hops", "mean_hops")):
        run = command(
            f"run starlink --paper --graze-km 80 --slices 1 --max-links 2n --time-limit 600 --objective {objective}"
        )
        values = (each[figure] for each in (run, run["baselines"]["motif"], run["baselines"]["grid"]))
        rows.append([objective, *(f"{value:.3f}" for value in values), f"{run['steps']:,}", f"{run['peak_mb']:.0f} MB"])
    return Table(["objective", "gpusa", "best motif", "+Grid", "steps", "peak memory"], rows)


def starlink_default() -> Table:
    rows = []
    for slices in (2, 20):
        run = command(f"run starlink --slices {slices}")
        delays = (
            f"{each['mean_delay_ms']:.2f} ms" for each in (run, run["baselines"]["motif"], run["baselines"]["grid"])
        )
        rows.append([str(slices), *delays, f"{run['wall_seconds']:.0f} s", f"{run['peak_mb']:.0f} MB"])
    return Table(["slices", "gpusa, 1.8n links", "best motif, 2n", "+Grid, 2n", "whole command", "peak memory"], rows)


def order_degree() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for n, known in _ORDER_DEGREE.items():
            np.save(f"{folder}/all.npy", np.ones((n, n)))
            run = command(f"run {folder}/all.npy --objective hops --max-links 2n --time-limit 60")
            rows.append([f"{n:,}", f"{run['mean_hops']:.5f}", known, f"{run['bound_ratio']:.4f}"])
    return Table(["n", "mean hops", "published", "lower bound"], rows)
