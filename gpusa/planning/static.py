"""The static plan: one topology for all slices, with the least mean cost over time.

It is what `--static` asks for. For any other run it is the first stage of the search, and a baseline.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import NONE, among
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.walker import Shell
from gpusa.planning.baselines import Baseline
from gpusa.planning.budget import Budget
from gpusa.planning.engine import Engine, after, as_plan, coarse_enough, links_in
from gpusa.planning.lasting import LastingLinks, find_lasting
from gpusa.planning.starts import also_between_motifs, best_start, close_to_best, slice_costs
from gpusa.scenario.feasibility import visibility_fault
from gpusa.scenario.network import shell_of, states_in
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.encoding import SliceCosts, limits_only, new_problem
from gpusa.search.greedy import descend
from gpusa.search.job import Job
from gpusa.search.schedule import Effort
from gpusa.search.starts.lifts import lifted_links, suits_lifts
from gpusa.search.starts.lines import lasting_lines
from gpusa.search.starts.symmetric import Designer, Symmetry
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions
from gpusa.terminals.assignment import terminal_masks_of

_INSTANTS = 12  # that one anneal sees
_TURNS = 4  # anneals that follow each other in a large network, each at other instants
_MOST_CLASSES = 48
_STEPS_PER_SYMMETRIC_STEP = 12  # which scores dozens of sources afresh, and counts as so many steps
_FIRST_SHARE = 0.7  # of the effort, for the symmetric design or the anneal on mean costs
_LINE_DRAWS = 6
_THROUGHPUT_INSTANTS = 4  # at which plans are compared by what they carry, which is slow to find
_CLOSE = 1.02  # plans that a few instants find this close are compared at all of them


def sees_all_pairs(scenario: Scenario, pairs: Array) -> bool:
    """For hops. That is the order/degree problem, for which there are special starts."""
    return scenario.counts_hops and 2 * len(pairs) == scenario.n * (scenario.n - 1)


def _symmetry(lasting: LastingLinks, shell: Shell) -> Symmetry:
    scenario, first = lasting.scenario, lasting.samples[0].view
    own, (planes, slots) = np.arange(scenario.n), (shell.planes, shell.slots)
    # Satellite 0 shows every offset. With a seam it takes the first of each plane, and they show one direction only.
    reached = lasting.pairs[lasting.pairs[:, 0] % slots == 0]
    offsets = {(int(b // slots - a // slots), int(b % slots)) for a, b in reached if shell.has_seam or a == 0}
    if shell.has_seam:
        offsets |= {(-across, -along % slots) for across, along in offsets}
    partners = np.array([shell.shifted(*offset) for offset in sorted(offsets)], np.int32).reshape(-1, planes * slots)
    links = np.sort(np.stack(np.broadcast_arrays(own, partners), axis=-1).reshape(-1, 2), axis=1)
    usable = among(links, lasting.pairs)
    costs = np.ones(len(links))
    if scenario.objective.likes_lines or scenario.objective.by_throughput:
        costs[usable] = scenario.costs(first, links[usable])
    terminal_mask = np.zeros((0, scenario.n), np.uint8)
    if lasting.terminal_mask is not None:
        terminal_mask = np.take_along_axis(
            terminal_masks_of(lasting.view, links), (partners < own).reshape(-1, 1).astype(int), axis=1
        ).reshape(partners.shape)
    shape = partners.shape
    phase = shell.phases % 1
    return Symmetry(
        np.where(usable.reshape(shape), partners, NONE),
        costs.reshape(shape),
        phase,
        shell.classings(_MOST_CLASSES),
        terminal_mask,
    )


@dataclass
class StaticSearch:
    lasting: LastingLinks
    engine: Engine
    effort: Effort
    seed: int
    own_starts: bool = True  # False leaves the given start, or a random one, as it is
    is_the_result: bool = False  # otherwise steps that gain nothing here are left to later stages
    greedy: bool = False
    target: float | None = None  # the mean τ at which to stop
    on_progress: Callable[[float], None] = lambda share: None
    _work: SliceLinks = field(default_factory=lambda: SliceLinks(np.zeros((0, 2), np.int32)))  # all so far

    def _effort(self, begin: float, end: float) -> Effort:
        """Between two shares of the whole. Time that earlier parts have overrun comes off it."""
        own, seconds = self.effort.between(begin, end), self.effort.seconds
        return replace(own, seconds=None if seconds is None else seconds * end - self._work.seconds)

    def _share_spent(self) -> float:
        """On the start, whose search gives up early where it finds nothing."""
        if not self._work.steps:
            return 0
        if len(self._work.links):
            return _FIRST_SHARE
        return min(self.effort.progress(-(-self._work.steps // self.effort.chains), self._work.seconds), _FIRST_SHARE)

    def _at_instants(self, instants: Sequence[TrafficSlice]) -> list[SliceCosts]:
        return [slice_costs(self.lasting.scenario, each, self.lasting.view) for each in instants]

    def _on_means(self) -> list[SliceCosts]:
        """Quick to score, but only a bound on the true mean, since routes change as lengths do."""
        n, slices = self.lasting.scenario.n, self._at_instants(self.lasting.samples)
        demands = [each.demand for each in slices if isinstance(each.demand, Demand)]
        demand = (
            Demand.of(np.asarray(sum(each.matrix(n) / each.weights.sum() for each in demands))) if demands else None
        )
        return [slices[0]._replace(costs=np.mean([each.costs for each in slices], axis=0), demand=demand)]

    def _anneal(
        self, slices: list[SliceCosts], candidates: Sequence[Array], shares: tuple[float, float], turn: int, turns: int
    ) -> SliceLinks:
        """With the effort between two shares of the whole. So many turns share one cooling."""
        scenario, began, key = self.lasting.scenario, now(), (self.seed, len(slices), turn)

        def solve(coarseness: int) -> SliceLinks:
            problem, unit_totals = new_problem(
                slices,
                scenario.limits(),
                static=True,
                turn=turn,
                coarseness=coarseness,
                spread_over=scenario.workers.map,
            )
            start = as_plan(problem, [best_start(problem, 0, slices[0], candidates, key)] * len(slices))
            effort = replace(self._effort(*shares), cooled=(turn / turns, (turn + 1) / turns)).less(now() - began)
            targets = (
                None if self.target is None else np.floor(unit_totals * self.target * (1 + 1e-12)).astype(np.int64)
            )
            job = Job(problem, start, effort, key, targets)
            if self.greedy:
                result = descend(job, self.engine.backend.open(problem))
            else:
                result = self.engine.anneal(
                    f"static-{len(slices)}-{turn}-{coarseness}",
                    job,
                    lambda job, state: self.on_progress(np.interp(job.progress(state), (0, 1), shares)),
                )
            trace = result.trace.sum(axis=1) / (1, unit_totals.sum() or 1, 1)
            return links_in(problem, result.plan[0])._replace(trace=trace, steps=result.steps, seconds=now() - began)

        self._work = after(self._work, coarse_enough(solve))
        return self._work

    def _symmetric(self) -> list[Array]:
        """A shell's symmetric plan does not know the traffic, but is a good start for any."""
        scenario, effort, began = self.lasting.scenario, self._effort(0, _FIRST_SHARE), now()
        shell = shell_of(scenario.network)
        if shell is None or not scenario.in_service.all() or effort.is_nil or not effort.tuning.symmetry:
            return []

        def design() -> list[SliceLinks]:
            designer = Designer(_symmetry(self.lasting, shell), int(np.median(scenario.terminals)), scenario.max_links)
            links, steps = designer.design(
                (self.seed, 0),
                None if effort.steps is None else effort.steps * effort.chains // _STEPS_PER_SYMMETRIC_STEP,
                None if effort.seconds is None else began + effort.seconds,
                scenario.workers.map,
                lambda share: self.on_progress(share * _FIRST_SHARE),
            )
            found = self._work if links is None else SliceLinks(links)
            return [found._replace(steps=steps * _STEPS_PER_SYMMETRIC_STEP, seconds=now() - began)]

        (self._work,) = self.engine.remembered("static-symmetric", design)
        return [self._work.links] if len(self._work.links) else []

    def _lifted(self) -> list[Array]:
        """Where every pair is visible and hops count."""
        scenario, effort, began = self.lasting.scenario, self._effort(0, _FIRST_SHARE), now()
        if not (effort.tuning.lifts and sees_all_pairs(scenario, self.lasting.pairs)):
            return []
        problem = limits_only(self.lasting.pairs, scenario.limits(), self.lasting.terminal_mask)
        if effort.is_nil or not suits_lifts(problem):
            return []
        links, steps = lifted_links(
            problem,
            (self.seed, 0),
            2**62 if effort.steps is None else effort.steps * effort.chains,
            lambda: now() - began < (effort.seconds or math.inf),
            scenario.workers.map,
        )
        self._work = SliceLinks(links, steps=steps, seconds=now() - began)
        return [links]

    def _lines(self) -> list[Array]:
        scenario, states = self.lasting.scenario, states_in(self.lasting.scenario.network, 0)
        if states is None or not (scenario.objective.likes_lines and self.effort.tuning.lines):
            return []
        longest_km = float(self.lasting.view.km.max())
        given = (states[scenario.in_service, :6], scenario.terminals, scenario.max_links, longest_km)
        return [links for seed in range(_LINE_DRAWS) for links in lasting_lines(*given, seed)]

    def _gains_on(self, start: Array) -> bool:
        """Whether the links so far do better, at instants that no anneal sees."""
        lasting, unseen = self.lasting, self.lasting.instants(_INSTANTS // 2, _TURNS)
        if not lasting.admits(start):
            return True
        return lasting.mean_cost(self._work.links, unseen) < lasting.mean_cost(start, unseen)

    def _best_of(self, found: SliceLinks, rivals: Sequence[Array], designed: Sequence[Array]) -> SliceLinks:
        """The anneals saw only samples, and may have been misled. A rival is also a baseline, and must not win by luck,
        so one that comes close is compared at all instants.
        """
        lasting, some = self.lasting, self.lasting.instants(_INSTANTS // 2, _TURNS)

        def others(plans: Sequence[Array]) -> list[Array]:
            return [each for each in plans if lasting.admits(each) and not np.array_equal(each, found.links)]

        def close(plans: Sequence[Array], instants: Sequence[TrafficSlice]) -> Sequence[Array]:
            return close_to_best(plans, partial(lasting.mean_cost, instants=instants), _CLOSE)

        plans = [close([found.links, *others(designed)], some)[0], *others(rivals)]
        if lasting.scenario.objective.by_throughput and len(plans) > 1:
            best = max(plans, key=lambda each: lasting.carried_gbps(each, lasting.instants(_THROUGHPUT_INSTANTS)))
        else:
            best = close(close(plans, some), lasting.samples)[0]
        return found if best is found.links else found._replace(links=best, terminals=lasting.terminals_for(best))

    def find(self, given: Sequence[Array], rivals: Sequence[Array] = ()) -> SliceLinks:
        """First a quick search for a start, then anneals that see the network at several instants.

        `given` are further candidates for the start. A rival that keeps every limit and is better is taken instead.
        """
        lasting, scenario = self.lasting, self.lasting.scenario
        timeless = scenario.counts_hops or len(lasting.samples) == 1
        if self.greedy:
            return self._anneal(
                self._at_instants(lasting.instants(1)) if scenario.ends_on_the_ground else self._on_means(),
                given,
                (0, 1),
                0,
                1,
            )
        designed = self._lifted() or (self._symmetric() if scenario.large else []) if self.own_starts else []
        lines = self._lines() if scenario.large and self.own_starts and not designed else []
        candidates = [*given, *designed, *also_between_motifs(scenario, lines, given)]
        if not (timeless or scenario.large or scenario.ends_on_the_ground):
            candidates = [self._anneal(self._on_means(), candidates, (0, _FIRST_SHARE), 0, 1).links]
        turns = _TURNS if scenario.large and not timeless and len(lasting.samples) > _INSTANTS else 1
        edges = np.linspace(self._share_spent(), 1, turns + 1).tolist()
        for turn in range(turns):
            slices = self._at_instants(lasting.instants(1 if timeless else _INSTANTS, turn))
            candidates = [self._anneal(slices, candidates, (edges[turn], edges[turn + 1]), turn, turns).links]
            if designed and turn == 0 < turns - 1 and not self.is_the_result and not self._gains_on(designed[0]):
                break
        return self._best_of(self._work, rivals, designed)


def static_baseline(scenario: Scenario, regular: dict[str, Baseline]) -> dict[str, Baseline]:
    """For a plan that was made elsewhere: by the short search that a default run begins with, on the CPU."""
    if not regular or scenario.network.slices == 1:
        return {}
    lasting, effort = (
        find_lasting(scenario, scenario.network.slices),
        Budget(scenario, SearchOptions(), 1, Tuning()).first_stage(False, False),
    )
    if visibility_fault(scenario, lasting.pairs):
        return {}
    rivals = [each.links for each in regular.values()]
    try:
        found = StaticSearch(lasting, Engine(CpuBackend(scenario.workers)), effort, 0).find(
            rivals[1:] * scenario.objective.likes_lines, rivals
        )
    except InfeasibleError:
        return {}
    return {"static": Baseline((), found.links)}
