"""What gpusa understood of a network: its shells, times and visibility. Wrong geometry shows here first."""

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.constellation import Fleet
from gpusa.orbits.earth import EARTH_RADIUS_KM, iso, period_seconds
from gpusa.orbits.elements import Catalogue
from gpusa.orbits.osculating import orbits_of
from gpusa.orbits.planes import PLANE_GAP_DEGREES, planes_by_node
from gpusa.orbits.walker import Shell
from gpusa.records import Others, ShellRecord, Survey
from gpusa.scenario.network import SlicedNetwork, cut_off, slice_of
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.warnings import about_network

_MOST_SHELLS = 16
_LOW_ORBIT_KM = 5000
_SHELL_DEGREES = (0.3, 3.0)  # in low orbit, and above it, where the Sun and the Moon tilt each plane differently
_SHELL_SHARE = 0.001  # of the orbit's radius: 7 km in low orbit


def _orbits(fleet: Fleet) -> Array:
    """Rows of altitude, inclination and node: mean elements where the source has them."""
    now = orbits_of(fleet.states(0.0))
    rows, first = np.column_stack([now.altitude_km, now.inclination_deg, now.node_deg]), 0
    for group in fleet.groups:
        own = rows[first : first + len(group.names)]
        if isinstance(group, Catalogue):
            own[:, :2] = [(each.semi_major_km - EARTH_RADIUS_KM, each.inclination_deg) for each in group.sets]
        elif isinstance(group, Shell):
            own[:, :2] = group.altitude_km, group.inclination_deg
            own[:, 2] = np.arange(len(own)) // group.slots * group.plane_step_deg
        first += len(own)
    return np.nan_to_num(rows)


def _shell(rows: Array, gap: float) -> ShellRecord:
    altitude, planes = float(np.median(rows[:, 0])), [len(plane) for plane in planes_by_node(rows[:, 2], gap) or ()]
    return {
        "satellites": len(rows),
        "altitude_km": round(altitude, 1),
        "inclination_deg": round(float(np.median(rows[:, 1])), 2),
        "period_minutes": round(float(period_seconds(abs(EARTH_RADIUS_KM + altitude))) / 60, 1),
        "planes": len(planes) if planes else None,
        "slots": [min(planes), max(planes)] if planes else None,
    }


def _shells(network: SlicedNetwork) -> tuple[list[ShellRecord], Others | None]:
    """Takes the most crowded altitude and inclination again and again; thinly spread satellites are left over."""
    feed = network.feed
    if not isinstance(feed, Fleet):
        return [], None
    rows = _orbits(feed)[network.kept]
    shells: list[ShellRecord] = []
    gap = 1e-6 if feed.two_body().all() else PLANE_GAP_DEGREES
    while len(rows) and len(shells) < _MOST_SHELLS:
        degrees = np.where(rows[:, 0] < _LOW_ORBIT_KM, *_SHELL_DEGREES)
        places = np.column_stack([np.log(abs(EARTH_RADIUS_KM + rows[:, 0])) / _SHELL_SHARE, rows[:, 1] / degrees])
        _, cell, crowd = np.unique(np.floor(places), axis=0, return_inverse=True, return_counts=True)
        inside = (abs(places - np.median(places[cell.ravel() == crowd.argmax()], axis=0)) <= 1).all(axis=1)
        if shells and gap == PLANE_GAP_DEGREES and inside.sum() < max(3, network.satellites // 100):
            break
        shells.append(_shell(rows[inside], gap))
        rows = rows[~inside]
    others: Others | None = None
    if len(rows):
        others = {"satellites": len(rows), "altitude_km": [round(rows[:, 0].min(), 1), round(rows[:, 0].max(), 1)]}
    return shells, others


def survey(network: SlicedNetwork) -> Survey:
    options, view, n = network.options, slice_of(network, 0), network.satellites
    seen = np.bincount(view.pairs.ravel(), minlength=n)
    shells, others = _shells(network)
    return {
        "sources": list(network.sources),
        "formats": list(network.kinds),
        "satellites": n,
        "shells": shells,
        "others": others,
        "epochs": [iso(epoch // 1) for epoch in network.epochs] if network.epochs else None,
        "start": iso(network.start),
        "slices": network.slices,
        "slice_seconds": options.slice_seconds,
        "graze_km": None if view.points is None else options.margin_km,
        "max_range_km": options.max_range_km,
        "whole_slice": isinstance(network.feed, Fleet) and not options.paper,
        "visible_pairs": len(view.pairs),
        "visible_neighbours": {"least": int(seen.min()), "mean": float(seen.mean()), "most": int(seen.max())},
        "isolated": [network.names[each] for each in np.flatnonzero(cut_off(n, view.pairs))],
        "warnings": [*network.warnings, *about_network(network)],
    }


def removed_by_rules(scenario: Scenario) -> dict[str, int]:
    """How many of slice 0's visible links each rule takes out on its own, and all of them together."""
    view = scenario.in_sight(0)
    removed = {
        title: int(np.count_nonzero(~terminal_mask.all(axis=1)))
        for title, terminal_mask in scenario.masks_by_rule(view).items()
    }
    return removed | ({"all together": len(view.pairs) - len(scenario.view(0).pairs)} if len(removed) > 1 else {})
