"""A sweep from end to end: find what is missing, do it, and write the tables."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gpusa.backends.choice import choose
from gpusa.errors import GpusaError, InputError
from gpusa.records import SweepManifest
from gpusa.runs.files import owning
from gpusa.runs.manifest import recorded
from gpusa.runs.replacing import replace_with_successor
from gpusa.runs.setup import Source, open_scenario, with_source_options
from gpusa.scenario import warnings
from gpusa.scenario.inputs import Inputs
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.survey import survey
from gpusa.settings import Settings
from gpusa.sweeps.analysis import analyse
from gpusa.sweeps.batches import Cell
from gpusa.sweeps.cell import Result, failure, precompute, shared_inputs
from gpusa.sweeps.cluster import connect, run_on_cluster
from gpusa.sweeps.constellations import networks_in
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.local import run_locally, worker_options
from gpusa.sweeps.store import SweepFolder, result_rows
from gpusa.version import versions

_CELLS_ON_CORES = "cpu", "every core takes cells of its own; --backend cuda would use the GPU"


class Placement(NamedTuple):
    workers: int | None = None  # processes on this machine
    scheduler: str | None = None  # or the address of a Dask cluster


class Finished(NamedTuple):
    summary: dict[str, Any]
    rows: list[dict[str, Any]]
    status: int  # the exit status of the first cell that failed


def _common_warnings(inputs: Inputs, cells: list[Settings]) -> list[str]:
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
    return [warning for warning in found[0] if all(warning in each for each in found)]


Key = tuple[str | None, str | None]  # what the cells that share their inputs have in common: source and start


def _key(cell: dict[str, Any]) -> Key:
    return cell.get("source"), cell["start"]


def _read_each(
    networks: Mapping[str, Source], cells: dict[Key, Settings]
) -> tuple[dict[Key, Inputs], dict[Key, Result]]:
    """The inputs, and the failures. Among several constellations, one that is impossible fails only its own cells."""
    inputs, errors = {}, {}
    for key, settings in cells.items():
        try:
            inputs[key] = shared_inputs(networks[key[0] or next(iter(networks))], settings)
        except GpusaError as error:
            if len(networks) == 1:
                raise
            errors[key] = error
    if not inputs:
        raise next(iter(errors.values()))
    return inputs, {key: failure(str(error), error.exit_status) for key, error in errors.items()}


def _manifest(inputs: dict[Key, Inputs], grid: Grid, cells: list[Settings]) -> SweepManifest:
    """Its survey is that of the first network."""
    own, first = next(iter(inputs.values())), cells[0]
    found, digests = survey(own.network), dict(own.digests)
    found["warnings"] += [*own.warnings, *_common_warnings(own, cells[:: len(grid.axes["seed"])])]
    if "source" in grid.axes:
        del digests["sources"]
        digests |= {f"sources {label}": each.network.digest for (label, _), each in inputs.items()}
        others = (
            f"{label}: {note}"
            for (label, _), each in inputs.items()
            for note in each.network.warnings
            if each is not own
        )
        found["warnings"] += dict.fromkeys(others)
    options = recorded(first.source, first.problem, first.search)
    return {
        "kind": "sweep",
        "versions": versions(),
        "sources": grid.axes.get("source", own.network.sources),
        "digests": digests,
        "options": {name: value for name, value in options.items() if name not in grid.axes},
        "axes": grid.axes,
        "survey": found,
    }


def _precompute_each(inputs: dict[Key, Inputs], cells: list[Cell], among_several: bool) -> None:
    """Among several constellations, one that has a single cell leaves it to that cell's worker."""
    for key, shared in inputs.items():
        own = [cell.settings for cell in cells if cell.key == key]
        if len(own) > (1 if among_several else 0):
            with suppress(GpusaError) if among_several else nullcontext():  # then its cells will say so
                precompute(shared, own)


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
    each: bool = False,
) -> Finished:
    """With `each`, the sources are tried one at a time."""
    networks: Mapping[str, Source] = {"": source} if isinstance(source, SlicedNetwork) else networks_in(source, each)
    grid, folder = grid.over(list(networks)), SweepFolder(out)
    cells = grid.cells()
    settings = [with_source_options(source, grid.settings(cell)) for cell in cells]
    inputs, failures = _read_each(networks, dict(zip(map(_key, cells), settings, strict=True)))
    manifest = _manifest(inputs, grid, settings[: len(cells) // len(networks)])
    compute, workers = settings[0].compute, _local_workers(settings[0], placement)
    with ExitStack() as stack:
        client = stack.enter_context(connect(placement.scheduler)) if placement.scheduler else None
        chosen = ("", "") if client else choose(compute)
        stack.enter_context(owning(out))
        folder = folder.begin(manifest, overwrite)
        for cell in (cell for cell in cells if _key(cell) in failures):
            folder.save(cell, failures[_key(cell)])
        results = [folder.result(cell) or {} for cell in cells]
        missing = [
            number
            for number, result in enumerate(results)
            if (not result or "error" in result) and _key(cells[number]) in inputs
        ]
        to_do = [Cell(_key(cells[number]), settings[number]) for number in missing]
        prepare = partial(_precompute_each, inputs, to_do, len(networks) > 1)
        if client is None:
            backend, reason = _CELLS_ON_CORES if chosen[0] == "auto" else chosen
            shares = worker_options(backend, compute, workers, len(to_do))
            where, finishing = (
                f"workers here: {len(shares)}, on {backend} ({reason})",
                run_locally(inputs, to_do, shares, prepare),
            )
        else:
            where = f"workers at {placement.scheduler} now: {len(client.nthreads())}"
            finishing = run_on_cluster(client, inputs, to_do, prepare)
        on_begin(manifest, f"{len(cells):,}, of which {len(missing):,} to do; {where}")
        on_progress(0.0)
        with closing(finishing):
            for done, (number, result) in enumerate(finishing, 1):
                results[missing[number]] = result
                folder.save(cells[missing[number]], result)
                on_progress(done / len(missing))
        summary, rows = (
            analyse(grid.axes, cells, results),
            result_rows(cells, results, next(iter(networks)) or " ".join(manifest["sources"])),
        )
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
