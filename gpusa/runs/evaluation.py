"""Checking and scoring a topology made elsewhere, on the same terms as gpusa's own."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.hardware import read_topologies
from gpusa.formats.roster import Roster
from gpusa.formats.text import read_document
from gpusa.limits import MAX_SLICES
from gpusa.options import refuse_unknown
from gpusa.planning import violations
from gpusa.planning.baselines import baseline_figures, find_baselines
from gpusa.planning.figures import bound_figures, measure, slices_of_history
from gpusa.planning.loading import load_network
from gpusa.planning.mission import Instance, Mission, read_inputs
from gpusa.planning.network import Network, states_in, track_of
from gpusa.planning.records import SlicePlan, Slices
from gpusa.runs.files import owning
from gpusa.runs.job import scene_of
from gpusa.runs.manifest import new_manifest, recorded_offsets
from gpusa.runs.plan import Plan
from gpusa.runs.setup import open_mission
from gpusa.runs.store import RunFolder
from gpusa.search.topology import distinct_links
from gpusa.settings import Scene, Terms

_MOST_LISTED = 100  # violations


def _as_links(value: Any, n: int) -> Array:
    pairs = np.asarray(value)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu" or not pairs.size:
        raise InputError("Give each slice's links as a (links, 2) array of whole numbers.")
    if pairs.min() < 0 or pairs.max() >= n or (pairs[:, 0] == pairs[:, 1]).any():
        raise InputError(f"A link joins two different satellites, numbered from 0 to {n - 1}.")
    return distinct_links(pairs)


def _topologies(links: Any, network: Network) -> list[Array] | Array:
    if isinstance(links, str | os.PathLike):
        return read_topologies(read_document(os.fspath(links), network._scene.encoding), Roster(network.names))
    if len(links) and np.ndim(links[0]) == 2:
        return [_as_links(each, network.satellites) for each in links[:MAX_SLICES]]
    return _as_links(links, network.satellites)


def _fitted(network: Network, count: int) -> Network:
    """The network for as many slices as the topology has, unless the options say otherwise."""
    scene = network._scene
    if count < network.slices and scene.slices:
        raise InputError(f"The links cover {count} slices, and --slices is {scene.slices}. Leave it out.")
    if count > network.slices and not scene.slices:
        return load_network(network._sources, replace(scene, slices=count))
    return replace(network, slices=min(count, network.slices))


def _violations(
    mission: Mission, instance: Instance, links: Array, given: int, previous: Array | None
) -> Iterator[str]:
    if given > len(links):
        yield f"{given - len(links)} links use satellites that are out of service"
    yield from violations.in_slice(mission, instance.view.pairs, links, previous)


def _score(
    mission: Mission,
    topologies: Sequence[Array],
    manifest: dict[str, Any],
    slices: Slices,
    on_progress: Callable[[float], None],
) -> None:
    network, baselines = mission.network, find_baselines(mission)
    history: deque[Array] = deque(maxlen=slices_of_history(mission))
    listed: list[str] = []
    invalid = 0
    for index in range(network.slices):
        on_progress(index / network.slices)
        instance, links = mission.instance(index), mission.from_network(topologies[index])
        bound = bound_figures(mission, instance)
        figures = measure(mission, instance, links, history) | {"steps": 0, "seconds": 0.0}
        found = [
            f"slice {index}: {why}"
            for why in _violations(mission, instance, links, len(topologies[index]), history[-1] if history else None)
        ]
        figures |= bound | baseline_figures(mission, instance, baselines) | {"violations": len(found)}
        listed, invalid = (listed + found)[:_MOST_LISTED], invalid + bool(found)
        history.append(links)
        geometry = track_of(network, index), states_in(network, index)
        slices.append(
            SlicePlan(mission.to_network(links), instance.view.lengths(links), figures, np.zeros((0, 3)), *geometry)
        )
    manifest["baselines"] = recorded_offsets(baselines)
    manifest["verdict"] = {"valid": not invalid, "invalid_slices": invalid, "violations": listed}


def evaluate_links(
    source: Network | Sequence[str],
    links: Any,
    options: dict[str, Any],
    out: Path | None,
    overwrite: bool,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Plan:
    refuse_unknown(options, Scene, Terms)
    folder = None if out is None else RunFolder(out)
    if folder is not None:
        folder.refuse_to_overwrite(overwrite)
    if isinstance(source, Network):
        scene_of(source, options)
    terms = Terms.take(options)
    network = source if isinstance(source, Network) else load_network(source, Scene.take(options))
    topologies = _topologies(links, network)
    if isinstance(topologies, list):
        network = _fitted(network, len(topologies))
    else:
        topologies = [topologies] * network.slices
    with open_mission(read_inputs(network, terms), options) as mission, owning(out) if out else nullcontext():
        manifest = new_manifest("evaluation", mission)
        plan = Plan(manifest, [] if folder is None else folder)
        mission.instance(0)  # refuses traffic that does not suit the source, before anything is replaced
        if folder is not None:
            folder.clear()
        _score(mission, topologies, manifest, plan._slices, on_progress)
        if folder is not None:
            folder.write_manifest(manifest)
            folder.finish(plan.names, plan._rows, plan.summary)
    return plan
