"""One anneal of a stretch: its costs become whole numbers, and its starts and effort a job for the search."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.engine import Encoder, Solved, as_plan, links_in
from gpusa.planning.starts import best_start
from gpusa.planning.stretch import Choices, Starts, Stretch
from gpusa.planning.tied_starts import following
from gpusa.planning.turning_prices import energy_for, with_turning
from gpusa.planning.work import Found
from gpusa.scenario import feasibility
from gpusa.search.encoding import new_problem
from gpusa.search.job import Job
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort


class Request(NamedTuple):
    """What one run asks of an anneal."""

    stretch: Stretch
    starts: Starts
    effort: Effort
    give_up_after: float = math.inf  # steps
    attempt: int = 0  # a later one has other random starts


def anneal_stretch(stretch: Stretch, choices: Choices, starts: Starts, effort: Effort, number: int = 0) -> Found:
    """`number` tells the stretch's anneals apart, if it has several."""
    name, is_greedy = f"{stretch.name}-{number}", stretch.task.search.method == "greedy"
    encode = encoder([Request(stretch, starts, effort)], choices, name)
    return found_in(stretch, *stretch.task.engine.solve(name, encode, stretch.on_lap, is_greedy))


def encoder(requests: Sequence[Request], choices: Choices, name: str) -> Encoder:
    """Several requests are annealed side by side, and so must be for the same single slice, tied to no other.

    The time that passes from now until a job is made comes off its effort.
    """
    began, stretch, starts = now(), requests[0].stretch, requests[0].starts

    def encode(coarseness: int) -> tuple[list[Job], Array]:
        problem, unit_totals = new_problem(
            *choices,
            has_spans=stretch.task.approach.has_spans,
            turn=stretch.numbers[0],
            coarseness=coarseness,
            spread_over=stretch.scenario.workers.map,
        )
        problem = stretch.tied(problem, float(unit_totals.mean()), stretch.instances[0].view, stretch.history)
        if stretch.scenario.plans_turns and not callable(starts):
            problem = with_turning(stretch, problem, float(unit_totals.mean()), starts)
        return [job_for(each, problem, unit_totals) for each in requests], unit_totals

    def job_for(request: Request, problem: Problem, unit_totals: Array) -> Job:
        plan = as_plan(problem, _starts(request, problem, choices))
        key = (request.stretch.task.search.seed, stretch.numbers[0], *name.encode())
        effort, targets = request.effort.less(now() - began), _targets(request.stretch, unit_totals)
        return Job(problem, plan, effort, key, targets, stretch.frozen, request.give_up_after)

    return encode


def found_in(stretch: Stretch, solved: Solved) -> Found:
    found, over_cap = solved.by_slice(), solved.result.over_cap
    if over_cap is None:
        return found
    try:  # the plan that ended over the cap may still be the better one, with its excess changes put off
        within_cap = following(stretch, links_in(solved.problem, over_cap))
    except InfeasibleError:
        return found
    return Found(min(found.links, within_cap, key=energy_for(stretch, found.links)), found.work)


def _starts(request: Request, problem: Problem, choices: Choices) -> Sequence[SliceLinks]:
    stretch, candidates = request.stretch, request.starts
    if not callable(candidates):
        return candidates

    def start(at: int) -> SliceLinks:
        instance = stretch.instances[at]
        key = (stretch.task.search.seed, instance.number, *([request.attempt] if request.attempt else []))
        try:
            return best_start(problem, at, choices.slices[at], candidates(instance), key)
        except InfeasibleError:
            raise feasibility.none_found(stretch.scenario, f"In slice {instance.number}", later=False) from None

    return stretch.scenario.workers.map(start, range(len(stretch.instances)))


def _targets(stretch: Stretch, unit_totals: Array) -> Array | None:
    """The totals at which `--delta` stops each slice."""
    scenario, delta = stretch.scenario, stretch.task.search.delta
    if delta is None:
        return None
    ideals = np.array(scenario.workers.map(scenario.ideal_cost, stretch.instances))
    return np.asarray(np.minimum(unit_totals * delta * ideals * (1 + 1e-12), 2**61), np.int64)
