"""Several runs of the paper's method on one network, which go through its slices together.

Each slice is looked at and encoded once, and one anneal serves all runs. Each run ends just as it would alone.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.metrics.slice_record import Figures
from gpusa.planning.annealing import Request
from gpusa.planning.approach import Approach
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.candidates import Candidates
from gpusa.planning.cut import Cut
from gpusa.planning.paper_method import anneal_with_restarts, wanted_starts
from gpusa.planning.recorder import Recorder
from gpusa.planning.stretch import CandidatesOf, new_stretch
from gpusa.planning.task import Task
from gpusa.planning.work import NOTHING
from gpusa.scenario.scenario import Scenario
from gpusa.search.schedule import Effort
from gpusa.settings import SearchOptions

_OWN = ("seed", "delta", "cooling", "steps", "initial_temperature", "final_temperature")  # what each run may choose


def in_common(search: SearchOptions) -> Hashable:
    """Runs of one problem can share an anneal only where this is equal."""
    return search.delta is None, *(getattr(search, name) for name in SearchOptions.names() if name not in _OWN)


def can_go_side_by_side(scenario: Scenario, search: SearchOptions) -> bool:
    """Tied slices give each run a problem of its own, and a large network's steps leave nothing to gain."""
    approach = Approach.of(scenario, search)
    is_small = scenario.lists_all and not (scenario.large or scenario.ends_on_the_ground)
    is_plain = not (approach.ties_slices or scenario.counts_readiness or search.static or search.congestion_price)
    counts_steps = search.method == "anneal" and not search.time_limit
    return approach.slice_after_slice and is_small and is_plain and counts_steps


def _slice_effort(task: Task) -> Effort:
    cut = Cut(range(1), range(1), task.scenario.network.slices)
    return task.budget.for_stretch(task.budget.slice_steps(0, 0), cut, 0, 0)


def _always(wanted: list[Array]) -> CandidatesOf:
    return lambda _: wanted


def plan_side_by_side(tasks: Sequence[Task]) -> list[list[Figures]]:
    """For each run, the figures of its slices. A slice's time is shared among the runs by their steps."""
    first, scenario, slices = tasks[0], tasks[0].scenario, tasks[0].scenario.network.slices
    regular = regular_baselines(scenario) if first.approach.designs_starts else {}
    candidates, efforts = Candidates.of(first, regular, NOTHING), [_slice_effort(task) for task in tasks]
    recorders = [Recorder(scenario, {}, False, False, task.search.delta) for task in tasks]
    histories = [scenario.inputs.earlier.history[-1:]] * len(tasks)
    figures: list[list[Figures]] = [[] for _ in tasks]
    for index in range(slices):
        began, own = now(), range(index, index + 1)
        shared = new_stretch(first, f"stretch-{index}", Cut(own, own, slices))
        stretches = [
            replace(shared, task=task, history=history) for task, history in zip(tasks, histories, strict=True)
        ]
        starts = [_always(wanted_starts(each, candidates)) for each in stretches]
        found = anneal_with_restarts(list(map(Request, stretches, starts, efforts)), shared.choices(starts[0]))
        seconds_a_step = (now() - began) / sum(each.work[0].steps + 1 for each in found)
        for run, ((links,), (work,)) in enumerate(found):
            work_with_time = work._replace(seconds=(work.steps + 1) * seconds_a_step)
            plan = recorders[run].record_own(index, links, (None, None), work_with_time, histories[run], {})
            figures[run].append(plan.figures)
            histories[run] = [shared.scenario.links_to_network(links)]
    return figures
