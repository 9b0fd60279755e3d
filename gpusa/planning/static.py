"""The first stage: a static plan, which is one topology for all slices.

It is what `--static` asks for. For any other run it is a start, and a baseline.
"""

import numpy as np

from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.errors import InfeasibleError
from gpusa.planning.baselines import Baseline
from gpusa.planning.candidates import motif_as_start
from gpusa.planning.cut import Cut
from gpusa.planning.engine import Engine
from gpusa.planning.lasting import LastingLinks, find_lasting
from gpusa.planning.progress import STATIC_ALONE, STATIC_FIRST
from gpusa.planning.static_search import StaticSearch, find_static
from gpusa.planning.static_starts import sees_all_pairs
from gpusa.planning.task import Task, new_task
from gpusa.planning.work import NOTHING, Found
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario
from gpusa.search.schedule import Effort
from gpusa.settings import SearchOptions

_FOR_STATIC = "For --static, which uses only links that are visible in every slice"


def static_stage(task: Task, regular: dict[str, Baseline], as_baseline: bool) -> Found:
    """One topology; or none, where the run has no use for one or can do without."""
    scenario, search, slices = task.scenario, task.search, task.scenario.network.slices
    effort = _effort(task, as_baseline and bool(regular))
    if effort is None:
        return NOTHING
    lasting = find_lasting(scenario, slices)
    if search.static:
        feasibility.check_visibility(scenario, lasting.pairs, _FOR_STATIC, range(slices))
    elif feasibility.visibility_fault(scenario, lasting.pairs):
        return NOTHING
    given = [scenario.from_network(each) for each in scenario.inputs.starts[:1] if search.static]
    settings = _search_for(task, lasting, effort, is_given=bool(given))
    rivals = [each.links for each in regular.values() if settings.designs_starts]
    try:
        links, work = find_static(settings, given or motif_as_start(task, regular), rivals)
    except InfeasibleError:
        if search.static:
            raise feasibility.none_found(scenario, _FOR_STATIC, later=False) from None
        return NOTHING
    return Found([links], [work])


def _search_for(task: Task, lasting: LastingLinks, effort: Effort, is_given: bool) -> StaticSearch:
    """The options for the paper's method apply only to a static plan that is the result."""
    scenario, search = task.scenario, task.search
    report = task.progress.stage("Finding a static plan", *(STATIC_ALONE if search.static else STATIC_FIRST))
    if not search.static:
        return StaticSearch(lasting, task.engine, effort, search.seed, report=report)
    ideals = (scenario.ideal_cost(scenario.instance(each.number)) for each in lasting.samples)
    return StaticSearch(
        lasting,
        task.engine,
        effort,
        search.seed,
        designs_starts=task.approach.designs_starts and not is_given,
        is_the_result=True,
        greedy=search.method == "greedy",
        target=search.delta and search.delta * float(np.mean([*ideals])),
        report=report,
    )


def _effort(task: Task, as_baseline: bool) -> Effort | None:
    """None where the run has no use for a static plan."""
    scenario, approach, budget = task.scenario, task.approach, task.budget
    if task.search.static:
        return budget.static_plan()
    if scenario.inputs.earlier.overlap:  # its links are the start
        return None
    if scenario.network.slices == 1:
        whole_run = Cut(range(1), range(1), 1)
        return budget.for_stretch(budget.slice_steps(0, 0), whole_run, 0, 0) if _suits_lifts(task) else None
    if approach.whole_plan and (approach.starts_from_static or as_baseline):
        return budget.first_stage(approach.has_spans, approach.has_spans and _changes_are_scarce(task))
    if as_baseline:  # of the paper's method, whose options it does not share
        effort = budget.first_stage(False, False)
        return Effort(1, effort.steps, effort.seconds)
    return None


def _suits_lifts(task: Task) -> bool:
    """A single slice in which every pair is visible is a static problem, and that search has a start for it."""
    scenario, inputs = task.scenario, task.scenario.inputs
    wants_flows = task.search.congestion_price or scenario.objective.by_throughput
    is_plain = not (inputs.starts or inputs.earlier.record or wants_flows or scenario.options.outages)
    return task.approach.whole_plan and is_plain and sees_all_pairs(scenario, scenario.view(0).pairs)


def _changes_are_scarce(task: Task) -> bool:
    """A link is worth about τ over the number of links, so hardly a change pays a price above that."""
    scenario, price = task.scenario, task.search.change_cost
    if scenario.options.max_changes == 0:
        return True
    return price > 0 and price * scenario.max_links > scenario.ideal_cost(scenario.instance(0))


def with_static(task: Task, regular: dict[str, Baseline], static: Found) -> dict[str, Baseline]:
    """All baselines. A static plan is its own best static plan, and so has no such baseline."""
    if regular and static.links and not task.search.static and task.scenario.network.slices > 1:
        return regular | {"static": Baseline((), static.links[0].links, terminals=static.links[0].terminals)}
    return regular


def static_baseline(scenario: Scenario, regular: dict[str, Baseline]) -> dict[str, Baseline]:
    """For a plan that was made elsewhere: by the short search that a default run begins with, on the CPU."""
    if not regular or scenario.network.slices == 1:
        return {}
    task = new_task(scenario, SearchOptions(), Engine(CpuBackend(scenario.workers)))
    lasting = find_lasting(scenario, scenario.network.slices)
    if feasibility.visibility_fault(scenario, lasting.pairs):
        return {}
    search = StaticSearch(lasting, task.engine, task.budget.first_stage(False, False))
    try:
        found, _ = find_static(search, motif_as_start(task, regular), [each.links for each in regular.values()])
    except InfeasibleError:
        return {}
    return {"static": Baseline((), found.links, terminals=found.terminals)}
