"""One optimisation, from sources and settings to a stored plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gpusa.backends.race import RacingBackend
from gpusa.errors import GpusaError, InputError
from gpusa.metrics.slice_record import SlicePlan, Slices
from gpusa.planning.planner import Planner
from gpusa.planning.progress import Progress, Watcher
from gpusa.records import Manifest
from gpusa.runs import format_1
from gpusa.runs.checkpoints import StoredCheckpoints
from gpusa.runs.files import damaged, dump_csv, owning
from gpusa.runs.manifest import new_manifest, recorded_offsets, refuse_changed_files, resumed_settings
from gpusa.runs.outputs import Outputs
from gpusa.runs.replacing import discard_successor, successor_of
from gpusa.runs.run import REACHED, Run, finished_run, refuse_mismatch
from gpusa.runs.setup import (
    Source,
    inputs_of,
    network_after,
    new_planner,
    open_scenario,
    with_source_options,
)
from gpusa.runs.store import MANIFEST, RunFolder
from gpusa.scenario.feasibility import check_limits
from gpusa.scenario.inputs import Inputs
from gpusa.settings import Settings
from gpusa.version import __version__


class RunWatcher(Watcher):
    """Also told what the run is about, before it begins."""

    def begin(self, manifest: Manifest, reason: str, threads: int, finished: int) -> None: ...

    def resumable(self, write_reached: Callable[[], Path | None]) -> None:
        """From now on, resuming would work. `write_reached` writes the links so far, if there are any."""

    def interrupted(self, reached: Run) -> None:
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
    network, earlier = network_after(source or stored["sources"], settings)
    refuse_changed_files(folder.path, {"sources": stored["digests"].get("sources", "")}, {"sources": network.digest})
    if list(network.names) != stored["names"]:
        network = format_1.network_as_first_read(network, stored["names"])
    if (list(network.names), network.slices) != (stored["names"], stored["survey"]["slices"]):
        raise damaged(folder.path / MANIFEST, "its satellites or slices are not those that its sources give")
    # A finished run needs no start, which may have been a file of the run that it replaced.
    folder.find_slices(verify=True)
    finished = len(folder) >= network.slices
    inputs = inputs_of(network, earlier, settings.problem, None if finished else settings.search)
    expected = {name: each for name, each in stored["digests"].items() if name in inputs.digests or not finished}
    refuse_changed_files(folder.path, expected, inputs.digests)
    return inputs


def _complete(planner: Planner, done: Slices, manifest: Manifest, watcher: RunWatcher, replays: bool = True) -> None:
    try:
        planner.complete(done, replays)
    except KeyboardInterrupt:
        if reached := planner.plans_reached(done):
            watcher.interrupted(Run(manifest | {"baselines": recorded_offsets(planner.baselines)}, reached))
        raise
    for warning in planner.engine.backend.warnings if isinstance(planner.engine.backend, RacingBackend) else ():
        planner.progress.warn(warning)
    manifest["baselines"], manifest["backend"] = recorded_offsets(planner.baselines), planner.engine.backend.name


def _write_reached(planner: Planner, folder: RunFolder, out: Path) -> Path | None:
    if not (reached := planner.links_reached(folder)):
        return None
    with Outputs(out) as outputs, outputs.open(out / REACHED) as file:
        dump_csv(
            file,
            ("slice", "a", "b"),
            ((index, *link) for index, links in enumerate(reached) for link in links.tolist()),
        )
    return out / REACHED


def _plan_into(
    folder: RunFolder, out: Path, planner: Planner, manifest: Manifest, watcher: RunWatcher, replays: bool
) -> Run:
    """`folder` is `out` itself, or the successor of the run that it holds."""
    folder.spread_over, planner.engine = (
        planner.scenario.workers.map,
        replace(planner.engine, checkpoints=StoredCheckpoints(folder.path)),
    )
    if len(folder) < manifest["survey"]["slices"]:
        folder.write_manifest(manifest)
        watcher.resumable(partial(_write_reached, planner, folder, out))
        try:
            _complete(planner, folder, manifest, watcher, replays)
        except GpusaError as error:
            if error.exit_status == 1:
                error.args = (f"{error} The work so far is saved. Go on with: gpusa run --resume --out {out}",)
            elif folder.path != out:
                discard_successor(out)
            elif len(folder):
                error.args = (f"{error} The {len(folder)} finished slices are saved.",)
            raise
        folder.write_manifest(manifest)
    return finished_run(folder, out, manifest)


def _folder_to_resume(out: Path) -> RunFolder:
    folder, successor = RunFolder(out), RunFolder(successor_of(out))
    return successor if successor.started and successor.manifest()["kind"] == "run" else folder


def run_job(source: Source, settings: Settings, to: Destination, watcher: RunWatcher) -> Run:
    settings, stored = with_source_options(source, settings), None
    folder = None if to.out is None else _folder_to_resume(to.out) if to.resume else RunFolder(to.out)
    if folder is not None and to.resume and (folder.started or not source):
        stored = folder.manifest()
        settings = resumed_settings(to.out, stored, settings)
        inputs = _resumed_inputs(source, settings, folder, stored)
    else:
        if folder is not None:
            folder.refuse_to_overwrite(to.overwrite)
        inputs = inputs_of(*network_after(source, settings), settings.problem, settings.search)

    with open_scenario(inputs, settings.problem, settings.compute.threads) as scenario:
        check_limits(scenario)
        planner, reason = new_planner(scenario, settings.search, settings.compute)
        manifest = new_manifest(scenario, settings, searching=True)
        manifest["backend"], manifest["chains"] = planner.engine.backend.name, planner.chains
        if stored:
            warnings = [*stored["survey"]["warnings"], *manifest["survey"]["warnings"]]
            manifest["created"], manifest["survey"]["warnings"] = stored["created"], list(dict.fromkeys(warnings))
            manifest = stored if len(folder or ()) >= inputs.network.slices else manifest
        planner.progress = Progress(watcher, manifest["survey"]["warnings"])  # new ones are recorded with the rest
        watcher.begin(manifest, reason, scenario.workers.threads, len(folder or ()))
        planner.check()
        if folder is None or to.out is None:
            _complete(planner, slices := list[SlicePlan](), manifest, watcher)
            return Run(manifest, slices)
        with owning(to.out):
            if stored:
                folder.find_slices(verify=True)  # again, now that nobody else can be writing
                refuse_mismatch(folder, stored, folder)
            else:
                folder = folder.for_a_new_run(to.overwrite)
            replays = not stored or stored["versions"].get("gpusa") == __version__
            return _plan_into(folder, to.out, planner, manifest, watcher, replays)
