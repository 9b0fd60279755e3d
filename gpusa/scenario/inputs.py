"""Everything besides the sources that is read from files, or given from memory in their place."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats import memory
from gpusa.formats.inputs import link_lists
from gpusa.formats.inputs.hardware_file import read_hardware
from gpusa.formats.inputs.outage_file import read_outages
from gpusa.formats.inputs.plan_folders import read_plan_file, read_plan_folder
from gpusa.formats.inputs.rate_file import read_rates
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.inputs.site_files import read_coverage, read_site_pairs
from gpusa.formats.inputs.traffic import demand_matrix, read_gateways, read_traffic
from gpusa.formats.slices.matrices import is_npy, map_npy
from gpusa.formats.text import Document, parse_toml, read_document
from gpusa.metrics.slice_record import SliceLinks
from gpusa.options import InMemory
from gpusa.orbits.ground import Service, Sites
from gpusa.records import Join
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.outages import Outages
from gpusa.settings import ProblemOptions, SearchOptions
from gpusa.terminals.hardware import Hardware
from gpusa.terminals.readiness import Readiness
from gpusa.wording import counted

NO_LINKS = np.zeros((0, 2), np.int32)
Value = TypeVar("Value")


@dataclass(frozen=True)
class EarlierRun:
    """The run that this one goes on from, in this one's numbering. Satellites that are gone share one more index."""

    history: Sequence[SliceLinks] = ()  # its slices just before the start, the latest last
    overlap: Sequence[SliceLinks] = ()  # its links for this run's first slices
    usual: Array | None = None  # the links that it had up for most of the time
    record: Join | None = None
    readiness: Readiness | None = None  # at the join, where links take time to be ready


@dataclass(frozen=True)
class Inputs:
    """Satellites have the indices that users see. The cells of a sweep share one of these."""

    network: SlicedNetwork
    terminals: dict[int, int]  # 0 for a satellite that is out of service
    required: Array  # (links, 2)
    forbidden: Array
    traffic: Sites | Array | None  # the array is (n, n)
    coverage: list[Service] | None  # for each slice
    hardware: Hardware
    starts: list[Array]  # links to start from, for the first so many slices
    warnings: tuple[str, ...]
    digests: dict[str, str]
    link_rates: Array | None = None  # rows of km and Gb/s
    outages: Outages = field(default_factory=Outages)
    earlier: EarlierRun = field(default_factory=EarlierRun)
    known: dict[tuple[Any, ...], Any] = field(default_factory=dict)  # τ_min and the baselines, once computed

    def recall(self, key: tuple[Any, ...], compute: Callable[[], Value]) -> Value:
        if key not in self.known:
            self.known[key] = compute()
        return cast(Value, self.known[key])


def read_plan(given: str | InMemory, name: str, roster: Roster, encoding: str | None) -> list[Array] | Array:
    """Links for each slice, or one set for all."""
    if isinstance(given, InMemory):
        return memory.topologies(given.value, name, roster)
    return (read_plan_folder if os.path.isdir(given) else read_plan_file)(given, roster, encoding)


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()


def _for_each_slice(coverage: list[Service] | Service, slices: int, warnings: list[str]) -> list[Service]:
    if isinstance(coverage, Service):
        warnings += [f"--coverage has no slice column, so its ground links hold in all {slices} slices."] * (slices > 1)
        return [coverage] * slices
    if len(coverage) < slices:
        raise InputError(f"--coverage covers {len(coverage)} slices of {slices}. Give --slices {len(coverage)}.")
    return coverage


