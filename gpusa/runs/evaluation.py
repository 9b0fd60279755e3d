"""Checking and scoring a topology made elsewhere, on the same terms as gpusa's own."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.roster import Roster
from gpusa.options import InMemory
from gpusa.planning import violations
from gpusa.planning.baselines import find_baselines
from gpusa.planning.figures import slices_of_history
from gpusa.planning.inputs import read_inputs, read_plan
from gpusa.planning.loading import load_network
from gpusa.planning.mission import Mission
from gpusa.planning.network import SlicedNetwork
from gpusa.planning.recorder import Recorder
from gpusa.planning.records import Slices
from gpusa.planning.tasks import Answer
from gpusa.records import Manifest
from gpusa.runs.files import owning
from gpusa.runs.job import Destination
from gpusa.runs.manifest import new_manifest, recorded_offsets
from gpusa.runs.run import Run, snapshot, write_tables
from gpusa.runs.setup import Source, network_of, open_mission, with_scene_of
from gpusa.runs.store import RunFolder
from gpusa.settings import Settings

_MOST_LISTED = 100  # violations


def _fitted(network: SlicedNetwork, count: int) -> SlicedNetwork:
    """The network for as many slices as the topology has, unless the options say otherwise."""
    scene = network.scene
    if count < network.slices and scene.slices:
        raise InputError(f"The links cover {count} slices, and --slices is {scene.slices}. Leave it out.")
    if count > network.slices and not scene.slices:
        return load_network(network.given, replace(scene, slices=count))
    return replace(network, slices=min(count, network.slices))


def _score(
    mission: Mission,
    topologies: Sequence[Array],
    manifest: Manifest,
    slices: Slices,
    on_progress: Callable[[float], None],
) -> None:
    recorder = Recorder(mission, find_baselines(mission))
    history: list[Array] = []
    listed: list[str] = []
    invalid = 0
    for index in range(mission.network.slices):
        on_progress(index / mission.network.slices)
        instance, links = mission.instance(index), mission.from_network(topologies[index])
        idle = len(topologies[index]) - len(links)
        found = [f"{idle} links use satellites that are out of service"] * (idle > 0)
        found += violations.in_slice(mission, instance.view, links, history)
        listed, invalid = [*listed, *(f"slice {index}: {why}" for why in found)][:_MOST_LISTED], invalid + bool(found)
        slices.append(
            recorder.record(instance, Answer(links, np.zeros((0, 3)), 0.0), history, {"violations": len(found)})
        )
        history = [*history, links][-slices_of_history(mission) :]
    manifest["baselines"] = recorded_offsets(recorder.baselines)
    manifest["verdict"] = {"valid": not invalid, "invalid_slices": invalid, "violations": listed}


def evaluate_links(
    source: Source,
    links: str | InMemory,
    settings: Settings,
    to: Destination,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Run:
    folder = None if to.out is None else RunFolder(to.out)
    if folder is not None:
        folder.refuse_to_overwrite(to.overwrite)
    network = network_of(source, with_scene_of(source, settings).scene)
    roster = Roster(network.names)
    topologies = read_plan(links, "links", roster, network.scene.encoding)
    if isinstance(topologies, list):
        network = _fitted(network, len(topologies))
    else:
        topologies = [topologies] * network.slices
    lock = nullcontext() if folder is None else owning(folder.path)
    with open_mission(read_inputs(network, settings.terms), settings.terms) as mission, lock:
        manifest = new_manifest(mission, settings, searching=False)
        manifest["survey"]["warnings"] += roster.warnings
        mission.instance(0)  # refuses traffic that does not suit the source, before anything is replaced
        slices: Slices = [] if folder is None else folder
        notes = [] if folder is None else folder.remove_run()
        _score(mission, topologies, manifest, slices, on_progress)
        if folder is None:
            return Run(manifest, slices)
        folder.write_manifest(manifest)
        run = Run(manifest, snapshot(folder), folder.path.absolute())
        return replace(run, notes=(*notes, *write_tables(run, folder.path, replace=False)))
