"""The second stage of a large shell whose links are free to change: a few model slices, annealed at length."""

from gpusa.compiled.clock import now
from gpusa.planning.annealing import anneal_stretch
from gpusa.planning.candidates import Candidates
from gpusa.planning.congestion import first_pass, priced_passes
from gpusa.planning.cut import Cut
from gpusa.planning.progress import MODELS
from gpusa.planning.stretch import new_stretch
from gpusa.planning.task import Task
from gpusa.planning.work import NOTHING, Found


def model_stage(task: Task, candidates: Candidates) -> Found:
    if candidates.repeats is None:
        return NOTHING
    numbers, began = candidates.repeats.models, now()
    report, effort = task.progress.stage("Annealing model slices", *MODELS), task.budget.models(len(numbers))
    cut = Cut(numbers, range(0), task.scenario.network.slices)
    stretch = new_stretch(
        task, "models", cut, on_lap=lambda job, state: report(job.progress(state)), scenario=task.scenario
    )
    choices = stretch.choices(candidates.for_slice)
    found = anneal_stretch(stretch, choices, candidates.for_slice, first_pass(task.search, effort))
    return priced_passes(stretch, choices, found, effort).taking(now() - began)
