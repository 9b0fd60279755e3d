"""What gpusa understood of a network: its shells, times and visibility. Wrong geometry shows here first."""

from collections import Counter

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.constellation import Fleet
from gpusa.orbits.earth import EARTH_RADIUS_KM, iso, period_seconds
from gpusa.orbits.elements import Catalogue
from gpusa.orbits.osculating import orbits_of
from gpusa.orbits.planes import PLANE_GAP_DEGREES, planes_by_node
from gpusa.orbits.slices import cut_off
from gpusa.orbits.walker import Shell
from gpusa.records import Others, ShellRecord, Survey
from gpusa.scenario.network import SlicedNetwork, slice_of
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.warnings import about_network

_MOST_SHELLS = 16
_LOW_ORBIT_KM = 5000
_SHELL_DEGREES = (0.3, 3.0)  # in low orbit, and above it, where the Sun and the Moon tilt each plane differently
_SHELL_SHARE = 0.001  # of the orbit's radius: 7 km in low orbit
_STAGGERED = 8  # times that: how far from a shell's most crowded altitude its other planes may fly
_THIN_PLANE = 0.25  # of the satellites in a typical one
_FEW_STRAYS = 0.05  # of a shell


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


def _staggered_planes(places: Array, nodes_deg: Array, centre: Array) -> Array:
    """Which satellites belong to the shell at `centre`, if each of its planes flies a little above the last, so that
    none can collide where they cross. Spares do not, since they fly below the others of their own plane.
    """
    near = np.flatnonzero((abs(places - centre) <= (_STAGGERED, 1)).all(axis=1))
    planes = [near[plane] for plane in (planes_by_node(nodes_deg[near]) if len(near) else None) or ()]
    heights, inside = [np.median(places[plane, 0]) for plane in planes], np.zeros(len(places), bool)
    lowest = highest = centre[0]
    for place in np.argsort(abs(heights - centre[0])):
        if lowest - 1 <= heights[place] <= highest + 1:
            lowest, highest = min(lowest, heights[place]), max(highest, heights[place])
            inside[planes[place]] = abs(places[planes[place], 0] - heights[place]) <= 1
    return inside


def _planes_and_strays(nodes_deg: Array, gap: float) -> tuple[list[int], Array]:
    """The sizes of the planes, and which satellites fly between them. Where many do, it has no planes."""
    planes, strays = planes_by_node(nodes_deg, gap) or [], np.zeros(len(nodes_deg), bool)
    sizes = [len(plane) for plane in planes]
    if not planes:
        return sizes, strays
    typical = np.median(np.repeat(sizes, sizes))
    least = max(_THIN_PLANE * typical, 2 if typical > 2 else 1)
    for plane in planes:
        strays[plane] = len(plane) < least
    if strays.mean() > _FEW_STRAYS:
        return [], np.zeros_like(strays)
    return [size for size in sizes if size >= least], strays


def _shell(rows: Array, planes: list[int]) -> ShellRecord:
    altitude = float(np.median(rows[:, 0]))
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
    strays: list[Array] = []
    gap = 1e-6 if feed.two_body().all() else PLANE_GAP_DEGREES
    all_walker = all(isinstance(group, Shell) for group in feed.groups)  # then each is a shell as it was given
    while len(rows) and len(shells) < _MOST_SHELLS:
        degrees = np.where(rows[:, 0] < _LOW_ORBIT_KM, *_SHELL_DEGREES)
        places = np.column_stack([np.log(abs(EARTH_RADIUS_KM + rows[:, 0])) / _SHELL_SHARE, rows[:, 1] / degrees])
        _, cell, crowd = np.unique(np.floor(places), axis=0, return_inverse=True, return_counts=True)
        centre = np.median(places[cell.ravel() == crowd.argmax()], axis=0)
        inside = (abs(places - centre) <= 1).all(axis=1)
        if not all_walker:
            inside |= _staggered_planes(places, rows[:, 2], centre)
        if shells and gap == PLANE_GAP_DEGREES and inside.sum() < max(3, network.satellites // 100):
            break
        planes, is_stray = _planes_and_strays(rows[inside, 2], gap)
        shells.append(_shell(rows[inside][~is_stray], planes))
        strays.append(rows[inside][is_stray])
        rows = rows[~inside]
    rows = np.vstack([rows, *strays])
    others: Others | None = None
    if len(rows):
        others = {"satellites": len(rows), "altitude_km": [round(rows[:, 0].min(), 1), round(rows[:, 0].max(), 1)]}
    return shells, others


def survey(network: SlicedNetwork) -> Survey:
    options, view, n = network.options, slice_of(network, 0), network.satellites
    seen = np.sum([np.bincount(lot.pairs.ravel(), minlength=n) for lot in view.lots()], axis=0)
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
        "graze_km": None if view.points is None else options.clearance_km,
        "max_range_km": options.max_range_km,
        "margin_km": options.margin_km,
        "whole_slice": isinstance(network.feed, Fleet) and not options.paper,
        "visible_pairs": int(seen.sum()) // 2,
        "visible_neighbours": {"least": int(seen.min()), "mean": float(seen.mean()), "most": int(seen.max())},
        "isolated": [network.names[each] for each in np.flatnonzero(cut_off(n, view.with_enough(1).pairs))],
        "warnings": [*network.warnings, *about_network(network)],
    }


def removed_by_rules(scenario: Scenario) -> dict[str, int]:
    """How many of slice 0's visible links each rule takes out on its own, and all of them together."""
    removed, in_sight = Counter[str](), 0
    for lot in scenario.in_sight(0).lots():
        in_sight += len(lot.pairs)
        for title, terminal_mask in scenario.masks_by_rule(lot).items():
            removed[title] += int(np.count_nonzero(~terminal_mask.all(axis=1)))
    if len(removed) > 1:
        removed["all together"] = in_sight - sum(len(lot.pairs) for lot in scenario.view(0).lots())
    return dict(removed)
