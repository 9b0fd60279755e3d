"""The commands that work on one network: run, inspect and evaluate."""

import re
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from gpusa.cli.flags import Json, Overwrite, Sources, command
from gpusa.cli.results import results_text
from gpusa.cli.terminal import Bar, columns, note, on_interrupt, say, say_json, warn
from gpusa.errors import InfeasibleError, InputError
from gpusa.runs.wording import network_rows, terms_rows
from gpusa.settings import ComputeOptions, ProblemOptions, SearchOptions, Settings, SourceOptions


def default_folder(sources: list[str], parent: str, latest: bool) -> Path:
    """The first of parent/NAME, parent/NAME-2, ... that is free; or the last that is taken."""
    if not sources:
        raise InputError("Give a source: a preset such as iridium, a Walker shell, or a file. To resume, give --out.")
    name = sources[0] if sources[0].lower().startswith("walker") else Path(sources[0]).stem
    stem = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] or "run"
    taken = Path(parent, stem)
    for number in count(1):
        folder = Path(parent, stem if number == 1 else f"{stem}-{number}")
        if not folder.exists():
            break
        taken = folder
    return taken if latest else folder


@command(SourceOptions, ProblemOptions, SearchOptions, ComputeOptions)
def run(
    sources: Sources = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", metavar="", help="Go on with the run in --out, with its own options.")
    ] = False,
    overwrite: Overwrite = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Choose the links of every slice, and write them to a run folder."""
    settings = Settings.parse(options)  # a slip of the finger is refused before Numba loads
    folder = out or default_folder(sources or [], "runs", resume or overwrite)
    on_interrupt("Nothing was saved yet. Run the same command to start again.")
    with Bar("Loading") as bar:
        from gpusa.cli.echo import Echo
        from gpusa.runs.job import Destination, run_job

        echo = Echo(bar, folder)
        plan = run_job(sources or [], settings, Destination(folder, resume, overwrite), echo)
        summary = plan.summary
    warn(each for each in summary["warnings"] if each not in echo.warned)
    if json:
        say_json({**summary, "out": str(folder)})
    else:
        note("")
        where = [("Saved", str(folder / "links.csv")), ("See it", f"gpusa report {folder}")]
        say(results_text(plan.manifest, summary, where))


@command(SourceOptions, ProblemOptions)
def inspect(
    sources: Sources = None,
    names: Annotated[
        bool, typer.Option("--names", metavar="", help="Also list each satellite's index and name.")
    ] = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Show a source's shells, epochs and visibility, and the links that each rule removes."""
    from gpusa.runs.setup import open_scenario
    from gpusa.scenario.inputs import read_inputs
    from gpusa.scenario.loading import load_network
    from gpusa.scenario.survey import removed_by_rules, survey

    settings = Settings.parse(options)
    with Bar("Loading"):
        network = load_network(sources or [], settings.source, inspecting=True)
        found, removed = survey(network), {}
        if settings.given.intersection(ProblemOptions.names()):
            with open_scenario(read_inputs(network, settings.problem), settings.problem) as scenario:
                removed = removed_by_rules(scenario)
            found["warnings"] += scenario.inputs.warnings
    rows = [
        ("Removed", f"{count:,} ({count / max(found['visible_pairs'], 1):.1%}) by {title}")
        for title, count in removed.items()
    ]
    warn(found["warnings"])
    if json:
        say_json({**found, "removed_links": removed, "names": list(network.names)})
    else:
        say(
            columns(
                network_rows(found) + rows + [(str(index), name) for index, name in enumerate(network.names) if names]
            )
        )


@command(SourceOptions, ProblemOptions)
def evaluate(
    files: Annotated[
        list[str], typer.Argument(metavar="SOURCE LINKS", help="As for run, then a table of slice,a,b or of a,b.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also store it, for report and export.")] = None,
    label: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its name in tables. Plans with one label count as one method.")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Check and score anyone's topology. Exits with 3 if it breaks a limit."""
    if len(files) < 2:
        raise InputError("Give a source and then the links, as in: gpusa evaluate iridium links.csv")
    from gpusa.runs.evaluation import evaluate_links
    from gpusa.runs.job import Destination

    with Bar("Evaluating") as bar:
        plan = evaluate_links(
            files[:-1], files[-1], Settings.parse(options), Destination(out, overwrite=overwrite), bar.show, label
        )
    note(columns([*network_rows(plan.manifest["survey"]), *terms_rows(plan.manifest)]) + "\n")
    warn(plan.summary["warnings"])
    if json:
        say_json(plan.summary)
    else:
        say(results_text(plan.manifest, plan.summary, []))
    if not plan.summary["valid"]:
        raise typer.Exit(InfeasibleError.exit_status)
