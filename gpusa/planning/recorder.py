"""Makes the record of a finished slice, whether gpusa chose its links or somebody else did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.capacity import capacity_of
from gpusa.metrics.figures import bound_figures, finite, measure
from gpusa.metrics.ground_figures import ground_figures
from gpusa.metrics.slice_record import Figures, SlicePlan
from gpusa.planning.baselines import Baseline, baseline_figures
from gpusa.planning.tasks import Answer
from gpusa.scenario.network import states_in, track_of
from gpusa.scenario.scenario import Scenario, TrafficSlice


@dataclass(frozen=True)
class Recorder:
    scenario: Scenario
    baselines: dict[str, Baseline]
    with_bound: bool = True
    with_positions: bool = True  # for reports and exports

    def record(self, instance: TrafficSlice, answer: Answer, history: Sequence[Array], more: Figures) -> SlicePlan:
        """`history` holds the links of the slices just before, the latest last."""
        scenario, links, view = self.scenario, answer.links, instance.view
        figures = measure(scenario, instance, links, history) | {"steps": answer.steps, "seconds": answer.seconds}
        figures |= bound_figures(scenario, instance) if self.with_bound else {}
        ground, capacity = ground_figures(scenario, instance, links), capacity_of(scenario, instance, links)
        figures |= finite((ground.figures if ground else {}) | (capacity.figures if capacity else {}))
        of_baselines, curves = baseline_figures(scenario, instance, self.baselines)
        plan = SlicePlan(
            links=scenario.to_network(links),
            km=view.lengths(links),
            figures=figures | of_baselines | more,
            trace=answer.trace,
            costs=scenario.costs(view, links),
            terminals=answer.terminals,
            loads=capacity.loads if capacity else None,
        )
        if ground and (service := instance.service):
            legs = np.column_stack(
                [service.sites, scenario.to_network(service.satellites), service.km, scenario.legs(service).costs]
            )
            plan = plan._replace(legs=legs, curves=np.array([ground.curves, *curves]))
        if not self.with_positions:
            return plan
        return plan._replace(
            track=track_of(scenario.network, view.number), states=states_in(scenario.network, view.number)
        )
