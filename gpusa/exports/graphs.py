"""Each slice as a graph: GraphML, and next-hop routing tables."""

import re
import shutil

import networkx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.exports.writing import Job
from gpusa.objectives import objective_named
from gpusa.orbits.links import Links
from gpusa.runs.run import Run

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TIE_BREAK = 1e-9  # a link of length 0 must still count as a link, and of equal costs the shorter way wins


def write_graphml(job: Job) -> None:
    for index in job.slices:
        graph = job.run.graph(index)
        for _, attributes in graph.nodes(data=True):
            attributes["name"] = _NOT_XML.sub("?", attributes["name"])
        with job.outputs.open(job.path / f"slice_{index:05d}.graphml", binary=True) as file:
            networkx.write_graphml(graph, file)


def _next_hops(run: Run, index: int) -> Array:
    """[source, destination], negative where there is none. Each destination's hops form a tree, so none can loop."""
    each = run.slices[index]
    known, costs = np.isfinite(each.km), each.costs
    links = Links(
        index, each.km, each.links, np.arange(len(run.names)), run.terms.processing_ms, lambda: None, lambda: None
    )
    if costs is None:  # gpusa 0.1 did not store them
        costs = objective_named(run.terms.objective).link_costs(links)
    costs = (costs + (1 + links.delay_ms) * _TIE_BREAK)[known]
    graph = coo_array((costs, tuple(each.links[known].T)), shape=(len(run.names),) * 2).tocsr()
    return np.asarray(dijkstra(graph, directed=False, return_predecessors=True)[1].T)


def write_routes(job: Job) -> None:
    run, chosen, path = job.run, job.slices, job.path
    size = len(chosen) * len(run.names) ** 2 * (3 * len(str(len(run.names))) + len(str(chosen[-1])) + 4)
    free = shutil.disk_usage(next(parent for parent in path.absolute().parents if parent.exists())).free
    if size > free:
        raise InputError(f"The tables take about {size / 2**30:.1f} GiB, and {free / 2**30:.1f} is free. Give --slice.")
    with job.outputs.open(path) as file:
        file.write("slice,source,destination,next_hop\n")
        for index in chosen:
            for source, hops in enumerate(_next_hops(run, index).tolist()):
                file.write("".join(f"{index},{source},{end},{hop}\n" for end, hop in enumerate(hops) if hop >= 0))
