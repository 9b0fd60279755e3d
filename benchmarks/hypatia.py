"""Hypatia's own analysis, on an export. $HYPATIA names a clone of snkas/hypatia whose satgenpy can be imported."""

import contextlib
import io
import os
import sys
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np

import gpusa
from benchmarks.common import Table, data_file, heaviest_cities

_PAIRS = list(combinations(range(0, 20, 4), 2))
_SLICES, _STEP_MS = 10, 30_000


def measure() -> Table:
    if "HYPATIA" not in os.environ:
        return Table(["not measured"], [["HYPATIA is not set"]])
    satgenpy = f"{os.environ['HYPATIA']}/satgenpy/"
    sys.path.append(satgenpy)
    from satgen.post_analysis import print_routes_and_rtt

    rows = []
    for source in ("starlink", data_file("oneweb_2026.tle")):
        with tempfile.TemporaryDirectory() as folder:
            options = {"slices": _SLICES, "steps": 10_000, "drop_isolated": True}
            plan = gpusa.optimise(source, traffic=heaviest_cities(20), attach="visible", **options)
            export, gaps = plan.export("hypatia-run", f"{folder}/export"), []
            for a, b in _PAIRS:
                nodes = (plan.satellites + a, plan.satellites + b)
                with contextlib.redirect_stdout(io.StringIO()):
                    print_routes_and_rtt(folder, str(export), _STEP_MS, 60 * _SLICES, *nodes, satgenpy)
                theirs = (
                    np.loadtxt("{}/data/networkx_rtt_{}_to_{}.txt".format(folder, *nodes), delimiter=",")[1::2, 1] / 1e6
                )
                gaps += [abs(rtt - row["rtt_ms"]) for rtt, row in zip(theirs, plan.path(a, b), strict=True)]
        rows.append([f"`{Path(source).name}`", str(len(gaps)), f"{np.mean(gaps):.3f} ms", f"{max(gaps):.3f} ms"])
    return Table(["source", "round trips", "mean difference", "largest"], rows)
