"""A run's figures over all its slices."""

import math
from collections.abc import Sequence
from typing import Any, cast

from gpusa.errors import listed
from gpusa.metrics.slice_record import (
    BASELINE_KEPT,
    LASTING_ONLY,
    Figures,
    ReadOnlySlices,
    each_slice,
    figures_of_baseline,
    new_links_of_baselines,
)
from gpusa.metrics.steadiness import steadiness_of
from gpusa.records import BusyLink, FlownMeans, Manifest, Means, Summary, TrafficMeans
from gpusa.runs.failures import worst_failures
from gpusa.wording import counted

_MEANS = {
    "mean_ratio": "ratio",
    "mean_delay_ms": "mean_delay_ms",
    "mean_hops": "mean_hops",
    "route_hops": "route_hops",
    "bound_ratio": "bound_ratio",
    "reached_share": "reached_delta",
}
_MEANS_WHERE_KNOWN = (
    *TrafficMeans.__annotations__,
    *FlownMeans.__annotations__,
    *("setup_connected", "setup_delay_ms"),
    *("link_failure_connected", "link_failure_delay_ms", "satellite_failure_connected", "satellite_failure_delay_ms"),
)
_BUSIEST = 5  # links


def _mean(values: Sequence[Any]) -> float | None:
    return math.fsum(values) / len(values) if values and None not in values else None


def _counted(rows: Sequence[Figures]) -> list[Figures]:
    """Without the slices in which no two ground sites are served."""
    return [row for row in rows if row.get("counts", 1)]


def _route_means(rows: Sequence[Figures]) -> dict[str, Any]:
    """What the plan and its baselines have in common, so that a row of the table means the same in every column."""
    counted_rows = _counted(rows)
    means = {key: _mean([row.get(name) for row in counted_rows]) for key, name in _MEANS.items() if name in rows[0]}
    for key, name in _MEANS.items():
        if f"{name}_se" in rows[0]:  # each slice has its own sample, so their errors add as squares
            errors: list[Any] = [row.get(f"{name}_se") for row in counted_rows]
            means[f"{key}_se"] = None if None in errors else math.hypot(*errors) / len(errors)
    worsts: list[Any] = [row.get("worst_delay_ms") for row in counted_rows]
    if all("worst_delay_ms" in row for row in rows):  # earlier releases gave a baseline neither of these
        means["worst_delay_ms"] = None if None in worsts else max(worsts, default=None)
        means["mean_links"] = _mean([row["links"] for row in rows])
    for name in _MEANS_WHERE_KNOWN:
        if name in rows[0]:
            means[name] = _mean([value for row in rows if (value := row.get(name)) is not None])
    return means


def summarise(rows: Sequence[Figures], joined: bool = False) -> Means:
    """The first slice's changes count only where it is `joined` to an earlier run."""

    def column(name: str) -> list[Any]:
        return [row.get(name) for row in rows]

    summary = _route_means(rows)
    if summary["mean_ratio"] and summary.get("bound_ratio"):
        summary["gap_percent"] = max(0.0, 100 * (summary["mean_ratio"] / summary["bound_ratio"] - 1))
    summary |= {
        "mean_links_changed": _mean(column("links_changed")[not joined :]) or 0.0,
        "mean_links_lost": _mean(column("links_lost")[not joined :]) or 0.0,
        "edge_connectivity": min(column("edge_connectivity")),
        "steps": sum(column("steps")),
        "rounds": sum(each or 0 for each in column("rounds")),  # slices from before version 0.4 have none
        "search_seconds": math.fsum(column("seconds")),
    }
    if "links_differing" in rows[0]:
        summary["mean_links_differing"] = _mean([each for each in column("links_differing") if each is not None])
    return cast(Means, summary)


def _baseline(name: str, offsets: list[list[int]], rows: Sequence[Figures], max_links: int) -> dict[str, Any]:
    own = [figures_of_baseline(row, name) | {"counts": row.get("counts", 1)} for row in rows]
    links = own[0]["links"] or 0
    return {
        "offsets": offsets,
        **_route_means(own),
        "links": links,
        "links_over_budget": max(0, links - max_links),
        "mean_hidden_links": _mean([row.get("hidden_links") for row in own]),
    }


