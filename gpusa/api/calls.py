"""The functions that `gpusa` exports. Options are the command line's, with underscores: see docs/options.md."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal, Unpack

from gpusa.api.keywords import EvaluateKeywords, LoadKeywords, OptimiseKeywords, SweepKeywords
from gpusa.api.network import Network, unwrapped
from gpusa.api.plan import Interrupted, Plan, run_of
from gpusa.api.sweep import Sweep
from gpusa.api.values import Data, PathName, as_path, warn
from gpusa.errors import InputError
from gpusa.options import InMemory, checked, one_of, whole
from gpusa.records import Manifest
from gpusa.runs import setup
from gpusa.runs.evaluation import evaluate_links
from gpusa.runs.job import Destination, RunWatcher, run_job
from gpusa.runs.run import Run, open_finished
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import slice_of
from gpusa.settings import ProblemOptions, Settings, SourceOptions
from gpusa.wording import TimeLeft

Source = Network | Data


def _one_source(source: Any) -> str | InMemory:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else InMemory(source)


def _source(source: Any) -> setup.Source:
    if isinstance(source, Network):
        return unwrapped(source)
    several = isinstance(source, list | tuple) and all(isinstance(each, str | os.PathLike) for each in source)
    return [_one_source(each) for each in (source if several else [source])]


def _links(links: Any) -> Any:
    return [links.links(index) for index in range(links.slices)] if isinstance(links, Plan) else links


def _with_plans_as_links(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: run_of(value) if name == "after" and isinstance(value, Plan) else _links(value)
        for name, value in options.items()
    }


def _destination(out: PathName | None, resume: bool, overwrite: bool) -> Destination:
    return Destination(None if out is None else as_path("out", out), resume, overwrite)


class _Caller(RunWatcher):
    """Passes progress on, and each warning once."""

    def __init__(self, source: Source, progress: Callable[[float], None] | None = None) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function, not {type(progress).__name__}.")
        self._progress, self._known = progress, set(source.warnings if isinstance(source, Network) else ())
        self.reached: Run | None = None

    def begin(self, manifest: Manifest, reason: str, threads: int, finished: int) -> None:
        self.warn(*manifest["survey"]["warnings"])

    def warn(self, *warnings: str) -> None:
        warn([each for each in warnings if each not in self._known])
        self._known.update(warnings)

    def advance(self, share: float, left: TimeLeft | None = None) -> None:
        if self._progress:
            self._progress(share)

    def interrupted(self, reached: Run) -> None:
        self.reached = reached


def load(*sources: Data, **options: Unpack[LoadKeywords]) -> Network:
    """Read presets, Walker shells or files as one network. Takes the geometry, selection and reading options.

    From memory, a source is (slices, n, n) distances in km with inf where there is no link, (slices, n, 3) positions
    in km, or NetworkX graphs whose edges have `km`. For a single slice, leave out the first axis or give one graph.
    """
    sliced = load_network([_one_source(each) for each in sources], Settings.parse(options, SourceOptions).source)
    if any(isinstance(each, InMemory) for each in sliced.given):
        slice_of(sliced, 0)  # an array that is wrong should say so here, and not at its first use
    warn(sliced.warnings)
    return Network(sliced)


def optimise(
    source: Source,
    *,
    out: PathName | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[OptimiseKeywords],
) -> Plan:
    """Choose every slice's links, for a loaded network or for anything that `load` takes.

    Nothing is written unless `out` names a run folder. `progress` is called with the share done, from 0 to 1.
    Ctrl-C raises `Interrupted`, a KeyboardInterrupt that holds the best plan so far.
    """
    caller, settings = _Caller(source, progress), Settings.parse(_with_plans_as_links(options))
    try:
        run = run_job(_source(source), settings, _destination(out, resume, overwrite), caller)
    except KeyboardInterrupt:
        raise Interrupted(Plan(caller.reached) if caller.reached else None) from None
    caller.warn(*run.summary["warnings"])
    return Plan(run)


def evaluate(
    source: Source,
    links: Plan | Data,
    *,
    out: PathName | None = None,
    overwrite: bool = False,
    label: str | None = None,
    **options: Unpack[EvaluateKeywords],
) -> Plan:
    """Score a plan, a file of links, or a graph or (links, 2) array: one for all slices, or one for each.

    Broken limits raise nothing: see `valid` and `violations` in the plan's summary. `label` names the plan in tables.
    """
    settings = Settings.parse(_with_plans_as_links(options), SourceOptions, ProblemOptions)
    to = _destination(out, False, overwrite)
    given = InMemory(run_of(links)) if isinstance(links, Plan) else _one_source(links)
    run = evaluate_links(_source(source), given, settings, to, label=label)
    _Caller(source).warn(*run.summary["warnings"])
    return Plan(run)


def sweep(
    source: Source,
    *,
    seeds: int = 1,
    each: bool = False,
    out: PathName | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[SweepKeywords],
) -> Sweep:
    """Run every combination of the listed values, as in `delta=[1.15, 1.2]`, with each of so many seeds.

    A Walker shell's fields take lists too, and `each` takes a list of sources one at a time.
    With `out`, cells are stored as they finish, and the same call does only what is missing. A cell that fails raises
    nothing: see `status` and `error` in its row.
    """
    from gpusa.sweeps.driver import Placement, run_sweep
    from gpusa.sweeps.grid import new_grid

    caller, grid = _Caller(source, progress), new_grid(_with_plans_as_links(options), seeds)
    placement = Placement(None if workers is None else checked("workers", whole(1, 1024), workers), scheduler)
    with tempfile.TemporaryDirectory() if out is None else nullcontext(as_path("out", out)) as folder:
        done = run_sweep(
            _source(source), grid, Path(folder), placement, overwrite, on_progress=caller.advance, each=each
        )
    caller.warn(*done.summary["warnings"])
    return Sweep(done.rows, done.summary)


def compare(
    plans: Iterable[Plan],
    out: PathName | None = None,
    *,
    charts: Literal["png", "svg", "pdf"] | None = None,
    overwrite: bool = False,
) -> list[dict[str, Any]]:
    """Means and 95% intervals for each method and baseline, as the rows of methods.csv.

    Plans that differ only in their seed are one method, and so are evaluated plans with one label. The folder `out`
    gets that file, its LaTeX and the page of `gpusa report A B`; with `charts`, also each chart and the table.
    """
    from gpusa.report.methods import Comparison
    from gpusa.report.writing import report_methods

    given = list(plans) if isinstance(plans, Iterable) else []
    if not given or not all(isinstance(each, Plan) for each in given):
        raise InputError("compare takes a list of plans, as optimise, evaluate and open_run give them.")
    kind = None if charts is None else checked("charts", one_of("png", "svg", "pdf"), charts)
    if kind and out is None:
        raise InputError("charts needs a folder to write them to. Give out too.")
    runs = [run_of(each) for each in given]
    comparison = Comparison.of(runs, [run.folder.name if run.folder else None for run in runs])
    warn(
        comparison.warnings
        if out is None
        else report_methods(comparison, as_path("out", out), None, kind, overwrite)[1]
    )
    return comparison.rows()


def open_run(folder: PathName) -> Plan:
    """Read a finished run. Its sources need not exist any more."""
    run = open_finished(as_path("folder", folder))
    warn(run.notes)
    return Plan(run)
