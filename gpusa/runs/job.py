"""One optimisation, from sources and options to a stored plan."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpusa.errors import GpusaError, InputError
from gpusa.options import flag_name, refuse_unknown
from gpusa.planning import pacing
from gpusa.planning.loading import load_network
from gpusa.planning.mission import read_inputs
from gpusa.planning.network import Network
from gpusa.planning.planner import Planner
from gpusa.planning.records import Slices
from gpusa.planning.refusals import check_limits
from gpusa.runs.files import owning
from gpusa.runs.manifest import new_manifest, recorded_offsets, refuse_changed_files, resumed_options
from gpusa.runs.plan import Plan
from gpusa.runs.setup import new_planner, open_mission
from gpusa.runs.store import RunFolder
from gpusa.settings import Compute, Scene, Search, Terms


class Watcher(pacing.Watcher):
    """Also told what the run is about, before it begins."""

    def begin(self, manifest: dict[str, Any], reason: str, threads: int, finished: int) -> None: ...

    def resumable(self) -> None:
        """From now on, the folder holds this run, and resuming it would work."""


def scene_of(network: Network, options: dict[str, Any]) -> dict[str, Any]:
    for name in Scene.names():
        if options.get(name) is not None:
            raise InputError(f"{name} ({flag_name(name)}) belongs to gpusa.load, and this network is loaded already.")
    return asdict(network._scene)


def _store_slices(
    planner: Planner, folder: RunFolder, manifest: dict[str, Any], resuming: bool, watcher: Watcher
) -> None:
    def record() -> None:
        if not resuming:
            folder.clear()
        folder.write_manifest(manifest)
        watcher.resumable()

    if not folder.at_stake():  # otherwise the old run stays until the new one has something to show
        record()
    try:
        planner.complete(folder, record)
        folder.write_manifest(manifest)
    except GpusaError as error:
        if len(folder):
            hint = f" Go on with: gpusa run --resume --out {folder.path}" if error.exit_status == 1 else ""
            error.args = (f"{error} The {len(folder)} finished slices are saved.{hint}",)
        raise


def run_job(
    source: Network | Sequence[str],
    options: dict[str, Any],
    out: Path | None,
    resume: bool,
    overwrite: bool,
    watcher: Watcher,
) -> Plan:
    refuse_unknown(options, Scene, Terms, Search, Compute)
    if resume and overwrite:
        raise InputError("--resume keeps a run and --overwrite replaces it. Give one of them.")
    if resume and out is None:
        raise InputError("Resuming needs the run's folder. Give out.")
    if isinstance(source, Network):
        options = options | scene_of(source, options)
    folder = None if out is None else RunFolder(out)
    stored = folder.manifest() if folder is not None and resume and (folder.started or not source) else None
    if stored:
        options, source = resumed_options(out, stored, options), source or stored["sources"]
    elif folder is not None:
        folder.refuse_to_overwrite(overwrite)
    scene, terms, search = Scene.take(options), Terms.take(options), Search.take(options)
    inputs = read_inputs(source if isinstance(source, Network) else load_network(source, scene), terms)
    if stored:
        refuse_changed_files(out, stored["digests"], inputs.digests)

    with ExitStack() as stack:
        mission = stack.enter_context(open_mission(inputs, options))
        check_limits(mission)
        planner, reason = new_planner(mission, search, Compute.take(options), pacing=pacing.Pacing(watcher, mission.n))
        manifest = new_manifest("run", mission, search) | {
            "backend": planner.engine.backend.name,
            "chains": planner.chains,
        }
        slices: Slices = [] if folder is None else folder
        if folder is not None and stored:
            stack.enter_context(owning(folder.path))
            folder.find_slices(verify=True)
            watcher.resumable()
            manifest["created"] = stored["created"]
            if len(folder) == inputs.network.slices:
                manifest = stored
        planner.pacing.warnings = manifest["survey"]["warnings"]  # later ones are recorded with the rest
        watcher.begin(manifest, reason, mission.workers.threads, len(slices))
        planner.check()
        watcher.stage("Finding the baselines")
        manifest["baselines"] = recorded_offsets(planner.baselines)
        plan = Plan(manifest, slices)
        if folder is None:
            planner.complete(slices)
            return plan
        if not stored:
            stack.enter_context(owning(folder.path))
            folder.refuse_to_overwrite(overwrite)  # again, now that nobody else can be writing
        _store_slices(planner, folder, manifest, stored is not None, watcher)
        folder.finish(plan.names, plan._rows, plan.summary)
        return plan
