"""A stretch of slices, as the search is given it.

A run works on one stretch at a time, so that a day of slices needs no more memory than an orbit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, distinct_links, from_links
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.planning.cut import Cut
from gpusa.planning.engine import OnLap
from gpusa.planning.lasting import find_lasting
from gpusa.planning.starts import slice_costs
from gpusa.planning.task import Task
from gpusa.scenario import feasibility
from gpusa.scenario.flight import Flight
from gpusa.scenario.likely_partners import likely_partners, with_likely
from gpusa.scenario.outages import Down
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.encoding import SliceCosts
from gpusa.search.problem import DISCONNECTED, UNLIMITED, Limits, Problem
from gpusa.terminals.assignment import narrowed, terminal_masks_of
from gpusa.terminals.readiness import Readiness

CandidatesOf = Callable[[TrafficSlice], Sequence[Array]]
Starts = Sequence[SliceLinks] | CandidatesOf  # one for each slice; or, where slices are not tied, their candidates


class Choices(NamedTuple):
    """What an anneal may choose from."""

    slices: Sequence[SliceCosts]
    limits: Limits


class Past(NamedTuple):
    """What the slices before it leave to a stretch."""

    history: Sequence[SliceLinks] = ()
    readiness: Readiness | None = None


NO_PAST = Past()


@dataclass(frozen=True)
class Stretch:
    """Links here are numbered among the satellites in service."""

    task: Task
    scenario: Scenario  # without the satellites that are down
    name: str  # of its checkpoints
    instances: list[TrafficSlice]
    history: Sequence[SliceLinks]  # the slices just before, the latest last; numbered as users see them
    frozen: int  # so many slices at the end stay as they start
    on_lap: OnLap
    horizon: int  # no slice from this one on may be looked at
    required_masks: Array | None  # the terminals that can serve the required links throughout, where they are numbered
    flight: Flight  # tells when a plan's links are ready

    @property
    def numbers(self) -> list[int]:
        return [each.number for each in self.instances]

    def usable(self, view: Slice) -> Slice:
        """A required link may use only the terminals that last."""
        return view if self.required_masks is None else narrowed(view, self.scenario.required, self.required_masks)

    def down_by(self, index: int) -> Down:
        """All that is down at any time from the first slice to this one. The later slices are planned as if nothing had
        changed, but must not rely on it.
        """
        outages = self.scenario.inputs.outages
        return reduce(Down.joined_with, map(outages.down_in, range(self.instances[0].number, index + 1)))

    @property
    def lasting_slices(self) -> int:
        """For how long a link is meant to last."""
        return self.scenario.network.slices if self.task.approach.has_spans else 1

    def _listed(self, starts: Starts) -> Callable[[TrafficSlice], Slice]:
        """What a large network's slices list for the search: their starts' links, and the likely partners.

        Where edits have spans, all slices ask for the same pairs. So a link that one of them does not list is
        truly lost from view, as the cap counts it.
        """
        scenario = self.scenario
        if scenario.lists_all:
            return lambda each: each.view
        if callable(starts):
            return lambda each: with_likely(scenario, each.view, 1, *starts(each))
        held = [*(each.links for each in starts), *(scenario.from_network(each.links) for each in self.history)]
        if not self.task.approach.has_spans:
            return lambda each: with_likely(scenario, each.view, 1, *held)
        likely = likely_partners(scenario, [each.view for each in self.instances], self.lasting_slices)
        shared = distinct_links(np.vstack([likely, *held]))
        return lambda each: each.view.including(shared)

    def choices(self, starts: Starts) -> Choices:
        scenario, listed = self.scenario, self._listed(starts)
        costs = scenario.workers.map(
            lambda each: slice_costs(scenario, each, self.usable(listed(each)), self.lasting_slices), self.instances
        )
        return Choices(costs, scenario.limits())

    def tied(self, problem: Problem, unit_total: float, first: Slice, history: Sequence[SliceLinks]) -> Problem:
        """The problem with the limits that reach from slice to slice."""
        scenario, options = self.scenario, self.scenario.options
        earlier = [scenario.links_from_network(each) for each in history if self.task.approach.ties_slices]
        width = max([problem.width, *(each.slots for each in earlier)])
        before = np.array([from_links(scenario.n, width, each.links, each.terminals) for each in earlier], np.int32)
        price = int(min(self.task.search.change_cost * unit_total, DISCONNECTED >> 8))
        if options.max_changes is not None and scenario.hardware.numbered:
            # A link that outlives its terminal is not lost from view, so nothing may replace it. The search can then
            # get under the cap only by doing without some links, and it tries that only where they have a price.
            price = max(price, 1)
        return problem._replace(
            before=before.reshape(len(earlier), scenario.n, width),
            lost_before=scenario.changes(first, earlier[-1].links, history[-1].links)[1] if earlier else 0,
            max_changes=UNLIMITED if options.max_changes is None else min(options.max_changes, UNLIMITED - 1),
            change_price=price,
            setup_slices=scenario.history if options.plan_setup else 0,
        )

    def history_after(self, plan: Sequence[SliceLinks]) -> list[SliceLinks]:
        """For the slice that follows these first ones of the stretch."""
        kept = self.scenario.history
        return [*self.history, *map(self.scenario.links_to_network, plan[-kept:])][-kept:]

    def past_after(self, plan: Sequence[SliceLinks]) -> Past:
        return Past(self.history_after(plan), self.flight.after(plan) if self.scenario.plans_turns else None)

    def after(self, past: Past) -> "Stretch":
        return replace(self, history=past.history, flight=Flight(self.scenario, self.numbers[0], past.readiness))

    def energy(self, plan: Sequence[SliceLinks]) -> float:
        """The sum of the slices' τ, and the price of their new links."""
        new = sum(np.count_nonzero(~among(later.links, earlier.links)) for earlier, later in pairwise(plan))
        costs = self.scenario.workers.map(
            lambda at: self.scenario.mean_cost(self.instances[at], plan[at].links), range(len(plan))
        )
        return math.fsum(costs) + self.task.search.change_cost * new


def new_stretch(
    task: Task,
    name: str,
    cut: Cut,
    past: Past = NO_PAST,
    on_lap: OnLap = lambda job, state: None,
    scenario: Scenario | None = None,
) -> Stretch:
    """Unless a `scenario` is given, its satellites are those in service in its first slice."""
    scenario = scenario or task.scenario.at(cut.numbers[0])

    def instance(index: int) -> TrafficSlice:
        found = scenario.instance(index)
        feasibility.check_visibility(scenario, found.view.pairs, f"In slice {index}", [index])
        return found

    def required_masks() -> Array:
        lasting = find_lasting(task.scenario, scenario.network.slices).view
        return terminal_masks_of(lasting, task.scenario.from_network(scenario.to_network(scenario.required)))

    masks = None
    if scenario.hardware.numbered and len(scenario.required):
        masks = scenario.inputs.recall(("required", *scenario.terminals_key), required_masks)
    instances = [each for lot in scenario.lots(cut.numbers) for each in scenario.workers.map(instance, lot)]
    flight = Flight(scenario, cut.numbers[0], past.readiness)
    return Stretch(task, scenario, name, instances, past.history, cut.frozen, on_lap, cut.horizon, masks, flight)
