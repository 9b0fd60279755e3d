"""What limits on changes cost, how a plan is mended, what it survives, and what knowing the traffic gains."""

import os
import tempfile
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import gpusa
from benchmarks.common import Table, command
from gpusa.runs.wording import BASELINE_TITLES

_LIMITS = ("--max-changes 4", "--max-changes 2", "--change-cost 0.05", "--change-cost 0.3")
_LARGE_SHELL = "walker:53:300/20/1@900"
_STARLINK = "starlink --max-links 2n --max-changes 100"


def constraints() -> Table:
    rows = []
    command("run iridium --slices 2 --steps 100 --max-changes 4")  # so that nothing is left to compile
    for options in _LIMITS:
        run = command(f"run iridium --paper {options}")
        delay, new = run["mean_delay_ms"], run["mean_links_changed"]
        total = f"{delay + float(options.split()[1]) * new:.2f}" if "cost" in options else ""
        rows.append([f"`{options}`", f"{new:.1f}", f"{delay:.2f} ms", total, f"{run['wall_seconds']:.1f} s"])
    return Table(["options", "new links a slice", "mean delay", "with the price", "whole command"], rows)


def joined() -> Table:
    """Two halves joined by --after, beside one run over both."""
    rows = []
    for source, cap, half in (("iridium", 4, 50), ("globalstar", 2, 60), ("globalstar", 2, 30), (_LARGE_SHELL, 30, 24)):
        whole = gpusa.optimise(source, slices=2 * half, max_changes=cap).summary["mean_delay_ms"]
        first = gpusa.optimise(source, slices=half, max_changes=cap)
        second = gpusa.optimise(source, slices=half, max_changes=cap, after=first)
        halves = fmean(each.summary["mean_delay_ms"] for each in (first, second))
        figures = [f"{whole:.2f} ms", f"{halves:.2f} ms ({halves / whole - 1:+.2%})"]
        rows.append([f"`{source} --max-changes {cap}`", str(half), *figures])
    return Table(["`gpusa run`", "slices in each half", "one run", "two halves, joined"], rows)


@cache
def _starlink_plan() -> tuple[tempfile.TemporaryDirectory, dict[str, Any]]:
    folder = tempfile.TemporaryDirectory()
    return folder, command(f"run {_STARLINK} --slices 16", keep=f"{folder.name}/plan")


def mending() -> Table:
    """Ten satellites fail after four slices. Both plans cover the ten slices from then on."""
    folder = _starlink_plan()[0].name
    lost = np.random.default_rng(0).permutation(1584)[:10]
    Path(folder, "down.csv").write_text("satellite,start,stop\n" + "".join(f"{each},240,\n" for each in lost))
    Path(folder, "now.csv").write_text("satellite,start,stop\n" + "".join(f"{each},0,\n" for each in lost))
    mended = command(
        f"run {_STARLINK} --slices 10 --after {folder}/plan --start 2021-01-01T00:04:00 --outages {folder}/now.csv"
    )
    fresh = command(f"run {_STARLINK} --slices 16 --outages {folder}/down.csv")
    rows = [
        [
            name,
            f"{fmean(float(row['mean_delay_ms']) for row in slices):.3f} ms",
            differing,
            f"{run['wall_seconds']:.1f} s",
        ]
        for name, run, slices, differing in (
            ("mended", mended, mended["slices"], f"{mended['mean_links_differing']:.0f}"),
            ("planned afresh, knowing the failure", fresh, fresh["slices"][4:14], ""),
        )
    ]
    return Table(["plan", "mean delay", "links that differ from the first plan", "whole command"], rows)


def stress() -> Table:
    found = command(f"stress {_starlink_plan()[0].name}/plan")
    cells: dict[tuple[str, int], dict[str, str]] = {}
    for row in found["rows"]:
        if row["lost"] in (158, 475) and row["topology"] != "static":
            text = f"{row['connected_share']:.1%}, {row['mean_delay_ms']:.1f} ms"
            cells.setdefault((row["how"], row["lost"]), {})[row["topology"]] = text
    rows = [[how, str(lost), *map(own.__getitem__, ("plan", "motif", "grid"))] for (how, lost), own in cells.items()]
    return Table([f"how (all curves take {found['wall_seconds']:.0f} s)", "lost", "gpusa", "best motif", "+Grid"], rows)


def steadiness() -> Table:
    run = _starlink_plan()[1]
    plans = {"gpusa": run} | {BASELINE_TITLES[name]: each for name, each in run["baselines"].items()}
    form = (
        "{route_changes_median:.0%} ({route_changes_p95:.0%})",
        "{delay_jump_median_ms:.2f} ({delay_jump_p95_ms:.2f}) ms",
    )
    rows = [
        [name, f"{each['mean_delay_ms']:.2f} ms", *(text.format(**each["steadiness"]) for text in form)]
        for name, each in plans.items()
    ]
    return Table(["plan", "mean delay", "slices in which a route changes", "jump in delay"], rows)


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
