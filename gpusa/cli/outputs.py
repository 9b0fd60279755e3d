"""The commands that read a stored result: report, export and path."""

from pathlib import Path
from typing import Annotated

import typer

from gpusa.cli.flags import Folder, Json, Overwrite, command
from gpusa.cli.terminal import columns, note, say, say_json, warn
from gpusa.exports.request import FORMATS, Request
from gpusa.options import checked, one_of
from gpusa.wording import figure, with_margin


@command()
def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="The --out of a run, an evaluation or a sweep; or of several runs."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. Default: DIR/report.html, or comparison.html.")
    ] = None,
    charts: Annotated[
        str | None,
        typer.Option(metavar="png|svg|pdf", help="Also write the map and each chart as a file, to DIR/charts."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page that works offline, for a run, a sweep, or methods over seeds (also as CSV and LaTeX)."""
    kind = None if charts is None else checked("charts", one_of("png", "svg", "pdf"), charts)
    from gpusa.report.writing import report_folder, report_side_by_side

    several = len(folders) > 1
    paths, warnings = (
        report_side_by_side(folders, out, kind, overwrite)
        if several
        else report_folder(folders[0], out, kind, overwrite)
    )
    warn(warnings)
    for path in paths:  # standard output lists only the page and the charts, which scripts go on to open
        (note if path.suffix in (".csv", ".tex") and path != out else say)(str(path))


@command()
def export(
    folder: Folder,
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(FORMATS)}.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A file or a folder. Default: in DIR/export.")
    ] = None,
    slice: Annotated[
        str | None, typer.Option(metavar="N", help="Only this slice, for hypatia, graphml and routes.")
    ] = None,
    rate_mbps: Annotated[
        str | None,
        typer.Option(metavar="X", help="Each link's rate, for ion and hdtn. Default: by --link-rates, or 100."),
    ] = None,
    dated: Annotated[
        bool, typer.Option("--dated", metavar="", help="For ion: count from the plan's start, not from loading.")
    ] = False,
    step_ms: Annotated[
        str | None, typer.Option(metavar="N", help="For hypatia-run: its time step. Default: half a slice.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a plan in the format of a simulator or a viewer."""
    request = Request.parse(format, slice, rate_mbps, dated, step_ms)
    from gpusa.exports.writing import export_run
    from gpusa.runs.run import open_finished

    run = open_finished(folder)
    path, warnings = export_run(run, request, out, overwrite)
    warn([*run.notes, *warnings])
    say(str(out or folder / path.relative_to(folder.absolute())))


@command()
def path(
    folder: Folder,
    a: Annotated[str, typer.Argument(metavar="A", help="A site's id or name, or a satellite's index or name.")],
    b: Annotated[
        str | None,
        typer.Argument(
            metavar="B", help="Another; by default, the nearest gateway. Write satellite:7 where a site has the id 7."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Show one pair's route and round-trip time in each slice."""
    from gpusa.runs.routes import mean_rtt_ms, routes_between
    from gpusa.runs.run import open_finished

    run, warnings = open_finished(folder), list[str]()
    rows = list(routes_between(run, a, b, warnings))
    if unrouted := len({row["slice"] for row in rows if not row["route"]}):
        warnings.append(
            f"There is no route in {unrouted} of {len(run.slices)} slices: an end is not served, or is cut off."
        )
    warn([*run.notes, *warnings])
    mean = mean_rtt_ms(rows)
    if json:
        say_json({"a": a, "b": b, "mean_rtt_ms": mean, "slices": rows, "warnings": [*run.notes, *warnings]})
        return
    lines = [
        (
            f"{row['slice']}, from {row['from_s']:g} s" if "from_s" in row else str(row["slice"]),
            figure(row["rtt_ms"], ".2f"),
            figure(row["hops"], "d"),
            " > ".join(row["route"]),
        )
        for row in rows
    ]
    say(columns([("slice", "RTT ms", "hops", "route"), *lines, ("mean", figure(mean, ".2f"), "", "")]))


@command()
def stress(
    folder: Folder,
    lose: Annotated[
        str | None, typer.Option(metavar="N,...", help="Counts, or percentages. Default: 1%,5%,10%,20%,30%.")
    ] = None,
    how: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Any of random, busiest and plane. Default: all.")
    ] = None,
    draws: Annotated[str | None, typer.Option(metavar="N", help="Random draws for each point. Default: 8.")] = None,
    seed: Annotated[
        str | None, typer.Option(metavar="N", help="The same seed gives the same draws. Default: 0.")
    ] = None,
    json: Json = False,
) -> None:
    """Remove satellites from a plan and from its baselines, and show what stays connected."""
    from gpusa.runs.run import open_finished
    from gpusa.runs.stress import store_stress, stress_run

    run = open_finished(folder)
    found = stress_run(run, lose, how, draws, seed)
    warn([*run.notes, *found["warnings"], *store_stress(run, found)])
    if json:
        say_json(found)
        return
    counted = "demand" if found["by_demand"] else "pairs"
    lines = [
        (
            row["how"],
            f"{row['lost']:,}",
            row["topology"],
            with_margin(row["connected_share"], row["connected_share_std"], ".1%"),
            with_margin(row["mean_delay_ms"], row["mean_delay_ms_std"], ".2f"),
        )
        for row in sorted(found["rows"], key=lambda row: (row["how"], row["lost"]))
    ]
    say(columns([("how", "lost", "topology", f"{counted} connected", "their mean delay, ms"), *lines]))
    sampled = ", ".join(map(str, found["slices"]))
    say(f"Of {found['satellites']:,} satellites, in slices {sampled}, with seed {found['seed']}.")
