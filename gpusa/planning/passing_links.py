"""A start that spends a large network's cap on links between satellites that pass each other.

Lines that last keep to satellites that fly together, so a route needs other links to change between those that fly
north and those that fly south, or between shells. Such a link is good only for the minute or two in which it is short.
An anneal would have to find thousands of them one by one. So each slice gives up its most worn links outright, and
links the terminals so freed to the nearest that pass.
"""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, distinct_links
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.partners import nearest_pairs
from gpusa.orbits.slices import Slice
from gpusa.orbits.visibility import lengths_km
from gpusa.planning.stretch import Stretch
from gpusa.scenario.network import states_at
from gpusa.scenario.scenario import Scenario

_MOST_RENEWED = 0.08  # of the links, in a slice; more would cut into the lines
_PASSING = 0.4  # of the orbital speed: two satellites that differ by more pass each other
_NEAREST, _ROUNDS = 16, 3  # a round pairs off the free terminals among their nearest


def can_renew(stretch: Stretch) -> bool:
    """Not where a new link has more to keep than its sight and the cap, since mending so many would take too long."""
    scenario, options = stretch.scenario, stretch.scenario.options
    is_plain = not (scenario.hardware.numbered or options.plan_setup or options.min_connectivity > 1)
    suits = not scenario.lists_all and scenario.objective.likes_lines and states_at(scenario.network, 0.0) is not None
    return bool(options.max_changes) and is_plain and suits


def _paired_off(scenario: Scenario, view: Slice, velocities: Array, links: Array, room: int) -> Array:
    """With up to so many more links."""
    free = scenario.terminals - np.bincount(links.ravel(), minlength=scenario.n)
    open_ends = np.flatnonzero(free > 0)
    if len(open_ends) < 2 or view.points is None:
        return links
    pairs = open_ends[nearest_pairs(view.points[open_ends], _NEAREST)]
    pairs = pairs[view.has(pairs) & ~among(pairs, links)]
    flies_along = lengths_km(velocities, pairs) < _PASSING * np.linalg.norm(velocities[pairs[:, 0]], axis=1)
    left, added = free.tolist(), list[tuple[int, int]]()
    for a, b in pairs[np.lexsort((view.lengths(pairs), flies_along))].tolist():
        if left[a] > 0 and left[b] > 0 and len(added) < room:
            left[a], left[b] = left[a] - 1, left[b] - 1
            added.append((a, b))
    return distinct_links(np.vstack([links, *added]))


def renewed(stretch: Stretch, at: int, links: Array, history: Sequence[SliceLinks]) -> SliceLinks:
    """For that slice of the stretch, from the links before it. Without a history, no cap holds it back."""
    scenario, view = stretch.scenario, stretch.instances[at].view
    states = states_at(scenario.network, view.time - scenario.network.start)
    assert states is not None and scenario.options.max_changes is not None
    velocities, kept = states[scenario.in_service, 3:], links[view.has(links)]
    cap = scenario.options.max_changes if history else len(links)
    wear = np.where(among(kept, scenario.required), 0, view.lengths(kept) * lengths_km(velocities, kept))
    given_up = min(cap, int(_MOST_RENEWED * len(links)))
    most = min(scenario.max_links, len(links) - given_up + cap)
    kept = distinct_links(kept[np.argsort(-wear, kind="stable")[given_up:]])
    for _ in range(_ROUNDS):
        kept = _paired_off(scenario, view, velocities, kept, most - len(kept))
    return SliceLinks(kept)
