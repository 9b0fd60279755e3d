"""A network together with its hardware, traffic and limits, and each slice as a graph problem."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import InputError, listed
from gpusa.formats import hardware
from gpusa.formats.roster import Roster
from gpusa.formats.slice_files import is_npy, map_npy
from gpusa.formats.text import read_document
from gpusa.formats.traffic import demand_matrix, read_traffic
from gpusa.limits import require_memory
from gpusa.objectives import objective_named
from gpusa.orbits.constellation import Slice
from gpusa.orbits.ground import Service, Sites
from gpusa.orbits.links import Links
from gpusa.planning.network import Network, only, restricted, slice_of, velocities_at
from gpusa.search.demand import Demand
from gpusa.search.paths import Paths
from gpusa.search.problem import STAGED_ABOVE, Limits
from gpusa.search.topology import among
from gpusa.settings import Terms

NO_LINKS = np.zeros((0, 2), np.int32)
_BYTES_PER_PAIR = 20  # the cost matrix, the distance table, and the lists of visible links
Value = TypeVar("Value")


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
    known: dict[tuple[Any, ...], Any] = field(default_factory=dict)  # τ_min and the baselines, once computed

    def recall(self, key: tuple[Any, ...], compute: Callable[[], Value]) -> Value:
        if key not in self.known:
            self.known[key] = compute()
        return cast(Value, self.known[key])


def read_inputs(network: Network, terms: Terms) -> Inputs:
    roster, digests = Roster(network.names), {"sources": network._digest}
    warnings = roster.warnings

    def read(name: str, reader: Any, default: Any) -> Any:
        path = getattr(terms, name)
        if path is None:
            return default
        if name == "traffic" and is_npy(path):
            demand = demand_matrix(map_npy(path), path, network.satellites)
            digests[name] = hashlib.sha256(demand.tobytes()).hexdigest()
            return demand
        document = read_document(path, network._scene.encoding)
        warnings.extend(document.notes)
        digests[name] = document.digest
        return reader(document, roster)

    terminals = read("terminals", hardware.read_terminals, {})
    absent = [name for name in (terms.out_of_service or "").split(",") if name.strip()]
    found = roster.find(absent, "--out-of-service", lambda _, why: InputError(f"--out-of-service: {why}"))
    terminals |= dict.fromkeys(found.tolist(), 0)
    required, forbidden = (read(name, hardware.read_links, NO_LINKS) for name in ("require_links", "forbid_links"))
    traffic = read("traffic", partial(read_traffic, equal_weights=terms.equal_weights), None)
    return Inputs(network, terminals, required, forbidden, traffic, tuple(warnings), digests)


class Instance(NamedTuple):
    """One slice among the satellites in service, without the forbidden links."""

    number: int
    view: Slice
    demand: Demand | None
    service: Service | None

    @property
    def counts(self) -> bool:
        """False where no two ground sites are served. Such a slice is planned for uniform traffic, and has no means."""
        return self.service is None or self.demand is not None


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
        self.objective = objective_named(terms.objective)
        self.counts_hops = not self.objective.follows_length and inputs.traffic is None
        self.large = self.n > STAGED_ABOVE[inputs.traffic is not None]  # here the start decides much of the result
        self._numbers = np.flatnonzero(self.in_service).astype(np.int32)
        self.cost_key = (terms.objective, terms.processing_ms, terms.min_elevation_deg)  # all else is in the inputs
        self._demand = None
        if isinstance(inputs.traffic, np.ndarray):
            among_those = inputs.traffic[np.ix_(self.in_service, self.in_service)]
            np.fill_diagonal(among_those, 0)
            self._demand = Demand.of(among_those)
            if not among_those.any():
                raise InputError(f"{terms.traffic} has no demand between two satellites in service.")

    def to_network(self, links: Array) -> Array:
        return self._numbers[links]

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
        satellites, weights = sites.demand(service)
        return Instance(index, view, Demand(satellites, weights) if weights.any() else None, service)

    def limits(self) -> Limits:
        return Limits(self.terminals, self.max_links, self.terms.min_connectivity, self.required)

    def links_in(self, view: Slice, links: Array | None = None) -> Links:
        """These links, or by default all that are visible, with their geometry."""

        def velocities() -> Array | None:
            found = velocities_at(self.network, view.time)
            return None if found is None else found[self.in_service]

        pairs, km = (view.pairs, view.km) if links is None else (links, view.lengths(links))
        return Links(view.number, km, pairs, self._numbers, self.terms.processing_ms, view.points, velocities)

    def costs(self, view: Slice, links: Array | None = None) -> Array:
        return self.objective.link_costs(self.links_in(view, links))

    def paths(self, links: Array, costs: Array) -> Paths:
        return Paths(self.n, links, costs, self.workers.map)

    def mean_cost(self, instance: Instance, links: Array) -> float:
        """τ."""
        return self.paths(links, self.costs(instance.view, links)).mean(instance.demand)

    def ideal_paths(self, instance: Instance) -> Paths:
        return self.paths(instance.view.pairs, self.costs(instance.view))

    def ideal_cost(self, instance: Instance) -> float:
        """τ_min."""
        key = ("ideal", instance.number, *self.cost_key)
        return self.inputs.recall(key, lambda: self.ideal_paths(instance).mean(instance.demand))
