"""The commands that read a stored result: report and export."""

from pathlib import Path
from typing import Annotated

import typer

from gpusa.cli.flags import Folder, Overwrite, command
from gpusa.cli.terminal import say, warn
from gpusa.options import checked, one_of, real, whole

FORMATS = ("hypatia", "ion", "hdtn", "czml", "graphml", "routes")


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
    from gpusa.report.page import write_report

    for path in write_report(folder, out, kind, overwrite):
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
    rate_mbps: Annotated[str, typer.Option(metavar="X", help="Each link's rate, for ion and hdtn.")] = "100",
    overwrite: Overwrite = False,
) -> None:
    """Write a plan in the format of a simulator or a viewer."""
    name = checked("format", one_of(*FORMATS), format)
    only = None if slice is None else checked("slice", whole(0), slice)
    rate = checked("rate_mbps", real(1e-5), rate_mbps)
    from gpusa.exports import export_run

    path, notes = export_run(folder, name, out, only, rate * 1e6, overwrite)
    warn(notes)
    say(str(path))
