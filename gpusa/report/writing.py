"""Where a report and its charts go."""

from collections.abc import Callable
from pathlib import Path

from gpusa.errors import InputError
from gpusa.report.canvas import Charts, rendered
from gpusa.report.page import run_page, sweep_page
from gpusa.runs.files import refuse_existing
from gpusa.runs.outputs import Outputs
from gpusa.runs.run import Run, open_finished
from gpusa.runs.store import RunFolder
from gpusa.sweeps.store import SweepFolder

Written = tuple[list[Path], list[str]]  # the page and the charts, and any warnings


def _write(
    make: Callable[[], tuple[str, Charts]],
    folder: Path | None,
    out: Path | None,
    chart_kind: str | None,
    overwrite: bool,
) -> Written:
    if out is not None:
        refuse_existing(out, overwrite)
    elif folder is None:
        raise InputError("This plan has no run folder to put a report in. Give a path.")
    page, charts = make()
    home = folder or Path()
    contents = {out or home / "report.html": page.encode(errors="replace")}
    if chart_kind:
        contents |= {
            home / "charts" / f"{name}.{chart_kind}": rendered(chart, chart_kind) for name, chart in charts.items()
        }
    with Outputs(folder, replace=overwrite) as outputs:
        for path, content in contents.items():
            with outputs.open(path, binary=True) as file:
                file.write(content)
    return list(contents), outputs.warnings


def report_run(run: Run, out: Path | None, chart_kind: str | None, overwrite: bool) -> Written:
    return _write(lambda: run_page(run), run.folder, out, chart_kind, overwrite)


def report_folder(folder: Path, out: Path | None, chart_kind: str | None, overwrite: bool) -> Written:
    sweep = SweepFolder(folder)
    if sweep.started:
        return _write(lambda: sweep_page(sweep), folder, out, chart_kind, overwrite)
    if not RunFolder(folder).started:
        raise InputError(f"{folder} holds neither a run nor a sweep. Give the --out of one.")
    run = open_finished(folder)
    paths, warnings = _write(lambda: run_page(run), folder, out, chart_kind, overwrite)
    return paths, [*run.notes, *warnings]
