"""A network together with its hardware, traffic and limits, and each slice as a graph problem."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import InputError, listed
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import Legs, SiteDemand, mean_between_sites
from gpusa.graphs.topology import among
from gpusa.limits import require_memory
from gpusa.objectives import Objective, objective_named
from gpusa.options import MAX_SECTORS
from gpusa.orbits.constellation import Slice
from gpusa.orbits.ground import MEAN_RADIUS_KM, MOST_PAIRS, Service, Sites
from gpusa.orbits.links import Links, checked_function
from gpusa.orbits.visibility import lengths_km
from gpusa.rules import Rule, rules_in_force
from gpusa.scenario import terminal_limits
from gpusa.scenario.inputs import Inputs
from gpusa.scenario.network import restricted, slice_of, states_at
from gpusa.search.problem import SAMPLED_ABOVE, Limits
from gpusa.settings import ProblemOptions
from gpusa.terminals.hardware import ANY_TERMINAL

_BYTES_PER_PAIR = 20  # the cost matrix, the distance table, and the lists of visible links


def _objective(options: ProblemOptions) -> Objective:
    if options.link_cost is None:
        return objective_named(options.objective)
    return Objective("mean link_cost", "", checked_function(options.link_cost.value, "link_cost", float))


def _terminal_counts(inputs: Inputs, options: ProblemOptions) -> Array:
    """--terminals overrides the hardware's counts, but cannot add to terminals that are listed one by one."""
    hardware, counts = inputs.hardware, []
    for satellite, model in enumerate(hardware.models[place] for place in hardware.model_of):
        count = inputs.terminals.get(satellite, options.max_degree if model.total is None else model.total)
        counts.append(min(count, len(model.terminals)) if model.numbered else count)
    if hardware.numbered and max(counts) > MAX_SECTORS:
        raise InputError(
            f"Where some terminals are listed one by one, no satellite can have more than {MAX_SECTORS}. Give fewer."
        )
    return np.array(counts)


class TrafficSlice(NamedTuple):
    """One slice among the satellites in service, with the links that may be used."""

    number: int
    view: Slice
    demand: Demand | SiteDemand | None
    service: Service | None

    @property
    def counts(self) -> bool:
        """False where no two ground sites are served. Such a slice is planned for uniform traffic, and has no means."""
        return self.service is None or self.demand is not None


