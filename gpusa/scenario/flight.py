"""A plan as its terminals fly it: from slice to slice, when each link is ready.

Links come and go numbered among the satellites in service, and a `Readiness` has them as users see them.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import NONE, place_among
from gpusa.metrics.slice_record import ReadOnlySlices, SliceLinks
from gpusa.scenario.network import states_at
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import as_masks, assign, terminal_masks_of
from gpusa.terminals.readiness import UNKNOWN, UNUSED, Readiness, both_ways, stored_readiness
from gpusa.terminals.turning import SINCE, Courses, find_sights, find_turning_seconds

_KNOT_SECONDS = 60  # at most; between two, a cubic is right to a few metres
_KEPT_KNOTS = 128
_SLICES_AHEAD = 6  # through which the terminals that are chosen for a link should last, if they can


def start_s(scenario: Scenario, index: int) -> float:
    return index * scenario.network.options.slice_seconds


def courses_for(scenario: Scenario, first: int, last: int) -> Courses:
    """Of all satellites, for any turn to a link that starts in these slices or between them."""
    network, whole = scenario.network, start_s(scenario, scenario.network.slices)
    count, kept = math.ceil(whole / _KNOT_SECONDS), scenario.inputs.recall(("knots",), dict[int, Array | None])
    seconds, until = whole / count, start_s(scenario, last) + scenario.longest_wait_s
    knots = range(min(int(start_s(scenario, first) / seconds), count - 1), min(int(until / seconds) + 1, count) + 1)
    states = [found if (found := kept.get(knot)) is not None else states_at(network, knot * seconds) for knot in knots]
    if len(kept) > _KEPT_KNOTS:
        kept.clear()
    kept.update(zip(knots, states, strict=True))
    return Courses(np.array(states), knots[0], seconds, network.options.margin_km)


def _aims_of(scenario: Scenario, previous: Readiness | None) -> Array:
    """A copy, with room for every terminal."""
    n, width = scenario.network.satellites, int(scenario.terminals.max())
    known = np.zeros((n, 0, len(UNUSED))) if previous is None or previous.aims is None else previous.aims
    blank = UNKNOWN if scenario.inputs.earlier.record else UNUSED
    return np.hstack([known, np.tile(blank, (n, max(0, width - known.shape[1]), 1))])


def aims_at(scenario: Scenario, index: int, previous: Readiness | None, ending: Array | None = None) -> Array:
    """As the slice starts, if these of the links before it end then; by default, all. A link that never became ready
    leaves its terminals as they were: they skip it, and turn straight to their next partners.
    """
    aims, time = _aims_of(scenario, previous), start_s(scenario, index)
    if previous is None or previous.terminals is None:
        return aims
    ended = (previous.ready_s < time) & (True if ending is None else ending)
    ended &= (previous.terminals < aims.shape[1]).all(axis=1)  # an earlier run may have had more terminals
    if ended.any():
        ends, found = both_ways(previous.links[ended]), np.empty((2 * np.count_nonzero(ended), len(UNUSED)))
        find_sights(courses_for(scenario, index, index), time, ends, found)
        found[:, SINCE] = time
        aims[ends[:, 0], previous.terminals[ended].ravel()] = found
    return aims


def _turning_seconds(scenario: Scenario, index: int, aims: Array, links: Array, terminals: Array) -> Array:
    """(links, 2): for how long after the slice's start these terminals would still turn to these new links."""
    ends, found = both_ways(scenario.to_network(links)), np.zeros(links.size, np.int64)
    if len(links):
        own = (ends[:, 0], terminals.ravel())
        courses, rates = courses_for(scenario, index, index), scenario.hardware.turn_deg_s[own]
        find_turning_seconds(courses, start_s(scenario, index), ends, aims[own], rates, found)
    return found.reshape(-1, 2)


def turning_seconds_by_terminal(scenario: Scenario, index: int, links: Array, previous: Readiness) -> Array:
    """(links, 2, terminals): the same for each terminal that might be chosen."""
    aims, terminals = aims_at(scenario, index, previous), range(int(scenario.terminals.max()))
    return np.stack(
        [_turning_seconds(scenario, index, aims, links, np.full_like(links, each)) for each in terminals], 2
    )


def grace_at(scenario: Scenario, index: int, previous: Readiness | None) -> Array:
    """A satellite that had no link just before gets as long to join the network as a link can take to be ready. That
    ends with its first ready link.
    """
    n = scenario.network.satellites
    grace_s = np.zeros(n) if previous is None or previous.grace_s is None else previous.grace_s.copy()
    if previous is not None:
        is_new = np.bincount(previous.links.ravel(), minlength=n) == 0
        grace_s[is_new] = start_s(scenario, index) + scenario.longest_wait_s
        grace_s[previous.links[previous.ready_s < start_s(scenario, index)]] = 0
    return grace_s


