"""A network together with its hardware, traffic and limits, and each slice as a graph problem."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import InputError, listed
from gpusa.limits import require_memory
from gpusa.objectives import Objective, objective_named
from gpusa.orbits.constellation import Slice
from gpusa.orbits.ground import Service, Sites
from gpusa.orbits.links import Links, checked_function
from gpusa.orbits.visibility import lengths_km
from gpusa.planning.inputs import Inputs
from gpusa.planning.network import only, restricted, slice_of, states_at
from gpusa.rules import Rule, rules_in_force
from gpusa.search.demand import Demand
from gpusa.search.paths import Paths
from gpusa.search.problem import STAGED_ABOVE, Limits
from gpusa.search.topology import among
from gpusa.settings import Terms

_BYTES_PER_PAIR = 20  # the cost matrix, the distance table, and the lists of visible links


def _objective(terms: Terms) -> Objective:
    if terms.link_cost is None:
        return objective_named(terms.objective)
    return Objective("mean link_cost", "", checked_function(terms.link_cost.value, "link_cost", float))


class Instance(NamedTuple):
    """One slice among the satellites in service, with the links that may be used."""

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
        self.objective, self.rules = _objective(terms), rules_in_force(terms)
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
                raise InputError("--traffic has no demand between two satellites in service.")

    def to_network(self, links: Array) -> Array:
        return self._numbers[links]

    def from_network(self, links: Array) -> Array:
        return restricted(Slice(links, np.zeros(len(links))), self.in_service).pairs

    def label(self, satellite: int | np.integer[Any]) -> str:
        return f"{self.names[satellite]} (#{self.to_network(np.array(satellite))})"

    def link_labels(self, links: Array) -> str:
        return listed((f"{self.label(a)} to {self.label(b)}" for a, b in links), 3)

    def in_sight(self, index: int) -> Slice:
        """The links that the geometry allows."""
        return restricted(slice_of(self.network, index), self.in_service)

    def obeys(self, rule: Rule, view: Slice, links: Array) -> Array:
        """Which of these links keep the rule: when the slice's lengths are taken, and unless `--paper` at its ends."""
        scene, kept = self.network.scene, rule.allows(self.links_in(view, links))
        for edge in () if scene.paper else (view.number, view.number + 1):
            if (states := states_at(self.network, edge * scene.slice_seconds)) is not None:
                kept[kept] = rule.allows(self._links_among(view.number, links[kept], states[self.in_service]))
        return kept

    def view(self, index: int) -> Slice:
        """The links that may be used."""
        view = self.in_sight(index)
        if len(self.forbidden):
            view = only(view, ~among(view.pairs, self.forbidden))
        for rule in self.rules:
            view = only(view, self.obeys(rule, view, view.pairs))
        return view

    def instance(self, index: int, view: Slice | None = None) -> Instance:
        view, sites = view or self.view(index), self.inputs.traffic
        traffic, service = self._demand, None
        if isinstance(sites, Sites):
            if view.points is None:
                raise InputError("Ground sites in --traffic need a source with positions. Give a demand matrix.")
            service = sites.service(view.points, view.time, self.terms.min_elevation_deg)
            satellites, weights = sites.demand(service)
            traffic = Demand(satellites, weights) if weights.any() else None
        return Instance(index, view, self.objective.demand(traffic, self.links_in(view)), service)

    def limits(self) -> Limits:
        return Limits(self.terminals, self.max_links, self.terms.min_connectivity, self.required)

    def links_in(self, view: Slice, links: Array | None = None) -> Links:
        """These links, or by default all that are visible, with their geometry."""

        def velocities() -> Array | None:
            states = states_at(self.network, view.time - self.network.start)
            return None if states is None else states[self.in_service, 3:]

        pairs, km = (view.pairs, view.km) if links is None else (links, view.lengths(links))
        return Links(view.number, km, pairs, self._numbers, self.terms.processing_ms, lambda: view.points, velocities)

    def _links_among(self, index: int, links: Array, states: Array) -> Links:
        points, velocities = states[:, :3], states[:, 3:]
        km = lengths_km(points, links)
        return Links(index, km, links, self._numbers, self.terms.processing_ms, lambda: points, lambda: velocities)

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
