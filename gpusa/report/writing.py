"""Where a report and its charts go."""

from collections.abc import Callable
from pathlib import Path

from gpusa.errors import InputError
from gpusa.records import Stress
from gpusa.report.canvas import Charts, rendered
from gpusa.report.methods import Comparison
from gpusa.report.page import comparison_page, run_page, sweep_page
from gpusa.report.paper_table import as_csv, as_latex, results_as_latex, rows_as_csv
from gpusa.runs.files import refuse_existing
from gpusa.runs.outputs import Outputs
from gpusa.runs.run import Run, open_finished, outputs_of
from gpusa.runs.store import RunFolder
from gpusa.runs.stress import stored_stress
from gpusa.runs.table import table_of_run
from gpusa.runs.verdict import run_verdict
from gpusa.sweeps.store import SweepFolder

Written = tuple[list[Path], list[str]]  # the page and the charts, and any warnings


def _write(
    make: Callable[[], tuple[str, Charts]],
    folder: Path | None,
    run: Run | None,
    out: Path | None,
    chart_kind: str | None,
    overwrite: bool,
    names: tuple[str, str] = ("report.html", "charts"),
    tables: dict[Path, str] | None = None,
) -> Written:
    """`run` is the one whose folder that is, if it is a run's."""
    tables = {path: text for path, text in (tables or {}).items() if path != out}
    if out is None and folder is None:
        raise InputError("This plan has no run folder to put a report in. Give a path.")
    for path in () if out is None else (out, *tables):
        refuse_existing(path, overwrite)
    page, charts = make()
    home = folder or Path()
    contents = {path: text.encode(errors="replace") for path, text in {out or home / names[0]: page, **tables}.items()}
    if chart_kind:
        contents |= {
            home / names[1] / f"{name}.{chart_kind}": rendered(chart, chart_kind) for name, chart in charts.items()
        }
    target = home if out is None or chart_kind else out
    with outputs_of(run, target, overwrite) if run else Outputs(folder, overwrite) as outputs:
        for path, content in contents.items():
            with outputs.open(path, binary=True) as file:
                file.write(content)
    return list(contents), outputs.warnings


def report_run(
    run: Run,
    out: Path | None,
    stress: Stress | None,
    overwrite: bool,
    chart_kind: str | None = None,
    folder: Path | None = None,
) -> Written:
    """A page in the run's folder has its table beside it. `folder` is the run's own, as the user wrote it."""
    folder, tables = folder or run.folder, {}
    if folder and out is None:
        verdict = run_verdict(run.manifest, run.summary)
        tables[folder / "report.tex"] = results_as_latex(table_of_run(run.manifest, run.summary), [verdict])
    paths, warnings = _write(lambda: run_page(run, stress), folder, run, out, chart_kind, overwrite, tables=tables)
    return [path for path in paths if path not in tables], warnings


def report_folder(folder: Path, out: Path | None, chart_kind: str | None, overwrite: bool) -> Written:
    sweep = SweepFolder(folder)
    if sweep.started:
        return _write(lambda: sweep_page(sweep), folder, None, out, chart_kind, overwrite)
    if not RunFolder(folder).started:
        raise InputError(f"{folder} holds neither a run nor a sweep. Give the --out of one.")
    run = open_finished(folder)
    paths, warnings = report_run(run, out, stored_stress(folder), overwrite, chart_kind, folder)
    return paths, [*run.notes, *warnings]


def report_methods(
    comparison: Comparison,
    folder: Path,
    out: Path | None,
    chart_kind: str | None,
    overwrite: bool,
    more_tables: dict[Path, str] | None = None,
) -> Written:
    """Beside a page of the user's naming, the tables take its name too, since a paper may have its own methods.tex."""
    stem = folder / "methods" if out is None else out.with_name(f"{out.stem}_methods")
    comments = [comparison.verdict, comparison.about_intervals, *comparison.warnings]
    tables = {
        Path(f"{stem}.csv"): rows_as_csv(comparison.rows()),
        Path(f"{stem}.tex"): results_as_latex(comparison.table, comments),
        **(more_tables or {}),
    }
    names = ("comparison.html", "comparison")
    runs = (run for method in comparison.methods for run in method.runs)
    host = next((run for run in runs if run.folder and run.folder.resolve() == folder.resolve()), None)
    paths, warnings = _write(
        lambda: comparison_page(comparison), folder, host, out, chart_kind, overwrite, names, tables
    )
    return paths, [*comparison.warnings, *warnings]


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
    page, comparison = out or folders[0] / "comparison.html", Comparison.of(list(runs.values()), list(runs))
    of_each_run = {page.with_suffix(".csv"): as_csv(runs), page.with_suffix(".tex"): as_latex(runs)}
    paths, warnings = report_methods(comparison, folders[0], out, chart_kind, overwrite, of_each_run)
    return paths, [*(note for run in runs.values() for note in run.notes), *warnings]