def warnings_from(rows: Sequence[Figures]) -> list[str]:
    """What only the finished slices can tell."""
    found, left_out = [], len(rows) - len(_counted(rows))
    if left_out:
        found.append(
            f"In {left_out} of {counted(len(rows), 'slice')}, no two sites are served by different satellites. Those "
            "are planned for uniform traffic, and left out of the means. A lower --min-elevation-deg serves more."
        )
    if rows[0].get("fallback") == LASTING_ONLY:
        found.append(
            "Links that were lost could not be replaced within the limits, so the run was planned again with only "
            "the links that are usable in every slice."
        )
    if rows[0].get("fallback") == BASELINE_KEPT:
        found.append("The search did not beat a baseline that keeps the same limits, so the plan is that baseline.")
    return found


def _never_served(manifest: Manifest, slices: ReadOnlySlices) -> list[str]:
    if "places" not in manifest or any(plan.legs is None for plan in each_slice(slices)):
        return []
    served = {site for plan in each_slice(slices) if plan.legs is not None for site in plan.legs[:, 0].tolist()}
    names, gateways = manifest["places"]["names"], manifest["sites"].get("gateways", 0)
    way_out = (
        "Add them to --coverage." if manifest["options"].get("coverage") else "A lower --min-elevation-deg serves more."
    )
    kinds = (
        ("site", range(len(names) - gateways), "they are left out of the means"),
        ("gateway", range(len(names) - gateways, len(names)), "no traffic goes there"),
    )
    return [
        f"No satellite ever serves {counted(len(idle), kind)}, so {outcome}: {listed(idle)}. {way_out}"
        for kind, places, outcome in kinds
        if (idle := [names[place] for place in places if place not in served])
    ]


def _busiest_links(slices: ReadOnlySlices) -> list[BusyLink]:
    """Each in the slice in which it is busiest."""
    found: list[BusyLink] = [
        {"slice": index, "a": int(plan.links[at, 0]), "b": int(plan.links[at, 1]), "share": float(plan.loads[at])}
        for index, plan in enumerate(each_slice(slices))
        if plan.loads is not None
        for at in plan.loads.argsort()[-_BUSIEST:]
    ]
    distinct = {(each["a"], each["b"]): each for each in sorted(found, key=lambda each: each["share"])}
    return sorted(distinct.values(), key=lambda each: -each["share"])[:_BUSIEST]


def summarise_run(manifest: Manifest, slices: ReadOnlySlices, rows: Sequence[Figures], notes: Sequence[str]) -> Summary:
    baselines = {
        name: _baseline(name, offsets, rows, manifest["limits"]["max_links"])
        for name, offsets in manifest["baselines"].items()
        if all(f"{name}_links" in row for row in rows)  # an earlier version of gpusa may have begun the run
    }
    summary: dict[str, Any] = {
        "satellites": len(manifest["names"]),
        "slices": len(rows),
        "objective": manifest["options"]["objective"],
        "backend": manifest["backend"],
        "chains": manifest["chains"],
        "seed": manifest["options"].get("seed"),
        **summarise(rows, "after" in manifest),
        **({"after": manifest["after"]} if "after" in manifest else {}),
        "baselines": baselines,
        "warnings": list(
            dict.fromkeys(
                [*manifest["survey"]["warnings"], *warnings_from(rows), *_never_served(manifest, slices), *notes]
            )
        ),
        **({"sites": manifest["sites"]} if "sites" in manifest else {}),
        **({"busiest_links": _busiest_links(slices)} if "throughput_gbps" in rows[0] else {}),
        **({"resident": bool(rows[-1]["resident"])} if "resident" in rows[-1] else {}),
        **({"label": manifest["label"]} if "label" in manifest else {}),
        **(manifest.get("verdict") or {}),
    }
    if "link_failure_connected" in rows[0]:
        summary |= {f"worst_{kind}_failure": own[0] for kind, own in worst_failures(manifest["names"], slices).items()}
    places = {str(name): place for place, name in enumerate(manifest["baselines"], 1)}
    if baselines and (changes := new_links_of_baselines(slices, len(places))) is not None:
        for name, own in baselines.items():
            own["mean_links_changed"] = _mean(changes[1:, places[name] - 1].tolist()) or 0.0
    routes = [each.routes for each in each_slice(slices) if each.routes is not None]
    for own, place in [(summary, 0), *((baselines[name], places[name]) for name in baselines)]:
        samples = [each[place] for each in routes if place < len(each)]
        if len(samples) == len(rows) > 1 and (steadiness := steadiness_of(samples)):
            own["steadiness"] = steadiness
    return cast(Summary, summary)
