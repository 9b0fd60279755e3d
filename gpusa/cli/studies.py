"""The commands that do many runs: sweep, reproduce and doctor."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpusa.cli.flags import Json, Overwrite, Sources, command
from gpusa.cli.planning import default_folder
from gpusa.cli.results import wrapped
from gpusa.cli.terminal import Bar, columns, note, on_interrupt, say, say_json, warn
from gpusa.errors import InputError
from gpusa.options import checked, whole
from gpusa.records import SweepManifest
from gpusa.runs.wording import sweep_rows
from gpusa.settings import ComputeOptions, ProblemOptions, SearchOptions, SourceOptions
from gpusa.sweeps.grid import AXES, new_grid, read_sweep_file

Seeds = Annotated[str | None, typer.Option(metavar="N", help="How many seeds to repeat each setting with.")]
Workers = Annotated[str | None, typer.Option(metavar="N", help="Processes. Default: one per core, or per GPU.")]


def _workers(value: Any) -> int | None:
    return None if value is None else int(checked("workers", whole(1, 1024), value))


@command(SourceOptions, ProblemOptions, SearchOptions, ComputeOptions, lists=AXES)
def sweep(
    sources: Sources = None,
    config: Annotated[
        str | None, typer.Option(metavar="FILE", help="A TOML file of options; flags override it.")
    ] = None,
    seeds: Seeds = None,
    each: Annotated[
        bool, typer.Option("--each", metavar="", help="Try the sources one at a time, and not as one network.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The sweep folder. Default: in sweeps/.")] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Run every combination of the listed values. Run it again to do only what is missing.

    A Walker shell's fields take lists too, as in walker:50,70:60/6/1@1400.
    """
    if not config and sources and sources[-1].lower().endswith(".toml"):
        *sources, config = sources
    given: dict[str, Any] = {
        "sources": sources or None,
        "seeds": seeds,
        "out": out,
        "workers": workers,
        "scheduler": scheduler,
    }
    given["each"] = each or None
    settings = (read_sweep_file(config) if config else {}) | {k: v for k, v in given.items() if v is not None} | options
    own: dict[str, Any] = {name: settings.pop(name, None) for name in given}
    if not own["sources"]:
        raise InputError("Give a source, as in: gpusa sweep iridium --delta 1.15,1.2 --cooling 0.99,0.999")
    grid, folder = new_grid(settings, own["seeds"]), Path(own["out"] or default_folder(own["sources"], "sweeps", True))
    from gpusa.sweeps.analysis import findings, settings_table, sweep_verdict
    from gpusa.sweeps.driver import Placement, run_sweep

    said: list[str] = []

    def begin(manifest: SweepManifest, work: str) -> None:
        note(columns([*sweep_rows(manifest), ("Cells", work)]))
        said.extend(manifest["survey"]["warnings"])
        warn(said)
        on_interrupt("Finished cells are saved. Run the same command again, without --overwrite, to do the rest.")

    with Bar("Sweeping") as bar:
        placement = Placement(_workers(own["workers"]), own["scheduler"] and str(own["scheduler"]))
        summary, _, status = run_sweep(
            own["sources"], grid, folder, placement, overwrite, begin, bar.show, bool(own["each"])
        )
    warn(each for each in summary["warnings"] if each not in said)
    if json:
        say_json(summary | {"out": str(folder)})
    else:
        table = ["Means over the seeds, ± their 95% confidence interval:", columns(settings_table(summary))]
        found = [line for finding in findings(summary) for line in wrapped(finding)]
        where = [f"Saved   {folder / 'results.csv'}", f"See it  gpusa report {folder}"]
        say("\n\n".join("\n".join(lines) for lines in (wrapped(sweep_verdict(summary)), table, found, where) if lines))
    if status:
        failed = summary["failed"]
        note(f"Error: {len(failed)} of {summary['cells']} cells failed. The first: {failed[0]['error']}")
        raise typer.Exit(status)


@command()
def reproduce(
    quick: Annotated[
        bool, typer.Option("--quick", metavar="", help="A few slices and two seeds, to check that it works.")
    ] = False,
    seeds: Seeds = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the tables and figure 7 here.")] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Repeat the experiments of Yang et al., and print them beside the paper's values."""
    count = None if seeds is None else checked("seeds", whole(1, 100), seeds)
    from gpusa.paper.experiments import run_experiments
    from gpusa.paper.write_up import as_markdown, output_files, save
    from gpusa.runs.files import refuse_existing

    for path in output_files(out) if out else ():
        refuse_existing(path, overwrite)
    with Bar("Reproducing") as bar:
        results = run_experiments(quick, count, _workers(workers), bar.show)
    if json:
        say_json(results)
    else:
        say(as_markdown(results))
    if out:
        save(results, out)


@command()
def doctor(json: Json = False) -> None:
    """List backends and devices, check each exactly against numpy, and time it."""
    from gpusa.api.timing import time_commands
    from gpusa.backends.diagnose.doctor import examine, findings

    with Bar("Checking") as bar:
        found = examine(bar.show)
    if found["healthy"] and found["backends"]["cuda"]["devices"]:
        with Bar("Timing three commands on both backends") as bar:
            found["commands"] = time_commands(bar.show)
    if json:
        say_json(found)
    else:
        say(columns(findings(found)))
    if not found["healthy"]:
        raise typer.Exit(1)
