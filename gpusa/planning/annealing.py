"""One anneal of a stretch: its costs become whole numbers, and its starts and effort a job for the search."""

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.engine import Encoder, as_plan, links_in
from gpusa.planning.starts import best_start
from gpusa.planning.stretch import CandidatesOf, Choices, Starts, Stretch
from gpusa.planning.tied_starts import following
from gpusa.planning.turning_prices import energy_for, with_turning
from gpusa.planning.work import Found
from gpusa.scenario import feasibility
from gpusa.search.encoding import new_problem
from gpusa.search.job import Job
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort


def anneal_stretch(stretch: Stretch, choices: Choices, starts: Starts, effort: Effort, number: int = 0) -> Found:
    """`number` tells the stretch's anneals apart, if it has several."""
    name, is_greedy = f"{stretch.name}-{number}", stretch.task.search.method == "greedy"
    encode = encoder(stretch, name, choices, starts, effort)
    solved = stretch.task.engine.solve(name, encode, stretch.on_lap, is_greedy)
    found, over_cap = solved.by_slice(), solved.result.over_cap
    if over_cap is None:
        return found
    try:  # the plan that ended over the cap may still be the better one, with its excess changes put off
        within_cap = following(stretch, links_in(solved.problem, over_cap))
    except InfeasibleError:
        return found
    return Found(min(found.links, within_cap, key=energy_for(stretch, found.links)), found.work)


def encoder(stretch: Stretch, name: str, choices: Choices, starts: Starts, effort: Effort) -> Encoder:
    """The time that passes from now until a job is made comes off its effort."""
    began, first = now(), stretch.numbers[0]

    def encode(coarseness: int) -> tuple[Job, Array]:
        problem, unit_totals = new_problem(
            *choices,
            has_spans=stretch.task.approach.has_spans,
            turn=first,
            coarseness=coarseness,
            spread_over=stretch.scenario.workers.map,
        )
        problem = stretch.tied(problem, float(unit_totals.mean()), stretch.instances[0].view, stretch.history)
        if stretch.scenario.plans_turns and not callable(starts):
            problem = with_turning(stretch, problem, float(unit_totals.mean()), starts)
        plan = as_plan(problem, _best_starts(stretch, problem, choices, starts) if callable(starts) else starts)
        key, targets = (stretch.task.search.seed, first, *name.encode()), _targets(stretch, unit_totals)
        return Job(problem, plan, effort.less(now() - began), key, targets, stretch.frozen), unit_totals

    return encode


def _best_starts(stretch: Stretch, problem: Problem, choices: Choices, candidates: CandidatesOf) -> list[SliceLinks]:
    def start(at: int) -> SliceLinks:
        instance = stretch.instances[at]
        key = (stretch.task.search.seed, instance.number)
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
