"""A sweep from end to end: find what is missing, do it, and write the tables."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gpusa.backends.choice import choose
from gpusa.backends.diagnose.samples import Workload
from gpusa.errors import GpusaError, InputError
from gpusa.records import SweepManifest
from gpusa.runs.files import owning
from gpusa.runs.manifest import recorded
from gpusa.runs.replacing import replace_with_successor
from gpusa.runs.setup import Source, open_scenario, with_source_options, workload
from gpusa.scenario import warnings
from gpusa.scenario.inputs import Inputs
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.survey import survey
from gpusa.settings import Settings
from gpusa.sweeps.analysis import analyse
from gpusa.sweeps.cell import precompute, shared_inputs
from gpusa.sweeps.cluster import connect, run_on_cluster
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.local import MOST_CELLS_AT_ONCE, Task, run_locally, worker_options
from gpusa.sweeps.store import SweepFolder, result_rows
from gpusa.version import versions


class Placement(NamedTuple):
    workers: int | None = None  # processes on this machine
    scheduler: str | None = None  # or the address of a Dask cluster


class Finished(NamedTuple):
    summary: dict[str, Any]
    rows: list[dict[str, Any]]
    status: int  # the exit status of the first cell that failed


def _doubts(inputs: Inputs, cells: list[Settings]) -> list[str]:
    """Those that hold for every cell: an option that has an effect in any is not idle."""
    found: list[list[str]] = []
    with open_scenario(inputs, cells[0].problem, 1) as first:
        for cell in cells:
            try:
                scenario = Scenario(inputs, cell.problem, first.workers)
            except GpusaError:  # the cell will say so itself
                continue
            found.append(
                [*warnings.about_terms(scenario, cell.given), *warnings.about_search(scenario, cell.search, cell.given)]
            )
    return [doubt for doubt in found[0] if all(doubt in each for each in found)]


def _manifest(inputs: Inputs, grid: Grid, cells: list[Settings]) -> SweepManifest:
    first, found = cells[0], survey(inputs.network)
    found["warnings"] += [*inputs.warnings, *_doubts(inputs, cells[:: len(grid.axes["seed"])])]
    options = recorded(first.source, first.problem, first.search)
    return {
        "kind": "sweep",
        "versions": versions(),
        "sources": inputs.network.sources,
        "digests": inputs.digests,
        "options": {name: value for name, value in options.items() if name not in grid.axes},
        "axes": grid.axes,
        "survey": found,
    }


def _workload(inputs: Inputs, cells: list[Settings]) -> Workload:
    with open_scenario(inputs, cells[0].problem, 1) as scenario:
        work = workload(scenario, cells[0].search)
    if cells[0].search.time_limit:  # such cells take turns on a GPU, and each fills it
        return work._replace(chains=cells[0].search.chains)
    return work._replace(chains=(work.chains or 1) * min(len(cells), MOST_CELLS_AT_ONCE))


def _local_workers(cell: Settings, placement: Placement) -> int | None:
    if not (cell.problem.link_cost or cell.problem.link_rule):
        return placement.workers
    if placement.scheduler or (placement.workers or 1) > 1:
        raise InputError("link_cost and link_rule cannot be sent to other processes. Leave out workers and scheduler.")
    return 1


def run_sweep(
    source: Source,
    grid: Grid,
    out: Path,
    placement: Placement,
    overwrite: bool,
    on_begin: Callable[[SweepManifest, str], None] = lambda manifest, where: None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Finished:
    cells, folder = grid.cells(), SweepFolder(out)
    settings = [with_source_options(source, grid.settings(cell)) for cell in cells]
    by_start = {cell["start"]: each for cell, each in zip(cells, settings, strict=True)}
    inputs = {start: shared_inputs(source, each) for start, each in by_start.items()}
    manifest = _manifest(inputs[cells[0]["start"]], grid, settings)
    compute, workers = settings[0].compute, _local_workers(settings[0], placement)
    with ExitStack() as stack:
        client = stack.enter_context(connect(placement.scheduler)) if placement.scheduler else None
        backend = reason = ""
        if client is None:
            backend, reason = choose(compute, partial(_workload, inputs[cells[0]["start"]], settings), apart=True)
        stack.enter_context(owning(out))
        folder = folder.begin(manifest, overwrite)
        results = [folder.result(cell) or {} for cell in cells]
        missing = [number for number, result in enumerate(results) if not result or "error" in result]
        tasks: list[Task] = [(cells[number]["start"], settings[number]) for number in missing]
        if client is None:
            shares = worker_options(backend, compute, workers, len(tasks))
            where, finishing = (
                f"workers here: {len(shares)}, on {backend} ({reason})",
                run_locally(inputs, tasks, shares),
            )
        else:
            where = f"workers at {placement.scheduler} now: {len(client.nthreads())}"
            finishing = run_on_cluster(client, inputs, tasks)
        on_begin(manifest, f"{len(cells):,}, of which {len(missing):,} to do; {where}")
        for start, each in inputs.items():
            if own := [task for key, task in tasks if key == start]:
                precompute(each, own)
        on_progress(0.0)
        with closing(finishing):
            for done, (number, result) in enumerate(finishing, 1):
                results[missing[number]] = result
                folder.save(cells[missing[number]], result)
                on_progress(done / len(missing))
        summary, rows = analyse(grid.axes, cells, results), result_rows(cells, results)
        summary["computed"] = len(missing)
        summary["warnings"] = [*manifest["survey"]["warnings"], *summary["warnings"]]
        summary["warnings"] += folder.write_results(rows, summary)
        statuses = {result.get("exit_status", 0) for result in results}
        if folder.path != out and 0 in statuses and 1 not in statuses:  # status 1 is a failure that may pass
            summary["warnings"] += replace_with_successor(out)
        elif folder.path != out:
            summary["warnings"].append(
                f"{out} keeps its earlier sweep, since this one is not complete. To finish it, run the same "
                "command without --overwrite."
            )
    return Finished(summary, rows, next((result["exit_status"] for result in results if "error" in result), 0))
