"""One optimisation, from sources and settings to a stored plan."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from gpusa.errors import GpusaError, InputError
from gpusa.metrics.slice_record import SlicePlan
from gpusa.planning import progress
from gpusa.planning.planner import Planner
from gpusa.records import Manifest
from gpusa.runs.files import damaged, owning
from gpusa.runs.manifest import new_manifest, recorded_offsets, refuse_changed_files, resumed_settings
from gpusa.runs.run import Run, refuse_mismatch, snapshot, write_tables
from gpusa.runs.setup import Source, network_of, new_planner, open_scenario, with_source_options
from gpusa.runs.store import MANIFEST, RunFolder
from gpusa.scenario.feasibility import check_limits
from gpusa.scenario.inputs import Inputs, read_inputs
from gpusa.scenario.loading import load_network
from gpusa.settings import Settings

_BY_LABEL = (
    "This run was begun by a gpusa that told satellites apart by their labels alone and ignored decay dates, so it "
    "goes on with the satellites that it found then. A new run would read the sources differently."
)


class Watcher(progress.Watcher):
    """Also told what the run is about, before it begins."""

    def begin(self, manifest: Manifest, reason: str, threads: int, finished: int) -> None: ...

    def resumable(self) -> None:
        """From now on, the folder holds this run, and resuming it would work."""

    def interrupted(self, finished: Run) -> None:
        """Ctrl-C was pressed, and is about to be passed on."""


@dataclass(frozen=True)
class Destination:
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.resume and self.overwrite:
            raise InputError("--resume keeps a run and --overwrite replaces it. Give one of them.")
        if self.resume and self.out is None:
            raise InputError("Resuming needs the run's folder. Give out.")


def _resumed_inputs(source: Source, settings: Settings, folder: RunFolder, stored: Manifest) -> Inputs:
    network = network_of(source or stored["sources"], settings.source)
    refuse_changed_files(folder.path, {"sources": stored["digests"].get("sources", "")}, {"sources": network.digest})
    if list(network.names) != stored["names"]:
        network = load_network(network.given, settings.source, by_label=True)
        network = replace(network, warnings=(*network.warnings, _BY_LABEL))
    if (list(network.names), network.slices) != (stored["names"], stored["survey"]["slices"]):
        raise damaged(folder.path / MANIFEST, "its satellites or slices are not those that its sources give")
    inputs = read_inputs(network, settings.problem, settings.search.start_links)
    refuse_changed_files(folder.path, stored["digests"], inputs.digests)
    return inputs


def _plan_in_memory(planner: Planner, manifest: Manifest, watcher: Watcher) -> Run:
    slices: list[SlicePlan] = []
    try:
        planner.complete(slices)
    except KeyboardInterrupt:
        watcher.interrupted(Run(manifest, slices))
        raise
    return Run(manifest, slices)


def _plan_into(folder: RunFolder, planner: Planner, manifest: Manifest, to: Destination, watcher: Watcher) -> Run:
    notes: list[str] = []
    resuming, ours = to.resume and folder.started, False

    def take_over() -> None:
        nonlocal ours
        if not (resuming or ours):
            notes.extend(folder.remove_run())
        folder.write_manifest(manifest)
        ours = True
        watcher.resumable()

    if not folder.occupied_by():  # otherwise the old run stays until the new one has something to show
        take_over()
    try:
        planner.complete(folder, take_over)
    except GpusaError as error:
        if len(folder):
            hint = f" Go on with: gpusa run --resume --out {folder.path}" if error.exit_status == 1 else ""
            error.args = (f"{error} The {len(folder)} finished slices are saved.{hint}",)
        raise
    except KeyboardInterrupt:
        watcher.interrupted(Run(manifest, snapshot(folder)))
        raise
    folder.write_manifest(manifest)
    run = Run(manifest, snapshot(folder), folder.path.absolute())
    return replace(run, notes=(*notes, *write_tables(run, folder.path, replace=False)))


def run_job(source: Source, settings: Settings, to: Destination, watcher: Watcher) -> Run:
    settings, folder = with_source_options(source, settings), None if to.out is None else RunFolder(to.out)
    stored = folder.manifest() if folder is not None and to.resume and (folder.started or not source) else None
    if folder is not None and stored:
        settings = resumed_settings(folder.path, stored, settings)
        inputs = _resumed_inputs(source, settings, folder, stored)
    else:
        if folder is not None:
            folder.refuse_to_overwrite(to.overwrite)
        inputs = read_inputs(network_of(source, settings.source), settings.problem, settings.search.start_links)

    with ExitStack() as stack:
        scenario = stack.enter_context(open_scenario(inputs, settings.problem, settings.compute.threads))
        check_limits(scenario)
        planner, reason = new_planner(scenario, settings.search, settings.compute)
        manifest = new_manifest(scenario, settings, searching=True)
        manifest["backend"], manifest["chains"] = planner.engine.backend.name, planner.chains
        if folder is not None and stored:
            stack.enter_context(owning(folder.path))
            folder.find_slices(verify=True)
            refuse_mismatch(folder, stored, folder)
            watcher.resumable()
            warnings = [*stored["survey"]["warnings"], *manifest["survey"]["warnings"]]
            manifest["created"], manifest["survey"]["warnings"] = stored["created"], list(dict.fromkeys(warnings))
            if len(folder) == inputs.network.slices:
                manifest = stored
        # Warnings that arise on the way are recorded with the rest.
        planner.pacing = progress.Pacing(watcher, scenario.n, warnings=manifest["survey"]["warnings"])
        watcher.begin(manifest, reason, scenario.workers.threads, len(folder or ()))
        planner.check()
        watcher.stage("Finding the baselines")
        manifest["baselines"] = recorded_offsets(planner.baselines)
        if folder is None:
            return _plan_in_memory(planner, manifest, watcher)
        if not stored:
            stack.enter_context(owning(folder.path))
            folder.refuse_to_overwrite(to.overwrite)  # again, now that nobody else can be writing
        return _plan_into(folder, planner, manifest, to, watcher)
