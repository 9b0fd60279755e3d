"""The pairs among which the search chooses in a large network, where a satellite sees thousands of others.

Good plans link each satellite to near ones. Where links must last, near means flying together.
"""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links
from gpusa.orbits.partners import nearest_pairs, places_in_flight, random_pairs
from gpusa.orbits.slices import Slice
from gpusa.orbits.visibility import lengths_km
from gpusa.scenario.network import states_at
from gpusa.scenario.scenario import Scenario

_PARTNERS = 64  # for each satellite; it gets a few more from those to whom it is near
_TRIED_FOR_HOPS = 600  # random others, of which about a tenth are visible
_AHEAD = 0.4  # of the time that a link should last: about how far from the middle of that its moments lie
_RADIAN_SECONDS = 900.0  # of a low orbit. Over longer times, satellites that part come together again.


def seconds_ahead(scenario: Scenario, lasting_slices: int) -> float:
    return min(_AHEAD * (lasting_slices - 1) * scenario.network.options.slice_seconds, _RADIAN_SECONDS)


def _places(scenario: Scenario, view: Slice, lasting_slices: int) -> Array:
    """(n, 3), or (n, 6) where it matters how the satellites move."""
    assert view.points is not None
    seconds = seconds_ahead(scenario, lasting_slices)
    states = states_at(scenario.network, view.time - scenario.network.start) if seconds else None
    return view.points if states is None else places_in_flight(states[scenario.in_service], seconds)


def distances_in_flight(scenario: Scenario, view: Slice, pairs: Array, lasting_slices: int) -> Array:
    """In km: how far apart the pairs are, over the time that a link should last."""
    places = _places(scenario, view, lasting_slices)
    now = lengths_km(places[:, :3], pairs)
    return now if places.shape[1] == 3 else np.hypot(now, lengths_km(places[:, 3:], pairs))


def likely_partners(scenario: Scenario, views: Sequence[Slice], lasting_slices: int) -> Array:
    """Sorted pairs for these slices together, with those that they list already. Not all are visible."""
    near = nearest_pairs(_places(scenario, views[len(views) // 2], lasting_slices), _PARTNERS)
    far = near[:0] if scenario.objective.likes_lines else random_pairs(scenario.n, _TRIED_FOR_HOPS)
    return distinct_links(np.vstack([near, far, *(each.pairs for each in views)]))


def with_likely(scenario: Scenario, view: Slice, lasting_slices: int, *links: Array) -> Slice:
    """The slice, listing its likely partners and these links too."""
    return view if view.lists_all else view.including(likely_partners(scenario, [view], lasting_slices), *links)
