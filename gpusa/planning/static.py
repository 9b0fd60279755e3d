"""The links that stay visible through a run, and a plan among them that has the least mean cost over time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import NONE, among, place_among
from gpusa.orbits.constellation import Slice
from gpusa.orbits.walker import Shell
from gpusa.planning.tasks import Answer, Approach, Engine, Task
from gpusa.scenario.network import shell_of, states_in
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.violations import keeps_limits
from gpusa.search.anneal import Effort
from gpusa.search.solver import joined_traces
from gpusa.search.starts.lines import lasting_lines
from gpusa.search.starts.symmetric import Designer, Symmetry
from gpusa.terminals.assignment import assign, terminal_masks_of

_MOST_SAMPLED_SLICES = 96
_INSTANTS = {False: 24, True: 12}  # that one anneal sees, in a small network and in a large one
_TURNS = 4  # anneals that follow each other in a large network, each at other instants
_MOST_CLASSES = 48
_STEPS_PER_SYMMETRIC_STEP = 12  # which scores dozens of sources afresh
_FIRST_SHARE = 0.7  # of the effort, for the symmetric design or the anneal on mean costs
_LINE_DRAWS = 6


@dataclass(frozen=True)
class Lasting:
    scenario: Scenario
    pairs: Array  # visible in every slice
    terminal_mask: Array | None  # the terminals that can serve them throughout
    samples: list[TrafficSlice]  # slices from all over the run

    @cached_property
    def view(self) -> Slice:
        """The lasting links with their typical lengths."""
        return Slice(
            self.pairs,
            np.mean([each.view.lengths(self.pairs) for each in self.instants(4)], axis=0),
            terminal_mask=self.terminal_mask,
        )

    def instants(self, count: int, turn: int = 0) -> list[TrafficSlice]:
        """Evenly spaced samples; each turn takes others."""
        count = min(count, len(self.samples))
        places = (np.arange(count) + (0.5 + turn * 0.382) % 1) * len(self.samples) / count
        return [self.samples[int(place)] for place in places]

    def mean_cost(self, links: Array, instants: Sequence[TrafficSlice]) -> float:
        return float(np.mean([self.scenario.mean_cost(each, links) for each in instants]))

    def terminals_for(self, links: Array) -> Array | None:
        """An assignment that holds in every slice, with NONE at the ends that can have none."""
        return None if self.terminal_mask is None else assign(links, terminal_masks_of(self.view, links))

    def admits(self, links: Array) -> bool:
        """Whether these links keep every limit in every slice."""
        terminals = self.terminals_for(links)
        lasts = bool(among(links, self.pairs).all() and (terminals is None or (terminals != NONE).all()))
        return lasts and keeps_limits(self.scenario, links)

    def task(self, instants: Sequence[TrafficSlice], ideal: float, turn: int = 0) -> Task:
        scenario = self.scenario
        costs = np.array([scenario.costs(each.view, self.pairs) for each in instants])
        demands = [each.demand for each in instants if each.demand is not None]
        return Task(
            self.pairs, costs, scenario.limits(), ideal, demands or None, terminal_mask=self.terminal_mask, turn=turn
        )

    def task_on_means(self, ideal: float) -> Task:
        """Quick to score, but only a bound on the true mean, since routes change as lengths do."""
        if self.scenario.ends_on_the_ground:  # ground links have no mean
            return self.task(self.instants(_INSTANTS[True]), ideal)
        task, n = self.task(self.samples, ideal), self.scenario.n
        demands = [each for each in task.demands or () if isinstance(each, Demand)]
        summed = [sum(each.matrix(n) / each.weights.sum() for each in demands)] if demands else []
        return replace(
            task, costs=task.costs.mean(axis=0), demands=[Demand.of(np.asarray(each)) for each in summed] or None
        )


def find_lasting(scenario: Scenario, slices: int) -> Lasting:
    """For the first so many slices."""
    sampled = set(np.linspace(0, slices - 1, _MOST_SAMPLED_SLICES).round().tolist())
    lasting, samples = scenario.view(0), []
    for index in range(slices):
        view = scenario.view(index)
        terminal_mask = terminal_masks_of(view, lasting.pairs)
        terminal_mask &= terminal_mask if lasting.terminal_mask is None else lasting.terminal_mask
        lasting = lasting._replace(terminal_mask=None if view.terminal_mask is None else terminal_mask).only(
            terminal_mask.all(axis=1)
        )
        if index in sampled:  # positions give any length, so the long list of pairs need not be kept
            needed = place_among(lasting.pairs[: len(lasting.pairs) * (view.points is None)], view.pairs)
            samples.append(scenario.instance(index, view.only(needed)))
    return Lasting(scenario, lasting.pairs, lasting.terminal_mask, [each for each in samples if each.counts] or samples)


def _symmetry(lasting: Lasting, shell: Shell) -> Symmetry:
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
    if scenario.objective.likes_lines:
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


@dataclass(frozen=True)
class StaticSearch:
    """One topology for all slices."""

    lasting: Lasting
    engine: Engine
    approach: Approach
    ideal: float  # the mean τ_min
    on_progress: Callable[[float], None] = lambda share: None

    def _answer(
        self, task: Task, approach: Approach, effort: Effort, span: tuple[float, float], spent: float
    ) -> Answer:
        """Search with the share of the effort that `span` gives, after `spent` seconds of it have gone."""

        def report(share: float) -> None:
            self.on_progress(span[0] + share * (span[1] - span[0]))

        return self.engine.answer(task, approach, lambda: effort.between(*span, spent), report)

    def _symmetric(self, effort: Effort) -> Answer | None:
        scenario = self.lasting.scenario
        shell = shell_of(scenario.network)
        if shell is None or not scenario.in_service.all() or effort.steps == 0 or not effort.tuning.symmetry:
            return None
        designer = Designer(_symmetry(self.lasting, shell), int(np.median(scenario.terminals)), scenario.max_links)
        began, own = now(), effort.between(0, _FIRST_SHARE, 0.0)
        steps = None if own.steps is None else own.steps * own.chains // _STEPS_PER_SYMMETRIC_STEP
        links = designer.design(
            self.approach.key,
            steps,
            own.deadline,
            scenario.workers.map,
            lambda share: self.on_progress(share * _FIRST_SHARE),
        )
        return None if links is None else Answer(links, np.zeros((0, 3)), now() - began)

    def _lines(self) -> list[Array]:
        scenario, states = self.lasting.scenario, states_in(self.lasting.scenario.network, 0)
        if states is None or not scenario.objective.likes_lines:
            return []
        given = (
            states[scenario.in_service, :6],
            scenario.terminals,
            scenario.max_links,
            float(self.lasting.view.km.max()),
        )
        return [links for seed in range(_LINE_DRAWS) for links in lasting_lines(*given, seed)]

    def on_means(self, effort: Effort) -> Answer:
        return self._answer(self.lasting.task_on_means(self.ideal), self.approach, effort, (0, 1), 0.0)

    def over_time(self, effort: Effort) -> Answer:
        """A quick search for a start, and then anneals in which each block of sources sees another instant."""
        lasting, scenario, approach = self.lasting, self.lasting.scenario, self.approach
        if approach.greedy or (not scenario.large and (scenario.counts_hops or len(lasting.samples) == 1)):
            return self.on_means(effort)
        first = None
        if not (scenario.large or scenario.ends_on_the_ground):
            first = self._answer(lasting.task_on_means(self.ideal), approach, effort, (0, _FIRST_SHARE), 0.0)
            approach = replace(approach, previous=None, patterns=[first.links])
        elif scenario.large and approach.constructs and approach.previous is None:
            first = self._symmetric(effort)
            # A shell's symmetric plan does not know the traffic, but is a good start for any.
            approach = replace(approach, patterns=[*approach.patterns, *([first.links] if first else self._lines())])
        answers, count = [first] if first else [], _INSTANTS[scenario.large]
        turns = _TURNS if scenario.large and not scenario.counts_hops and len(lasting.samples) > count else 1
        edges = np.linspace(_FIRST_SHARE if first else 0, 1, turns + 1).tolist()
        for turn in range(turns):
            task = lasting.task(lasting.instants(1 if scenario.counts_hops else count, turn), self.ideal, turn)
            own = replace(effort, cooled=(turn / turns, (turn + 1) / turns))
            spent = sum(each.seconds for each in answers)
            answers.append(self._answer(task, approach, own, (edges[turn], edges[turn + 1]), spent))
            approach = replace(approach, key=(*self.approach.key, turn), previous=None, patterns=[answers[-1].links])
        links = answers[-1].links
        if (
            first and turns > 1 and lasting.admits(first.links)
        ):  # the anneals saw only samples, and may have been misled
            links = min(links, first.links, key=lambda each: lasting.mean_cost(each, lasting.instants(count, turns)))
        trace = joined_traces([each.trace for each in answers if len(each.trace)])
        return Answer(links, trace, sum(each.seconds for each in answers))