class Scenario:
    """Here satellites are numbered among those in service; `to_network` gives the numbers that users see."""

    def __init__(self, inputs: Inputs, options: ProblemOptions, workers: Workers) -> None:
        self.inputs, self.options, self.network, self.workers = inputs, options, inputs.network, workers
        self.hardware, terminals = inputs.hardware, _terminal_counts(inputs, options)
        terminal_limits.refuse_unknowable(self.network, self.hardware)
        self.in_service = terminals > 0
        self.terminals = terminals[self.in_service]
        self.names = list(compress(self.network.names, self.in_service))
        self.n = len(self.names)
        if self.n < 2:
            raise InputError("Fewer than two satellites are in service. Check --out-of-service and --terminals.")
        require_memory(
            _BYTES_PER_PAIR * self.n**2, f"A network of {self.n:,} satellites", "Select fewer, as with --altitude-km."
        )
        self.max_links = min(options.link_budget(self.n), self.n**2)
        self.required, self.forbidden = self.from_network(inputs.required), self.from_network(inputs.forbidden)
        self.objective, self.rules = _objective(options), rules_in_force(options)
        self.rule_titles = [*(rule.title for rule in self.rules), *map(self.hardware.title, self.hardware.limits)]
        self.ends_on_the_ground = options.any_visible_satellite or self.objective.stretch_and_hops
        self._refuse_unsuitable_sites()
        self.counts_hops = not self.objective.follows_length and inputs.traffic is None
        self.large = self.n > SAMPLED_ABOVE[inputs.traffic is not None]  # here the start decides much of the result
        self._numbers = np.flatnonzero(self.in_service).astype(np.int32)
        self.cost_key = (
            options.objective,
            options.processing_ms,
            options.min_elevation_deg,
        )  # all else is in the inputs
        self._demand = None
        if isinstance(inputs.traffic, np.ndarray):
            among_those = inputs.traffic[np.ix_(self.in_service, self.in_service)]
            np.fill_diagonal(among_those, 0)
            self._demand = Demand.of(among_those)
            if not among_those.any():
                raise InputError("--traffic has no demand between two satellites in service.")

    def _refuse_unsuitable_sites(self) -> None:
        sites, options = self.inputs.traffic, self.options
        if self.objective.stretch_and_hops and not isinstance(sites, Sites):
            raise InputError(
                f"--objective {options.objective} is about ground sites. Give them in --traffic, and --attach visible."
            )
        if self.ends_on_the_ground and options.link_cost:
            raise InputError(
                "link_cost knows no ground links, so it cannot go with attach='visible' or coverage. Leave one out."
            )
        if (
            isinstance(sites, Sites)
            and sites.pair_count > MOST_PAIRS
            and (self.ends_on_the_ground or options.link_gbps)
        ):
            raise InputError(
                f"{sites.pair_count:,} pairs of sites are too many for these options; the limit is "
                f"{MOST_PAIRS:,}. Give --site-pairs."
            )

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
        options, kept = self.network.options, rule.allows(self.links_in(view, links))
        for edge in () if options.paper else (view.number, view.number + 1):
            if (states := states_at(self.network, edge * options.slice_seconds)) is not None:
                kept[kept] = rule.allows(self._links_among(view.number, links[kept], states[self.in_service]))
        return kept

    def masks_by_rule(self, view: Slice) -> dict[str, Array]:
        """By the title of each rule in force: (pairs, 2) masks of the terminals that it lets serve
        each visible link.
        """
        by_rule = {
            rule.title: np.outer(self.obeys(rule, view, view.pairs), np.full(2, ANY_TERMINAL, np.uint8))
            for rule in self.rules
        }
        return by_rule | terminal_limits.masks_by_limit(self.network, self.in_service, self.hardware, view)

    def view(self, index: int) -> Slice:
        """The links that may be used."""
        view = self.in_sight(index)
        if len(self.forbidden):
            view = view.only(~among(view.pairs, self.forbidden))
        if not (self.rule_titles or self.hardware.numbered):
            return view
        terminal_mask = np.full(view.pairs.shape, ANY_TERMINAL, np.uint8)
        if self.hardware.numbered:
            terminal_mask = ((1 << self.terminals) - 1).astype(np.uint8)[view.pairs]
        for masks in self.masks_by_rule(view).values():
            terminal_mask &= masks
        return view._replace(terminal_mask=terminal_mask if self.hardware.numbered else None).only(
            terminal_mask.all(axis=1)
        )

    def _service(self, sites: Sites, view: Slice) -> Service:
        if self.inputs.coverage is not None:
            given = self.inputs.coverage[view.number]
            kept, numbers = self.in_service[given.satellites], np.cumsum(self.in_service) - 1
            return Service.of(len(sites.ids), given.sites[kept], numbers[given.satellites[kept]], given.km[kept])
        if view.points is None:
            raise InputError(
                "Ground sites in --traffic need a source with positions. Give --coverage, or a demand matrix."
            )
        return sites.service(
            view.points, view.time, self.options.min_elevation_deg, not self.options.any_visible_satellite
        )

    def legs(self, service: Service) -> Legs:
        """The ground links with their costs. Processing is counted on the links between satellites alone."""
        alone = Links(0, service.km, np.zeros((0, 2), np.int32), self._numbers, 0.0, lambda: None, lambda: None)
        costs = alone.delay_ms if self.options.link_cost else self.objective.link_costs(alone)
        return Legs(service.first, service.satellites, np.asarray(costs, np.float64))

    def instance(self, index: int, view: Slice | None = None) -> TrafficSlice:
        view, sites = view or self.view(index), self.inputs.traffic
        if not isinstance(sites, Sites):
            return TrafficSlice(index, view, self.objective.demand(self._demand, self.links_in(view)), None)
        service = self._service(sites, view)
        if self.ends_on_the_ground:
            pairs, weights = sites.pairs(service.served)
            direct = np.maximum(MEAN_RADIUS_KM * sites.angles(pairs), 1) if self.objective.stretch_and_hops else None
            return TrafficSlice(
                index, view, SiteDemand(self.legs(service), pairs, weights, direct) if len(pairs) else None, service
            )
        satellites, weights = sites.demand(service)
        traffic = Demand(satellites, weights) if weights.any() else None
        return TrafficSlice(index, view, self.objective.demand(traffic, self.links_in(view)), service)

    def limits(self) -> Limits:
        return Limits(self.terminals, self.max_links, self.options.min_connectivity, self.required)

    def links_in(self, view: Slice, links: Array | None = None) -> Links:
        """These links, or by default all that are visible, with their geometry."""

        def velocities() -> Array | None:
            states = states_at(self.network, view.time - self.network.start)
            return None if states is None else states[self.in_service, 3:]

        pairs, km = (view.pairs, view.km) if links is None else (links, view.lengths(links))
        return Links(view.number, km, pairs, self._numbers, self.options.processing_ms, lambda: view.points, velocities)

    def _links_among(self, index: int, links: Array, states: Array) -> Links:
        points, velocities = states[:, :3], states[:, 3:]
        km = lengths_km(points, links)
        return Links(index, km, links, self._numbers, self.options.processing_ms, lambda: points, lambda: velocities)

    def costs(self, view: Slice, links: Array | None = None) -> Array:
        return self.objective.link_costs(self.links_in(view, links))

    def paths(self, links: Array, costs: Array) -> Paths:
        return Paths(self.n, links, costs, self.workers.map)

    def mean_under(self, demand: Demand | SiteDemand | None, links: Array, costs: Array) -> float:
        if isinstance(demand, SiteDemand):
            return mean_between_sites(self.n, links, costs, demand, self.workers.map)
        return self.paths(links, costs).mean(demand)

    def mean_cost(self, instance: TrafficSlice, links: Array) -> float:
        """τ."""
        return self.mean_under(instance.demand, links, self.costs(instance.view, links))

    def ideal_cost(self, instance: TrafficSlice) -> float:
        """τ_min."""
        key, view = ("ideal", instance.number, *self.cost_key), instance.view
        return self.inputs.recall(key, lambda: self.mean_under(instance.demand, view.pairs, self.costs(view)))
