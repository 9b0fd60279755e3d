"""A network together with its hardware, traffic and limits, and each slice as a graph problem."""

import hashlib
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import InfeasibleError, InputError, listed
from gpusa.formats import hardware
from gpusa.formats.slice_files import is_npy
from gpusa.formats.text import read_document
from gpusa.limits import require_memory
from gpusa.orbits.constellation import Slice
from gpusa.orbits.earth import link_delays_ms
from gpusa.orbits.ground import Service, Sites
from gpusa.orbits.visibility import lengths_km
from gpusa.planning.network import Network, cut_off, only, restricted, slice_of
from gpusa.search.paths import mean_over_pairs, shortest_paths
from gpusa.search.topology import among, place_among
from gpusa.settings import Terms

NO_LINKS = np.zeros((0, 2), np.int32)
_BYTES_PER_PAIR = 48  # cost matrices, distance tables and their undo logs


@dataclass(frozen=True)
class Inputs:
    """Everything that is read from files. The cells of a sweep share one."""

    network: Network
    terminals: dict[int, int]  # 0 for a satellite that is out of service
    required: Array
    forbidden: Array
    traffic: Sites | Array | None
    warnings: tuple[str, ...]
    digests: dict[str, str]
    ideal_costs: dict[tuple[Any, ...], float] = field(default_factory=dict)  # τ_min, once computed
    baselines: dict[tuple[Any, ...], dict[str, Any]] = field(default_factory=dict)  # likewise


def read_inputs(network: Network, terms: Terms) -> Inputs:
    roster, digests = hardware.Roster(network.names), {"sources": network._digest}
    warnings: list[str] = []

    def read(name: str, reader: Any, default: Any) -> Any:
        path = getattr(terms, name)
        if path is None:
            return default
        if name == "traffic" and is_npy(path):
            demand = hardware.read_demand_matrix(path, network.satellites)
            digests[name] = hashlib.sha256(demand.tobytes()).hexdigest()
            return demand
        document = read_document(path, network._scene.encoding)
        warnings.extend(document.notes)
        digests[name] = document.digest
        return reader(document, roster)

    terminals = read("terminals", hardware.read_terminals, {})
    try:
        terminals |= {roster.find(name): 0 for name in (terms.out_of_service or "").split(",") if name.strip()}
    except InputError as error:
        raise InputError(f"--out-of-service: {error}") from None
    required, forbidden = (read(name, hardware.read_links, NO_LINKS) for name in ("require_links", "forbid_links"))
    traffic = read("traffic", hardware.read_traffic, None)
    return Inputs(network, terminals, required, forbidden, traffic, tuple(warnings), digests)


class Instance(NamedTuple):
    """One slice among the satellites in service, without the forbidden links."""

    number: int
    view: Slice
    demand: Array | None
    service: Service | None

    def lengths(self, links: Array) -> Array:
        """In km; NaN for a link that is not visible, where there are no positions to measure it by."""
        if self.view.points is not None:
            return lengths_km(self.view.points, links)
        place = place_among(links, self.view.pairs)
        return np.where(place >= 0, np.append(self.view.km, 0)[place], np.nan)


