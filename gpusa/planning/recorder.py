"""Makes the record of a finished slice, whether gpusa chose its links or somebody else did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import GpusaError
from gpusa.metrics.capacity import capacity_of
from gpusa.metrics.failures import Failures, single_failures
from gpusa.metrics.figures import bound_figures, finite, measure
from gpusa.metrics.flown import flown_figures
from gpusa.metrics.ground_figures import ground_figures
from gpusa.metrics.pair_delays import CountedPairs
from gpusa.metrics.slice_record import Figures, SliceLinks, SlicePlan, column_of_baseline, stressed_slices
from gpusa.metrics.steadiness import sample_routes
from gpusa.orbits.constellation import Slice
from gpusa.planning.baseline_flights import BaselineFlight
from gpusa.planning.baselines import Baseline, baseline_figures, links_within_rules
from gpusa.planning.work import NO_WORK, Work
from gpusa.scenario import violations
from gpusa.scenario.network import states_in, track_of
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.terminals.readiness import Readiness


class _Comparison(NamedTuple):
    """The part of a slice's record that its links have no say in."""

    bound: Figures
    of_baselines: Figures
    curves: list[Array]
    routes: list[Array]
    arrays: dict[str, Any]  # fields of `SlicePlan`


@dataclass(frozen=True)
class Recorder:
    scenario: Scenario
    baselines: dict[str, Baseline]
    with_bound: bool = True
    with_positions: bool = True  # for reports and exports
    delta: float | None = None
    _prepared: dict[int, _Comparison] = field(default_factory=dict)
    _flights: dict[str, BaselineFlight] = field(default_factory=dict)

    def _links_of(self, baseline: Baseline, index: int) -> Array:
        return self.scenario.to_network(baseline.links_in(self.scenario, index))

    def _flown_by(self, instance: TrafficSlice, links: dict[str, Array], known: Figures) -> tuple[Figures, list[Array]]:
        """The baselines' flown figures on these links, and when each link is ready."""
        scenario, times = self.scenario.at(instance.number), []
        figures: Figures = {}
        for name, own in links.items():
            flight = self._flights.setdefault(name, BaselineFlight(self.scenario, self.baselines[name]))
            times.append(flight.ready_s(instance.number, len(own)))
            flown = flown_figures(scenario, instance, own, times[-1], known[column_of_baseline(name, "mean_delay_ms")])
            figures |= {column_of_baseline(name, figure): value for figure, value in flown.items()}
        return figures, times

    def _comparison(self, instance: TrafficSlice) -> _Comparison:
        scenario, view = self.scenario.at(instance.number), instance.view
        bound = bound_figures(scenario, instance) if self.with_bound else {}
        baselines = {
            name: Baseline(each.offsets, scenario.from_network(self._links_of(each, instance.number)))
            for name, each in self.baselines.items()
            if scenario.options.baselines != "none"
        }
        of_baselines, curves = baseline_figures(scenario, instance, baselines)
        if not (self.with_positions or scenario.counts_readiness):
            return _Comparison(bound, of_baselines, curves, [], {})
        others, ready_s = [links_within_rules(scenario, view, each) for each in baselines.values()], list[Array]()
        if scenario.counts_readiness:
            flown, ready_s = self._flown_by(instance, dict(zip(baselines, others, strict=True)), of_baselines)
            of_baselines |= flown
        if not self.with_positions:
            return _Comparison(bound, of_baselines, curves, [], {})
        arrays = {
            "track": track_of(scenario.network, view.number),
            "states": states_in(scenario.network, view.number),
            "baseline_links": _stored_links(scenario, view, others),
            "baseline_ready_s": np.concatenate(ready_s) if ready_s else None,
            **_stored_demand(scenario, instance),
        }
        routes = [_routes(scenario, view, each) for each in others if view.has_lengths]
        return _Comparison(bound, of_baselines, curves, routes, arrays)

    def prepare(self, index: int) -> None:
        """Do what can be done before the slice has its links."""
        self._prepared[index] = self._comparison(self.scenario.at(index).instance(index))

    def record_own(
        self,
        index: int,
        chosen: SliceLinks,
        readiness: tuple[Readiness | None, Readiness | None],
        work: Work,
        history: Sequence[SliceLinks],
        more: Figures,
    ) -> SlicePlan:
        """For gpusa's own links, which are first checked as anybody's would be. `readiness` is that of the slice
        before, and its own.
        """
        scenario = self.scenario.at(index)
        instance, (previous, now) = scenario.instance(index), readiness
        broken = list(violations.of_own(scenario, instance.view, chosen, history))
        if now is not None:
            broken += violations.in_flight(scenario, index, now, previous, scenario.inputs.outages.down_in(index))
        if broken:
            raise GpusaError(
                f"In slice {index}, the plan breaks a limit: {'; '.join(broken)}. This is a fault in gpusa."
            )
        plan = self.record(
            instance, chosen, now, [each.links for each in history], more | {"rounds": work.rounds}, work
        )
        if index == 0 and not history and scenario.inputs.starts:
            new, lost = scenario.changes(instance.view, chosen.links, scenario.inputs.starts[0])
            plan.figures.update(links_changed=new, links_lost=lost)
        if self.delta is not None:
            reached = (plan.figures["ratio"] or math.inf) <= self.delta * (1 + 1e-6)
            plan.figures["reached_delta"] = int(reached) if instance.counts else None
        return plan

    def record(
        self,
        instance: TrafficSlice,
        chosen: SliceLinks,
        readiness: Readiness | None,
        history: Sequence[Array],
        more: Figures,
        work: Work = NO_WORK,
    ) -> SlicePlan:
        """`history` holds the links of the slices just before, the latest last."""
        scenario, links, view = self.scenario.at(instance.number), chosen.links, instance.view
        figures = measure(scenario, instance, links, history)
        if readiness is not None:
            figures |= flown_figures(
                scenario, instance, links, readiness.ready_s, figures["mean_delay_ms"], with_start=True
            )
        failures = single_failures(scenario, instance, links) if scenario.options.failures else Failures({}, None)
        figures |= finite(failures.figures) | {"steps": work.steps, "seconds": work.seconds}
        comparison = self._prepared.pop(instance.number, None) or self._comparison(instance)
        ground, capacity = ground_figures(scenario, instance, links), capacity_of(scenario, instance, links)
        figures |= comparison.bound | finite(
            (ground.figures if ground else {}) | (capacity.figures if capacity else {})
        )
        plan = SlicePlan(
            links=scenario.to_network(links),
            km=view.lengths(links) if view.has_lengths else np.full(len(links), np.nan),
            figures=figures | comparison.of_baselines | more,
            trace=work.trace / (1, scenario.ideal_cost(instance) or 1, 1),
            costs=scenario.costs(view, links),
            terminals=chosen.terminals,
            loads=capacity.loads if capacity else None,
            gbps=None if scenario.inputs.link_rates is None else scenario.links_in(view, links).gbps,
            failures=failures.ranked,
            **comparison.arrays,
        )
        if readiness is not None:
            plan = plan._replace(ready_s=readiness.ready_s, aims=readiness.aims, grace_s=readiness.grace_s)
        if ground and (service := instance.service):
            legs = np.column_stack(
                [service.sites, scenario.to_network(service.satellites), service.km, scenario.legs(service).costs]
            )
            plan = plan._replace(legs=legs, curves=np.array([ground.curves, *comparison.curves]))
        if self.with_positions and view.has_lengths:
            plan = plan._replace(routes=np.array([_routes(scenario, view, links), *comparison.routes]))
        return plan


