"""The method of Yang et al.: one slice is finished before the next starts from its links."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.annealing import Request, encoder, found_in
from gpusa.planning.candidates import Candidates
from gpusa.planning.congestion import first_pass, priced_passes
from gpusa.planning.slice_start import start_after
from gpusa.planning.stretch import Choices, Starts, Stretch
from gpusa.planning.work import Found
from gpusa.search.schedule import Effort

RESTART_AFTER = 200  # steps, as published


def paper_slice(stretch: Stretch, candidates: Candidates, ahead: Sequence[SliceLinks], effort: Effort) -> Found:
    """For a stretch of one slice. There are links `ahead` only where a stuck slice has been repaired."""
    repaired = [stretch.scenario.from_network(each.links) for each in ahead[:1]]
    wanted = repaired or wanted_starts(stretch, candidates)
    starts: Starts
    if stretch.task.approach.ties_slices:
        choices, start = start_after(stretch, [], wanted)
        starts = [start]
    else:
        choices, starts = stretch.choices(lambda _: wanted), lambda _: wanted
    (found,) = anneal_with_restarts([Request(stretch, starts, first_pass(stretch.task.search, effort))], choices)
    return priced_passes(stretch, choices, found, effort)


def wanted_starts(stretch: Stretch, candidates: Candidates) -> list[Array]:
    previous = stretch.scenario.from_network(stretch.history[-1].links) if stretch.history else None
    return candidates.for_slice(stretch.instances[0], previous)


def _may_restart(stretch: Stretch, effort: Effort) -> bool:
    """Only an inherited start that has a target, and that is free to give up its links."""
    search, is_given = stretch.task.search, stretch.numbers[0] < len(stretch.scenario.inputs.starts)
    adapts = search.init == "adaptive" and search.delta is not None and search.method == "anneal"
    inherits = bool(stretch.history) and not (is_given or stretch.task.approach.limits_changes)
    return adapts and inherits and (effort.steps or math.inf) > RESTART_AFTER


def _afresh(request: Request) -> Request:
    """With the steps that are left."""
    effort = replace(request.effort, steps=request.effort.steps and request.effort.steps - RESTART_AFTER)
    return Request(request.stretch, lambda _: [], effort, attempt=1)


def anneal_with_restarts(requests: Sequence[Request], choices: Choices) -> list[Found]:
    """An inherited start that has not soon reached the target gives way to a random one."""
    began, first = now(), requests[0].stretch
    solve = partial(first.task.engine.solve, on_lap=first.on_lap, greedy=first.task.search.method == "greedy")
    name, restart_name = f"{first.name}-0", f"{first.name}-restart"
    may_restart = [_may_restart(each.stretch, each.effort) for each in requests]
    limited = [
        each._replace(give_up_after=RESTART_AFTER) if may_restart[at] else each for at, each in enumerate(requests)
    ]
    tried = solve(name, encoder(limited, choices, name))
    found = [found_in(each.stretch, own) for each, own in zip(requests, tried, strict=True)]
    again = [at for at, own in enumerate(tried) if may_restart[at] and not own.result.reached]
    if not again:
        return found
    restarts = [_afresh(requests[at]._replace(effort=requests[at].effort.less(now() - began))) for at in again]
    for at, fresh in zip(again, solve(restart_name, encoder(restarts, choices, restart_name)), strict=True):
        both = found[at].then(fresh.by_slice())
        found[at] = both if fresh.mean_cost <= tried[at].mean_cost else both._replace(links=found[at].links)
    return found
