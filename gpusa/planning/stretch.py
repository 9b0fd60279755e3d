"""One stretch of slices, from its start to its annealed links.

A run works on one stretch at a time, so that a day of slices needs no more memory than an orbit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.graphs.topology import among, from_links
from gpusa.metrics.capacity import congestion
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.planning.engine import Engine, after, as_plan, coarse_enough, links_in, slices_of
from gpusa.planning.lasting import LastingLinks
from gpusa.planning.setup_trees import with_trees
from gpusa.planning.starts import best_start, slice_costs
from gpusa.scenario import feasibility, violations
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.anneal import SearchResult
from gpusa.search.encoding import SliceCosts, limits_only, new_problem
from gpusa.search.greedy import descend
from gpusa.search.job import AnnealState, Job
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Limits, Problem
from gpusa.search.schedule import Effort
from gpusa.settings import SearchOptions
from gpusa.terminals.assignment import as_masks, narrowed, terminal_masks_of

RESTART_AFTER = 200  # steps
_PRICING_PASSES = 2
_TERMINALS_AHEAD = 6  # slices through which a new link's terminals should last, if they can
Starts = Sequence[SliceLinks] | Callable[[TrafficSlice], Sequence[Array]]  # one for each slice, or its candidates


def with_links_of(work: SliceLinks, better: SliceLinks) -> SliceLinks:
    """The steps and the trace stay those of `work`."""
    return work._replace(links=better.links, terminals=better.terminals)


@dataclass
class Stretch:
    """Links here are numbered among the satellites in service."""

    scenario: Scenario
    search: SearchOptions
    engine: Engine
    numbers: Sequence[int]  # of its slices
    history: Sequence[SliceLinks] = ()  # the slices just before, the latest last; numbered as users see them
    frozen: int = 0  # so many slices at the end stay as they start
    lasting: LastingLinks | None = None  # needed where required links have numbered terminals
    lasting_only: bool = False
    on_round: Callable[[Job, AnnealState], None] = field(default=lambda job, state: None)

    @cached_property
    def instances(self) -> list[TrafficSlice]:
        return [
            each for lot in self.scenario.lots(self.numbers) for each in self.scenario.workers.map(self._instance, lot)
        ]

    def _instance(self, index: int) -> TrafficSlice:
        instance = self.scenario.instance(index)
        feasibility.check_visibility(self.scenario, instance.view.pairs, f"In slice {index}", [index])
        return instance

    @property
    def ties_slices(self) -> bool:
        options = self.scenario.options
        return self.search.limits_changes(options) or options.plan_setup or self.scenario.hardware.numbered

    def usable(self, view: Slice) -> Slice:
        """A link that must last may use only the terminals that do."""
        if self.lasting is None:
            return view
        view = view.only(among(view.pairs, self.lasting.pairs)) if self.lasting_only else view
        pinned = view.pairs if self.lasting_only else self.scenario.required
        return narrowed(view, pinned, terminal_masks_of(self.lasting.view, pinned))

    def _tied(self, problem: Problem, unit_total: float, first: Slice, history: Sequence[SliceLinks]) -> Problem:
        """With the limits that reach from slice to slice."""
        scenario, options = self.scenario, self.scenario.options
        own = [scenario.links_from_network(each) for each in history if self.ties_slices]
        width = max([problem.width, *(each.slots for each in own)])
        before = np.array([from_links(scenario.n, width, each.links, each.terminals) for each in own], np.int32)
        return problem._replace(
            before=before.reshape(len(own), scenario.n, width),
            lost_before=scenario.changes(first, own[-1].links, history[-1].links)[1] if own else 0,
            max_changes=UNLIMITED if options.max_changes is None else min(options.max_changes, UNLIMITED - 1),
            change_price=int(min(self.search.change_cost * unit_total, DISCONNECTED >> 8)),
            setup_slices=scenario.history * options.plan_setup,
        )

    def _alone(
        self, at: int, history: Sequence[SliceLinks], candidates: Sequence[Array]
    ) -> tuple[SliceCosts, Limits, SliceLinks]:
        """One slice on its own, held to what the slices before it demand; and a start for it."""
        scenario, instance, index = self.scenario, self.instances[at], self.numbers[at]
        earlier, view = [scenario.links_from_network(each) for each in history], self.usable(instance.view)
        if earlier and earlier[-1].terminals is not None:  # a link that stays up keeps its terminals
            view = narrowed(view, earlier[-1].links, as_masks(earlier[-1].terminals))
        ahead = max(_TERMINALS_AHEAD * scenario.hardware.numbered, (scenario.history + 3) * scenario.options.plan_setup)
        coming = [scenario.view(each) for each in range(index + 1, min(index + 1 + ahead, scenario.network.slices))]
        own, limits = slice_costs(scenario, instance, view), scenario.limits()

        def start(wanted: Sequence[Array]) -> SliceLinks:
            problem = limits_only(own.pairs, limits, own.terminal_mask, own.costs)
            problem = self._tied(problem, 0.0, instance.view, history)
            return best_start(problem, 0, own, wanted, (self.search.seed, index), coming)

        try:
            if view is not instance.view and feasibility.visibility_fault(scenario, view.pairs):
                raise InfeasibleError
            found = start(candidates)
            if scenario.options.plan_setup:
                lost = scenario.changes(instance.view, found.links, history[-1].links)[1] if history else 0
                cap = scenario.options.max_changes
                max_new = UNLIMITED if cap is None or not history else cap + lost
                links_before = [each.links for each in earlier]
                own, limits = with_trees(own, limits, found.links, links_before, coming, scenario.history, max_new)
                found = start([found.links])
        except InfeasibleError:
            raise feasibility.none_found(scenario, f"In slice {index}", later=bool(history)) from None
        return own, limits, found

    def history_after(self, starts: Sequence[SliceLinks]) -> list[SliceLinks]:
        kept = self.scenario.history
        return [*self.history, *map(self.scenario.links_to_network, starts[-kept:])][-kept:]

    def starts_in_turn(
        self, given: Sequence[SliceLinks], candidates: Callable[[TrafficSlice, Array | None], Sequence[Array]]
    ) -> list[SliceLinks]:
        """After the given ones, each follows from the one before, whose links `candidates` is told."""
        starts = list(given)
        for at in range(len(starts), len(self.numbers)):
            history = self.history_after(starts)
            previous = self.scenario.from_network(history[-1].links) if history else None
            starts.append(self._alone(at, history, candidates(self.instances[at], previous))[2])
        return starts

    def following(self, wanted: Sequence[SliceLinks], settled: Sequence[SliceLinks] = ()) -> list[SliceLinks]:
        """The settled slices, and after them the wanted ones as nearly as every limit allows."""
        scenario, plan = self.scenario, list(settled)
        for at, own in enumerate(wanted, len(settled)):
            history, view = self.history_after(plan), self.instances[at].view
            complete = own.terminals is not None or not scenario.hardware.numbered
            if complete and not any(violations.of_own(scenario, view, own, history)):
                plan.append(SliceLinks(own.links, own.terminals))
                continue
            previous = scenario.from_network(history[-1].links) if history else view.pairs[:0]
            links = own.links
            # First what both have, then the wanted changes as far as the cap goes, then what stood in for those.
            stays = among(links, previous)
            merged = np.vstack([links[stays], links[~stays], previous[~among(previous, links)]])
            try:
                plan.append(self._alone(at, history, [merged])[2])
            except InfeasibleError:
                plan.append(self._alone(at, history, [previous])[2])
        return plan

    def _costs(self) -> list[SliceCosts]:
        scenario = self.scenario
        return scenario.workers.map(lambda each: slice_costs(scenario, each, self.usable(each.view)), self.instances)

    def _starts_side_by_side(
        self, problem: Problem, slices: Sequence[SliceCosts], candidates: Callable[[TrafficSlice], Sequence[Array]]
    ) -> list[SliceLinks]:
        def start(at: int) -> SliceLinks:
            index = self.numbers[at]
            try:
                return best_start(problem, at, slices[at], candidates(self.instances[at]), (self.search.seed, index))
            except InfeasibleError:
                raise feasibility.none_found(self.scenario, f"In slice {index}", later=False) from None

        return self.scenario.workers.map(start, range(len(slices)))

    def _targets(self, unit_totals: Array) -> Array | None:
        if self.search.delta is None:
            return None
        ideals = np.array(self.scenario.workers.map(self.scenario.ideal_cost, self.instances))
        return np.asarray(np.minimum(unit_totals * self.search.delta * ideals * (1 + 1e-12), 2**61), np.int64)

    def _search(self, name: str, job: Job) -> SearchResult:
        if self.search.method == "greedy":
            return descend(job, self.engine.backend.open(job.problem))
        return self.engine.anneal(name, job, self.on_round)

    def _with_restart(self, name: str, job: Job, own: SliceCosts, unit_totals: Array) -> list[SliceLinks]:
        """The paper's rule: an inherited start that has not soon reached the target gives way to a random one."""
        first = self._search(name, job._replace(give_up_after=RESTART_AFTER))
        (tried,) = slices_of(job.problem, first, unit_totals)
        if first.reached:
            return [tried]
        key, steps = (*job.key, 1), job.effort.steps and job.effort.steps - math.ceil(first.steps / job.effort.chains)
        start = as_plan(job.problem, [best_start(job.problem, 0, own, [], key)])
        effort = replace(job.effort, steps=steps).less(first.seconds)
        second = self._search(f"{name}-restart", job._replace(start=start, effort=effort, key=key))
        (fresh,) = slices_of(job.problem, second, unit_totals)
        keeps_first = first.trace[0, 0, 1] + first.energy < second.trace[0, 0, 1] + second.energy
        both = after(tried, fresh)
        return [with_links_of(both, tried) if keeps_first else both]

    def energy(self, plan: Sequence[SliceLinks]) -> float:
        new = sum(np.count_nonzero(~among(later.links, earlier.links)) for earlier, later in pairwise(plan))
        costs = self.scenario.workers.map(
            lambda at: self.scenario.mean_cost(self.instances[at], plan[at].links), range(len(plan))
        )
        return math.fsum(costs) + self.search.change_cost * new

    def _held_to_the_cap(self, found: list[SliceLinks], over_cap: Array, problem: Problem) -> list[SliceLinks]:
        """The plan that ended over the cap, with its excess changes put off, if that is still the better one."""
        try:
            mended = self.following([links_in(problem, each) for each in over_cap])
        except InfeasibleError:
            return found
        if self.energy(mended) >= self.energy(found):
            return found
        return [with_links_of(each, own) for each, own in zip(found, mended, strict=True)]

    def _pass(
        self,
        name: str,
        slices: Sequence[SliceCosts],
        limits: Limits,
        starts: Starts,
        effort: Effort,
        restarts: bool,
    ) -> list[SliceLinks]:
        began = now()

        def solve(coarseness: int) -> list[SliceLinks]:
            problem, unit_totals = new_problem(
                slices, limits, turn=self.numbers[0], coarseness=coarseness, spread_over=self.scenario.workers.map
            )
            problem = self._tied(problem, float(unit_totals.mean()), self.instances[0].view, self.history)
            own = self._starts_side_by_side(problem, slices, starts) if callable(starts) else starts
            key = (self.search.seed, self.numbers[0], *name.encode())
            job = Job(
                problem, as_plan(problem, own), effort.less(now() - began), key, self._targets(unit_totals), self.frozen
            )
            if restarts and (effort.steps or math.inf) > RESTART_AFTER:
                return self._with_restart(f"{name}-{coarseness}", job, slices[0], unit_totals)
            result = self._search(f"{name}-{coarseness}", job)
            found = slices_of(problem, result, unit_totals)
            return found if result.over_cap is None else self._held_to_the_cap(found, result.over_cap, problem)

        return coarse_enough(solve)

    def _congestion(self, plan: Sequence[SliceLinks]) -> Array:
        """(slices, n) at each satellite."""

        def of_slice(at: int) -> Array:
            instance = self.instances[at]
            return congestion(self.scenario, instance, plan[at].links) if instance.counts else np.zeros(self.scenario.n)

        return np.array(self.scenario.workers.map(of_slice, range(len(plan))))

    def _priced(self, plain: SliceCosts, congestion: Array) -> SliceCosts:
        """A link's cost rises with the congestion at its two satellites."""
        return plain._replace(costs=plain.costs + self.search.congestion_price * congestion[plain.pairs].mean(axis=1))

    def _passes(
        self,
        name: str,
        slices: Sequence[SliceCosts],
        limits: Limits,
        starts: Starts,
        effort: Effort,
        restarts: bool = False,
    ) -> list[SliceLinks]:
        """Each pass after the first is priced by the congestion in all those before it."""
        count = 1 + _PRICING_PASSES * (self.search.congestion_price > 0)
        found, seen = self._pass(f"{name}-0", slices, limits, starts, effort.between(0, 1 / count), restarts), []
        for done in range(1, count):
            seen.append(self._congestion(found))
            priced = list(map(self._priced, slices, np.mean(seen, axis=0)))
            own = effort.between(done / count, (done + 1) / count)
            found = list(map(after, found, self._pass(f"{name}-{done}", priced, limits, found, own, False)))
        return found

    def anneal(self, name: str, starts: Starts, effort: Effort) -> list[SliceLinks]:
        """All slices at once: from these starts, or where slices are not tied, each from the best of its candidates."""
        return self._passes(name, self._costs(), self.scenario.limits(), starts, effort)

    def anneal_alone(self, name: str, candidates: Sequence[Array], effort: Effort, restarts: bool) -> list[SliceLinks]:
        """For a stretch of one slice that knows nothing of the next, as in the paper."""
        if not self.ties_slices:
            return self._passes(name, self._costs(), self.scenario.limits(), lambda _: candidates, effort, restarts)
        own, limits, start = self._alone(0, self.history, candidates)
        return self._passes(name, [own], limits, [start], effort, restarts)
