"""One optimisation, from sources and options to a stored plan."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpusa.errors import GpusaError, InputError
from gpusa.options import flag_name, refuse_unknown
from gpusa.planning.figures import slices_of_history
from gpusa.planning.loading import load_network
from gpusa.planning.mission import read_inputs
from gpusa.planning.network import Network
from gpusa.planning.planner import Planner
from gpusa.runs.files import owning
from gpusa.runs.manifest import new_manifest, recorded_offsets, refuse_changed_files, resumed_options
from gpusa.runs.plan import Plan
from gpusa.runs.setup import new_planner, open_mission
from gpusa.runs.store import RunFolder, Slices, each_slice
from gpusa.settings import Compute, Scene, Search, Terms


class Watcher:
    """Told how a job is going."""

    def begin(self, manifest: dict[str, Any], reason: str, threads: int, finished: int) -> None: ...

    def advance(self, share: float) -> None: ...


def scene_of(network: Network, options: dict[str, Any]) -> dict[str, Any]:
    for name in Scene.names():
        if options.get(name) is not None:
            raise InputError(f"{name} ({flag_name(name)}) belongs to gpusa.load, and this network is loaded already.")
    return asdict(network._scene)


def _plan_slices(planner: Planner, slices: Slices, before_first: Callable[[], None]) -> None:
    first = len(slices)
    earlier = [slices[index].links for index in range(max(0, first - slices_of_history(planner.mission)), first)]
    planner.budget.seconds_spent = sum(plan.figures["seconds"] or 0 for plan in each_slice(slices))
    for index, plan in enumerate(planner.plan(first, earlier), first):
        if index == first:
            before_first()
        slices.append(plan)


def _store_slices(planner: Planner, folder: RunFolder, manifest: dict[str, Any], resuming: bool) -> None:
    def record() -> None:
        if not resuming:
            folder.clear()
        folder.write_manifest(manifest)

    if not folder.at_stake():  # otherwise the old run stays until the new one has something to show
        record()
    try:
        _plan_slices(planner, folder, record)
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
        mission.check_limits()
        planner, reason = new_planner(mission, options)
        manifest = new_manifest("run", mission, search) | {"backend": planner.backend.name, "chains": planner.chains}
        slices: Slices = [] if folder is None else folder
        if folder is not None and stored:
            stack.enter_context(owning(folder.path))
            folder.find_slices(verify=True)
            manifest["created"] = stored["created"]
            if len(folder) == inputs.network.slices:
                manifest = stored
        watcher.begin(manifest, reason, mission.workers.threads, len(slices))
        planner.check()
        manifest["baselines"] = recorded_offsets(planner.baselines)
        planner.on_progress = watcher.advance
        plan = Plan(manifest, slices)
        if folder is None:
            _plan_slices(planner, slices, lambda: None)
            return plan
        if not stored:
            stack.enter_context(owning(folder.path))
            folder.refuse_to_overwrite(overwrite)  # again, now that nobody else can be writing
        _store_slices(planner, folder, manifest, stored is not None)
        folder.finish(plan.names, plan._rows, plan.summary)
        return plan
