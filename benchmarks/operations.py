"""What an operator's constraints cost, and what knowing the traffic gains."""

import os
import tempfile
from pathlib import Path

import numpy as np

import gpusa
from benchmarks.common import Table, search

_CONSTRAINTS = (
    {},
    {"min_connectivity": 3},
    *({"max_changes": cap} for cap in (12, 8, 4)),
    {"max_changes": 4, "look_ahead": 0},
    *({"max_changes": cap} for cap in (2, 1)),
    *({"change_cost": cost} for cost in (0.01, 0.05, 0.3)),
)


def constraints() -> Table:
    runs = [search("iridium", paper=True, **options) for options in _CONSTRAINTS]
    rows = [
        [
            " ".join(f"`--{name.replace('_', '-')} {value}`" for name, value in options.items()) or "none",
            *(f"{run['mean_links_changed']:.1f}", f"{run['mean_delay_ms']:.2f} ms", f"{run['mean_ratio']:.4f}"),
            f"{run['mean_ratio'] / runs[0]['mean_ratio'] - 1:+.2%}",
        ]
        for options, run in zip(_CONSTRAINTS, runs, strict=True)
    ]
    return Table(["options", "new links a slice", "mean delay", "mean K", "cost"], rows)


def traffic() -> Table:
    """On the sites in $GPUSA_SITES, or else on random ones."""
    with tempfile.TemporaryDirectory() as folder:
        sites = os.environ.get("GPUSA_SITES") or f"{folder}/random.csv"
        values = np.random.default_rng(0).uniform((-40, -180, 0), (55, 180, 1), (100, 3)) ** (1, 1, 4)
        np.savetxt(f"{folder}/random.csv", values, delimiter=",", header="latitude,longitude,weight", comments="")
        network, terms = gpusa.load("walker:53:200/20/3@1100", slices=10), {"max_links": "2n", "traffic": sites}
        aware, uniform = gpusa.optimise(network, **terms).summary, gpusa.optimise(network, max_links="2n")
        rival = gpusa.evaluate(network, [uniform.links(index) for index in range(10)], **terms).summary
    plans = {
        "traffic-aware": aware,
        "uniform": rival,
        "best motif": aware["baselines"]["motif"],
        "+Grid": aware["baselines"]["grid"],
    }
    rows = [
        [name, f"{plan.get('mean_links') or plan['links']:.0f}", f"{plan['mean_delay_ms']:.2f} ms"]
        for name, plan in plans.items()
    ]
    return Table(["plan", "links", f"delay weighted by `{Path(sites).name}`"], rows)
