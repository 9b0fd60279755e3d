"""Makes the record of a finished slice, whether gpusa chose its links or somebody else did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import GpusaError
from gpusa.metrics.capacity import capacity_of
from gpusa.metrics.figures import bound_figures, finite, measure
from gpusa.metrics.ground_figures import ground_figures
from gpusa.metrics.slice_record import Figures, SliceLinks, SlicePlan, stressed_slices
from gpusa.metrics.steadiness import sample_routes
from gpusa.orbits.constellation import Slice
from gpusa.planning.baselines import Baseline, baseline_figures, links_within_rules
from gpusa.scenario import violations
from gpusa.scenario.network import states_in, track_of
from gpusa.scenario.scenario import Scenario, TrafficSlice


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

    def _comparison(self, instance: TrafficSlice) -> _Comparison:
        scenario, view = self.scenario.at(instance.number), instance.view
        bound = bound_figures(scenario, instance) if self.with_bound else {}
        baselines = {
            name: each._replace(links=scenario.from_network(self.scenario.to_network(each.links)))
            for name, each in self.baselines.items()
        }
        of_baselines, curves = baseline_figures(scenario, instance, baselines)
        if not self.with_positions:
            return _Comparison(bound, of_baselines, curves, [], {})
        others = [links_within_rules(scenario, view, each) for each in baselines.values()]
        arrays = {
            "track": track_of(scenario.network, view.number),
            "states": states_in(scenario.network, view.number),
            "baseline_links": _for_stress(scenario, view, others),
        }
        routes = [_routes(scenario, view, each) for each in others if view.has_lengths]
        return _Comparison(bound, of_baselines, curves, routes, arrays)

    def prepare(self, index: int) -> None:
        """Do what can be done before the slice has its links."""
        self._prepared[index] = self._comparison(self.scenario.at(index).instance(index))

    def record_own(self, index: int, chosen: SliceLinks, history: Sequence[SliceLinks], more: Figures) -> SlicePlan:
        """For gpusa's own links, which are first checked as anybody's would be."""
        scenario = self.scenario.at(index)
        instance = scenario.instance(index)
        if broken := list(violations.of_own(scenario, instance.view, chosen, history)):
            raise GpusaError(
                f"In slice {index}, the plan breaks a limit: {'; '.join(broken)}. This is a fault in gpusa."
            )
        plan = self.record(instance, chosen, [each.links for each in history], more)
        if index == 0 and not history and scenario.inputs.starts:
            new, lost = scenario.changes(instance.view, chosen.links, scenario.inputs.starts[0])
            plan.figures.update(links_changed=new, links_lost=lost)
        if self.delta is not None:
            reached = (plan.figures["ratio"] or math.inf) <= self.delta * (1 + 1e-6)
            plan.figures["reached_delta"] = int(reached) if instance.counts else None
        return plan

    def record(self, instance: TrafficSlice, chosen: SliceLinks, history: Sequence[Array], more: Figures) -> SlicePlan:
        """`history` holds the links of the slices just before, the latest last."""
        scenario, links, view = self.scenario.at(instance.number), chosen.links, instance.view
        figures = measure(scenario, instance, links, history) | {"steps": chosen.steps, "seconds": chosen.seconds}
        comparison = self._prepared.pop(instance.number, None) or self._comparison(instance)
        ground, capacity = ground_figures(scenario, instance, links), capacity_of(scenario, instance, links)
        figures |= comparison.bound | finite(
            (ground.figures if ground else {}) | (capacity.figures if capacity else {})
        )
        plan = SlicePlan(
            links=scenario.to_network(links),
            km=view.lengths(links) if view.has_lengths else np.full(len(links), np.nan),
            figures=figures | comparison.of_baselines | more,
            trace=chosen.trace / (1, scenario.ideal_cost(instance) or 1, 1),
            costs=scenario.costs(view, links),
            terminals=chosen.terminals,
            loads=capacity.loads if capacity else None,
            gbps=None if scenario.inputs.link_rates is None else scenario.links_in(view, links).gbps,
            **comparison.arrays,
        )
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


def _for_stress(scenario: Scenario, view: Slice, baselines: Sequence[Array]) -> Array | None:
    if not baselines or view.number not in stressed_slices(scenario.network.slices):
        return None
    return np.vstack(
        [
            np.column_stack([np.full(len(links), place), scenario.to_network(links), view.lengths(links)])
            for place, links in enumerate(baselines)
        ]
    )