def _routes(scenario: Scenario, view: Slice, links: Array) -> Array:
    delays_ms = scenario.links_in(view, links).delay_ms
    return sample_routes(scenario.network.satellites, scenario.to_network(links), delays_ms)


def _stored_links(scenario: Scenario, view: Slice, baselines: Sequence[Array]) -> Array | None:
    """In single precision, which keeps a length to within a metre, since they would otherwise double a slice's file."""
    options, tables = scenario.options, []
    for place, links in enumerate(baselines):
        geometry = scenario.links_in(view, links)
        columns = [np.full(len(links), place), scenario.to_network(links), geometry.km]
        if options.link_cost or options.link_rates:
            columns.append(scenario.objective.link_costs(geometry))
        if options.link_rates:
            columns.append(geometry.gbps)
        tables.append(np.column_stack(columns).astype(np.float32))
    return np.vstack(tables) if tables else None


def _stored_demand(scenario: Scenario, instance: TrafficSlice) -> dict[str, Array]:
    """For `gpusa stress`, which has only the run's folder."""
    if instance.demand is None or instance.number not in stressed_slices(scenario.network.slices):
        return {}
    ends, weights, ground = CountedPairs.of(scenario.n, instance.demand, instance.ends)
    if ground is None:
        return {"demand": np.column_stack([scenario.to_network(ends), weights])}
    legs = np.column_stack([ground.sites, scenario.to_network(ground.satellites), ground.km])
    return {"demand": np.column_stack([ends, weights]), "demand_legs": legs}
