"""A run's search from end to end."""

from collections.abc import Callable
from dataclasses import replace

from gpusa.compiled.clock import now
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.candidates import Candidates
from gpusa.planning.cut import Cut
from gpusa.planning.engine import OnLap, links_in
from gpusa.planning.journal import Journal, beside_the_search
from gpusa.planning.models import model_stage
from gpusa.planning.paper_method import paper_slice
from gpusa.planning.progress import STATIC_FIGURES, about_time_limit, stretch_shares
from gpusa.planning.slice_start import StuckError
from gpusa.planning.static import static_stage, with_static
from gpusa.planning.stretch import new_stretch
from gpusa.planning.stretch_cuts import StretchCuts
from gpusa.planning.stuck import NextTry, way_past
from gpusa.planning.task import Task
from gpusa.planning.waiting_links import without_doomed_links
from gpusa.planning.whole_plan import whole_stretch
from gpusa.planning.work import Work
from gpusa.search.job import AnnealState, Job
from gpusa.search.population import best_seen


def plan(task: Task, journal: Journal) -> None:
    """Add the slices that the journal lacks. A stage that a stopped run had finished is recalled, and not run again."""
    saved, progress = task.engine.checkpoints, task.progress
    progress.show(0.0)
    for warning in about_time_limit(task.budget):
        progress.warn(warning)

    regular = regular_baselines(task.scenario) if journal.with_bound or task.approach.designs_starts else {}
    with beside_the_search(task, journal.find_bound, journal.slices_to_bound()):
        static = saved.recall("static") or saved.remember("static", static_stage(task, regular, journal.with_bound))
    journal.compare_with(with_static(task, regular, static))

    if task.search.static or (task.scenario.network.slices == 1 and static.links):
        journal.repeat(static, progress.stage("Working out the figures", *STATIC_FIGURES))
    else:
        candidates = Candidates.of(task, regular, static)
        models = saved.recall("models") or saved.remember("models", model_stage(task, candidates))
        # In the paper's method the static plan is only a baseline, and so is not counted among the steps.
        static_work = static.all_work if task.approach.whole_plan else Work()
        plan_stretches(task, journal, replace(candidates, models=models.links), static_work, models.all_work)

    saved.drop("")
    progress.show(1.0)


def plan_stretches(task: Task, journal: Journal, candidates: Candidates, static: Work, models: Work) -> None:
    """Time is cut into stretches that fit in memory. Each is searched and recorded before the next is looked at."""
    slices, cuts = task.scenario.network.slices, StretchCuts.of(task)
    search = paper_slice if task.approach.slice_after_slice else whole_stretch
    steps = task.budget.slice_steps(static.steps, models.steps)
    first, ahead = journal.resume_from(cuts)
    spent = journal.seconds_before(first) if first else static.seconds + models.seconds
    retry: NextTry | None = None
    while first < slices:
        cut, began = retry.cut if retry else cuts.stretch_from(first, len(ahead)), now()
        searching, recording = stretch_shares(cut.finished, slices, bool(candidates.models))
        on_lap = _watching(journal, cut, task.progress.stage("Annealing", *searching))
        effort = task.budget.for_stretch(steps, cut, len(ahead), spent)
        stretch = new_stretch(task, f"stretch-{first}", cut, journal.past(first), on_lap)
        try:
            with beside_the_search(task, journal.prepare, cut.finished):
                found = search(stretch, candidates, ahead, effort.less(now() - began))
        except StuckError as error:
            retry = way_past(error, task, journal, candidates, retry or NextTry(cut, ahead))
            ahead, spent = retry.ahead, spent + now() - began
            continue
        found = found._replace(links=without_doomed_links(stretch, found.links, len(cut.finished)))
        finished = found.first(len(cut.finished)).taking(now() - began)
        spent, retry = spent + finished.all_work.seconds, None
        unfinished = map(stretch.scenario.links_to_network, found.links[len(cut.finished) :])
        ahead = [*unfinished, *ahead[len(cut.numbers) :]]
        if first == 0:
            finished = finished.prepared_by(static.plus(models))
        first, ahead = journal.add(first, finished, ahead, task.progress.stage("Working out the figures", *recording))


def _watching(journal: Journal, cut: Cut, report: Callable[[float], None]) -> OnLap:
    """Passes on an anneal's progress, and its best links so far for a run that is stopped."""

    def on_lap(job: Job, state: AnnealState) -> None:
        report(job.progress(state))
        if len(cut.numbers) > 1:
            best = best_seen(state.chains)[0][: len(cut.finished)]
            journal.reach(cut.finished.start, lambda: links_in(job.problem, best))

    return on_lap
