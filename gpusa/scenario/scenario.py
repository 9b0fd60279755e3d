"""A network together with its hardware, traffic and limits, and each slice as a graph problem."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import InputError, listed
from gpusa.graphs.demand import Demand
from gpusa.graphs.estimates import Estimate, estimate_from, sample_of
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import Legs, SiteDemand, mean_between_sites
from gpusa.graphs.sources import LANES
from gpusa.graphs.streamed_paths import Lot, summed_costs
from gpusa.graphs.topology import among, distinct_links
from gpusa.limits import affords_all_pairs
from gpusa.metrics.slice_record import SliceLinks
from gpusa.objectives import Objective, objective_named
from gpusa.options import MAX_SECTORS
from gpusa.orbits.constellation import Slice
from gpusa.orbits.ground import MEAN_RADIUS_KM, MOST_PAIRS, Service, Sites
from gpusa.orbits.links import Links, checked_function
from gpusa.orbits.visibility import lengths_km
from gpusa.rules import Rule, rules_in_force
from gpusa.scenario import terminal_limits
from gpusa.scenario.inputs import Inputs
from gpusa.scenario.network import kept_in, lists_all, restricted, slice_of, states_at
from gpusa.scenario.outages import Down
from gpusa.scenario.size import refuse_too_large
from gpusa.search.encoding import is_sampled
from gpusa.search.problem import Limits
from gpusa.settings import NOTHING_TO_PLAN, ProblemOptions
from gpusa.terminals.hardware import ANY_TERMINAL

_KEPT_SCENARIOS = 4
_PAIRS_AT_ONCE = 250_000_000
_IDEAL_SOURCES = 2 * LANES  # for a sampled τ_min, which differs less between sources than a plan's mean does


def _objective(options: ProblemOptions) -> Objective:
    if options.objective == "throughput" and options.link_rates is None:  # at equal rates, a link's time is a hop
        return replace(objective_named("hops"), title="throughput, by mean hops", by_throughput=True)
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
            "Where some terminals are listed one by one, or take time to turn, no satellite can have more than "
            f"{MAX_SECTORS}. Give fewer."
        )
    return np.array(counts)


class TrafficSlice(NamedTuple):
    """One slice among the satellites in service, with the links that may be used."""

    number: int
    view: Slice
    demand: Demand | SiteDemand | None
    service: Service | None
    ends: Service | None = None  # the ground links of a demand between sites, in the order of its legs

    @property
    def counts(self) -> bool:
        """False where no two ground sites are served. Such a slice is planned for uniform traffic, and has no means."""
        return self.service is None or self.demand is not None


class Scenario:
    """Here satellites are numbered among those in service; `to_network` gives the numbers that users see."""

    def __init__(self, inputs: Inputs, options: ProblemOptions, workers: Workers, down: Down | None = None) -> None:
        """Without `down` it knows of no outage, as baselines do not."""
        self.inputs, self.options, self.network, self.workers = inputs, options, inputs.network, workers
        self.hardware, terminals = inputs.hardware, _terminal_counts(inputs, options)
        terminal_limits.refuse_unknowable(self.network, self.hardware)
        budget, self._down = options.link_budget(int(np.count_nonzero(terminals))), down
        self._has_terminals = terminals > 0
        terminals[list(down.satellites if down else ())] = 0
        self.in_service = terminals > 0
        self.terminals = terminals[self.in_service]
        self.names = list(compress(self.network.names, self.in_service))
        self.n = len(self.names)
        if self.n < 2:
            raise InputError(
                "Fewer than two satellites are in service. Check --out-of-service, --outages and --terminals."
            )
        self.lists_all = lists_all(self.network)
        self.samples_figures = not (affords_all_pairs(self.n) or options.exact_figures or inputs.traffic is not None)
        if down is None:
            refuse_too_large(self.network, self.n, options, self.samples_figures)
        self.max_links = int(min(budget, self.n**2))
        self.required, self.forbidden = self.from_network(inputs.required), self.from_network(inputs.forbidden)
        self.required = self.required[~among(self.required, self._links_of(down or Down()))]
        self._with_down = lru_cache(_KEPT_SCENARIOS)(lambda own: Scenario(inputs, options, workers, own))
        self.counts_readiness = bool(options.setup_seconds) or self.hardware.turns
        if options.plan_setup and not self.counts_readiness:
            raise InputError(NOTHING_TO_PLAN)
        self.plans_turns = options.plan_setup and self.hardware.turns
        self.longest_wait_s = (options.setup_seconds or 0) + self.hardware.longest_turn_s  # of a new link
        self.history = self._slices_of_history()
        self.objective, self.rules = _objective(options), rules_in_force(options)
        self._rates = np.array([[0, options.link_gbps or 1.0]]) if inputs.link_rates is None else inputs.link_rates
        if inputs.link_rates is not None:
            longest_km = self._rates[-1, 0] - 2 * self.network.options.margin_km
            self.rules = [
                *self.rules,
                Rule("--link-rates", lambda links: (links.km <= longest_km) & (links.gbps > 0)),
            ]
        self.rule_titles = [*(rule.title for rule in self.rules), *map(self.hardware.title, self.hardware.limits)]
        self.ends_on_the_ground = (
            options.any_visible_satellite or self.objective.stretch_and_hops or bool(options.gateways)
        )
        self._refuse_unsuitable_sites()
        self.counts_hops = not self.objective.follows_length and inputs.traffic is None
        # Here the start decides much of the result.
        self.large = is_sampled(self.n, False, inputs.traffic is not None)
        self._views: dict[int, Slice] = {}
        self._numbers = np.flatnonzero(self.in_service).astype(np.int32)
        # What links cost and which may be used, as far as a sweep can vary it. All else is in the inputs.
        usable = self.terminals.tobytes() if self.hardware.numbered else self.in_service.tobytes()
        self.cost_key = (
            options.objective,
            options.processing_ms,
            options.min_elevation_deg,
            hashlib.sha256(usable).digest(),
            down,
        )
        self.terminals_key = (*self.cost_key, hashlib.sha256(self.terminals.tobytes()).digest())  # and their counts
        self._demand = None
        if isinstance(inputs.traffic, np.ndarray):
            among_those = inputs.traffic[np.ix_(self.in_service, self.in_service)]
            np.fill_diagonal(among_those, 0)
            self._demand = Demand.of(among_those)
            if not among_those.any():
                raise InputError("--traffic has no demand between two satellites in service.")

    def _slices_of_history(self) -> int:
        """How many of the slices before it bear on what a slice may have."""
        seconds = self.network.options.slice_seconds
        if self.plans_turns:
            return max(1, min(math.ceil(self.longest_wait_s / seconds), self.network.slices))
        return max(1, math.ceil((self.options.setup_seconds or 0) / seconds))

    def _refuse_unsuitable_sites(self) -> None:
        sites, options = self.inputs.traffic, self.options
        if self.objective.stretch_and_hops and not isinstance(sites, Sites):
            raise InputError(
                f"--objective {options.objective} is about ground sites. Give them in --traffic, and --attach visible."
            )
        if self.objective.stretch_and_hops and options.gateways:
            raise InputError(
                "--objective stretch-hops needs fixed pairs of sites. Leave out --gateways, or give delay."
            )
        if self.ends_on_the_ground and options.link_cost:
            raise InputError(
                "link_cost knows no ground links, so it cannot go with attach='visible' or coverage. Leave one out."
            )
        if (
            isinstance(sites, Sites)
            and sites.pair_count > MOST_PAIRS
            and (self.ends_on_the_ground or options.has_rates)
        ):
            raise InputError(
                f"{sites.pair_count:,} pairs of sites are too many for these options; the limit is "
                f"{MOST_PAIRS:,}. Give --site-pairs."
            )

    def _links_of(self, down: Down) -> Array:
        return distinct_links(self.from_network(np.array(down.links, np.int32).reshape(-1, 2)))

    def down_in(self, index: int) -> Down:
        """What sets that slice's scenario apart: its satellites and required links that are down. Any other link that
        is down is merely out of sight for a while, unless terminals must be turned in time.
        """
        satellites, links = self.inputs.outages.down_in(index)
        required = {*map(tuple, self.inputs.required.tolist())}
        return Down(
            tuple(each for each in satellites if self._has_terminals[each]),
            tuple(each for each in links if self.plans_turns or tuple(sorted(each)) in required),
        )

    def at(self, index: int) -> "Scenario":
        """The scenario of that slice, which knows of the outages."""
        if not self.inputs.outages.rows:
            return self
        down = self.down_in(index)
        return self if down == self._down else self._with_down(down)

    def to_network(self, links: Array) -> Array:
        return self._numbers[links]

    def from_network(self, links: Array) -> Array:
        """One index beyond the network's stands for a satellite of an earlier run that is gone."""
        if self.n == len(self.in_service) and not self.inputs.earlier.record:  # the numbers are the same
            return links
        return restricted(Slice(links, np.zeros(len(links))), np.append(self.in_service, False)).pairs

    def links_to_network(self, own: SliceLinks) -> SliceLinks:
        return own._replace(links=self.to_network(own.links))

    def links_from_network(self, given: SliceLinks) -> SliceLinks:
        terminals = (
            None
            if given.terminals is None
            else given.terminals[np.append(self.in_service, False)[given.links].all(axis=1)]
        )
        return SliceLinks(self.from_network(given.links), terminals)

    def lots(self, slices: Sequence[int]) -> list[Sequence[int]]:
        """For the threads to work on side by side. The largest slices come alone, and share out their own work."""
        size = max(1, min(16 * self.workers.threads, _PAIRS_AT_ONCE // self.n**2))
        return [slices[first : first + size] for first in range(0, len(slices), size)]

    def changes(self, view: Slice, links: Array, previous: Array) -> tuple[int, int]:
        """The new links, and those lost from view. `previous` is numbered as users see it."""
        own = self.from_network(previous)
        return int(np.count_nonzero(~among(links, own))), len(previous) - int(np.count_nonzero(view.has(own)))

    def label(self, satellite: int | np.integer[Any]) -> str:
        return f"{self.names[satellite]} (#{self.to_network(np.array(satellite))})"

    def link_labels(self, links: Array) -> str:
        return listed((f"{self.label(a)} to {self.label(b)}" for a, b in links), 3)

    def in_sight(self, index: int) -> Slice:
        """The links that the geometry and the outages allow."""
        view = restricted(slice_of(self.network, index), self.in_service)
        if self._down is None:
            return view
        cut = self._links_of(self._down.joined_with(self.inputs.outages.down_in(index)))
        return view.sifted(lambda own: own.only(~among(own.pairs, cut))) if len(cut) else view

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
        if (known := self._views.get(index)) is not None:
            return known
        view = self.in_sight(index).sifted(self._allowed).including(self.required).with_enough(self.terminals)
        took_work = self.rule_titles or self.hardware.numbered or not self.lists_all
        return kept_in(self._views, view) if took_work else view

    def _allowed(self, view: Slice) -> Slice:
        if len(self.forbidden):
            view = view.only(~among(view.pairs, self.forbidden))
        if not (self.rule_titles or self.hardware.numbered):
            return view
        terminal_mask = np.full(view.pairs.shape, ANY_TERMINAL, np.uint8)
        if self.hardware.numbered:
            terminal_mask = ((1 << self.terminals) - 1).astype(np.uint8)[view.pairs]
        for masks in self.masks_by_rule(view).values():
            terminal_mask &= masks
        view = view._replace(terminal_mask=terminal_mask if self.hardware.numbered else None)
        return view.only(terminal_mask.all(axis=1))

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
        alone = replace(alone, _rates=self._rates[:1])  # they take none of the links' time, so the least will do
        costs = alone.delay_ms if self.options.link_cost else self.objective.link_costs(alone)
        return Legs(service.first, service.satellites, np.asarray(costs, np.float64))

    def instance(self, index: int, view: Slice | None = None) -> TrafficSlice:
        view, sites = view or self.view(index), self.inputs.traffic
        if not isinstance(sites, Sites):
            return TrafficSlice(index, view, self.objective.demand(self._demand, self.links_in(view)), None)
        service = self._service(sites, view)
        if self.ends_on_the_ground:
            ends, (pairs, weights) = (
                sites.to_any_gateway(service) if sites.gateways else (service, sites.pairs(service.served))
            )
            direct = np.maximum(MEAN_RADIUS_KM * sites.angles(pairs), 1) if self.objective.stretch_and_hops else None
            demand = SiteDemand(self.legs(ends), pairs, weights, direct) if len(pairs) else None
            return TrafficSlice(index, view, demand, service, ends)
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
        return Links(
            view.number,
            km,
            pairs,
            self._numbers,
            self.options.processing_ms,
            lambda: view.points,
            velocities,
            self._rates,
        )

    def _links_among(self, index: int, links: Array, states: Array) -> Links:
        points, velocities = states[:, :3], states[:, 3:]
        km = lengths_km(points, links)
        return Links(
            index, km, links, self._numbers, self.options.processing_ms, lambda: points, lambda: velocities, self._rates
        )

    def costs(self, view: Slice, links: Array | None = None) -> Array:
        return self.objective.link_costs(self.links_in(view, links))

    def paths(self, links: Array, costs: Array) -> Paths:
        return Paths(self.n, links, costs, self.workers.map)

    def mean_under(self, demand: Demand | SiteDemand | None, links: Array, costs: Array) -> float:
        if isinstance(demand, SiteDemand):
            return mean_between_sites(self.n, links, costs, demand, self.workers.map)
        return self.paths(links, costs).mean(demand)

    def mean_cost(self, instance: TrafficSlice, links: Array) -> float:
        """τ, as closely as it takes to choose between plans."""
        costs = self.costs(instance.view, links)
        if instance.demand is None:
            return self.paths(links, costs).mean_for_choosing(None)
        return self.mean_under(instance.demand, links, costs)

    def _ideal(self, instance: TrafficSlice) -> Estimate:
        if not (self.samples_figures and instance.demand is None):
            view = instance.view.whole()
            return Estimate(self.mean_under(instance.demand, view.pairs, self.costs(view)))
        lots = (Lot.of(self.n, lot.pairs, self.costs(lot)) for lot in instance.view.lots())
        sources = sample_of(self.n, _IDEAL_SOURCES, instance.number)
        return estimate_from(summed_costs(self.n, lots, sources, self.workers.map), self.n)

    def ideal(self, instance: TrafficSlice) -> Estimate:
        """τ_min, with its standard error."""
        key = ("ideal", instance.number, self.samples_figures, *self.cost_key)
        return self.inputs.recall(key, lambda: self._ideal(instance))

    def ideal_cost(self, instance: TrafficSlice) -> float:
        return self.ideal(instance).mean
