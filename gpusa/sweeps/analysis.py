"""What a sweep found: each setting's means over its seeds, the best setting, and the cheapest that reaches each δ."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from scipy.special import stdtrit

from gpusa.runs.table import goal_of
from gpusa.settings import ProblemOptions, SourceOptions
from gpusa.sweeps.grid import column_of
from gpusa.wording import counted, figure, in_words, relative, with_margin

_AVERAGED = (
    "mean_ratio",
    "steps",
    "search_seconds",
    "reached_share",
    "mean_delay_ms",
    "mean_hops",
    "mean_links_changed",
    "throughput_gbps",
    "stretch_hops",
)
_TABLED = {
    "mean_delay_ms": ("delay ms", ".2f"),
    "throughput_gbps": ("Gb/s", ",.1f"),
    "mean_links_changed": ("new links", ".1f"),
    "mean_ratio": ("mean K", ".4f"),
    "reached_share": ("slices at δ", ".0%"),
    "steps": ("steps", ",.0f"),
    "search_seconds": ("search s", ".2f"),
}
_MOST_NAMED = 3  # settings in a sentence
BySeed = dict[int, dict[str, Any]]  # one setting's results


def estimate(values: Sequence[float]) -> dict[str, float | None]:
    """The mean, and half the width of its 95% confidence interval by Student's t."""
    count = len(values)
    margin = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count) if count > 1 else None
    return {"mean": statistics.fmean(values), "margin": margin}


def plus_minus(value: dict[str, float | None] | None, spec: str) -> str:
    return "-" if value is None else with_margin(value["mean"], value["margin"], spec)


def _ties(one: BySeed, other: BySeed, name: str) -> bool:
    """Whether two settings differ in that figure by no more than the seeds' noise. A seed gives both the same random
    numbers, so they are compared seed by seed: by the interval of their differences.
    """
    differences = [one[seed][name] - other[seed][name] for seed in one if seed in other]
    if not differences:
        return True
    difference = estimate(differences)
    return abs(difference["mean"] or 0) <= (difference["margin"] or 0)


def label(setting: dict[str, Any]) -> str:
    return ", ".join(f"{name} {shown(value)}" for name, value in setting.items()) or "the only setting"


def shown(value: Any) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _verdicts(settings: list[dict[str, Any]], results: list[BySeed]) -> list[dict[str, Any]]:
    """Settings compete only where they solve the same problem."""
    rivals = defaultdict(list)
    for each, own in zip(settings, results, strict=True):
        if "reached_share" in each:
            problem = {
                name: value
                for name, value in each["setting"].items()
                if name in ("source", *ProblemOptions.names(), *SourceOptions.names())
            }
            rivals[each["delta"], *problem.items()].append((each, own))
    verdicts = []
    for (delta, *options), group in rivals.items():
        best, its_own = min(group, key=lambda each: (-each[0]["reached_share"]["mean"], each[0]["steps"]["mean"]))
        share, steps = best["reached_share"]["mean"], best["steps"]["mean"]
        as_cheap = [
            each
            for each, own in group
            if each is not best and each["reached_share"]["mean"] == 1 and _ties(own, its_own, "steps")
        ]
        setting, *tied = (
            {name: value for name, value in each["setting"].items() if name not in ("delta", *dict(options))}
            for each in (best, *as_cheap)
        )
        verdict = {"reached": share == 1, "reached_share": share, "setting": setting, "steps": steps, "tied_with": tied}
        verdicts.append({"delta": delta, "problem": dict(options), **verdict})
    return verdicts


def _ranked(summary: dict[str, Any]) -> list[int]:
    """The places of the settings that have the objective's figure, the best first."""
    goal, settings = goal_of(summary), summary["settings"]
    known = [place for place, each in enumerate(settings) if goal.key in each]
    return sorted(known, key=lambda place: settings[place][goal.key]["mean"], reverse=goal.more_is_better)


def _best_settings(summary: dict[str, Any], results: list[BySeed]) -> list[dict[str, Any]]:
    """The best by the objective, and after it those that tie with it."""
    ranked, name = _ranked(summary), goal_of(summary).key
    return [summary["settings"][at]["setting"] for at in ranked if _ties(results[at], results[ranked[0]], name)]


