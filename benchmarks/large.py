"""Thousands of satellites over time, each beside gpusa 0.1. Where that would take too long, it gets fewer slices."""

import tempfile
from functools import partial
from itertools import product
from statistics import fmean, median
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import gpusa
from benchmarks.common import Table, command, data_file, seconds_per_call
from gpusa.wording import counted

_ONE_SLICE = "run starlink --paper --graze-km 80 --slices 1 --max-links 2n"
_ONE_SHELL = "--altitude-km 535:545 --inclination-deg 53.1:53.3"
_HEADER = [
    "options",
    "slices",
    "second half",
    "worst slice",
    "new links a slice",
    "whole command",
    "peak memory",
    "gpusa 0.1",
]
_OTHER_SHELLS = ("walker:45:900/30/11@700", "walker:70:720/36/5@570", "walker-star:88:648/18/1@1100")
_COLD_TURNS = 2


def _late(run: dict[str, Any], column: str) -> float:
    return fmean(float(row[column]) for row in run["rows"][len(run["rows"]) // 2 :])


def _row(source: str, options: str, slices: int, old_slices: int, old_options: str = "") -> list[str]:
    line = f"run {source} {options}" + " --max-links 2n" * ("--max-links" not in options)
    new, old = (
        command(f"{line} --slices {slices}"),
        command(f"{line} {old_options} --slices {old_slices}", released=True),
    )
    column, unit = ("mean_hops", "hops") if "hops" in options else ("mean_delay_ms", "ms")
    return [
        f"`{options}`" if options else "none",
        str(slices),
        f"{_late(new, column):.3f} {unit}",
        f"{max(float(row[column]) for row in new['rows']):.2f}",
        f"{new['mean_links_changed']:,.0f}",
        f"{new['wall_seconds']:.0f} s",
        f"{new['peak_mb']:,.0f} MB",
        f"{_late(old, column):.2f} {unit}, {old['mean_links_changed']:,.0f} new; "
        f"{counted(old_slices, 'slice')} in {old['wall_seconds']:.0f} s",
    ]


def _compile_first() -> None:
    for options, released in product(("--max-changes 9", "--static", "--objective hops --static"), (False, True)):
        command(f"run walker:53:300/20/1@900 --slices 2 --steps 300 {options}", released)


def starlink_changing() -> Table:
    _compile_first()
    rows = [
        _row("starlink", "", 100, 6),
        _row("starlink", "--max-changes 100", 96, 6),
        _row("starlink", "--max-links 1.8n", 12, 2),
    ]
    return Table(_HEADER, rows)


def starlink_static() -> Table:
    return Table(
        _HEADER, [_row("starlink", f"--static --time-limit 20{more}", 96, 96) for more in ("", " --objective hops")]
    )


def real_shell() -> Table:
    source = f"{data_file('starlink_2026-04.omm.csv')} {_ONE_SHELL}"
    return Table(_HEADER, [_row(source, options, 48, 4) for options in ("", "--max-changes 100")])


def real_catalogue() -> Table:
    source = data_file("starlink_2026-04.omm.csv")
    return Table(_HEADER, [_row(source, "--drop-failed --drop-isolated", 10, 1, "--time-limit 20")])


def one_slice() -> Table:
    """For as long as SciPy needs to score the slice 100 times."""
    plan = gpusa.optimise("starlink", paper=True, graze_km=80, slices=1, max_links="2n", steps=0)
    graph = coo_array((plan.lengths_km(0), tuple(plan.links(0).T)), shape=(plan.satellites,) * 2).tocsr()
    seconds = 100 * seconds_per_call(partial(dijkstra, graph, directed=False), 2)
    return _limited(f"--threads 1 --time-limit {seconds:.0f}", (False, True))


def long_search() -> Table:
    return _limited("--time-limit 600", (False,))


def _limited(options: str, versions: tuple[bool, ...]) -> Table:
    runs = [command(f"{_ONE_SLICE} {options}", released) for released in versions]
    rows = [
        [name, f"{run['mean_delay_ms']:.3f} ms", f"{run['steps']:,}"]
        for name, run in zip(("gpusa", "gpusa 0.1"), runs, strict=False)
    ]
    return Table([f"`{options}`", "mean delay", "steps"], rows)


def others() -> Table:
    """Networks on which nothing was tuned. Both versions search for five seconds."""
    rows = []
    for source in (*_OTHER_SHELLS, data_file("oneweb_2026.tle")):
        line = f"run {source} --max-links 2n --slices 10 --drop-isolated"
        cells = []
        for options in ("", "--max-changes 30"):
            new = command(f"{line} {options} --time-limit 5")
            old = command(f"{line} {options} --time-limit 5", released=True)
            cells.append(f"{_late(new, 'ratio'):.4f} ({_late(old, 'ratio'):.4f})")
        rows.append([f"`{source.rpartition('/data/')[2]}`", *cells])
    return Table(["source", "K of the last 5 of 10 slices (gpusa 0.1's)", "with `--max-changes 30`"], rows)


def cold_start() -> Table:
    """With nothing compiled yet."""

    def seconds(released: bool) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return float(command("run iridium --slices 2", released, NUMBA_CACHE_DIR=cache)["wall_seconds"])

    turns = np.array([[seconds(False), seconds(True)] for _ in range(_COLD_TURNS)])
    new, old = map(median, turns.T)
    return Table(
        ["`gpusa run iridium --slices 2`", "gpusa 0.1", "ratio"], [[f"{new:.1f} s", f"{old:.1f} s", f"{new / old:.2f}"]]
    )
