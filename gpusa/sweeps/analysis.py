"""What a sweep found: each setting's means over its seeds, and the cheapest setting that reaches each δ."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from scipy.special import stdtrit

from gpusa.settings import ProblemOptions, SourceOptions
from gpusa.sweeps.grid import column_of
from gpusa.wording import counted, figure

_AVERAGED = (
    "mean_ratio",
    "steps",
    "search_seconds",
    "reached_share",
    "mean_delay_ms",
    "mean_hops",
    "mean_links_changed",
    "throughput_gbps",
)


def estimate(values: Sequence[float]) -> dict[str, float | None]:
    """The mean, and half the width of its 95% confidence interval by Student's t."""
    count = len(values)
    margin = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count) if count > 1 else None
    return {"mean": statistics.fmean(values), "margin": margin}


def plus_minus(value: dict[str, float | None] | None, spec: str) -> str:
    if value is None:
        return "-"
    return figure(value["mean"], spec) + ("" if value["margin"] is None else f" ± {value['margin']:{spec}}")


def label(setting: dict[str, Any]) -> str:
    return ", ".join(f"{name} {shown(value)}" for name, value in setting.items()) or "the only setting"


def shown(value: Any) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _verdicts(settings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Settings compete only where they solve the same problem."""
    rivals = defaultdict(list)
    for each in settings:
        if "reached_share" in each:
            problem = {
                name: value
                for name, value in each["setting"].items()
                if name in ("source", *ProblemOptions.names(), *SourceOptions.names())
            }
            rivals[each["delta"], *problem.items()].append(each)
    verdicts = []
    for (delta, *options), group in rivals.items():
        best = min(group, key=lambda each: (-each["reached_share"]["mean"], each["steps"]["mean"]))
        setting = {name: value for name, value in best["setting"].items() if name not in ("delta", *dict(options))}
        share, steps = best["reached_share"]["mean"], best["steps"]["mean"]
        verdict = {"reached": share == 1, "reached_share": share, "setting": setting, "steps": steps}
        verdicts.append({"delta": delta, "problem": dict(options), **verdict})
    return verdicts


def analyse(
    axes: dict[str, list[Any]], cells: list[dict[str, Any]], results: Sequence[dict[str, Any] | None]
) -> dict[str, Any]:
    varying = [name for name, values in axes.items() if len(values) > 1 and name != "seed"]
    groups, failed = defaultdict(list), []
    for cell, result in zip(cells, results, strict=True):
        setting = {name: cell[name] for name in varying}
        if result and "error" in result:
            failed.append({"setting": setting | {"seed": cell["seed"]}, "error": result["error"]})
        elif result:
            groups[cell["delta"], *setting.items()].append(result)
    settings = [
        {"setting": dict(setting), "delta": delta, "seeds": len(group)}
        | {
            name: estimate([each[name] for each in group])
            for name in _AVERAGED
            if all(each.get(name) is not None for each in group)
        }
        for (delta, *setting), group in groups.items()
    ]
    counts = {"cells": len(cells), "done": sum(map(len, groups.values()))}
    noted = Counter(warning for result in results if result for warning in result.get("warnings", ()))
    warnings = [f"In {counted(count, 'cell')}: {warning}" for warning, count in noted.items()]
    return counts | {
        "warnings": warnings,
        "varying": varying,
        "settings": settings,
        "deltas": _verdicts(settings),
        "failed": failed,
    }


def settings_table(summary: dict[str, Any]) -> list[list[str]]:
    carries = any("throughput_gbps" in each for each in summary["settings"])
    header = [
        *map(column_of, summary["varying"]),
        "seeds",
        "mean K",
        "steps",
        "search s",
        "slices at δ",
        "delay ms",
        "new links",
        *["Gb/s"] * carries,
    ]
    return [header] + [
        [
            *map(shown, each["setting"].values()),
            str(each["seeds"]),
            plus_minus(each.get("mean_ratio"), ".4f"),
            plus_minus(each["steps"], ",.0f"),
            plus_minus(each["search_seconds"], ".2f"),
            plus_minus(each.get("reached_share"), ".0%"),
            plus_minus(each.get("mean_delay_ms"), ".2f"),
            plus_minus(each.get("mean_links_changed"), ".1f"),
            *[plus_minus(each.get("throughput_gbps"), ",.1f")] * carries,
        ]
        for each in summary["settings"]
    ]


def findings(summary: dict[str, Any]) -> list[str]:
    lines = []
    for each in summary["deltas"]:
        goal = f"δ {each['delta']:g}" + (f" ({label(each['problem'])})" if each["problem"] else "")
        if each["reached"]:
            lines.append(f"{goal}: cheapest with {label(each['setting'])}, at {each['steps']:,.0f} steps.")
        elif each["reached_share"]:
            share = math.floor(1000 * each["reached_share"]) / 10
            lines.append(f"{goal}: not reached in every slice; at best in {share:g}%, with {label(each['setting'])}.")
        else:
            lines.append(f"{goal}: not reached in any slice, by any setting.")
    return lines + [f"Failed: {label(each['setting'])}: {each['error']}" for each in summary["failed"][:20]]
