"""NetworkX graphs as a source: each is a slice, and its edges are the visible links."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusa.errors import InputError
from gpusa.formats.memory import numbers
from gpusa.formats.quantities import km_per
from gpusa.formats.slices.slice_files import LinkLists
from gpusa.orbits.constellation import Slice

_LENGTHS = ("km", "length", "distance", "weight")


def _slice(graph: Any, index: dict[Any, int], unit: str | None) -> Slice:
    edges = [(index[a], index[b], data) for a, b, data in graph.edges(data=True) if a != b]
    key = next((key for key in _LENGTHS if any(key in data for *_, data in edges)), None)
    km = numbers([data.get(key) if key else 1.0 for *_, data in edges])
    if km is None or not (np.isfinite(km) & (km >= 0)).all():
        raise InputError(f"Every edge of the graph needs a {key!r} that is a number, and not negative.")
    order = np.argsort(km, kind="stable")  # of parallel edges, the shortest counts
    pairs = np.sort(np.array([edge[:2] for edge in edges], np.int32).reshape(-1, 2), axis=1)[order]
    pairs, first = np.unique(pairs, axis=0, return_index=True)
    return Slice(pairs, km[order][first].astype(np.float64) * km_per(unit if key else None))


def read_graphs(graphs: Sequence[Any], unit: str | None) -> tuple[list[str], LinkLists]:
    """Numbered nodes keep their numbers' order; others come in order of appearance."""
    nodes = {node: data for graph in graphs for node, data in graph.nodes(data=True)}
    order = sorted(nodes) if all(isinstance(node, int | np.integer) for node in nodes) else list(nodes)
    index = {node: place for place, node in enumerate(order)}
    names = [str(nodes[node].get("name", node)) for node in order]
    return names, LinkLists(tuple(_slice(graph, index, unit) for graph in graphs))
