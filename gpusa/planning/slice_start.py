"""The start of one slice that is tied to those before it by a cap, a price, the set-up time or numbered terminals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.topology import among, distinct_links
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.planning.setup_trees import Outlook, Setup, setup_outlooks, with_trees
from gpusa.planning.starts import best_start, slice_costs
from gpusa.planning.stretch import Choices, Stretch
from gpusa.planning.waiting_links import longest_lived, prospects
from gpusa.scenario import feasibility, violations
from gpusa.scenario.likely_partners import with_likely
from gpusa.search.encoding import limits_only
from gpusa.search.problem import UNLIMITED
from gpusa.terminals.assignment import as_masks, narrowed, terminal_masks_of

_SLICES_AHEAD = 6  # through which a new link and its terminals should last, if they can; few last much longer
_LIVES_AHEAD = 16  # slices; where terminals must turn, spare ones take the links that last longest


class StuckError(feasibility.NoneFoundError):
    """No links were found for a slice, after the links that those before it have."""

    index = 0


class Retry(NamedTuple):
    """How a slice is built anew, once it or a later one has been stuck."""

    number: int  # it varies the random choices
    bridge: SliceLinks | None  # a topology that lasts beyond the stuck slice; numbered as users see it


def may_follow(stretch: Stretch, plan: Sequence[SliceLinks], links: SliceLinks) -> bool:
    """Whether these links keep every limit, after those first slices of the stretch."""
    scenario, view = stretch.scenario, stretch.instances[len(plan)].view
    if links.terminals is None and scenario.hardware.numbered:
        return False
    if any(violations.of_own(scenario, view, links, stretch.history_after(plan))):
        return False
    if not scenario.plans_turns:
        return True
    previous, now = stretch.flight.after(plan), stretch.flight.through([*plan, links])[-1]
    return not any(violations.in_flight(scenario, view.number, now, previous, stretch.down_by(view.number)))


def start_near(stretch: Stretch, plan: Sequence[SliceLinks], wanted: Array, retry: Retry | None = None) -> SliceLinks:
    """The wanted links, as nearly as every limit allows."""
    history = stretch.history_after(plan)
    previous = stretch.scenario.from_network(history[-1].links) if history else wanted[:0]
    # First what both have, then the wanted changes as far as the cap goes, then what stood in for those.
    stays = among(wanted, previous)
    merged = np.vstack([wanted[stays], wanted[~stays], previous[~among(previous, wanted)]])
    try:
        return start_after(stretch, plan, [merged], retry)[1]
    except InfeasibleError:
        return start_after(stretch, plan, [previous], retry)[1]


def start_after(
    stretch: Stretch, plan: Sequence[SliceLinks], candidates: Sequence[Array], retry: Retry | None = None
) -> tuple[Choices, SliceLinks]:
    """What these first slices of the stretch leave the next one to choose from; and a start for it."""
    scenario, instance, history = stretch.scenario, stretch.instances[len(plan)], stretch.history_after(plan)
    index, earlier = instance.number, [scenario.links_from_network(each) for each in history]
    bridge = scenario.links_from_network(retry.bridge) if retry and retry.bridge else None
    held = [*candidates, *(each.links for each in (*earlier, bridge) if each)]
    view = stretch.usable(with_likely(scenario, instance.view, stretch.lasting_slices, *held))
    view = _keeping_terminals(view, earlier, bridge)
    coming = [scenario.view(each) for each in _coming(stretch, index)]
    if retry and retry.number % 2 == 0 and coming:
        view = _without_handovers(view, earlier, coming[0])
    limits, links_before, outlooks = scenario.limits(), [each.links for each in earlier], list[Outlook]()
    if scenario.plans_turns:
        view, waiting, outlooks = prospects(stretch, view, stretch.flight.after(plan), coming)
        limits = replace(limits, required=distinct_links(np.vstack([scenario.required, waiting])))
        spare = longest_lived(view, coming)  # the cheapest links pass quickly, and their terminals must turn again
        candidates = [np.vstack([each, spare]) for each in candidates] or [spare]
    elif scenario.options.plan_setup:
        outlooks = setup_outlooks(scenario.n, view.pairs, links_before, scenario.history, len(coming))
    costs = slice_costs(scenario, instance, view, stretch.lasting_slices)
    key = (stretch.task.search.seed, index, *([retry.number] if retry else []))

    def start(wanted: Sequence[Array]) -> SliceLinks:
        problem = limits_only(costs.pairs, limits, costs.terminal_mask, costs.costs)
        problem = stretch.tied(problem, 0.0, instance.view, history)
        if scenario.plans_turns:  # under a cap, however high, no link is moved just to use a free terminal
            problem = problem._replace(max_changes=min(problem.max_changes, scenario.max_links))
        return best_start(problem, 0, costs, wanted, key, coming)

    try:
        if view is not instance.view and feasibility.visibility_fault(scenario, view.pairs):
            raise InfeasibleError
        found = start(candidates)
        if outlooks:
            cap, max_new = scenario.options.max_changes, UNLIMITED
            if cap is not None and history:
                max_new = cap + scenario.changes(instance.view, found.links, history[-1].links)[1]
            setup = Setup(links_before[-1] if history else None, coming, outlooks, max_new)
            costs, limits = with_trees(costs, limits, bridge.links if bridge else found.links, setup, key)
            found = start([found.links])
        if scenario.plans_turns and not may_follow(stretch, plan, found):  # as where a waiting link is out of view
            raise InfeasibleError
    except InfeasibleError:
        raise _stuck(stretch, index, later=bool(history)) from None
    return Choices([costs], limits), found


def _coming(stretch: Stretch, index: int) -> range:
    """The slices that a start looks ahead to."""
    scenario = stretch.scenario
    if not (scenario.options.plan_setup or scenario.hardware.numbered):
        return range(0)
    ahead = max(_LIVES_AHEAD if scenario.plans_turns else _SLICES_AHEAD, scenario.history + _SLICES_AHEAD // 2)
    return range(index + 1, min(index + 1 + ahead, stretch.horizon))


def _keeping_terminals(view: Slice, earlier: Sequence[SliceLinks], bridge: SliceLinks | None) -> Slice:
    """A link that stays up keeps its terminals, and one of the bridge that comes up takes those that last."""
    previous = earlier[-1] if earlier else SliceLinks(view.pairs[:0])
    if previous.terminals is not None:
        view = narrowed(view, previous.links, as_masks(previous.terminals))
    if bridge and bridge.terminals is not None:
        is_new = ~among(bridge.links, previous.links)
        view = narrowed(view, bridge.links[is_new], as_masks(bridge.terminals[is_new]))
    return view


def _without_handovers(view: Slice, earlier: Sequence[SliceLinks], next_view: Slice) -> Slice:
    """A link that outlives its terminal must go down for a slice, just when it may be needed. So here a new link that
    stays in view takes only terminals that still serve it in the next slice.
    """
    stays = view.pairs[next_view.has(view.pairs)]
    new = stays[~among(stays, earlier[-1].links)] if earlier else stays
    return narrowed(view, new, terminal_masks_of(next_view, new))


def _stuck(stretch: Stretch, index: int, later: bool) -> feasibility.NoneFoundError:
    plain = feasibility.none_found(stretch.scenario, f"In slice {index}", later)
    if not plain.bound_by_history:
        return plain
    error = StuckError(*plain.args)
    error.index = index
    return error
