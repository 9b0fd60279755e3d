"""Makes the record of a finished slice, whether gpusa chose its links or somebody else did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.planning.baselines import Baseline, baseline_figures
from gpusa.planning.capacity import capacity_of
from gpusa.planning.figures import bound_figures, finite, measure
from gpusa.planning.ground_figures import ground_figures
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.network import states_in, track_of
from gpusa.planning.records import Figures, SlicePlan
from gpusa.planning.tasks import Answer


@dataclass(frozen=True)
class Recorder:
    mission: Mission
    baselines: dict[str, Baseline]
    with_bound: bool = True
    with_positions: bool = True  # for reports and exports

    def record(self, instance: Instance, answer: Answer, history: Sequence[Array], more: Figures) -> SlicePlan:
        """`history` holds the links of the slices just before, the latest last."""
        mission, links, view = self.mission, answer.links, instance.view
        figures = measure(mission, instance, links, history) | {"steps": answer.steps, "seconds": answer.seconds}
        figures |= bound_figures(mission, instance) if self.with_bound else {}
        ground, capacity = ground_figures(mission, instance, links), capacity_of(mission, instance, links)
        figures |= finite((ground.figures if ground else {}) | (capacity.figures if capacity else {}))
        of_baselines, curves = baseline_figures(mission, instance, self.baselines)
        plan = SlicePlan(
            links=mission.to_network(links),
            km=view.lengths(links),
            figures=figures | of_baselines | more,
            trace=answer.trace,
            costs=mission.costs(view, links),
            terminals=answer.terminals,
            loads=capacity.loads if capacity else None,
        )
        if ground and (service := instance.service):
            legs = np.column_stack(
                [service.sites, mission.to_network(service.satellites), service.km, mission.legs(service).costs]
            )
            plan = plan._replace(legs=legs, curves=np.array([ground.curves, *curves]))
        if not self.with_positions:
            return plan
        return plan._replace(
            track=track_of(mission.network, view.number), states=states_in(mission.network, view.number)
        )
