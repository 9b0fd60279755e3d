"""One optimisation, from sources and settings to a stored plan."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gpusa.backends.choice import chosen_backend
from gpusa.backends.race import RacingBackend
from gpusa.errors import GpusaError, InputError
from gpusa.metrics.slice_record import SlicePlan
from gpusa.orbits.earth import seconds_of
from gpusa.planning.budget import chains_for
from gpusa.planning.checks import check_at_once, check_run
from gpusa.planning.engine import Engine
from gpusa.planning.journal import Journal
from gpusa.planning.planner import plan
from gpusa.planning.progress import Progress, Watcher
from gpusa.planning.task import Task, new_task
from gpusa.records import Manifest
from gpusa.runs import format_1
from gpusa.runs.checkpoints import StoredCheckpoints
from gpusa.runs.files import damaged, dump_csv, owning
from gpusa.runs.manifest import new_manifest, recorded, recorded_offsets, refuse_changed_files, resumed_settings
from gpusa.runs.outputs import Outputs
from gpusa.runs.replacing import TABLES, discard_successor, successor_of
from gpusa.runs.run import REACHED, Run, finished_run, refuse_mismatch
from gpusa.runs.setup import (
    Source,
    inputs_of,
    network_after,
    open_scenario,
    with_source_options,
)
from gpusa.runs.store import MANIFEST, RunFolder
from gpusa.scenario.inputs import Inputs
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.scenario import Scenario
from gpusa.settings import FILE_OPTIONS, Settings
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


def _no_longer_needed(settings: Settings, stored: Manifest, out: Path) -> list[str]:
    """The options whose files a finished run does not read again: where it started from, and any table of the run that
    it replaced. The same options with other files are still compared.
    """
    own_tables, now = [str((out / name).resolve()) for name in TABLES], recorded(settings.problem, settings.search)
    unchanged = [name for name in FILE_OPTIONS if now[name] and now[name] == stored["options"].get(name)]
    return [
        "start_links",
        *(name for name in unchanged if name == "after" or os.path.realpath(now[name]) in own_tables),
    ]


def _resumed_inputs(source: Source, settings: Settings, folder: RunFolder, stored: Manifest, out: Path) -> Inputs:
    folder.find_slices(verify=True)
    unread = _no_longer_needed(settings, stored, out) if len(folder) >= stored["survey"]["slices"] else []
    settings, source = settings.changed(**dict.fromkeys(unread)), source or stored["sources"]
    if "after" in unread and (join := stored.get("after")):
        names, origin = (
            source.given if isinstance(source, SlicedNetwork) else source,
            datetime.fromisoformat(join["origin"]),
        )
        network, earlier = load_network(names, settings.source, origin=seconds_of(origin)), None
    else:
        network, earlier = network_after(source, settings)
    refuse_changed_files(folder.path, {"sources": stored["digests"].get("sources", "")}, {"sources": network.digest})
    if list(network.names) != stored["names"]:
        network = format_1.network_as_first_read(network, stored["names"])
    if (list(network.names), network.slices) != (stored["names"], stored["survey"]["slices"]):
        raise damaged(folder.path / MANIFEST, "its satellites or slices are not those that its sources give")
    inputs = inputs_of(network, earlier, settings.problem, settings.search)
    expected = {name: each for name, each in stored["digests"].items() if name not in unread}
    refuse_changed_files(folder.path, expected, inputs.digests)
    return inputs


def _nothing_to_resume(folder: RunFolder, out: Path, stored: Manifest) -> list[str]:
    """A run with --overwrite leaves no trace until its search begins, so this may not be the run that is meant."""
    if folder.path != out or len(folder) < stored["survey"]["slices"] or not (out / "summary.json").exists():
        return []
    return [
        f"Nothing was resumed: the run in {out}, begun at {stored['created']}, is finished. If a later run with "
        "--overwrite was stopped, it had saved nothing. Give that command again."
    ]


def _write_reached(journal: Journal, out: Path) -> Path | None:
    if not (reached := journal.links_reached()):
        return None
    with Outputs(out) as outputs, outputs.open(out / REACHED) as file:
        dump_csv(
            file,
            ("slice", "a", "b"),
            ((index, *link) for index, links in enumerate(reached) for link in links.tolist()),
        )
    return out / REACHED


@contextmanager
def _watched(task: Task, journal: Journal, manifest: Manifest, watcher: RunWatcher) -> Iterator[None]:
    """Around the planning. The manifest then gets what only that can tell; or after Ctrl-C, the watcher does."""
    try:
        yield
    except KeyboardInterrupt:
        if reached := journal.plans_reached():
            watcher.interrupted(Run(manifest | {"baselines": recorded_offsets(journal.baselines)}, reached))
        raise
    backend = task.engine.backend
    for warning in backend.warnings if isinstance(backend, RacingBackend) else ():
        task.progress.warn(warning)
    manifest["baselines"], manifest["backend"] = recorded_offsets(journal.baselines), backend.name


@contextmanager
def _resumable(
    folder: RunFolder, out: Path, journal: Journal, manifest: Manifest, watcher: RunWatcher
) -> Iterator[None]:
    """Around the planning. `folder` is `out` itself, or the successor of the run that it holds."""
    folder.write_manifest(manifest)
    watcher.resumable(partial(_write_reached, journal, out))
    try:
        yield
    except GpusaError as error:
        if error.exit_status == 1:
            error.args = (f"{error} The work so far is saved. Go on with: gpusa run --resume --out {out}",)
        elif folder.path != out:
            discard_successor(out)
        elif len(folder):
            error.args = (f"{error} The {len(folder)} finished slices are saved.",)
        raise
    folder.write_manifest(manifest)


def _folder_to_resume(out: Path) -> RunFolder:
    folder, successor = RunFolder(out), RunFolder(successor_of(out))
    return successor if successor.started and successor.manifest()["kind"] == "run" else folder


class _Request(NamedTuple):
    settings: Settings
    inputs: Inputs
    folder: RunFolder | None
    stored: Manifest | None = None  # of the run that is resumed


def _read(source: Source, settings: Settings, to: Destination) -> _Request:
    settings, folder = with_source_options(source, settings), None
    if to.out is not None:
        folder = _folder_to_resume(to.out) if to.resume else RunFolder(to.out)
        if to.resume and (folder.started or not source):
            stored = folder.manifest()
            settings = resumed_settings(to.out, stored, settings)
            return _Request(settings, _resumed_inputs(source, settings, folder, stored, to.out), folder, stored)
        folder.refuse_to_overwrite(to.overwrite)
    return _Request(settings, inputs_of(*network_after(source, settings), settings.problem, settings.search), folder)


def _manifest_for(request: _Request, scenario: Scenario, backend: str) -> Manifest:
    manifest, stored = new_manifest(scenario, request.settings, searching=True), request.stored
    manifest["backend"], manifest["chains"] = backend, chains_for(scenario, request.settings.search)
    if stored is None:
        return manifest
    warnings = [*stored["survey"]["warnings"], *manifest["survey"]["warnings"]]
    manifest["created"], manifest["survey"]["warnings"] = stored["created"], list(dict.fromkeys(warnings))
    return stored if len(request.folder or ()) >= scenario.network.slices else manifest


def _taken_over(folder: RunFolder, stored: Manifest | None, out: Path, overwrite: bool, watcher: Watcher) -> RunFolder:
    """The folder to plan into, now that nobody else can be writing there."""
    if stored is None:
        return folder.for_a_new_run(overwrite)
    folder.find_slices(verify=True)
    refuse_mismatch(folder, stored, folder)
    for warning in _nothing_to_resume(folder, out, stored):
        watcher.warn(warning)
    return folder


def run_job(source: Source, settings: Settings, to: Destination, watcher: RunWatcher) -> Run:
    settings, inputs, folder, stored = request = _read(source, settings, to)
    with open_scenario(inputs, settings.problem, settings.compute.threads) as scenario:
        check_at_once(scenario, settings.search)
        backend, reason = chosen_backend(settings.compute, scenario.workers)
        manifest = _manifest_for(request, scenario, backend.name)
        progress = Progress(watcher, manifest["survey"]["warnings"])  # new ones are recorded with the rest
        watcher.begin(manifest, reason, scenario.workers.threads, len(folder or ()))
        check_run(scenario, settings.search)

        if folder is None or to.out is None:
            task = new_task(scenario, settings.search, Engine(backend), progress)
            journal = Journal(task, slices := list[SlicePlan]())
            with _watched(task, journal, manifest, watcher):
                plan(task, journal)
            return Run(manifest, slices)

        with owning(to.out):
            folder = _taken_over(folder, stored, to.out, to.overwrite, watcher)
            folder.spread_over = scenario.workers.map
            if len(folder) < inputs.network.slices:
                task = new_task(scenario, settings.search, Engine(backend, StoredCheckpoints(folder.path)), progress)
                journal = Journal(task, folder, replays=not stored or stored["versions"].get("gpusa") == __version__)
                with _resumable(folder, to.out, journal, manifest, watcher), _watched(task, journal, manifest, watcher):
                    plan(task, journal)
            return finished_run(folder, to.out, manifest)
