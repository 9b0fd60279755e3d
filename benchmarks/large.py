"""Thousands of satellites over time."""

import tempfile
from functools import partial
from pathlib import Path

from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import gpusa
from benchmarks.common import Table, command, data_file, middle_mean, seconds_per_call
from gpusa.wording import with_margin

_ONE_SLICE = "run starlink --paper --graze-km 80 --slices 1 --max-links 2n"
_ONE_SHELL = "--altitude-km 535:545 --inclination-deg 53.1:53.3"
_TENTH = "amazon-leo"
_HEADER = ["options", "slices", "mean over the middle half", "new links a slice", "whole command", "peak memory"]
_OTHER_SHELLS = ("walker:45:900/30/11@700", "walker:70:720/36/5@570", "walker-star:88:648/18/1@1100")


def _row(source: str, options: str, slices: int) -> list[str]:
    run = command(f"run {source} {options} --max-links 2n --slices {slices}")
    column, unit = ("mean_hops", "hops") if "hops" in options else ("mean_delay_ms", "ms")
    return [
        f"`{options}`" if options else "none",
        str(slices),
        f"{middle_mean(run, column):.3f} {unit}",
        f"{middle_mean(run, 'links_changed'):,.1f}",
        f"{run['wall_seconds']:.0f} s",
        f"{run['peak_mb']:,.0f} MB",
    ]


def starlink() -> Table:
    command("run walker:53:300/20/1@900 --slices 2 --steps 300 --max-changes 9")  # so that nothing is left to compile
    options = ("", *(f"--max-changes {cap}" for cap in (100, 70, 20)), "--static")
    return Table(_HEADER, [_row("starlink", each, 48) for each in options])


def memory() -> Table:
    """Memory does not depend on the steps, so these runs take few."""
    rows = [_row("starlink", "--max-changes 100 --steps 500", slices) for slices in (100, 1000)]
    return Table([*_HEADER[:2], _HEADER[-1]], [[*row[:2], row[-1]] for row in rows])


def real_shell() -> Table:
    source = f"{data_file('starlink_2026-04.omm.csv')} {_ONE_SHELL}"
    return Table(_HEADER, [_row(source, options, 48) for options in ("", "--max-changes 100")])


def real_catalogue() -> Table:
    source = f"{data_file('starlink_2026-04.omm.csv')} --drop-failed --drop-isolated"
    return Table(_HEADER, [_row(source, "--max-changes 500", 10)])


def gen2() -> Table:
    """Starlink's second generation, and a network of a tenth of its size."""
    rows = []
    for options in (
        "starlink-gen2 --slices 2",
        "starlink-gen2 --slices 2 --max-changes 1000",
        "starlink-gen2 --slices 10 --max-changes 1000",
        f"{_TENTH} --slices 2 --max-changes 100",
    ):
        run = command(f"run {options} --max-links 2n")
        delays = [
            with_margin(own["mean_delay_ms"], own.get("mean_delay_ms_se"), ".2f")
            for own in (run, run["baselines"]["grid"])
        ]
        rows.append([f"`{options}`", *delays, f"{run['wall_seconds']:.0f} s", f"{run['peak_mb']:,.0f} MB"])
    return Table(["with 2n links", "mean delay, ms", "+Grid's", "whole command", "peak memory"], rows)


def one_slice() -> Table:
    """For as long as SciPy needs to score the slice 100 times."""
    plan = gpusa.optimise("starlink", paper=True, graze_km=80, slices=1, max_links="2n", steps=0)
    graph = coo_array((plan.lengths_km(0), tuple(plan.links(0).T)), shape=(plan.satellites,) * 2).tocsr()
    seconds = 100 * seconds_per_call(partial(dijkstra, graph, directed=False), 2)
    return _limited(f"--threads 1 --time-limit {seconds:.0f}")


def long_search() -> Table:
    return _limited("--time-limit 600")


def _limited(options: str) -> Table:
    run = command(f"{_ONE_SLICE} {options}")
    return Table(
        ["options", "mean delay", "steps"], [[f"`{options}`", f"{run['mean_delay_ms']:.3f} ms", f"{run['steps']:,}"]]
    )


def others() -> Table:
    """Networks on which nothing was tuned, with five seconds of search."""
    rows = []
    for source in (*_OTHER_SHELLS, data_file("oneweb_2026.tle")):
        line = f"run {source} --max-links 2n --slices 10 --drop-isolated --time-limit 5"
        ratios = [middle_mean(command(f"{line} {options}"), "ratio") for options in ("", "--max-changes 30")]
        rows.append([f"`{source if '@' in source else Path(source).name}`", *(f"{each:.4f}" for each in ratios)])
    return Table(["source", "K over the middle half", "with `--max-changes 30`"], rows)


def cold_start() -> Table:
    """From an empty cache: the first kind of run, and then a second."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for line in ("run iridium --slices 2", "run iridium --slices 2 --objective hops"):
            seconds = [command(line, NUMBA_CACHE_DIR=cache)["wall_seconds"] for _ in range(2)]
            rows.append([f"`{line}`", *(f"{each:.1f} s" for each in seconds)])
    return Table(["command", "the first time", "the second"], rows)
