"""The result that users hold."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import link_delays_ms
from gpusa.planning.records import Figures, Slices, columns_of, each_slice
from gpusa.runs.store import RunFolder
from gpusa.runs.summary import summarise_run

if TYPE_CHECKING:
    import networkx


class Plan:
    """The links of every slice, with their figures. Satellites are numbered from 0 in the order of `names`."""

    def __init__(self, manifest: dict[str, Any], slices: Slices) -> None:
        self._manifest, self._slices = manifest, slices

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._manifest["names"])

    @property
    def satellites(self) -> int:
        return len(self._manifest["names"])

    @property
    def slices(self) -> int:
        return len(self._slices)

    def links(self, index: int) -> Array:
        """The slice's links as a sorted (links, 2) array with a < b."""
        return self._slices[index].links.copy()

    def lengths_km(self, index: int) -> Array:
        """The length of each of those links."""
        return self._slices[index].km.copy()

    def graph(self, index: int) -> "networkx.Graph":
        """The slice as a NetworkX graph. Nodes have a `name`; edges have `km` and `delay_ms`, with processing."""
        import networkx

        plan, processing_ms = self._slices[index], self._manifest["options"]["processing_ms"]
        graph = networkx.Graph(slice=range(self.slices)[index])
        graph.add_nodes_from((satellite, {"name": name}) for satellite, name in enumerate(self.names))
        delays = link_delays_ms(plan.km, processing_ms)
        for (a, b), km, delay_ms in zip(plan.links.tolist(), plan.km.tolist(), delays.tolist(), strict=True):
            graph.add_edge(a, b, km=km, delay_ms=delay_ms)
        return graph

    @cached_property
    def _rows(self) -> list[Figures]:
        return [plan.figures for plan in each_slice(self._slices)]

    @property
    def figures(self) -> dict[str, Array]:
        """The columns of `slices.csv`, each with one value per slice; NaN where a figure has none."""
        columns = {name: [row.get(name) for row in self._rows] for name in columns_of(self._rows)}
        return {name: np.array(values, float if None in values else None) for name, values in columns.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return summarise_run(self._manifest, self._rows)

    def __repr__(self) -> str:
        return f"<Plan for {self.satellites} satellites in {self.slices} slices>"


def open_run(folder: str | os.PathLike[str]) -> Plan:
    """Read a finished run. Its sources need not exist any more."""
    store = RunFolder(Path(folder))
    manifest = store.manifest()
    store.find_slices(verify=False)
    if len(store) < manifest["survey"]["slices"]:
        raise InputError(
            f"{folder} has {len(store)} of {manifest['survey']['slices']} slices. "
            f"Finish it with: gpusa run --resume --out {folder}"
        )
    return Plan(manifest, store)
