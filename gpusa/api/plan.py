"""The plan that users hold."""

from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusa.api.values import PathName, as_path, warn
from gpusa.arrays import Array
from gpusa.exports.request import Request
from gpusa.metrics.slice_record import columns_of
from gpusa.records import Stress
from gpusa.runs.run import Run

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes


class Plan:
    """The links of every slice, with their figures. Satellites are numbered from 0 in the order of `names`.

    A plan does not change, whatever happens to its folder, and every array is the caller's own.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stress: Stress | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._run.names)

    @property
    def satellites(self) -> int:
        return len(self._run.names)

    @property
    def sites(self) -> tuple[str, ...]:
        """The names of any ground sites, in their file's order, and then of any gateways."""
        return tuple(self._run.manifest["places"]["names"]) if "places" in self._run.manifest else ()

    @property
    def slices(self) -> int:
        return len(self._run.slices)

    def links(self, index: int) -> Array:
        """The slice's links as a sorted (links, 2) array with a < b."""
        return self._run.slices[index].links.copy()

    def lengths_km(self, index: int) -> Array:
        """The length of each of those links."""
        return self._run.slices[index].km.copy()

    def terminals(self, index: int) -> Array | None:
        """(links, 2): the terminal at each end of those links, from 0. None where terminals are all alike."""
        terminals = self._run.slices[index].terminals
        return None if terminals is None else terminals.copy()

    def delays_ms(self, index: int) -> Array:
        """The least one-way delays in that slice: between all `sites` if there are any, or else between all satellites.

        The matrix has inf where there is no route.
        """
        from gpusa.runs.delays import delay_matrix

        return delay_matrix(self._run, index)

    def baseline(self, name: str) -> "Plan":
        """One of `summary["baselines"]`, such as "grid", as a plan of its own on the same slices."""
        from gpusa.runs.baseline_runs import baseline_run

        return Plan(baseline_run(self._run, name))

    def path(self, a: str | int, b: str | int | None = None) -> list[dict[str, Any]]:
        """The route between two sites or satellites in each slice, as `gpusa path --json` lists them.

        Without `b`, it leads to the nearest gateway.
        """
        from gpusa.runs.routes import routes_between

        warnings: list[str] = []
        rows = list(routes_between(self._run, str(a), None if b is None else str(b), warnings))
        warn(warnings)
        return rows

    def stress(
        self,
        lose: str | int | Iterable[str | int] | None = None,
        how: str | Iterable[str] | None = None,
        *,
        draws: int | None = None,
        seed: int = 0,
    ) -> dict[str, Any]:
        """What `gpusa stress --json` prints, as for `lose=["5%", 10]`. This plan's `report` then draws the curves."""
        from gpusa.runs.stress import stress_run

        self._stress = stress_run(self._run, lose, how, draws, seed)
        warn(self._stress["warnings"])
        return dict(deepcopy(self._stress))

    def graph(self, index: int) -> "networkx.Graph":
        """The slice as a NetworkX graph. Nodes have a `name`; edges have `km` and `delay_ms`, with processing."""
        return self._run.graph(index)

    @property
    def figures(self) -> dict[str, Array]:
        """The columns of `slices.csv`, each with one value per slice; NaN where a figure has none."""
        columns = {name: [row.get(name) for row in self._run.rows] for name in columns_of(self._run.rows)}
        return {name: np.array(values, float if None in values else None) for name, values in columns.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dict(deepcopy(self._run.summary))

    def export(
        self,
        format: str,
        out: PathName | None = None,
        *,
        slice: int | None = None,
        rate_mbps: float | None = None,
        dated: bool = False,
        step_ms: int | None = None,
        overwrite: bool = False,
    ) -> Path:
        """As `gpusa export` does. Returns the file or folder; a plan without a run folder needs `out`."""
        from gpusa.exports.writing import export_run

        request = Request.parse(format, slice, rate_mbps, dated, step_ms)
        path, warnings = export_run(self._run, request, None if out is None else as_path("out", out), overwrite)
        warn(warnings)
        return path

    def report(self, path: PathName | None = None, *, overwrite: bool = False) -> Path:
        """Write the page of `gpusa report`, and return its path. A plan without a run folder needs `path`."""
        from gpusa.report.writing import report_run

        paths, warnings = report_run(
            self._run, None if path is None else as_path("path", path), self._stress, overwrite
        )
        warn(warnings)
        return paths[0]

    def draw(self, index: int = 0, axes: "Axes | None" = None) -> "Axes":
        """Draw the slice on a flat map with Matplotlib, on new axes unless some are given."""
        from gpusa.report.flat_map import draw_slice

        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.figure(figsize=(9, 5), layout="constrained").subplots()
        draw_slice(self._run, range(self.slices)[index], axes)
        return axes

    def _repr_html_(self) -> str:
        from gpusa.report.page import run_card

        return run_card(self._run)

    def __repr__(self) -> str:
        return f"<Plan for {self.satellites} satellites in {self.slices} slices>"


def run_of(plan: Plan) -> Run:
    return plan._run


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `gpusa.optimise`. `plan` holds the finished slices, and the best links so far for those that were
    being worked on. It keeps every limit, and is None if no slice had been reached.
    """

    def __init__(self, plan: Plan | None) -> None:
        self.plan = plan
        held = f"{plan.slices} slices are in this exception's plan" if plan else "No slice was reached"
        super().__init__(f"{held}. " + "At a prompt or in a notebook, that is sys.last_value.plan." * bool(plan))
