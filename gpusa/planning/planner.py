"""The loop over slices. Each slice depends only on the inputs and on the links before it, so a run can resume."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.limits import require_memory
from gpusa.planning import outlook
from gpusa.planning.baselines import Baseline, baseline_figures, find_baselines, starts_from_motif
from gpusa.planning.effort import Budget
from gpusa.planning.figures import bound_figures, measure, slices_of_history
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.network import states_in, track_of
from gpusa.planning.records import SlicePlan
from gpusa.search.problem import UNLIMITED, Limits, Problem, Scale, new_problem
from gpusa.search.scoring import Backend
from gpusa.search.solver import Outcome, Solver
from gpusa.search.topology import among
from gpusa.search.tuning import Tuning
from gpusa.settings import Search

_CHECK_AHEAD_UP_TO = 5e7  # pairs in all slices; beyond, each slice is checked when its turn comes


@dataclass
class Planner:
    mission: Mission
    search: Search
    backend: Backend
    chains: int
    comparisons: bool = True  # the lower bound and the baselines
    tuning: Tuning = field(default_factory=Tuning)
    on_progress: Callable[[float], None] = lambda share: None

    def __post_init__(self) -> None:
        mission = self.mission
        self._done = 0.0
        self._slices = mission.network.slices
        self._view = lru_cache(self.search.look_ahead + 1 if self._minds_changes else 1)(mission.view)
        searches = 1 if self.search.static else self._slices
        self.budget = Budget(self.search, self.chains, mission.n, mission.counts_hops, searches, self.tuning)

    @property
    def _minds_changes(self) -> bool:
        return self.mission.terms.max_changes is not None or self.search.change_cost > 0

    @property
    def baselines(self) -> dict[str, Baseline]:
        return find_baselines(self.mission) if self.comparisons else {}

    def _pattern(self) -> Array | None:
        wanted = self.tuning.motifs and starts_from_motif(self.mission.terms, self.search)
        motif = find_baselines(self.mission).get("motif") if wanted else None
        return None if motif is None else motif.links

    def check(self) -> None:
        """Refuse what cannot work, before any time is spent on it."""
        mission = self.mission
        mission.check_limits()
        tensor_bytes = 16 * mission.n * min(int(mission.terminals.max()), mission.n) + 1024
        require_memory(self.chains * tensor_bytes, f"--chains {self.chains:,}", "Use fewer chains.")
        for index in range(min(self._slices, max(1, int(_CHECK_AHEAD_UP_TO / (mission.n**2 + 10**5))))):
            mission.check_visibility(mission.view(index).pairs, f"In slice {index}")
        mission.instance(0)

    def _problem(self, instance: Instance, ideal: float, previous: Array | None) -> tuple[Problem, Scale]:
        mission, search, terms, pairs = self.mission, self.search, self.mission.terms, instance.view.pairs
        costs, prices, max_new = mission.costs(instance.view.km), None, UNLIMITED
        held = None if previous is None else previous[among(previous, pairs)]
        if self._minds_changes and not search.static:
            coming = range(instance.number + 1, min(instance.number + 1 + search.look_ahead, self._slices))
            turnover = 1.0 if terms.max_changes is None else terms.max_changes / mission.max_links
            unit = ideal / mission.max_links
            fade = outlook.fade_for(turnover, search.change_cost / (unit or 1))
            km, missed = outlook.look_ahead(instance.view, list(map(self._view, coming)), fade)
            if search.delta is None:  # δ is about this slice's own lengths
                costs = mission.costs(km)
            if search.change_cost:  # paid once for all the slices ahead, and again for a link that will be lost
                horizon = sum(fade**ahead for ahead in range(len(coming) + 1))
                prices = search.change_cost / horizon * (missed + (0 if held is None else ~among(pairs, held)))
            elif terms.objective == "hops" and fade and missed.any():  # lengths count for nothing here
                prices = outlook.MISSED_HOP_PRICE * unit * fade * missed
            if previous is not None and held is not None and terms.max_changes is not None:
                max_new = min(UNLIMITED, terms.max_changes + len(previous) - len(held))
        limits = Limits(mission.terminals, mission.max_links, terms.min_connectivity, mission.required, held, max_new)
        return new_problem(pairs, costs, limits, demand=instance.demand, prices=prices)

    def _search(
        self, instance: Instance, ideal: float, previous: Array | None, pattern: Array | None
    ) -> tuple[Outcome, Array]:
        mission, search, index = self.mission, self.search, instance.number
        effort = self.budget.effort(index)
        problem, scale = self._problem(instance, ideal, previous)
        target = -1 if search.delta is None else math.floor(min(scale.total(search.delta * ideal) * (1 + 1e-12), 2**61))
        before, own = (self.budget.weight_from(at) for at in (0, index))

        def report(share: float) -> None:
            self._done = max(self._done, 1 - (own - share * self.budget.weight(index)) / (before or 1))
            self.on_progress(self._done)

        solver = Solver(problem, self.backend, target, mission.workers.map, report)
        fresh = search.init == "random" or (search.init == "auto" and search.method == "greedy")
        inherited, key = None if fresh and not self._minds_changes else previous, (search.seed, index)
        try:
            if search.method == "greedy":
                outcome = solver.greedy(effort, key, inherited)
            else:
                outcome = solver.solve(effort, key, search.init, inherited, pattern)
        except InfeasibleError as error:
            raise InfeasibleError(
                f"In slice {index}, {error}. Raise --max-degree, --max-links or --max-changes, or lower "
                "--min-connectivity."
            ) from None
        report(1.0)
        return outcome, outcome.trace / (1, scale.total(ideal) or 1, 1)

    def _static(self, pattern: Array | None) -> tuple[Outcome, Array]:
        """A path's mean cost is its cost on mean lengths, so this minimises a bound on the run's mean delay."""
        mission = self.mission
        view = outlook.throughout(mission.view, self._slices)
        mission.check_visibility(view.pairs, "For --static, which uses only links that are visible in every slice")
        demand, ideal = np.zeros((mission.n, mission.n) if mission.inputs.traffic is not None else ()), 0.0
        for instance in map(mission.instance, range(self._slices)):
            ideal += mission.ideal_cost(instance) / self._slices
            demand += 0 if instance.demand is None else instance.demand / instance.demand.sum()
        return self._search(Instance(0, view, demand if demand.any() else None, None), ideal, None, pattern)

    def plan(self, first: int = 0, earlier: Sequence[Array] = ()) -> Iterator[SlicePlan]:
        """The slices from `first` on. `earlier` holds the links of those just before it, as users number them."""
        mission, search = self.mission, self.search
        history = deque(map(mission.from_network, earlier), slices_of_history(mission))
        pattern = self._pattern() if first < self._slices else None  # found before the search's clock starts
        for index in range(first, self._slices):
            instance = mission.instance(index, self._view(index))
            mission.check_visibility(instance.view.pairs, f"In slice {index}")
            bound = bound_figures(mission, instance) if self.comparisons else {}
            ideal, previous = mission.ideal_cost(instance), history[-1] if history else None
            began = now()
            if not search.static:
                outcome, trace = self._search(instance, ideal, previous, pattern)
            elif previous is None:
                outcome, trace = self._static(pattern)
            else:
                outcome, trace = Outcome(previous, 0, False, np.zeros((1, 3))), np.zeros((0, 3))
            seconds = now() - began
            self.budget.seconds_spent += seconds
            figures = measure(mission, instance, outcome.links, history) | {"steps": outcome.steps, "seconds": seconds}
            if search.delta is not None:
                figures["reached_delta"] = int((figures["ratio"] or math.inf) <= search.delta * (1 + 1e-6))
            figures |= bound | baseline_figures(mission, instance, self.baselines)
            history.append(outcome.links)
            geometry = (track_of(mission.network, index), states_in(mission.network, index)) if self.comparisons else ()
            yield SlicePlan(
                mission.to_network(outcome.links), instance.lengths(outcome.links), figures, trace, *geometry
            )
