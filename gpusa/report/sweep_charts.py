"""The charts of a sweep."""

from collections import defaultdict
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from gpusa.arrays import Array
from gpusa.report.canvas import COLOURS, Charts, new_chart, plain, with_legend
from gpusa.sweeps.analysis import label, shown
from gpusa.sweeps.constellations import varying_field

_MOST_PANELS = 12  # sets of heat maps; the table has every setting
_MOST_LABELLED_CELLS = 80
_LABEL_ROOM = np.array([0.1, 0.06])  # shares of a chart's width and height
_CHANGE_AXES = ("max_changes", "change_cost")
_MAPS = {
    "mean_ratio": ("Mean K", "{:.4f}".format, "viridis_r"),
    "steps": ("Steps", lambda steps: EngFormatter(sep="")(float(f"{steps:.3g}")), "viridis_r"),
    "reached_share": ("Slices that reached δ", "{:.0%}".format, "viridis"),
}


def _name(axis: str) -> str:
    return {"delta": "δ", "cooling": "cooling rate"}.get(axis, axis.replace("_", " "))


def _colour_scale(column: str, values: Array) -> Normalize:
    """Steps can differ a hundredfold, and an even scale would then give most cells one colour."""
    if column == "reached_share":
        return Normalize(0, 1)
    known = values[np.isfinite(values)]
    return LogNorm() if known.size and 0 < 10 * known.min() < known.max() else Normalize()


def _heat_map(
    settings: list[dict[str, Any]], down: str, across: str, ticks: dict[str, list[Any]], column: str, rest: str
) -> Figure:
    title, spell, colours = _MAPS[column]
    values = np.full((len(ticks[down]), len(ticks[across])), np.nan)
    for each in settings:
        row, place = (ticks[axis].index(each["setting"].get(axis, ticks[axis][0])) for axis in (down, across))
        values[row, place] = each[column]["mean"] if column in each else np.nan
    chart, axes = new_chart(f"{title}\n{rest}" if rest else title, _name(across), _name(down))
    image = axes.imshow(values, cmap=colours, aspect="auto", origin="lower", norm=_colour_scale(column, values))
    axes.grid(False)
    axes.set_xticks(range(values.shape[1]), map(shown, ticks[across]), rotation=30 * (values.shape[1] > 6))
    axes.set_yticks(range(values.shape[0]), map(shown, ticks[down]))
    if values.size > _MOST_LABELLED_CELLS:
        chart.colorbar(image)
        return chart
    for row, place in np.argwhere(np.isfinite(values)):
        light = np.dot(image.to_rgba(values[row, place])[:3], (0.3, 0.6, 0.1)) > 0.5
        axes.text(
            place,
            row,
            spell(values[row, place]),
            ha="center",
            va="center",
            color="black" if light else "white",
            fontsize=9,
        )
    return chart


def _effort(settings: list[dict[str, Any]], series_by: str | None) -> Figure:
    chart, axes = new_chart("Quality against effort", "steps, all slices", "mean K, with 95% interval")
    series = defaultdict(list)
    for each in settings:
        if "mean_ratio" in each:
            series[each["setting"].get(series_by)].append(each)
    for (value, group), colour, marker in zip(series.items(), cycle(COLOURS), cycle("os^Dv"), strict=False):
        steps, ratios = ([each[name]["mean"] for each in group] for name in ("steps", "mean_ratio"))
        margins = [each["mean_ratio"]["margin"] or 0 for each in group]
        name = f"{_name(series_by)} {shown(value)}" if series_by else "the only setting"
        axes.errorbar(steps, ratios, margins, fmt=marker, color=colour, capsize=2, markersize=5, label=name)
    if min(each["steps"]["mean"] for each in settings) > 0:
        axes.set_xscale("log")
    return with_legend(chart)


def _label_points(axes: Any, points: list[tuple[tuple[float, float], str]]) -> None:
    """Points too close for a label each share one."""
    room = _LABEL_ROOM * np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    labels: dict[tuple[float, float], list[str]] = defaultdict(list)
    for place, text in points:
        labels[next((each for each in labels if (abs(np.subtract(each, place)) < room).all()), place)].append(text)
    for place, texts in labels.items():
        axes.annotate(" / ".join(dict.fromkeys(texts)), place, xytext=(4, 4), textcoords="offset points", fontsize=8)


