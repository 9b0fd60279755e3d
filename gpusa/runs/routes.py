"""Routes through a stored plan: the paths of least cost under its objective, on the links that are ready."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.inputs.site_files import SiteFinder
from gpusa.graphs.flow_network import FlowNetwork
from gpusa.graphs.routing import grow_tree, new_tree
from gpusa.graphs.topology import NONE
from gpusa.metrics.slice_record import SlicePlan
from gpusa.objectives import objective_named
from gpusa.orbits.earth import LIGHT_KM_PER_MS, iso, link_delays_ms
from gpusa.orbits.links import Links
from gpusa.runs.run import Run
from gpusa.runs.schedule import counts_readiness, readiness_in, ready_times
from gpusa.runs.tracks import start_of

# The nodes, the length in km, and the delay in ms. Those two are NaN where the source has no lengths.
Route = tuple[list[int], float, float]


def stored_costs(run: Run, plan: SlicePlan) -> Array:
    """Of each link. The first release did not store them, and its objectives need only lengths."""
    links = Links(
        0, plan.km, plan.links, np.arange(len(run.names)), run.options.processing_ms, lambda: None, lambda: None
    )
    return objective_named(run.options.objective).link_costs(links) if plan.costs is None else plan.costs


class Router:
    """For one moment in a slice. A node is a satellite's index, or the number of satellites plus a site's."""

    def __init__(self, run: Run, index: int, time: float) -> None:
        plan, n, is_ready = run.slices[index], len(run.names), readiness_in(run, index).ready_s <= time
        links, km, costs = plan.links[is_ready], plan.km[is_ready], stored_costs(run, plan)[is_ready]
        delays_ms = link_delays_ms(km, run.options.processing_ms)
        legs = np.zeros((0, 4)) if plan.legs is None else plan.legs
        network = self._network = FlowNetwork.of(n, links, len(site_names(run)), legs[:, :2])
        self._km, self._delays_ms = (
            network.on_arcs(km, legs[:, 2]),
            network.on_arcs(delays_ms, legs[:, 2] / LIGHT_KM_PER_MS),
        )
        self._lengths, self._tree = (
            network.lengths(network.on_arcs(costs, legs[:, 3]), np.nan_to_num(self._km)),
            new_tree(network.arcs),
        )

    def _arcs_towards(self, destination: int) -> Array:
        """For each node, the arc on which it would be reached from the destination; links are alike both ways."""
        network = self._network
        grow_tree(network.arcs, self._lengths, destination, self._tree)
        arcs = np.delete(self._tree.arc_in, network.sender(np.arange(network.sites)))
        arcs[destination] = NONE
        return arcs

    def next_hops(self, destination: int) -> Array:
        """For each node; NONE where there is none. They form a tree, so none can loop."""
        arcs = self._arcs_towards(destination)
        return np.where(arcs == NONE, NONE, np.append(self._network.arcs.tails, NONE)[arcs])

    def path(self, source: int, destination: int) -> Route | None:
        arcs, nodes = self._arcs_towards(destination), [source]
        if arcs[source] == NONE:
            return None
        while nodes[-1] != destination:
            nodes.append(int(self._network.arcs.tails[arcs[nodes[-1]]]))
        taken = arcs[nodes[:-1]]
        return nodes, float(self._km[taken].sum()), float(self._delays_ms[taken].sum())


def site_names(run: Run) -> list[str]:
    return run.manifest["places"]["names"] if "places" in run.manifest else []


def find_node(run: Run, text: str, warnings: list[str]) -> int:
    """A site goes before a satellite, unless the text begins with `satellite:`, `name:` or `index:`."""
    roster, places, label = Roster(run.names), run.manifest.get("places"), text.removeprefix("satellite:")
    sites = SiteFinder(places["ids"], places["names"]) if places and label == text else None
    try:
        if sites and sites.matches(text):
            return len(run.names) + sites.find(text)
        try:
            return int(roster.find([label], text, lambda _, why: InputError(why))[0])
        except InputError:
            if sites:
                sites.find(text)
            raise
    except InputError as error:
        raise InputError(f"In this plan, {error}") from None
    finally:
        warnings += roster.warnings


def gateway_nodes(run: Run) -> list[int]:
    last = len(run.names) + len(site_names(run))
    gateways = run.manifest["sites"].get("gateways", 0) if "sites" in run.manifest else 0
    return list(range(last - gateways, last))


def _routes_in(run: Run, index: int, source: int, destinations: list[int]) -> Iterator[tuple[float, Route]]:
    """The best route at the slice's start, and each that takes over as more links become ready."""
    held = None
    for time in ready_times(run, index):
        router = Router(run, index, time)
        routes = filter(None, (router.path(source, each) for each in destinations))
        route = min(routes, key=lambda each: each[2], default=([], math.nan, math.nan))
        if route[0] != held:
            held = route[0]
            yield time, route


def routes_between(run: Run, a: str, b: str | None, warnings: list[str]) -> Iterator[dict[str, Any]]:
    """A row for each slice, and one more wherever a link that becomes ready changes the route. Without `b`, they lead
    to the nearest gateway. A row's delay is None where there is no route.
    """
    source, names = find_node(run, a, warnings), [*run.names, *site_names(run)]
    destinations = gateway_nodes(run) if b is None else [find_node(run, b, warnings)]
    if not destinations:
        raise InputError("This plan has no gateways, so a route needs both its ends. Give a second site or satellite.")
    if source in destinations:
        raise InputError(f"{a} and {b or 'a gateway'} are the same. Give two different sites or satellites.")
    is_timed = counts_readiness(run)
    for index in range(len(run.slices)):
        routes = list(_routes_in(run, index, source, destinations))
        stops = [*(time for time, _ in routes[1:]), (index + 1) * run.slice_seconds]
        for (time, (nodes, km, delay_ms)), until in zip(routes, stops, strict=True):
            yield {
                "slice": index,
                "start": iso(start_of(run) + time),
                **({"from_s": time, "until_s": until} if is_timed else {}),
                "rtt_ms": None if math.isnan(delay_ms) else 2 * delay_ms,
                "km": None if math.isnan(km) else km,
                "hops": len(nodes) - 1 if nodes else None,
                "satellites": [node for node in nodes if node < len(run.names)],
                "route": [names[node] for node in nodes],
            }


def mean_rtt_ms(rows: list[dict[str, Any]]) -> float | None:
    """Over the time in which there is a route."""
    routed = [row for row in rows if row["rtt_ms"] is not None]
    seconds = [row["until_s"] - row["from_s"] if "from_s" in row else 1.0 for row in routed]
    return float(np.average([row["rtt_ms"] for row in routed], weights=seconds)) if routed else None
