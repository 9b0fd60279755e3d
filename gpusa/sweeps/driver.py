"""A sweep from end to end: find what is missing, do it, and write the tables."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gpusa.planning.survey import survey
from gpusa.runs.files import owning
from gpusa.runs.manifest import recorded, versions
from gpusa.settings import Compute, Scene, Search, Terms
from gpusa.sweeps.analysis import analyse
from gpusa.sweeps.cell import precompute, shared_inputs
from gpusa.sweeps.cluster import connect, run_on_cluster
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.local import Task, run_locally, worker_options
from gpusa.sweeps.store import SweepFolder


def run_sweep(
    sources: list[str],
    grid: Grid,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_begin: Callable[[dict[str, Any], str], None] = lambda manifest, where: None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> tuple[dict[str, Any], int]:
    """Returns the summary, and the exit status of the first cell that failed."""
    cells, folder = grid.cells(), SweepFolder(out)
    options = [grid.fixed | cell for cell in cells]
    inputs = {start: shared_inputs(sources, options[0] | {"start": start}) for start in grid.axes["start"]}
    first = next(iter(inputs.values()))
    settings = recorded(*(group.take(options[0]) for group in (Scene, Terms, Search)))
    manifest = {
        "kind": "sweep",
        "versions": versions(),
        "sources": list(first.network._sources),
        "digests": first.digests,
        "options": {name: value for name, value in settings.items() if name not in grid.axes},
        "axes": grid.axes,
        "survey": survey(first.network) | {"warnings": [*first.network.warnings, *first.warnings]},
    }
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        widest = max(chains or 0 for chains in grid.axes["chains"]) or None
        if client is None:
            worker_options(Compute.take(grid.fixed), widest, workers, 1)  # refuses a backend that is not there
        stack.enter_context(owning(out))
        folder.begin(manifest, overwrite)
        results = [folder.result(cell) or {} for cell in cells]
        missing = [number for number, result in enumerate(results) if not result or "error" in result]
        tasks: list[Task] = [(cells[number]["start"], options[number]) for number in missing]
        if client is None:
            shares = worker_options(Compute.take(grid.fixed), widest, workers, len(tasks))
            where, finishing = f"workers here: {len(shares)}", run_locally(inputs, tasks, shares)
        else:
            where = f"workers at {scheduler} now: {len(client.nthreads())}"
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
        summary = analyse(grid.axes, cells, results) | {"computed": len(missing)}
        folder.write_results(cells, results, summary)
    return summary, next((result["exit_status"] for result in results if "error" in result), 0)