def _trade_off(settings: list[dict[str, Any]]) -> Figure:
    """What link changes buy. Settings that differ in nothing but the cap or the price are joined by a line."""
    chart, axes = new_chart("Delay against link changes", "new links a slice", "mean delay in ms, with 95% interval")
    series, points = defaultdict(list), []
    for each in settings:
        if "mean_delay_ms" in each:
            series[tuple(item for item in each["setting"].items() if item[0] not in _CHANGE_AXES)].append(each)
    for (rest, group), colour in zip(islice(series.items(), len(COLOURS)), COLOURS, strict=False):
        group.sort(key=lambda each: each["mean_links_changed"]["mean"])
        changes, delays = ([each[name]["mean"] for each in group] for name in ("mean_links_changed", "mean_delay_ms"))
        margins = [each["mean_delay_ms"]["margin"] or 0 for each in group]
        axes.errorbar(
            changes, delays, margins, fmt="o-", color=colour, capsize=2, markersize=4, label=label(dict(rest))
        )
        for each, place in zip(group, zip(changes, delays, strict=True), strict=True):
            values = ", ".join(shown(value) for name, value in each["setting"].items() if name in _CHANGE_AXES)
            points.append((place, values))
    axes.margins(0.1)
    _label_points(axes, points)
    return with_legend(chart) if len(series) > 1 else chart


def _by_constellation(labels: list[str], settings: list[dict[str, Any]], column: str, title: str, unit: str) -> Figure:
    """Against the field of the Walker shell that varies, if one alone does."""
    field = varying_field(labels)
    chart, axes = new_chart(title, field[0] if field else "", f"{unit}, with 95% interval")
    places, series = dict(zip(labels, field[1] if field else range(len(labels)), strict=True)), defaultdict(list)
    for each in settings:
        rest = tuple(item for item in each["setting"].items() if item[0] != "source")
        series[rest].append((places[each["setting"]["source"]], each[column]["mean"], each[column]["margin"] or 0))
    for (rest, points), colour in zip(series.items(), COLOURS, strict=False):
        style = {"color": colour, "capsize": 2, "markersize": 4, "label": label(dict(rest))}
        axes.errorbar(*zip(*sorted(points), strict=True), fmt="o-" if field else "o", **style)
    if not field:
        axes.set_xticks(range(len(labels)), map(_short, labels), rotation=20, ha="right", fontsize=8)
        axes.margins(x=0.15)
    return with_legend(chart) if len(series) > 1 else chart


def _short(value: Any) -> str:
    text = shown(value)
    return plain((text if "@" in text else text.rpartition("/")[2])[-32:])


def telling(charts: Charts, summary: dict[str, Any]) -> Charts:
    """Those for the page. A heat map of one column would only repeat the table, and equal efforts make no curve."""
    idle = {*(_MAPS if len(summary["varying"]) < 2 else ())}
    if len({each["steps"]["mean"] for each in summary["settings"]}) < 2:
        idle.add("effort")
    return {name: chart for name, chart in charts.items() if name not in idle}


def sweep_charts(axes: dict[str, list[Any]], summary: dict[str, Any]) -> Charts:
    settings, varying = summary["settings"], summary["varying"]
    if not settings:
        return {}
    if "source" in varying:
        figures = {
            "mean_delay_ms": ("Delay by constellation", "ms"),
            "throughput_gbps": ("Throughput by constellation", "Gb/s"),
        }
        figures["mean_ratio"] = ("K by constellation", "mean K")
        return {
            f"{column}_by_source": _by_constellation(axes["source"], known, column, *words)
            for column, words in figures.items()
            if (known := [each for each in settings if column in each])
        }
    down, across = list(dict.fromkeys([*varying, "delta", "cooling"]))[:2]  # δ and cooling come first where they vary
    ticks = {name: sorted(axes[name], key=lambda value: (value is None, value)) for name in (down, across)}
    panels = defaultdict(list)
    for each in settings:
        panels[tuple((k, v) for k, v in each["setting"].items() if k not in ticks)].append(each)
    charts = {"effort": _effort(settings, next((name for name in (across, down) if name in varying), None))}
    if set(varying) & set(_CHANGE_AXES):
        charts = {"changes": _trade_off(settings)} | charts
    for number, (rest, group) in enumerate(islice(panels.items(), _MOST_PANELS), 1):
        for column in _MAPS:
            if any(column in each for each in group):
                name = column if len(panels) == 1 else f"{column}_{number}"
                charts[name] = _heat_map(group, down, across, ticks, column, label(dict(rest)) if rest else "")
    return charts
