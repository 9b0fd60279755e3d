"""Starts for a stretch whose slices are tied together by a cap, a price, the set-up time or numbered terminals."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.backtracking import build_in_turn
from gpusa.planning.candidates import Candidates
from gpusa.planning.passing_links import can_renew, renewed
from gpusa.planning.slice_start import StuckError, may_follow, start_after, start_near
from gpusa.planning.stretch import Stretch
from gpusa.planning.turning_prices import energy_for

_NEARLY_ALL = 0.9  # of the links that the limits allow


def tied_starts(stretch: Stretch, candidates: Candidates, ahead: Sequence[SliceLinks]) -> list[SliceLinks]:
    """Every slice starts as near as it may to one steady topology; or where there is none, from the slice before.
    Terminals that must turn may do best to keep the links that an earlier run has left them; and a steady topology
    that leaves many of them idle would misprice their time.
    """
    plans = []
    for links in _steady_topologies(stretch, candidates):
        with suppress(StuckError):
            plans.append(following(stretch, [*ahead, *[links] * (len(stretch.instances) - len(ahead))]))
    if not plans:
        return starts_in_turn(stretch, following(stretch, ahead), candidates)
    scenario = stretch.scenario
    most_links = min(scenario.max_links, scenario.terminals.sum() // 2)
    is_thin = all(len(plan[-1].links) < _NEARLY_ALL * most_links for plan in plans)
    if scenario.plans_turns and (is_thin or scenario.inputs.earlier.record):
        with suppress(StuckError):
            plans.append(starts_in_turn(stretch, following(stretch, ahead), candidates))
    if can_renew(stretch):
        with suppress(StuckError):
            plans.append(_with_passing_links(stretch, plans[-1], len(ahead)))
    return plans[0] if len(plans) == 1 else min(plans, key=energy_for(stretch, plans[-1]))


def _with_passing_links(stretch: Stretch, steady: Sequence[SliceLinks], settled: int) -> list[SliceLinks]:
    """From a steady plan, of whose slices so many stay as they are."""
    plan = list(steady[:settled])
    for at in range(settled, len(stretch.instances)):
        history = stretch.history_after(plan)
        before = stretch.scenario.from_network(history[-1].links) if history else steady[0].links
        plan = following(stretch, [renewed(stretch, at, before, history)], plan)
    return plan


def _steady_topologies(stretch: Stretch, candidates: Candidates) -> list[SliceLinks]:
    """The static plan, unless lines do better in a large network. After an earlier run, a large network has too many
    links to change for that, and may do better to stay near that run's usual ones.
    """
    scenario, approach, found = stretch.task.scenario, stretch.task.approach, []
    if scenario.inputs.starts or (scenario.large and not approach.has_spans):
        return []
    if approach.whole_plan and candidates.static:
        found.append(scenario.links_to_network(candidates.static))
    if scenario.large and scenario.inputs.earlier.usual is not None:
        found.append(SliceLinks(scenario.inputs.earlier.usual))
    return [stretch.scenario.links_from_network(each) for each in found]


def from_candidates(candidates: Candidates, stretch: Stretch, plan: Sequence[SliceLinks]) -> SliceLinks:
    """For the slice after these first ones of the stretch."""
    history = stretch.history_after(plan)
    previous = stretch.scenario.from_network(history[-1].links) if history else None
    return start_after(stretch, plan, candidates.for_slice(stretch.instances[len(plan)], previous))[1]


def starts_in_turn(stretch: Stretch, settled: Sequence[SliceLinks], candidates: Candidates) -> list[SliceLinks]:
    """The settled slices, and after them each from the one before."""
    return build_in_turn([stretch], settled, len(stretch.instances), partial(from_candidates, candidates))


def following(stretch: Stretch, wanted: Sequence[SliceLinks], settled: Sequence[SliceLinks] = ()) -> list[SliceLinks]:
    """The settled slices, and after them the wanted ones as nearly as every limit allows."""
    all_wanted = [*settled, *wanted]

    def build(stretch: Stretch, plan: Sequence[SliceLinks]) -> SliceLinks:
        links = all_wanted[len(plan)]
        return links if may_follow(stretch, plan, links) else start_near(stretch, plan, links.links)

    return build_in_turn([stretch], settled, len(all_wanted), build)
