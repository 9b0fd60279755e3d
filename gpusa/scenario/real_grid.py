"""+Grid for a real constellation, whose planes have gaps and spares."""

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, connected_parts, distinct_links
from gpusa.orbits.planes import node_and_phase, planes_of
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


def real_grid(scenario: Scenario) -> tuple[int, Array] | None:
    """Each satellite links to those before and behind it in its plane, and to one in each neighbouring plane at the
    best offset, as far as it sees them in the first slice. Returns that offset, in slots, and the links; or
    None where there are no planes to link.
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
    along = [np.column_stack([plane, np.roll(plane, 1)]) for plane in planes if len(plane) > 1]
    visible = scenario.in_sight(0)
    slots, shortest_first, grids = (
        round(np.median([len(plane) for plane in full])),
        visible.pairs[np.argsort(visible.km)],
        [],
    )
    for lead in range(slots):
        links = distinct_links(
            np.vstack([*along, *(_across(*each, phases, 360 * lead / slots) for each in neighbours)])
        )
        grids.append(links[among(links, visible.pairs)])
    joined = [
        (lead - slots * (2 * lead > slots), own)
        for lead, links in enumerate(grids)
        if len(links) >= _NEARLY_ALL * max(map(len, grids))
        and (own := _with_strays(scenario.n, links, shortest_first)) is not None
    ]
    return min(joined, key=lambda each: scenario.paths(each[1], visible.lengths(each[1])).sampled_mean(), default=None)


def _with_strays(n: int, links: Array, shortest_first: Array) -> Array | None:
    """Joins the satellites between planes by their shortest links to one that has fewer than four."""
    while (parts := connected_parts(n, links)).any():
        spare = np.bincount(links.ravel(), minlength=n) < 4
        joins = shortest_first[
            (parts[shortest_first[:, 0]] != parts[shortest_first[:, 1]]) & spare[shortest_first].all(axis=1)
        ]
        if not len(joins):
            return None
        links = distinct_links(np.vstack([links, joins[:1]]))
    return links
