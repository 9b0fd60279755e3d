"""The topologies from which a slice may start."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpusa.arrays import Array
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.baselines import Baseline
from gpusa.planning.repeats import Repeats
from gpusa.planning.starts import also_between_motifs, straight_lines
from gpusa.planning.task import Task
from gpusa.planning.work import Found
from gpusa.scenario.scenario import TrafficSlice


def motif_as_start(task: Task, regular: dict[str, Baseline]) -> list[Array]:
    """One or none. For hops, a random topology is better than any motif."""
    wanted = task.approach.designs_starts and task.scenario.objective.likes_lines
    return [regular["motif"].links] if wanted and "motif" in regular else []


@dataclass(frozen=True)
class Candidates:
    """What the stages before the stretches have prepared."""

    task: Task
    motif: list[Array]  # one or none
    static: SliceLinks | None
    repeats: Repeats | None  # where there are to be model slices
    models: Sequence[SliceLinks] = ()  # once they are annealed

    @staticmethod
    def of(task: Task, regular: dict[str, Baseline], static: Found) -> "Candidates":
        approach, inputs = task.approach, task.scenario.inputs
        is_free = approach.whole_plan and not (approach.has_spans or inputs.starts or inputs.earlier.overlap)
        repeats = Repeats.of(task.scenario) if is_free else None
        return Candidates(task, motif_as_start(task, regular), next(iter(static.links), None), repeats)

    def for_slice(self, instance: TrafficSlice, previous: Array | None = None) -> list[Array]:
        """The user's own start is the only one, unless the links of the slice before must be kept."""
        approach, whole_run, index = self.task.approach, self.task.scenario, instance.number
        is_a_model = self.repeats is not None and not self.models  # those know of no outage
        scenario, given = whole_run if is_a_model else whole_run.at(index), whole_run.inputs.starts
        if previous is not None and approach.limits_changes:
            return [previous]
        if index < len(given):
            return [scenario.from_network(given[index])]
        if not approach.designs_starts:
            return [previous] if previous is not None and self.task.search.init == "adaptive" else []

        def in_service(plans: Sequence[Array]) -> list[Array]:
            return [scenario.from_network(whole_run.to_network(each)) for each in plans]

        before = [*given[-1:], *(each.links for each in whole_run.inputs.earlier.history[-1:])]
        found = [scenario.from_network(each) for each in before] if previous is None else [previous]
        found += in_service([self.static.links] if approach.starts_from_static and self.static else self.motif)
        if self.repeats and self.models:
            found += in_service([self.repeats.renamed(index, self.models)])
            if not scenario.rule_titles:  # a model has improved on the lines, unless a rule cuts its links
                return found
        lines = straight_lines(scenario, instance.view)
        return found + also_between_motifs(scenario, lines, in_service(self.motif))
