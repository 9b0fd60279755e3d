"""The method of Yang et al.: one slice is finished before the next starts from its links."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gpusa.arrays import Array
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.annealing import anneal_stretch, encoder
from gpusa.planning.candidates import Candidates
from gpusa.planning.congestion import first_pass, priced_passes
from gpusa.planning.engine import as_plan
from gpusa.planning.slice_start import start_after
from gpusa.planning.starts import best_start
from gpusa.planning.stretch import Choices, Starts, Stretch
from gpusa.planning.work import Found
from gpusa.search.job import Job
from gpusa.search.schedule import Effort

RESTART_AFTER = 200  # steps, as published


def paper_slice(stretch: Stretch, candidates: Candidates, ahead: Sequence[SliceLinks], effort: Effort) -> Found:
    """For a stretch of one slice. There are links `ahead` only where a stuck slice has been repaired."""
    search, (instance,) = stretch.task.search, stretch.instances
    previous = stretch.scenario.from_network(stretch.history[-1].links) if stretch.history else None
    repaired = [stretch.scenario.from_network(each.links) for each in ahead[:1]]
    wanted, annealing = repaired or candidates.for_slice(instance, previous), first_pass(search, effort)
    starts: Starts
    if stretch.task.approach.ties_slices:
        choices, start = start_after(stretch, [], wanted)
        starts = [start]
    else:
        choices, starts = stretch.choices(lambda _: wanted), lambda _: wanted
    search_slice = _anneal_with_restart if _may_restart(stretch, annealing) else anneal_stretch
    return priced_passes(stretch, choices, search_slice(stretch, choices, starts, annealing), effort)


def _may_restart(stretch: Stretch, effort: Effort) -> bool:
    """Only an inherited start that has a target, and that is free to give up its links."""
    search, is_given = stretch.task.search, stretch.numbers[0] < len(stretch.scenario.inputs.starts)
    adapts = search.init == "adaptive" and search.delta is not None and search.method == "anneal"
    inherits = bool(stretch.history) and not (is_given or stretch.task.approach.limits_changes)
    return adapts and inherits and (effort.steps or math.inf) > RESTART_AFTER


def _anneal_with_restart(stretch: Stretch, choices: Choices, starts: Starts, effort: Effort) -> Found:
    """An inherited start that has not soon reached the target gives way to a random one."""
    engine, encode = stretch.task.engine, encoder(stretch, f"{stretch.name}-0", choices, starts, effort)

    def inherited(coarseness: int) -> tuple[Job, Array]:
        job, unit_totals = encode(coarseness)
        return job._replace(give_up_after=RESTART_AFTER), unit_totals

    def afresh(coarseness: int) -> tuple[Job, Array]:
        job, unit_totals = encode(coarseness)
        key, steps = (*job.key, 1), effort.steps and effort.steps - math.ceil(tried.result.steps / effort.chains)
        start = as_plan(job.problem, [best_start(job.problem, 0, choices.slices[0], [], key)])
        return job._replace(start=start, effort=replace(job.effort, steps=steps), key=key), unit_totals

    tried = engine.solve(f"{stretch.name}-0", inherited, stretch.on_lap)
    if tried.result.reached:
        return tried.by_slice()
    fresh = engine.solve(f"{stretch.name}-restart", afresh, stretch.on_lap)
    better = min(fresh, tried, key=lambda each: each.mean_cost)
    return tried.by_slice().then(fresh.by_slice())._replace(links=better.by_slice().links)