def _places_before(links: Array, terminals: Array | None, previous: Readiness) -> Array:
    """Of each link among those before, if it goes on. One that moves to another terminal starts afresh."""
    places = place_among(links, previous.links)
    found = np.flatnonzero(places >= 0)
    goes_on = np.isfinite(previous.ready_s[places[found]])
    if terminals is not None and previous.terminals is not None:
        goes_on &= (terminals[found] == previous.terminals[places[found]]).all(axis=1)
    places[found[~goes_on]] = NONE
    return places


def readiness_before(scenario: Scenario, first: int, done: ReadOnlySlices) -> Readiness | None:
    """For the slice after so many finished ones. None where a run begins with its links up, or no time is counted."""
    if not scenario.counts_readiness:
        return None
    seconds, setup = scenario.network.options.slice_seconds, scenario.options.setup_seconds or 0
    return stored_readiness(done, first - 1, seconds, setup) if first else scenario.inputs.earlier.readiness


def usable_links(scenario: Scenario, index: int, own: SliceLinks) -> Array:
    """Which of them are in view, within every limit of their terminals."""
    serving = terminal_masks_of(scenario.view(index), own.links)
    return np.asarray((serving if own.terminals is None else serving & as_masks(own.terminals)).all(axis=1))


def readiness_of(
    scenario: Scenario, index: int, own: SliceLinks, previous: Readiness | None, usable: Array | None = None
) -> Readiness:
    """`scenario` is that of the slice. Unless `usable` says otherwise, all links can be used."""
    links, terminals, turns = scenario.to_network(own.links), own.terminals, scenario.hardware.turns
    usable = np.ones(len(links), bool) if usable is None else usable
    ready_s, aims = np.where(usable, start_s(scenario, index), np.inf), None
    if previous is None:
        return Readiness(links, terminals, ready_s, _aims_of(scenario, None) if turns else None)
    places = np.where(usable, _places_before(links, terminals, previous), NONE)
    is_new = usable & (places == NONE)
    if turns:
        assert terminals is not None
        aims = aims_at(scenario, index, previous, ~np.isin(np.arange(len(previous.links)), places))
        ready_s[is_new] += _turning_seconds(scenario, index, aims, own.links[is_new], terminals[is_new]).max(axis=1)
    ready_s[is_new] += scenario.options.setup_seconds or 0
    ready_s[places != NONE] = previous.ready_s[places[places != NONE]]
    return Readiness(links, terminals, ready_s, aims, grace_at(scenario, index, previous) if turns else None)


class Flight:
    """Follows a plan from its slice `first` on, while the plan's end is still being changed."""

    def __init__(self, scenario: Scenario, first: int, before: Readiness | None) -> None:
        self.before, self._scenario, self._first = before, scenario, first
        self._known: list[tuple[SliceLinks, Readiness]] = []

    def through(self, plan: Sequence[SliceLinks]) -> list[Readiness]:
        found = [self.before]
        for at, own in enumerate(plan):
            if at == len(self._known) or self._known[at][0] is not own:
                self._known[at:] = [(own, readiness_of(self._scenario, self._first + at, own, found[-1]))]
            found.append(self._known[at][1])
        return [each for _, each in self._known[: len(plan)]]

    def after(self, plan: Sequence[SliceLinks]) -> Readiness | None:
        return self.through(plan)[-1] if plan else self.before


def cut_short(scenario: Scenario, index: int, now: Readiness, previous: Readiness) -> Array:
    """Which of the links before this slice end without ever having been ready."""
    is_waiting = np.isfinite(previous.ready_s) & (previous.ready_s >= start_s(scenario, index))
    return is_waiting & ~np.isin(np.arange(len(is_waiting)), _places_before(now.links, now.terminals, previous))


def terminals_for(scenario: Scenario, index: int, links: Array, masks: Array, previous: Readiness | None) -> Array:
    """For a plan that does not say which of the terminals in `masks` serve its links. A link keeps those that it has;
    a new one takes those that can serve it longest, and among them those that are there soonest.
    """
    kept = np.full(links.shape, NONE, np.int16)
    if previous is not None and previous.terminals is not None:
        places = place_among(scenario.to_network(links), previous.links)
        kept[places >= 0] = previous.terminals[places[places >= 0]]
    is_open = (as_masks(kept) & masks == 0).any(axis=1)
    if not is_open.any():
        return kept
    lasting = [masks]
    for later in range(index + 1, min(index + 1 + _SLICES_AHEAD, scenario.network.slices)):
        lasting.append(lasting[-1] & terminal_masks_of(scenario.view(later), links))
    width = int(scenario.terminals.max())
    slowness = np.zeros((len(links), 2, width))
    if scenario.hardware.turns and previous is not None:
        slowness[is_open] = turning_seconds_by_terminal(scenario, index, links[is_open], previous)
    # Keeping outweighs all the slices ahead, and each of those outweighs the turns of all a satellite's terminals.
    preferred = [as_masks(kept)] * (width * _SLICES_AHEAD + 1) + lasting[1:]
    return assign(links, masks, *preferred, extra_costs=slowness / (width * slowness.max(initial=0) + 1))