def analyse(
    axes: dict[str, list[Any]], cells: list[dict[str, Any]], results: Sequence[dict[str, Any] | None]
) -> dict[str, Any]:
    varying = [name for name, values in axes.items() if len(values) > 1 and name != "seed"]
    groups: dict[tuple[Any, ...], BySeed] = defaultdict(dict)
    failed = []
    for cell, result in zip(cells, results, strict=True):
        setting = {name: cell[name] for name in varying}
        if result and "error" in result:
            failed.append({"setting": setting | {"seed": cell["seed"]}, "error": result["error"]})
        elif result:
            groups[cell["delta"], *setting.items()][cell["seed"]] = result
    settings = [
        {"setting": dict(setting), "delta": delta, "seeds": len(group)}
        | {
            name: estimate([each[name] for each in group.values()])
            for name in _AVERAGED
            if all(each.get(name) is not None for each in group.values())
        }
        for (delta, *setting), group in groups.items()
    ]
    counts = {"cells": len(cells), "done": sum(map(len, groups.values()))}
    noted = Counter(warning for result in results if result for warning in result.get("warnings", ()))
    warnings = [f"In {counted(count, 'cell')}: {warning}" for warning, count in noted.items()]
    summary: dict[str, Any] = counts | {
        "warnings": warnings,
        "varying": varying,
        "objective": axes["objective"][0] if len(axes["objective"]) == 1 else "delay",
        "settings": settings,
        "deltas": _verdicts(settings, [*groups.values()]),
        "failed": failed,
    }
    return summary | {"best": _best_settings(summary, [*groups.values()])}


def settings_table(summary: dict[str, Any]) -> list[list[str]]:
    """A row for each setting. The objective's figure comes first, and one that no setting has is left out."""
    settings, goal = summary["settings"], goal_of(summary)
    keys = [key for key in dict.fromkeys([goal.key, *_TABLED]) if any(key in each for each in settings)]
    columns = {key: _TABLED.get(key, (goal.words, goal.spec)) for key in keys}
    header = [*map(column_of, summary["varying"]), "seeds", *(title for title, _ in columns.values())]
    return [header] + [
        [
            *map(shown, each["setting"].values()),
            str(each["seeds"]),
            *(plus_minus(each.get(key), spec) for key, (_, spec) in columns.items()),
        ]
        for each in settings
    ]


def _either(settings: Sequence[dict[str, Any]]) -> str:
    more = len(settings) - _MOST_NAMED
    named = [f"({label(each)})" if len(each) > 1 else label(each) for each in settings[:_MOST_NAMED]]
    return in_words(named + [f"{more} more"] * (more > 0))


def sweep_verdict(summary: dict[str, Any]) -> str:
    """Which setting does best by the sweep's objective, unless the seeds differ too much to tell."""
    goal, ranked = goal_of(summary), [summary["settings"][place] for place in _ranked(summary)]
    if not ranked:
        return f"No setting has a {goal.words} yet."
    best, worst = ranked[0][goal.key], ranked[-1][goal.key]
    value = figure(best["mean"], goal.spec, goal.unit)
    if len(ranked) == 1:
        return f"With {label(ranked[0]['setting'])}, the {goal.words} is {value}."
    tied = summary["best"]
    if ranked[-1]["setting"] in tied or not worst["mean"]:
        last = figure(worst["mean"], goal.spec, goal.unit)
        return f"No setting clearly wins: the {goal.words} runs from {value} to {last}."
    beside = f"{relative(best['mean'], worst['mean'])} with the worst, {label(ranked[-1]['setting'])}"
    which = f"{_either(tied)}, which the seeds do not tell apart" if len(tied) > 1 else label(tied[0])
    caution = " That is from one seed; --seeds tells it from chance." * (best["margin"] is None)
    return f"The {goal.words} is best with {which}: {value}, or {beside}.{caution}"


def findings(summary: dict[str, Any]) -> list[str]:
    lines = []
    for each in summary["deltas"]:
        goal = f"δ {each['delta']:g}" + (f" ({label(each['problem'])})" if each["problem"] else "")
        if each["tied_with"]:
            tied = _either([each["setting"], *each["tied_with"]])
            lines.append(f"{goal}: no winner. The seeds do not tell {tied} apart, from {each['steps']:,.0f} steps.")
        elif each["reached"]:
            lines.append(f"{goal}: cheapest with {label(each['setting'])}, at {each['steps']:,.0f} steps.")
        elif each["reached_share"]:
            share = math.floor(1000 * each["reached_share"]) / 10
            lines.append(f"{goal}: not reached in every slice; at best in {share:g}%, with {label(each['setting'])}.")
        else:
            lines.append(f"{goal}: not reached in any slice, by any setting.")
    return lines + [f"Failed: {label(each['setting'])}: {each['error']}" for each in summary["failed"][:20]]
