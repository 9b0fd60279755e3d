"""Each slice as a graph: GraphML, and next-hop routing tables."""

import re
import shutil

import networkx
import numpy as np

from gpusa.errors import InputError
from gpusa.exports.writing import Export
from gpusa.runs.routes import Router

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graphml(job: Export) -> None:
    for index in job.slices:
        graph = job.run.graph(index)
        for _, attributes in graph.nodes(data=True):
            attributes["name"] = _NOT_XML.sub("?", attributes["name"])
        with job.outputs.open(job.path / f"slice_{index:05d}.graphml", binary=True) as file:
            networkx.write_graphml(graph, file)


def write_routes(job: Export) -> None:
    run, chosen, path = job.run, job.slices, job.path
    size = len(chosen) * len(run.names) ** 2 * (3 * len(str(len(run.names))) + len(str(chosen[-1])) + 4)
    free = shutil.disk_usage(next(parent for parent in path.absolute().parents if parent.exists())).free
    if size > free:
        raise InputError(f"The tables take about {size / 2**30:.1f} GiB, and {free / 2**30:.1f} is free. Give --slice.")
    with job.outputs.open(path) as file:
        file.write("slice,source,destination,next_hop\n")
        for index in chosen:
            router, n = Router(run, index), len(run.names)
            for source, hops in enumerate(np.column_stack([router.next_hops(end)[:n] for end in range(n)]).tolist()):
                file.write("".join(f"{index},{source},{end},{hop}\n" for end, hop in enumerate(hops) if hop >= 0))
