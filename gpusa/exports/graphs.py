"""Each slice as a graph: GraphML, and next-hop routing tables."""

import re
import shutil

import networkx
import numpy as np

from gpusa.errors import InputError
from gpusa.exports.writing import Export
from gpusa.graphs.topology import NONE
from gpusa.runs.routes import Router, gateway_nodes
from gpusa.runs.schedule import counts_readiness, ready_times

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TIMED_GROWTH = 2  # a column more, and the rows that change within a slice


def write_graphml(job: Export) -> None:
    for index in job.slices:
        graph = job.run.graph(index)
        for _, attributes in graph.nodes(data=True):
            attributes["name"] = _NOT_XML.sub("?", attributes["name"])
        with job.outputs.open(job.path / f"slice_{index:05d}.graphml", binary=True) as file:
            networkx.write_graphml(graph, file)


def _refuse_too_large(job: Export) -> None:
    n, chosen = len(job.run.names), job.slices
    size = len(chosen) * n**2 * (3 * len(str(n)) + len(str(chosen[-1])) + 4)
    size *= _TIMED_GROWTH if counts_readiness(job.run) else 1
    free = shutil.disk_usage(next(parent for parent in job.path.absolute().parents if parent.exists())).free
    if size > free:
        raise InputError(f"The tables take about {size / 2**30:.1f} GiB, and {free / 2**30:.1f} is free. Give --slice.")


def write_routes(job: Export) -> None:
    """A slice begins with a whole table. As links become ready, only the rows that change follow."""
    _refuse_too_large(job)
    run, n, is_timed = job.run, len(job.run.names), counts_readiness(job.run)
    destinations = np.array([*range(n), *gateway_nodes(run)])
    with job.outputs.open(job.path) as file:
        file.write("slice,source,destination,next_hop" + (",from_s\n" if is_timed else "\n"))
        for index in job.slices:
            held = np.full((n, len(destinations)), NONE)
            for time in ready_times(run, index):
                router, last = Router(run, index, time), f",{time}\n" if is_timed else "\n"
                hops = np.column_stack([router.next_hops(end)[:n] for end in destinations.tolist()])
                for source, changed in enumerate(hops != held):
                    rows = zip(destinations[changed].tolist(), hops[source, changed].tolist(), strict=True)
                    file.write("".join(f"{index},{source},{end},{hop}{last}" for end, hop in rows))
                held = hops
