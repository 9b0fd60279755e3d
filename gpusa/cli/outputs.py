"""The commands that read a stored result: report and export."""

from pathlib import Path
from typing import Annotated

import typer

from gpusa.cli.flags import Folder, Overwrite, command
from gpusa.cli.terminal import say, warn
from gpusa.exports.request import FORMATS, Request
from gpusa.options import checked, one_of


@command()
def report(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The page. Default: DIR/report.html.")] = None,
    charts: Annotated[
        str | None, typer.Option(metavar="png|svg|pdf", help="Also write each chart as a file, to DIR/charts.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page that works offline, for a run or a sweep."""
    kind = None if charts is None else checked("charts", one_of("png", "svg", "pdf"), charts)
    from gpusa.report.writing import report_folder

    paths, warnings = report_folder(folder, out, kind, overwrite)
    warn(warnings)
    for path in paths:
        say(str(path))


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
        str | None, typer.Option(metavar="X", help="Each link's rate, for ion and hdtn. Default: 100.")
    ] = None,
    dated: Annotated[
        bool, typer.Option("--dated", help="For ion: count from the plan's start, not from loading.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a plan in the format of a simulator or a viewer."""
    request = Request.parse(format, slice, rate_mbps, dated)
    from gpusa.exports.writing import export_run
    from gpusa.runs.run import open_finished

    run = open_finished(folder)
    path, warnings = export_run(run, request, out, overwrite)
    warn([*run.notes, *warnings])
    say(str(out or folder / path.relative_to(folder.absolute())))
