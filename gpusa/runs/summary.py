"""A run's figures over all its slices."""

import math
from collections.abc import Sequence
from typing import Any

from gpusa.planning.records import Figures

_MEANS = {
    "mean_ratio": "ratio",
    "mean_delay_ms": "mean_delay_ms",
    "mean_hops": "mean_hops",
    "mean_links": "links",
    "bound_ratio": "bound_ratio",
    "reached_share": "reached_delta",
}
_MEANS_WHERE_KNOWN = (
    *("ground_delay_ms", "ground_stretch", "unserved_demand", "setup_connected", "setup_delay_ms"),
    *("link_failure_connected", "link_failure_delay_ms", "satellite_failure_connected", "satellite_failure_delay_ms"),
)


def _mean(values: Sequence[Any]) -> float | None:
    return math.fsum(values) / len(values) if values and None not in values else None


def summarise(rows: Sequence[Figures]) -> dict[str, Any]:
    def column(name: str) -> list[Any]:
        return [row.get(name) for row in rows]

    summary: dict[str, Any] = {key: _mean(column(name)) for key, name in _MEANS.items() if name in rows[0]}
    if summary["mean_ratio"] and summary.get("bound_ratio"):
        summary["gap_percent"] = max(0.0, 100 * (summary["mean_ratio"] / summary["bound_ratio"] - 1))
    summary |= {
        "worst_delay_ms": None if None in column("worst_delay_ms") else max(column("worst_delay_ms")),
        "mean_links_changed": _mean(column("links_changed")[1:]) or 0.0,
        "mean_links_lost": _mean(column("links_lost")[1:]) or 0.0,
        "edge_connectivity": min(column("edge_connectivity")),
        "steps": sum(column("steps")),
        "search_seconds": math.fsum(column("seconds")),
    }
    known = {name: [value for value in column(name) if value is not None] for name in _MEANS_WHERE_KNOWN}
    return summary | {name: _mean(values) for name, values in known.items() if name in rows[0]}


def summarise_run(manifest: dict[str, Any], rows: Sequence[Figures]) -> dict[str, Any]:
    baselines = {
        name: {
            "offsets": offsets,
            "mean_ratio": _mean([row[f"{name}_ratio"] for row in rows]),
            "mean_delay_ms": _mean([row[f"{name}_delay_ms"] for row in rows]),
            "mean_hops": _mean([row[f"{name}_hops"] for row in rows]),
            "links": rows[0][f"{name}_links"],
            "links_over_budget": max(0, (rows[0][f"{name}_links"] or 0) - manifest["limits"]["max_links"]),
            "mean_hidden_links": _mean([row[f"{name}_hidden_links"] for row in rows]),
        }
        for name, offsets in manifest["baselines"].items()
    }
    return {
        "satellites": len(manifest["names"]),
        "slices": len(rows),
        "objective": manifest["options"]["objective"],
        "backend": manifest["backend"],
        "chains": manifest["chains"],
        "seed": manifest["options"].get("seed"),
        **summarise(rows),
        "baselines": baselines,
        **manifest.get("verdict", {}),
    }
