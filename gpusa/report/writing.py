"""Where a report and its charts go."""

from collections.abc import Callable
from pathlib import Path

from gpusa.errors import InputError
from gpusa.records import Stress
from gpusa.report.canvas import Charts, rendered
from gpusa.report.page import comparison_page, run_page, sweep_page
from gpusa.report.paper_table import as_csv, as_latex
from gpusa.runs.files import refuse_existing
from gpusa.runs.outputs import Outputs
from gpusa.runs.run import Run, open_finished
from gpusa.runs.store import RunFolder
from gpusa.runs.stress import stored_stress
from gpusa.sweeps.store import SweepFolder

Written = tuple[list[Path], list[str]]  # the page and the charts, and any warnings


def _write(
    make: Callable[[], tuple[str, Charts]],
    folder: Path | None,
    out: Path | None,
    chart_kind: str | None,
    overwrite: bool,
    names: tuple[str, str] = ("report.html", "charts"),
    tables: dict[str, str] | None = None,
) -> Written:
    """`tables` go beside the page, by the ending of their names."""
    if out is not None:
        refuse_existing(out, overwrite)
    elif folder is None:
        raise InputError("This plan has no run folder to put a report in. Give a path.")
    page, charts = make()
    home = folder or Path()
    texts = {out or home / names[0]: page}
    for ending, text in (tables or {}).items():
        if (path := (out or home / names[0]).with_suffix(ending)) not in texts:
            texts[path] = text
            if out is not None:
                refuse_existing(path, overwrite)
    contents = {path: text.encode(errors="replace") for path, text in texts.items()}
    if chart_kind:
        contents |= {
            home / names[1] / f"{name}.{chart_kind}": rendered(chart, chart_kind) for name, chart in charts.items()
        }
    with Outputs(folder, replace=overwrite) as outputs:
        for path, content in contents.items():
            with outputs.open(path, binary=True) as file:
                file.write(content)
    return list(contents), outputs.warnings


def report_run(run: Run, out: Path | None, stress: Stress | None, overwrite: bool) -> Written:
    return _write(lambda: run_page(run, stress), run.folder, out, None, overwrite)


def report_folder(folder: Path, out: Path | None, chart_kind: str | None, overwrite: bool) -> Written:
    sweep = SweepFolder(folder)
    if sweep.started:
        return _write(lambda: sweep_page(sweep), folder, out, chart_kind, overwrite)
    if not RunFolder(folder).started:
        raise InputError(f"{folder} holds neither a run nor a sweep. Give the --out of one.")
    run = open_finished(folder)
    paths, warnings = _write(lambda: run_page(run, stored_stress(folder)), folder, out, chart_kind, overwrite)
    return paths, [*run.notes, *warnings]


def report_side_by_side(folders: list[Path], out: Path | None, chart_kind: str | None, overwrite: bool) -> Written:
    """The page goes into the first folder."""
    for folder in folders:
        if SweepFolder(folder).started:
            raise InputError(f"{folder} holds a sweep, and only runs can be set side by side. Report it on its own.")
    names = [folder.absolute().name for folder in folders]
    runs = {
        name if names.count(name) == 1 else str(folder): open_finished(folder)
        for name, folder in zip(names, folders, strict=True)
    }
    paths, warnings = _write(
        lambda: comparison_page(runs),
        folders[0],
        out,
        chart_kind,
        overwrite,
        ("comparison.html", "comparison"),
        {".csv": as_csv(runs), ".tex": as_latex(runs)},
    )
    return paths, [*(note for run in runs.values() for note in run.notes), *warnings]
