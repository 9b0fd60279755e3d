"""Keeps links that would never become ready out of a plan whose terminals take time to turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, place_among
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.planning.setup_trees import Outlook
from gpusa.planning.stretch import Stretch
from gpusa.scenario import violations
from gpusa.scenario.flight import grace_at, start_s, turning_seconds_by_terminal, usable_links
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import terminal_masks_of
from gpusa.terminals.readiness import Readiness


class Prospects(NamedTuple):
    """For one slice's start."""

    view: Slice  # with only those links and terminals that become ready while they last
    waiting: Array  # the links from before that are not ready yet, and must be kept until they are
    outlooks: list[Outlook]  # for this slice and those after it


def _as_masks(holds: Array) -> Array:
    return np.asarray(np.packbits(holds, axis=2, bitorder="little")[..., 0])


def _ready_s(scenario: Scenario, view: Slice, previous: Readiness | None) -> tuple[Array, Array]:
    """(pairs, 2, terminals): when each link would be ready, as far as that terminal has a say. Also which go on."""
    time, shape = start_s(scenario, view.number), (*view.pairs.shape, int(scenario.terminals.max()))
    if previous is None:
        return np.full(shape, time), np.zeros(len(view.pairs), bool)
    turned_s = time + turning_seconds_by_terminal(scenario, view.number, view.pairs, previous)
    ready_s = turned_s + (scenario.options.setup_seconds or 0)
    places = place_among(scenario.to_network(view.pairs), previous.links)
    goes_on = np.isfinite(np.append(previous.ready_s, np.inf)[places])
    ready_s[goes_on] = previous.ready_s[places[goes_on], None, None]
    return ready_s, goes_on


def prospects(stretch: Stretch, view: Slice, previous: Readiness | None, coming: Sequence[Slice]) -> Prospects:
    """`view` holds the links that go on to their terminals already."""
    scenario, index = stretch.scenario, view.number
    (ready_s, goes_on), lasting = _ready_s(scenario, view, previous), terminal_masks_of(view, view.pairs)
    masks = np.zeros_like(lasting)
    for ahead in range(min(scenario.history, len(coming)) + 1):
        lasting &= terminal_masks_of(coming[ahead - 1], view.pairs) if ahead else lasting
        is_the_last = index + ahead + 1 == scenario.network.slices  # what the run's end cuts short is taken out later
        in_time = lasting & _as_masks((ready_s < start_s(scenario, index + ahead + 1)) | is_the_last)
        masks = np.where(in_time.all(axis=1, keepdims=True), in_time, masks)
    is_ready = goes_on & (ready_s[:, 0, 0] < start_s(scenario, index))
    masks[is_ready] = terminal_masks_of(view, view.pairs[is_ready])
    kept, grace_s, outlooks = masks.all(axis=1), grace_at(scenario, index, previous), []
    for later in range(index, index + min(scenario.history, len(coming)) + 1):
        down, time = stretch.down_by(later), start_s(scenario, later)
        is_ready_then = (ready_s[kept] <= time) & ~down.takes(scenario.to_network(view.pairs[kept]))[:, None, None]
        is_excused = (grace_s > time) | np.isin(np.arange(len(grace_s)), down.satellites)
        outlooks.append(Outlook(_as_masks(is_ready_then), is_excused[scenario.in_service], is_needed=False))
    return Prospects(view._replace(terminal_mask=masks).only(kept), view.pairs[goes_on & ~is_ready & kept], outlooks)


def longest_lived(view: Slice, coming: Sequence[Slice]) -> Array:
    """The slice's links: first those that some terminals can serve longest, and among equals the shortest."""
    lasting, lives = terminal_masks_of(view, view.pairs), np.zeros(len(view.pairs), int)
    alive = np.arange(len(view.pairs))
    for later in coming:
        lasting[alive] &= terminal_masks_of(later, view.pairs[alive])
        alive = alive[lasting[alive].all(axis=1)]
        lives[alive] += 1
    return np.asarray(view.pairs[np.lexsort((view.km, -lives))])


def _doomed(whole_run: Scenario, index: int, now: Readiness) -> Array:
    """The slice's links that cannot last until they are ready: for an outage, the run's end or a limit."""
    is_doomed = np.zeros(len(now.links), bool)
    for later in range(index + 1, index + 2 + whole_run.history):
        is_waiting = now.ready_s >= start_s(whole_run, later)
        if later == whole_run.network.slices or not is_waiting.any():
            return np.asarray(now.links[is_doomed | is_waiting])
        scenario = whole_run.at(later)
        is_usable = np.asarray(scenario.in_service[now.links].all(axis=1))
        own = scenario.links_from_network(SliceLinks(now.links, now.terminals))
        is_usable[is_usable] = usable_links(scenario, later, own)
        is_doomed |= is_waiting & ~is_usable
    return np.asarray(now.links[is_doomed])


def _without(stretch: Stretch, plan: Sequence[SliceLinks], last: int, link: Array) -> list[SliceLinks] | None:
    """Without a link that the slice `last` has, for as long as it is up. None if a finished slice cannot spare it."""
    plan, first = list(plan), last
    while first and among(link, plan[first - 1].links)[0]:
        first -= 1
    for at in range(first, len(plan)):
        if (kept := ~among(plan[at].links, link)).all():
            break
        terminals = plan[at].terminals
        plan[at] = SliceLinks(plan[at].links[kept], None if terminals is None else terminals[kept])
        history = stretch.history_after(plan[:at])
        if at <= last and any(violations.of_own(stretch.scenario, stretch.instances[at].view, plan[at], history)):
            return None
    return plan


def without_doomed_links(stretch: Stretch, plan: Sequence[SliceLinks], finished: int) -> list[SliceLinks]:
    """The search lets a link wait beyond the finished slices, where an outage or the run's end may cut it short.
    Terminals skip such a link anyway, so taking it out changes no other link's time.
    """
    scenario, plan = stretch.scenario, list(plan)
    if not scenario.plans_turns:
        return plan
    doomed = _doomed(stretch.task.scenario, stretch.numbers[finished - 1], stretch.flight.through(plan[:finished])[-1])
    for link in scenario.from_network(doomed):
        plan = _without(stretch, plan, finished - 1, link[None]) or plan
    return plan
