"""The search for one topology that has the least mean cost over all slices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.demand import Demand
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.engine import Engine, as_plan
from gpusa.planning.lasting import FEW_INSTANTS, LastingLinks
from gpusa.planning.starts import also_between_motifs, best_start, close_to_best, slice_costs
from gpusa.planning.static_starts import designed_start, flying_lines
from gpusa.planning.work import NOTHING, Found, Work
from gpusa.scenario.scenario import TrafficSlice
from gpusa.search.encoding import SliceCosts, new_problem
from gpusa.search.job import AnnealState, Job
from gpusa.search.schedule import Effort

_INSTANTS = 12  # that one anneal sees; with fewer, it suits those alone
_TURNS = 4  # anneals that follow each other in a large network, each at other instants
_FIRST_SHARE = 0.7  # of the effort, for the symmetric design or the anneal on mean costs, whose steps gain more


@dataclass(frozen=True)
class StaticSearch:
    lasting: LastingLinks
    engine: Engine
    effort: Effort
    seed: int = 0
    designs_starts: bool = True  # False leaves the given start, or a random one, as it is
    is_the_result: bool = False  # otherwise steps that gain nothing here are left to later stages
    greedy: bool = False
    target: float | None = None  # the mean τ at which to stop
    report: Callable[[float], None] = lambda share: None


def find_static(search: StaticSearch, given: Sequence[Array], rivals: Sequence[Array] = ()) -> tuple[SliceLinks, Work]:
    """First a quick search for a start, then anneals that see the network at several instants.

    `given` are further candidates for the start. A rival that keeps every limit and is better is taken instead.
    """
    lasting, scenario = search.lasting, search.lasting.scenario
    if search.greedy:
        lasting = lasting.including(*given)
        slices = _costs_at(lasting, lasting.instants(1)) if scenario.ends_on_the_ground else _mean_costs(lasting)
        return _anneal(search, slices, given, Work(), (0, 1))

    design = _design(search) if search.designs_starts else NOTHING
    designed, work = [each.links for each in design.links], design.all_work
    lines = flying_lines(lasting) if search.designs_starts and not designed else []
    candidates = [*given, *designed, *also_between_motifs(scenario, lines, given)]
    lasting = lasting.including(*candidates)
    spent = _FIRST_SHARE if designed else _share_of(search.effort, work)

    timeless = scenario.counts_hops or len(lasting.samples) == 1
    if not (timeless or scenario.large or scenario.ends_on_the_ground):
        found, work = _anneal(search, _mean_costs(lasting), candidates, work, (0, _FIRST_SHARE))
        candidates, spent = [found.links], _FIRST_SHARE if work.steps else 0

    turns = _TURNS if scenario.large and not timeless and len(lasting.samples) > _INSTANTS else 1
    edges = np.linspace(spent, 1, turns + 1).tolist()
    for turn in range(turns):
        slices = _costs_at(lasting, lasting.instants(1 if timeless else _INSTANTS, turn))
        found, work = _anneal(search, slices, candidates, work, (edges[turn], edges[turn + 1]), turn, turns)
        candidates = [found.links]
        may_stop = designed and turn == 0 and turns > 1 and not search.is_the_result
        if may_stop and not _gains_on(lasting, found.links, designed[0]):
            break
    return _best_of(lasting, found, rivals, designed), work


def _design(search: StaticSearch) -> Found:
    saved, effort = search.engine.checkpoints, search.effort.between(0, _FIRST_SHARE)
    return saved.recall("static-design") or saved.remember(
        "static-design",
        designed_start(search.lasting, effort, search.seed, lambda share: search.report(share * _FIRST_SHARE)),
    )


def _share_of(effort: Effort, work: Work) -> float:
    """That a design has spent, whose search gives up early where it finds nothing."""
    return min(effort.progress(-(-work.steps // effort.chains), work.seconds), _FIRST_SHARE) if work.steps else 0


def _costs_at(lasting: LastingLinks, instants: Sequence[TrafficSlice]) -> list[SliceCosts]:
    return [slice_costs(lasting.scenario, each, lasting.view, lasting.scenario.network.slices) for each in instants]


def _mean_costs(lasting: LastingLinks) -> list[SliceCosts]:
    """One slice that is quick to score, but only a bound on the true mean, since routes change as lengths do."""
    n, slices = lasting.scenario.n, _costs_at(lasting, lasting.samples)
    demands = [each.demand for each in slices if isinstance(each.demand, Demand)]
    demand = Demand.of(np.asarray(sum(each.matrix(n) / each.weights.sum() for each in demands))) if demands else None
    return [slices[0]._replace(costs=np.mean([each.costs for each in slices], axis=0), demand=demand)]


def _anneal(
    search: StaticSearch,
    slices: list[SliceCosts],
    candidates: Sequence[Array],
    so_far: Work,
    shares: tuple[float, float],
    turn: int = 0,
    turns: int = 1,
) -> tuple[SliceLinks, Work]:
    """With the effort between two shares of the whole, less the time that earlier parts have overrun. So many turns
    share one cooling. The work that comes back includes that so far.
    """
    scenario, began, key = search.lasting.scenario, now(), (search.seed, len(slices), turn)
    seconds = None if search.effort.seconds is None else search.effort.seconds * shares[1] - so_far.seconds
    effort = replace(search.effort.between(*shares), seconds=seconds, cooled=(turn / turns, (turn + 1) / turns))

    def encode(coarseness: int) -> tuple[list[Job], Array]:
        problem, unit_totals = new_problem(
            slices, scenario.limits(), static=True, turn=turn, coarseness=coarseness, spread_over=scenario.workers.map
        )
        start = as_plan(problem, [best_start(problem, 0, slices[0], candidates, key)] * len(slices))
        targets = None
        if search.target is not None:
            targets = np.floor(unit_totals * search.target * (1 + 1e-12)).astype(np.int64)
        return [Job(problem, start, effort.less(now() - began), key, targets)], unit_totals

    def on_lap(job: Job, state: AnnealState) -> None:
        search.report(np.interp(job.progress(state), (0, 1), shares))

    (solved,) = search.engine.solve(f"static-{len(slices)}-{turn}", encode, on_lap, search.greedy)
    links, work = solved.as_one_topology()
    return links, so_far.then(work._replace(seconds=now() - began))


def _gains_on(lasting: LastingLinks, links: Array, start: Array) -> bool:
    """At instants that no anneal sees."""
    unseen = lasting.instants(FEW_INSTANTS, _TURNS)
    return not lasting.admits(start) or lasting.mean_cost(links, unseen) < lasting.mean_cost(start, unseen)


def _best_of(
    lasting: LastingLinks, found: SliceLinks, rivals: Sequence[Array], designed: Sequence[Array]
) -> SliceLinks:
    """The anneals saw only samples, and may have been misled. A rival is also a baseline, and must not win by luck, so
    one that comes close is compared at all instants.
    """
    unseen = lasting.instants(FEW_INSTANTS, _TURNS)

    def others(plans: Sequence[Array]) -> list[Array]:
        return [each for each in plans if lasting.admits(each) and not np.array_equal(each, found.links)]

    def close(plans: Sequence[Array], instants: Sequence[TrafficSlice]) -> Sequence[Array]:
        return close_to_best(plans, partial(lasting.mean_cost, instants=instants))

    plans = [close([found.links, *others(designed)], unseen)[0], *others(rivals)]
    if lasting.scenario.objective.by_throughput and len(plans) > 1:
        best = max(plans, key=lambda each: lasting.carried_gbps(each, lasting.instants(FEW_INSTANTS)))
    else:
        best = close(close(plans, unseen), lasting.samples)[0]
    return found if best is found.links else SliceLinks(best, lasting.terminals_for(best))
