"""The second half of planning for throughput: links chosen by prices replace annealed ones that carry less."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.errors import InfeasibleError
from gpusa.metrics.capacity import carried_gbps, traffic_between_ends
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.planning.stretch import Stretch
from gpusa.planning.tied_starts import following
from gpusa.planning.work import Found
from gpusa.search.pricing import can_price, links_by_prices
from gpusa.search.schedule import Effort
from gpusa.terminals.assignment import as_masks, assign, narrowed, terminal_masks_of, terminal_masks_throughout

_ANNEALING_SHARE = 0.3  # of a time limit
_SAVED_TOGETHER = 16  # slices
_CHOSEN_AGAIN = 0.25  # the share of a small network's links; those that waste most of their terminals
_INSTANTS = 6  # at which a link's rate is looked up over its life
_LOST_RATE = 0.05  # the share of its present rate that a link counts with once it is out of view


def annealing_share_of(effort: Effort) -> Effort:
    """All the steps, since prices take none."""
    return effort.less((effort.seconds or 0) * (1 - _ANNEALING_SHARE))


def _gbps_over_life(stretch: Stretch, at: int, view: Slice, slices: int) -> Array:
    """For the view's pairs: the rate at which a bit takes its mean time, over so many slices from this one."""
    scenario, later = stretch.scenario, stretch.instances[at + 1 : at + slices]
    gbps = [scenario.links_in(view).gbps]
    for each in later[:: -math.ceil(len(later) / _INSTANTS) or 1]:
        visible, rates = each.view.has(view.pairs), _LOST_RATE * gbps[0]
        rates[visible] = np.maximum(rates[visible], scenario.links_in(each.view, view.pairs[visible]).gbps)
        gbps.append(rates)
    return np.asarray(1 / np.mean(np.reciprocal(gbps), axis=0))


def _best_of_three(choose: Callable[..., Array], carried: Callable[[Array], float], annealed: Array) -> Array:
    """In a small network, one link that the prices round badly holds back the whole flow. So they choose all links,
    then some of the annealed ones anew, and then some of the better result's.
    """
    again = math.ceil(_CHOSEN_AGAIN * len(annealed))
    tried = [choose(annealed[:0]), choose(annealed, again)]
    gbps = [carried(each) for each in tried]
    last = choose(tried[np.argmax(gbps)], again)
    return last if carried(last) > max(gbps) else tried[np.argmax(gbps)]


def _priced(stretch: Stretch, at: int, annealed: SliceLinks, before: SliceLinks | None, deadline: float) -> SliceLinks:
    """`before` is numbered as users see it."""
    scenario, instance, cap = stretch.scenario, stretch.instances[at], stretch.scenario.options.max_changes
    if not instance.counts or now() > deadline:
        return annealed
    traffic = traffic_between_ends(scenario, instance, annealed.links)
    if not can_price(scenario.n, len(traffic.shares)):
        return annealed
    view = stretch.usable(instance.view.whole())
    earlier = None if before is None else scenario.links_from_network(before)
    if earlier is not None and earlier.terminals is not None:  # a link that stays up keeps its terminals
        view = narrowed(view, earlier.links, as_masks(earlier.terminals))
    life = 1 if cap is None else math.ceil(len(annealed.links) / (cap + 1))
    given = (view.pairs, _gbps_over_life(stretch, at, view, life), view.terminal_mask, traffic, scenario.limits())
    choose = partial(links_by_prices, *given, go_on=lambda: now() < deadline)
    if cap is not None and before is not None:
        previous = scenario.from_network(before.links)
        links = choose(previous, cap + scenario.changes(instance.view, previous, before.links)[1])
    elif scenario.large or cap is not None:  # `carried_gbps` is too rough to choose by, or knows too little of later
        links = choose(view.pairs[:0])
    else:
        links = _best_of_three(choose, partial(carried_gbps, scenario, instance), annealed.links)
    if view.terminal_mask is None:
        return SliceLinks(links)
    # With their terminals the links can stand as they are. Mending would move them about to fill every terminal.
    coming = [each.view for each in stretch.instances[at + 1 : at + 2]]
    return SliceLinks(links, assign(links, terminal_masks_of(view, links), terminal_masks_throughout(coming, links)))


def _side_by_side(stretch: Stretch, annealed: Sequence[SliceLinks], places: range, deadline: float) -> list[SliceLinks]:
    return stretch.scenario.workers.map(lambda at: _priced(stretch, at, annealed[at], None, deadline), places)


def _priced_plan(stretch: Stretch, annealed: Sequence[SliceLinks], deadline: float) -> list[SliceLinks]:
    """Within every limit. Under a cap, or with numbered terminals, each slice waits for the one before."""
    plan, count = list[SliceLinks](), len(annealed)
    in_turn = stretch.scenario.options.max_changes is not None or stretch.scenario.hardware.numbered
    for first in range(0, count, 1 if in_turn else _SAVED_TOGETHER):
        find = partial(_side_by_side, stretch, annealed, range(first, min(count, first + _SAVED_TOGETHER)), deadline)
        if in_turn:
            before = next(reversed(stretch.history_after(plan)), None)
            find = partial(lambda *given: [_priced(*given)], stretch, first, annealed[first], before, deadline)
        saved, name = stretch.task.engine.checkpoints, f"{stretch.name}-priced-{first}."
        plan = following(stretch, (saved.recall(name) or saved.remember(name, Found(find(), []))).links, plan)
    return plan


def carrying_most(
    stretch: Stretch, annealed: Sequence[SliceLinks], starts: Sequence[SliceLinks], seconds: float | None
) -> list[SliceLinks]:
    """`starts` are those of tied slices. The anneal did not see the flow, so they may carry more than its result."""
    scenario, deadline = stretch.scenario, np.inf if seconds is None else now() + seconds
    known: dict[tuple[int, bytes], float] = {}

    def carried(at: int, links: Array) -> float:
        if (key := (at, links.tobytes())) not in known:
            known[key] = carried_gbps(scenario, stretch.instances[at], links)
        return known[key]

    def better(plan: Sequence[SliceLinks], rival: Sequence[SliceLinks]) -> list[SliceLinks]:
        """Slices that are tied together are replaced all or none."""

        def gain(at: int) -> float:
            alike = np.array_equal(plan[at].links, rival[at].links)
            return 0.0 if alike else carried(at, rival[at].links) - carried(at, plan[at].links)

        gains = np.array(scenario.workers.map(gain, range(len(plan))))
        wins = np.full(len(gains), gains.sum() > 0) if stretch.task.approach.ties_slices else gains > 0
        return [other if win else own for own, other, win in zip(plan, rival, wins, strict=True)]

    best = better(annealed, starts) if starts else list(annealed)
    try:
        return better(best, _priced_plan(stretch, best, deadline))
    except InfeasibleError:  # the priced links of one slice have left a later one no valid links
        return best
