"""Builds tied slices in turn. Where one is stuck, the few before it are built anew, so that they lead up to it.

At first they keep their links, and only look ahead afresh. Then ever more of them make for a *bridge*: a topology whose
links and terminals last from there until past the stuck slice. Such links need no changes, so what works goes on
working.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from gpusa.errors import InfeasibleError
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.slice_start import Retry, StuckError, start_near
from gpusa.planning.starts import best_start, slice_costs
from gpusa.planning.stretch import Stretch
from gpusa.scenario import feasibility
from gpusa.scenario.inputs import NO_LINKS
from gpusa.scenario.likely_partners import with_likely
from gpusa.search.encoding import limits_only
from gpusa.terminals.assignment import as_masks, narrowed, terminal_masks_throughout

_FEWEST_RETRIES = 6  # each has other random choices, even where it cannot go farther back

Builder = Callable[[Stretch, Sequence[SliceLinks]], SliceLinks]  # for the slice after these first ones of the stretch


def build_in_turn(
    stretches: Sequence[Stretch], settled: Sequence[SliceLinks], count: int, build: Builder
) -> list[SliceLinks]:
    """The first so many slices of stretches that follow each other. The settled ones change only if they must."""
    plan, retried, retry = list(settled), range(0), Retry(0, None)
    stuck: StuckError | None = None  # at the farthest slice so far
    at_first: list[SliceLinks] = []  # the plan as it was then
    while (at := len(plan)) < count:
        stretch, before = _place(stretches, plan)
        try:
            if at not in retried:
                plan.append(build(stretch, before))
            elif retry.bridge:
                plan.append(start_near(stretch, before, stretch.scenario.from_network(retry.bridge.links), retry))
            else:
                plan.append(start_near(stretch, before, at_first[at].links if at < len(at_first) else NO_LINKS, retry))
        except StuckError as error:
            if stuck is None or error.index > stuck.index:
                stuck, at_first, retry = error, list(plan), Retry(0, None)
            elif retried.start == 0 and retry.number >= _FEWEST_RETRIES:
                raise stuck from None
            back = stretch.scenario.history * 2 ** max(0, retry.number - 1)
            retried, bridge = range(max(0, len(at_first) - back), len(at_first) + 1), retry.bridge
            del plan[retried.start :]
            if retry.number:
                with suppress(InfeasibleError):  # then they make for the last, shorter one, but from farther back
                    bridge = _bridge(_place(stretches, plan), _place(stretches, at_first), retry.number)
            retry = Retry(retry.number + 1, bridge)
    return plan


Place = tuple[Stretch, Sequence[SliceLinks]]  # a slice's stretch, and the slices before it there


def _place(stretches: Sequence[Stretch], plan: Sequence[SliceLinks]) -> Place:
    """Of the slice that follows the plan."""
    stretch = stretches[0]
    for later in stretches[1:]:
        if len(plan) < (count := len(stretch.instances)):
            break
        stretch, plan = later.after(stretch.past_after(plan[:count])), plan[count:]
    return stretch, plan


def _bridge(begin: Place, stuck: Place, number: int) -> SliceLinks:
    """It keeps what it can of the links before its beginning. With planned set-up, it lasts for that much longer."""
    stretch, first = stuck[0], begin[0].numbers[len(begin[1])]
    scenario, instance = stretch.scenario, stretch.instances[len(stuck[1])]
    end = min(instance.number + 1 + (scenario.history if scenario.options.plan_setup else 0), stretch.horizon)
    earlier = [scenario.links_from_network(each) for each in begin[0].history_after(begin[1])[-1:]]
    view = stretch.usable(with_likely(scenario, instance.view, end - first, *(each.links for each in earlier)))
    masks = terminal_masks_throughout(map(scenario.view, range(first, end)), view.pairs)
    view = narrowed(view.only(masks.all(axis=1)), view.pairs, masks)
    if earlier and earlier[0].terminals is not None:
        view = narrowed(view, earlier[0].links, as_masks(earlier[0].terminals))
    if feasibility.visibility_fault(scenario, view.pairs):
        raise InfeasibleError
    costs, key = slice_costs(scenario, instance, view), (stretch.task.search.seed, instance.number, number)
    problem = limits_only(costs.pairs, scenario.limits(), costs.terminal_mask, costs.costs)
    return scenario.links_to_network(best_start(problem, 0, costs, [each.links for each in earlier], key))
