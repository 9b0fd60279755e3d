"""Each slice as a graph: GraphML, and next-hop routing tables."""

import re
import shutil
from pathlib import Path

import networkx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import link_delays_ms
from gpusa.runs.files import atomic
from gpusa.runs.plan import Plan

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TIE_BREAK = 1e-9  # a link of length 0 must still count as a link, and of equal hop counts the shorter way wins


def write_graphml(plan: Plan, chosen: range, folder: Path) -> None:
    for index in chosen:
        graph = plan.graph(index)
        for _, attributes in graph.nodes(data=True):
            attributes["name"] = _NOT_XML.sub("?", attributes["name"])
        with atomic(folder / f"slice_{index:05d}.graphml", binary=True) as file:
            networkx.write_graphml(graph, file)


def _next_hops(plan: Plan, index: int) -> Array:
    """[source, destination], negative where there is none. Each destination's hops form a tree, so none can loop."""
    each, options = plan._slices[index], plan._manifest["options"]
    known = np.isfinite(each.km)
    delays = link_delays_ms(each.km[known], options["processing_ms"])
    costs = delays + _TIE_BREAK if options["objective"] == "delay" else 1 + delays * _TIE_BREAK
    graph = coo_array((costs, tuple(each.links[known].T)), shape=(plan.satellites,) * 2).tocsr()
    return np.asarray(dijkstra(graph, directed=False, return_predecessors=True)[1].T)


def write_routes(plan: Plan, chosen: range, path: Path) -> None:
    size = len(chosen) * plan.satellites**2 * (3 * len(str(plan.satellites)) + len(str(chosen[-1])) + 4)
    free = shutil.disk_usage(next(parent for parent in path.absolute().parents if parent.exists())).free
    if size > free:
        raise InputError(f"The tables take about {size / 2**30:.1f} GiB, and {free / 2**30:.1f} is free. Give --slice.")
    with atomic(path) as file:
        file.write("slice,source,destination,next_hop\n")
        for index in chosen:
            for source, hops in enumerate(_next_hops(plan, index).tolist()):
                file.write("".join(f"{index},{source},{end},{hop}\n" for end, hop in enumerate(hops) if hop >= 0))