class Mission:
    """Here satellites are numbered among those in service; `to_network` gives the numbers that users see."""

    def __init__(self, inputs: Inputs, terms: Terms, workers: Workers) -> None:
        self.inputs, self.terms, self.network, self.workers = inputs, terms, inputs.network, workers
        terminals = np.array([inputs.terminals.get(each, terms.max_degree) for each in range(self.network.satellites)])
        self.in_service = terminals > 0
        self.terminals = terminals[self.in_service]
        self.names = list(compress(self.network.names, self.in_service))
        self.n = len(self.names)
        if self.n < 2:
            raise InputError("Fewer than two satellites are in service. Check --out-of-service and --terminals.")
        require_memory(
            _BYTES_PER_PAIR * self.n**2, f"A network of {self.n:,} satellites", "Select fewer, as with --altitude-km."
        )
        self.max_links = min(terms.link_budget(self.n), self.n**2)
        self.required, self.forbidden = self.from_network(inputs.required), self.from_network(inputs.forbidden)
        self.counts_hops = terms.objective == "hops" and inputs.traffic is None
        self.cost_key = (terms.objective, terms.processing_ms, terms.min_elevation_deg)  # all else is in the inputs
        self._demand = None
        if isinstance(inputs.traffic, np.ndarray):
            self._demand = inputs.traffic[np.ix_(self.in_service, self.in_service)] * ~np.eye(self.n, dtype=bool)
            if not self._demand.any():
                raise InputError(f"{terms.traffic} has no demand between two satellites in service.")

    def to_network(self, links: Array) -> Array:
        return np.flatnonzero(self.in_service).astype(np.int32)[links]

    def from_network(self, links: Array) -> Array:
        return restricted(Slice(links, np.zeros(len(links))), self.in_service).pairs

    def label(self, satellite: int | np.integer[Any]) -> str:
        return f"{self.names[satellite]} (#{self.to_network(np.array(satellite))})"

    def link_labels(self, links: Array) -> str:
        return listed((f"{self.label(a)} to {self.label(b)}" for a, b in links), 3)

    def view(self, index: int) -> Slice:
        view = restricted(slice_of(self.network, index), self.in_service)
        return only(view, ~among(view.pairs, self.forbidden)) if len(self.forbidden) else view

    def instance(self, index: int, view: Slice | None = None) -> Instance:
        view, sites = view or self.view(index), self.inputs.traffic
        if not isinstance(sites, Sites):
            return Instance(index, view, self._demand, None)
        if view.points is None:
            raise InputError(f"Ground sites ({self.terms.traffic}) need a source with positions. Give a demand matrix.")
        service = sites.service(view.points, view.time, self.terms.min_elevation_deg)
        demand = sites.demand(service, self.n)
        return Instance(index, view, demand if demand.any() else None, service)

    def delays_ms(self, km: Array) -> Array:
        return link_delays_ms(km, self.terms.processing_ms)

    def costs(self, km: Array) -> Array:
        return self.delays_ms(km) if self.terms.objective == "delay" else np.ones(len(km))

    def paths(self, links: Array, costs: Array) -> Array:
        return shortest_paths(self.n, links, costs, self.workers.map)

    def ideal_paths(self, instance: Instance) -> Array:
        return self.paths(instance.view.pairs, self.costs(instance.view.km))

    def ideal_cost(self, instance: Instance, paths: Array | None = None) -> float:
        """τ_min."""
        key = (instance.number, *self.cost_key)
        if key not in self.inputs.ideal_costs:
            paths = self.ideal_paths(instance) if paths is None else paths
            self.inputs.ideal_costs[key] = mean_over_pairs(paths, instance.demand)
        return self.inputs.ideal_costs[key]

    def check_limits(self) -> None:
        """Refuse limits that no geometry could satisfy."""
        n, wanted, required = self.n, self.terms.min_connectivity, self.inputs.required
        needed = max(n - 1, -(-wanted * n // 2) if wanted > 1 else 0)
        purpose = f"--min-connectivity {wanted} on {n} satellites" if wanted > 1 else f"Connecting {n} satellites"
        if wanted > min(self.terminals.min(), n - 1):
            raise InputError(
                f"{purpose} needs {wanted} links at each, and {self.label(self.terminals.argmin())} can have "
                f"{min(self.terminals.min(), n - 1)}. Lower it, or raise --max-degree."
            )
        if self.max_links < needed:
            raise InputError(f"{purpose} takes {needed} links, and --max-links allows {self.max_links}. Raise it.")
        if self.terminals.sum() < 2 * needed:
            raise InfeasibleError(
                f"{purpose} takes {2 * needed} terminals, and there are {self.terminals.sum()}. Raise --max-degree."
            )
        overloaded = np.flatnonzero(np.bincount(self.required.ravel(), minlength=n) > self.terminals)
        for wrong, why in (
            (len(self.required) < len(required), "has a link to a satellite that is out of service"),
            (among(required, self.inputs.forbidden).any(), "has a link that --forbid-links has too"),
            (len(required) > self.max_links, f"has {len(required)} links, and --max-links allows {self.max_links}"),
            (len(overloaded), f"has more links than terminals at {listed(map(self.label, overloaded))}"),
        ):
            if wrong:
                raise InputError(f"--require-links {self.terms.require_links} {why}. Remove some.")

    def check_visibility(self, pairs: Array, when: str) -> None:
        """Refuse a geometry in which the limits plainly cannot be met."""
        seen, wanted = np.bincount(pairs.ravel(), minlength=self.n), self.terms.min_connectivity
        way_out = "Leave them out with --drop-isolated or --altitude-km, or relax --graze-km and --max-range-km."
        for wrong, why in (
            (seen == 0, f"see no other: {{}}. {way_out}"),
            (cut_off(self.n, pairs), f"are cut off from the rest, so the visibility graph is split: {{}}. {way_out}"),
            (seen < wanted, f"see fewer than {wanted} others: {{}}. Lower --min-connectivity."),
        ):
            if wrong.any():
                names = listed(map(self.label, np.flatnonzero(wrong)))
                raise InfeasibleError(f"{when}, {wrong.sum()} of {self.n} satellites {why.format(names)}")
        if len(hidden := self.required[~among(self.required, pairs)]):
            raise InfeasibleError(
                f"{when}, required links are not visible: {self.link_labels(hidden)}. Take them out of --require-links."
            )
