"""Checking and scoring a topology made elsewhere, on the same terms as gpusa's own."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.inputs.link_lists import read_given_terminals
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.text import read_document
from gpusa.graphs.topology import place_among
from gpusa.metrics.slice_record import SliceLinks, SlicePlan, Slices, each_slice
from gpusa.options import InMemory, Kind, checked
from gpusa.orbits.constellation import Slice
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.recorder import Recorder
from gpusa.planning.static import static_baseline
from gpusa.records import Manifest
from gpusa.runs.earlier import origin_of
from gpusa.runs.files import owning
from gpusa.runs.job import Destination
from gpusa.runs.manifest import new_manifest, recorded_offsets
from gpusa.runs.replacing import discard_successor, successor_of
from gpusa.runs.run import Run, finished_run
from gpusa.runs.setup import Source, inputs_of, network_after, open_scenario, with_source_options
from gpusa.runs.store import RunFolder
from gpusa.scenario import violations
from gpusa.scenario.flight import readiness_before, readiness_of, terminals_for, usable_links
from gpusa.scenario.inputs import NO_LINKS, read_plan
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.scenario import Scenario
from gpusa.settings import Settings
from gpusa.terminals.assignment import as_masks, assign, terminal_masks_of
from gpusa.terminals.readiness import Readiness

_MOST_LISTED = 100  # violations


def _label(value: object) -> str:
    if not (isinstance(value, str) and value.strip() and value.isprintable()):
        raise ValueError
    return value.strip()


_LABEL = Kind(_label, "a name on one line", "NAME")


def _fitted(network: SlicedNetwork, count: int, origin: float | None) -> SlicedNetwork:
    """The network for as many slices as the topology has, unless the options say otherwise."""
    options = network.options
    if count < network.slices and options.slices:
        raise InputError(f"The links cover {count} slices, and --slices is {options.slices}. Leave it out.")
    if count > network.slices and not options.slices:
        return load_network(network.given, replace(options, slices=count), origin=origin)
    return replace(network, slices=min(count, network.slices))


class _Carried:
    """Follows each link's terminals from slice to slice. Under --plan-setup, one terminal must serve its whole life."""

    def __init__(self, scenario: Scenario) -> None:
        self._strict, self._before = scenario.options.plan_setup, (NO_LINKS, NO_LINKS.astype(np.uint8), NO_LINKS)

    def on_to(
        self, scenario: Scenario, view: Slice, links: Array, given: Array | None, previous: Readiness | None
    ) -> tuple[Array | None, Array | None]:
        """The terminals that may serve each link, and those that do: as `given`, or else chosen here."""
        if view.terminal_mask is None:
            return None, None
        in_network = scenario.to_network(links)
        (before, earlier_masks, used), terminal_mask = self._before, terminal_masks_of(view, links)
        places, preferred = place_among(in_network, before), np.zeros_like(terminal_mask)
        preferred[places >= 0] = as_masks(used[places[places >= 0]])
        terminal_mask &= terminal_mask if given is None else as_masks(given)
        if self._strict:
            terminal_mask[places >= 0] &= earlier_masks[places[places >= 0]]
        if given is not None:
            terminals = given
        elif scenario.counts_readiness:
            terminals = terminals_for(scenario, view.number, links, terminal_mask, previous)
        else:
            terminals = assign(links, terminal_mask, preferred)
        self._before = in_network, terminal_mask, terminals
        return terminal_mask, terminals


