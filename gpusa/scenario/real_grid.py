"""+Grid for a real constellation, whose planes have gaps and spares."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import connected_parts, distinct_links
from gpusa.orbits.planes import node_and_phase, planes_of
from gpusa.orbits.slices import Slice, cut_off
from gpusa.scenario.network import states_at
from gpusa.scenario.scenario import Scenario

_LEAST_IN_A_PLANE = 3  # in the median plane
_NEARLY_ALL = 0.99  # of the most visible links that any offset between the planes has
_SEAM = 3  # times the usual angle between two planes
_ONE_SHELL_KM, _ONE_SHELL_DEGREES, _ONE_SHELL_SHARE = 60, 3, 0.75


def _is_one_shell(states: Array) -> bool:
    """Apart from some spares, and satellites on their way up."""
    normal = np.cross(states[:, :3], states[:, 3:])
    tilt, radius = (
        np.degrees(np.arccos(normal[:, 2] / np.linalg.norm(normal, axis=1))),
        np.linalg.norm(states[:, :3], axis=1),
    )
    alike = (abs(tilt - np.median(tilt)) < _ONE_SHELL_DEGREES) & (
        abs(radius - np.median(radius)) < _ONE_SHELL_KM * np.median(radius) / 7000
    )
    return bool(alike.mean() >= _ONE_SHELL_SHARE)


def _across(west: Array, east: Array, phases: Array, lead_deg: float) -> Array:
    """Pairs the satellites of two planes, so that the eastern one of each pair is about so far ahead."""
    from scipy.optimize import linear_sum_assignment

    apart = abs((phases[west, None] + lead_deg - phases[east] + 180) % 360 - 180)
    rows, columns = linear_sum_assignment(apart**2)
    return np.column_stack([west[rows], east[columns]])


class GridLayout(NamedTuple):
    """What an operator fixes for good. Who is whose neighbour is not part of it, since spares drift along a plane."""

    planes: list[Array]
    neighbours: list[tuple[Array, Array]]  # a western plane and an eastern one
    leads_deg: list[float]  # how far ahead of its partner each eastern satellite should be


def _links(layout: GridLayout, phases: Array, visible: Slice) -> Array:
    rings = (plane[np.argsort(phases[plane])] for plane in layout.planes if len(plane) > 1)
    along = [np.column_stack([ring, np.roll(ring, 1)]) for ring in rings]
    across = [_across(*pair, phases, lead) for pair, lead in zip(layout.neighbours, layout.leads_deg, strict=True)]
    links = distinct_links(np.vstack([*along, *across]))
    return links[visible.has(links)]


def _as_flown(layout: GridLayout, phases: Array) -> GridLayout:
    """With the leads that the paired satellites really have. A lead halfway between two slots would fit either, and
    whole planes would swap partners back and forth.
    """
    leads = []
    for pair, lead in zip(layout.neighbours, layout.leads_deg, strict=True):
        west, east = phases[_across(*pair, phases, lead)].T
        leads.append(lead + float(np.median((east - west - lead + 180) % 360 - 180)))
    return layout._replace(leads_deg=leads)


def real_grid(scenario: Scenario) -> tuple[int, Array, GridLayout] | None:
    """Each satellite links to those before and behind it in its plane, and to one in each neighbouring plane at the
    best offset, as far as it sees them. Returns that offset in slots, the first slice's links, and the layout for
    `grid_in`; or None where there are no planes to link.
    """
    states = states_at(scenario.network, 0.0)
    if states is None or not _is_one_shell(states := states[scenario.in_service]):
        return None
    planes, (nodes, phases) = planes_of(states) or [], node_and_phase(states)
    if len(planes) < 2 or np.median([len(plane) for plane in planes]) < _LEAST_IN_A_PLANE:
        return None
    full = [plane for plane in planes if 2 * len(plane) >= np.median([len(each) for each in planes])]
    angles = np.array(
        [(nodes[east[0]] - nodes[west[0]]) % 360 for west, east in zip(full, [*full[1:], full[0]], strict=True)]
    )
    neighbours = [(full[at], full[(at + 1) % len(full)]) for at in np.flatnonzero(angles < _SEAM * np.median(angles))]
    visible, slots = scenario.in_sight(0), round(np.median([len(plane) for plane in full]))
    layouts = [GridLayout(planes, neighbours, [360 * lead / slots] * len(neighbours)) for lead in range(slots)]
    grids = [_links(layout, phases, visible) for layout in layouts]
    joined = {
        lead: own
        for lead, links in enumerate(grids)
        if len(links) >= _NEARLY_ALL * max(map(len, grids))
        and (own := _with_strays(scenario.n, links, visible)) is not None
    }
    if not joined:
        return None
    lead = min(joined, key=lambda each: scenario.paths(joined[each], visible.lengths(joined[each])).sampled_mean())
    return lead - slots * (2 * lead > slots), joined[lead], _as_flown(layouts[lead], phases)


def grid_in(layout: GridLayout, scenario: Scenario, index: int) -> Array | None:
    """That slice's links, or None if they cannot join all satellites."""
    states, visible = (
        states_at(scenario.network, index * scenario.network.options.slice_seconds),
        scenario.in_sight(index),
    )
    assert states is not None
    return _with_strays(scenario.n, _links(layout, node_and_phase(states[scenario.in_service])[1], visible), visible)


def _with_strays(n: int, links: Array, visible: Slice) -> Array | None:
    """Joins the satellites between planes by their shortest links to one that has fewer than four."""
    joins, km, *_ = visible.with_all_of(cut_off(n, links))
    while (parts := connected_parts(n, links)).any():
        spare = np.bincount(links.ravel(), minlength=n) < 4
        useful = (parts[joins[:, 0]] != parts[joins[:, 1]]) & spare[joins].all(axis=1)
        joins, km = joins[useful], km[useful]
        if not len(joins):
            return None
        links = distinct_links(np.vstack([links, joins[km.argmin()]]))
    return links