def read_inputs(network: SlicedNetwork, options: ProblemOptions, search: SearchOptions | None = None) -> Inputs:
    roster, digests, n = Roster(network.names), {"sources": network.digest}, network.satellites

    documents: list[Document] = []

    def document(name: str, given: str | InMemory, as_table: Callable[[Any, str, Roster], Document]) -> Document:
        found = (
            as_table(given.value, name, roster)
            if isinstance(given, InMemory)
            else read_document(given, network.options.encoding)
        )
        documents.append(found)
        digests[name] = found.digest
        return found

    def links(name: str, given: str | InMemory | None) -> Array:
        if given is None or (isinstance(given, InMemory) and memory.is_empty(given.value)):
            return NO_LINKS
        return link_lists.read_links(document(name, given, memory.link_table), roster)

    def traffic(given: str | InMemory) -> Sites | Array:
        if isinstance(given, InMemory):
            matrix, label = memory.demand_array(given.value, n), "traffic"
        else:
            matrix, label = map_npy(given) if is_npy(given) else None, given
        if matrix is None:
            return read_traffic(
                document("traffic", given, memory.traffic_table),
                roster,
                options.equal_weights,
                1 if options.gateways else 2,
            )
        demand = demand_matrix(matrix, label, n)
        digests["traffic"] = _digest(demand)
        return demand

    def hardware(given: str | InMemory | None) -> Hardware:
        if isinstance(given, InMemory):
            if not isinstance(given.value, Mapping):
                raise memory.wrong_type("hardware", given.value, "a file, or a mapping with the keys of one")
            digests["hardware"] = hashlib.sha256(repr(given.value).encode()).hexdigest()
            return read_hardware(given.value, "hardware", options, roster)
        content = {} if given is None else parse_toml(document("hardware", given, memory.link_table))
        return read_hardware(content, given or "", options, roster)

    demand, coverage = None if options.traffic is None else traffic(options.traffic), None
    if (options.site_pairs or options.gateways or options.any_visible_satellite) and not isinstance(demand, Sites):
        raise InputError(
            "--attach visible, --site-pairs, --gateways and --coverage need ground sites in --traffic. Give a table of "
            "latitude,longitude."
        )
    if options.site_pairs is not None and isinstance(demand, Sites):
        demand = read_site_pairs(
            document("site_pairs", options.site_pairs, memory.rows_table("a", "b", "demand")), demand, roster.warnings
        )
    if options.gateways is not None and isinstance(demand, Sites):
        demand = demand.with_gateways(read_gateways(document("gateways", options.gateways, memory.traffic_table)))
    if options.coverage is not None and isinstance(demand, Sites):
        table = document("coverage", options.coverage, memory.rows_table("site", "satellite", "km", "slice"))
        coverage = _for_each_slice(
            read_coverage(table, demand, roster, network.options.length_unit), network.slices, roster.warnings
        )
    terminals = {}
    if options.terminals is not None and not (
        isinstance(options.terminals, InMemory) and memory.is_empty(options.terminals.value)
    ):
        terminals = link_lists.read_terminals(document("terminals", options.terminals, memory.terminal_table), roster)
    absent = [name for name in (options.out_of_service or "").split(",") if name.strip()]
    found = roster.find(absent, "--out-of-service", lambda _, why: InputError(f"--out-of-service: {why}"))
    starts: list[Array] = []
    if search and search.start_links is not None:
        given = read_plan(search.start_links, "start_links", roster, network.options.encoding)
        starts = given if isinstance(given, list) else [given]
        digests["start_links"] = _digest(*starts)
    rates, outages = None, Outages()
    if options.link_rates is not None:
        rates = read_rates(document("link_rates", options.link_rates, memory.rows_table("km", "gbps")))
        roster.warnings.append(f"--link-rates ends at {rates[-1, 0]:,g} km, so no longer link is used.")
    if options.outages is not None and not (
        isinstance(options.outages, InMemory) and memory.is_empty(options.outages.value)
    ):
        table = document("outages", options.outages, memory.outage_table)
        rows = read_outages(table, roster, network.start, network.options.date_order)
        outages = Outages.in_slices(rows, network.options.slice_seconds)
        if idle := outages.outside(network.slices):
            roster.warnings.append(f"{table.path} has {counted(idle, 'outage')} outside the run's time, to no effect.")
    return Inputs(
        link_rates=rates,
        outages=outages,
        network=network,
        terminals=terminals | dict.fromkeys(found.tolist(), 0),
        required=links("require_links", options.require_links),
        forbidden=links("forbid_links", options.forbid_links),
        traffic=demand,
        coverage=coverage,
        hardware=hardware(options.hardware),
        starts=starts,
        warnings=(*(note for each in documents for note in each.all_notes()), *roster.warnings),
        digests=digests,
    )
