"""A baseline of a stored run, as a run of its own."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.topology import among
from gpusa.metrics.slice_record import NO_TRACE, Figures, SlicePlan, each_slice, figures_of_baseline
from gpusa.runs.run import Run
from gpusa.runs.wording import BASELINE_TITLES


def place_of(run: Run, name: str) -> int:
    """Among the baselines, in the arrays of the run's slices."""
    return [*map(str, run.manifest["baselines"])].index(name)


def _figures(run: Run, name: str, index: int, links: Array, before: Array) -> Figures:
    row = run.rows[index]
    own = figures_of_baseline(row, name)
    serving = np.unique(np.append(run.slices[index].links, links))
    return {
        **{key: row[key] for key in ("slice", "tau_min", "counts") if key in row},
        "tau": own["ratio"] and row["tau_min"] and own["ratio"] * row["tau_min"],
        "worst_delay_ms": None,
        **own,
        "links": len(links),
        "links_changed": int(np.count_nonzero(~among(links, before))),
        "links_lost": int(np.count_nonzero(~among(before, links))),  # a baseline gives up no link that it could keep
        "edge_connectivity": edge_connectivity(len(serving), np.searchsorted(serving, links).astype(np.int32)),
        "steps": 0,
        "seconds": 0.0,
    }


@dataclass(frozen=True)
class _BaselineSlices:
    """Made when they are asked for, since the run's own may be too many to hold in memory."""

    run: Run
    place: int
    rows: list[Figures]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> SlicePlan:
        plan, own = self.run.slices[index], slice(self.place + 1, self.place + 2)
        stored = plan.baseline(self.place)
        assert stored is not None
        return SlicePlan(
            **stored._asdict(),
            figures=self.rows[index],
            trace=NO_TRACE,
            track=plan.track,
            states=plan.states,
            legs=plan.legs,
            curves=None if plan.curves is None else plan.curves[own],
            routes=None if plan.routes is None else plan.routes[own],
            demand=plan.demand,
            demand_legs=plan.demand_legs,
        )


def baseline_run(run: Run, name: str) -> Run:
    if name not in (known := list(run.summary["baselines"])):
        has = f"It has {listed(known)}." if known else "It has none: see baselines in docs/comparing.md."
        raise InputError(f"This plan has no baseline {name!r}. {has}")
    place, rows, before = place_of(run, name), list[Figures](), None
    for index, plan in enumerate(each_slice(run.slices)):
        if (stored := plan.baseline(place)) is None:
            raise InputError(
                "An earlier gpusa made this run, and did not keep its baselines' links. Score it again with evaluate."
            )
        rows.append(_figures(run, name, index, stored.links, stored.links if before is None else before))
        before = stored.links
    manifest = deepcopy(run.manifest)
    manifest.update({"kind": "evaluation", "label": BASELINE_TITLES[name], "backend": None, "chains": None})
    manifest["baselines"] = {}
    manifest["options"] |= {"baselines": "none", "seed": None}
    manifest.pop("verdict", None)
    manifest.pop("after", None)
    return Run(manifest, _BaselineSlices(run, place, rows))
