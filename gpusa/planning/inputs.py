"""Everything besides the sources that is read from files, or given from memory in their place."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats import hardware, memory
from gpusa.formats.roster import Roster
from gpusa.formats.slice_files import is_npy, map_npy
from gpusa.formats.text import Document, read_document
from gpusa.formats.traffic import demand_matrix, read_traffic
from gpusa.options import InMemory
from gpusa.orbits.ground import Sites
from gpusa.planning.network import SlicedNetwork
from gpusa.settings import Terms

NO_LINKS = np.zeros((0, 2), np.int32)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Inputs:
    """Satellites have the indices that users see. The cells of a sweep share one of these."""

    network: SlicedNetwork
    terminals: dict[int, int]  # 0 for a satellite that is out of service
    required: Array  # (links, 2)
    forbidden: Array
    traffic: Sites | Array | None  # the array is (n, n)
    starts: list[Array]  # links to start from, for the first so many slices
    warnings: tuple[str, ...]
    digests: dict[str, str]
    known: dict[tuple[Any, ...], Any] = field(default_factory=dict)  # τ_min and the baselines, once computed

    def recall(self, key: tuple[Any, ...], compute: Callable[[], Value]) -> Value:
        if key not in self.known:
            self.known[key] = compute()
        return cast(Value, self.known[key])


def read_plan(given: str | InMemory, name: str, roster: Roster, encoding: str | None) -> list[Array] | Array:
    """Links for each slice, or one set for all."""
    if isinstance(given, InMemory):
        return memory.topologies(given.value, name, roster)
    document = read_document(given, encoding)
    roster.warnings.extend(document.notes)
    return hardware.read_topologies(document, roster)


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()


def read_inputs(network: SlicedNetwork, terms: Terms, start_links: str | InMemory | None = None) -> Inputs:
    roster, digests, n = Roster(network.names), {"sources": network.digest}, network.satellites

    def document(name: str, given: str | InMemory, as_table: Callable[[Any, str, Roster], Document]) -> Document:
        found = (
            as_table(given.value, name, roster)
            if isinstance(given, InMemory)
            else read_document(given, network.scene.encoding)
        )
        roster.warnings.extend(found.notes)
        digests[name] = found.digest
        return found

    def links(name: str, given: str | InMemory | None) -> Array:
        if given is None or (isinstance(given, InMemory) and memory.is_empty(given.value)):
            return NO_LINKS
        return hardware.read_links(document(name, given, memory.link_table), roster)

    def traffic(given: str | InMemory) -> Sites | Array:
        if isinstance(given, InMemory):
            matrix, label = memory.demand_array(given.value, n), "traffic"
        else:
            matrix, label = map_npy(given) if is_npy(given) else None, given
        if matrix is None:
            return read_traffic(document("traffic", given, memory.traffic_table), roster, terms.equal_weights)
        demand = demand_matrix(matrix, label, n)
        digests["traffic"] = _digest(demand)
        return demand

    terminals = {}
    if terms.terminals is not None and not (
        isinstance(terms.terminals, InMemory) and memory.is_empty(terms.terminals.value)
    ):
        terminals = hardware.read_terminals(document("terminals", terms.terminals, memory.terminal_table), roster)
    absent = [name for name in (terms.out_of_service or "").split(",") if name.strip()]
    found = roster.find(absent, "--out-of-service", lambda _, why: InputError(f"--out-of-service: {why}"))
    starts: list[Array] = []
    if start_links is not None:
        given = read_plan(start_links, "start_links", roster, network.scene.encoding)
        starts = given if isinstance(given, list) else [given]
        digests["start_links"] = _digest(*starts)
    return Inputs(
        network=network,
        terminals=terminals | dict.fromkeys(found.tolist(), 0),
        required=links("require_links", terms.require_links),
        forbidden=links("forbid_links", terms.forbid_links),
        traffic=None if terms.traffic is None else traffic(terms.traffic),
        starts=starts,
        warnings=tuple(roster.warnings),
        digests=digests,
    )