def _score(
    scenario: Scenario,
    topologies: Sequence[Array],
    given_terminals: Sequence[Array] | None,
    manifest: Manifest,
    slices: Slices,
    on_progress: Callable[[float], None],
) -> None:
    regular = {} if scenario.options.baselines == "none" else regular_baselines(scenario)
    recorder, carried = Recorder(scenario, regular | static_baseline(scenario, regular)), _Carried(scenario)
    listed, invalid = list[str](), 0
    history = [each.links for each in scenario.inputs.earlier.history]
    readiness = readiness_before(scenario, 0, slices)
    for lot in scenario.lots(range(scenario.network.slices)):
        on_progress(lot[0] / scenario.network.slices)
        jobs, instances = [], scenario.workers.map(lambda index: scenario.at(index).instance(index), lot)
        for index, instance in zip(lot, instances, strict=True):
            own = scenario.at(index)
            in_service = own.in_service[topologies[index]].all(axis=1)
            links, idle = own.from_network(topologies[index]), np.count_nonzero(~in_service)
            found = [f"{idle} links use satellites that are out of service"] * int(idle > 0)
            given = None if given_terminals is None else given_terminals[index % len(given_terminals)][in_service]
            terminal_mask, terminals = carried.on_to(own, instance.view, links, given, readiness)
            found += violations.in_slice(own, instance.view, links, history, terminal_mask)
            chosen, previous = SliceLinks(links, terminals), readiness
            if scenario.counts_readiness:
                readiness = readiness_of(own, index, chosen, previous, usable_links(own, index, chosen))
                found += violations.in_flight(own, index, readiness, previous, scenario.inputs.outages.down_in(index))
            listed, invalid = (
                [*listed, *(f"slice {index}: {why}" for why in found)][:_MOST_LISTED],
                invalid + bool(found),
            )
            jobs.append(partial(recorder.record, instance, chosen, readiness, history, {"violations": len(found)}))
            history = [*history, own.to_network(links)][-scenario.history :]
        slices.extend(scenario.workers.map(lambda job: job(), jobs))
    manifest["baselines"] = recorded_offsets(recorder.baselines)
    manifest["verdict"] = {"valid": not invalid, "invalid_slices": invalid, "violations": listed}


def _given_terminals(scenario: Scenario, links: str | InMemory, roster: Roster) -> list[Array] | None:
    """A file may name each link's terminals. So does a run, which is held to them where its timing depends on them."""
    if not scenario.hardware.numbered:
        return None
    if isinstance(links, InMemory):
        plans = list(each_slice(links.value.slices)) if isinstance(links.value, Run) and scenario.hardware.turns else []
        return [each.terminals for each in plans if each.terminals is not None] or None
    if os.path.isdir(links):
        if not (scenario.hardware.turns and RunFolder(Path(links)).started):
            return None
        links = os.path.join(links, "links.csv")
    return read_given_terminals(read_document(links, scenario.network.options.encoding), roster)


def evaluate_links(
    source: Source,
    links: str | InMemory,
    settings: Settings,
    to: Destination,
    on_progress: Callable[[float], None] = lambda share: None,
    label: str | None = None,
) -> Run:
    label = None if label is None else checked("label", _LABEL, label)
    folder = None if to.out is None else RunFolder(to.out)
    if folder is not None:
        folder.refuse_to_overwrite(to.overwrite)
    network, earlier = network_after(source, with_source_options(source, settings))
    roster = Roster(network.names)
    as_lists = links
    if isinstance(links, InMemory) and isinstance(links.value, Run):
        as_lists = InMemory([each.links for each in each_slice(links.value.slices)])
    topologies = read_plan(as_lists, "links", roster, network.options.encoding)
    if isinstance(topologies, list):
        network = _fitted(network, len(topologies), origin_of(earlier) if earlier else None)
    else:
        topologies = [topologies] * network.slices
    lock = nullcontext() if folder is None else owning(folder.path)
    with open_scenario(inputs_of(network, earlier, settings.problem), settings.problem) as scenario, lock:
        manifest = new_manifest(scenario, settings, searching=False)
        manifest["survey"]["warnings"] += roster.warnings
        if label:
            manifest["label"] = label
        terminals = _given_terminals(scenario, links, roster)
        scenario.instance(0)  # refuses traffic that does not suit the source, before anything is replaced
        if folder is None:
            _score(scenario, topologies, terminals, manifest, slices := list[SlicePlan](), on_progress)
            return Run(manifest, slices)
        discard_successor(folder.path)
        successor = RunFolder(successor_of(folder.path), spread_over=scenario.workers.map)
        _score(scenario, topologies, terminals, manifest, successor, on_progress)
        successor.write_manifest(manifest)
        return finished_run(successor, folder.path, manifest)
