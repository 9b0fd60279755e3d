"""The charts of a run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from gpusa.arrays import Array
from gpusa.metrics.slice_record import columns_of, each_slice
from gpusa.report.canvas import (
    BASELINE_STYLES,
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Charts,
    new_chart,
    with_legend,
)
from gpusa.runs.run import Run
from gpusa.runs.schedule import terminal_stretches
from gpusa.runs.wording import distinct_baselines

_MOST_TRACES = 40
_MOST_SAMPLED_SLICES = 200


def _per_slice(figures: dict[str, Array], title: str, unit: str, lines: list[tuple[str, str, str, str]]) -> Figure:
    chart, axes = new_chart(title, "slice", unit)
    for column, label, colour, dashes in lines:
        if column in figures and np.isfinite(figures[column]).any():
            marker = "o" if len(figures[column]) <= 20 else ""
            axes.plot(figures[column], dashes, color=colour, label=label, marker=marker, markersize=3, linewidth=1.4)
    return with_legend(chart, 3)


def _baselines(run: Run, suffix: str) -> list[tuple[str, str, str, str]]:
    return [(f"{name}_{suffix}", title, *BASELINE_STYLES[name]) for name, title, _ in distinct_baselines(run.summary)]


def _search_charts(run: Run) -> Charts:
    chosen = np.unique(np.linspace(0, len(run.slices) - 1, _MOST_TRACES).astype(int))
    traces = [(index, trace) for index in chosen if len(trace := run.slices[index].trace) > 1 and trace[-1, 0]]
    if not traces:
        return {}
    convergence, falling = new_chart("Convergence", "steps in the slice, all chains", "K of the best chain")
    acceptance, accepting = new_chart("Acceptance rate", "steps in the slice, all chains", "steps accepted")
    for place, (index, trace) in enumerate(traces):
        steps, ratio, accepted = trace[np.unique(trace[:, 0], return_index=True)[1]].T
        style: dict[str, Any] = {"color": BLUE, "alpha": 0.35, "linewidth": 0.8, "label": "later slices" * (place == 1)}
        if place == 0:
            style = {"color": RED, "linewidth": 1.5, "zorder": 3, "label": f"slice {index}"}
        falling.plot(steps, ratio, **style)
        accepting.plot(steps[1:], np.diff(accepted) / np.diff(steps), **style)
    # A random start lies far above the rest, and would flatten it.
    later = np.concatenate([trace[int(index == 0) :, 1] for index, trace in traces])
    margin = 0.1 * np.ptp(later) or 0.01
    falling.set_ylim(later.min() - margin, later.max() + margin)
    accepting.set_ylim(bottom=0)
    accepting.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (falling, accepting):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return {"convergence": with_legend(convergence), "acceptance": with_legend(acceptance)}


def _lengths(run: Run) -> Figure:
    chosen = np.unique(np.linspace(0, len(run.slices) - 1, _MOST_SAMPLED_SLICES).astype(int))
    km = np.concatenate([run.slices[index].km for index in chosen])
    km = km[np.isfinite(km)]
    chart, axes = new_chart("Link lengths", "km", "links per slice")
    axes.hist(km, bins=40, range=(0, km.max(initial=1)), weights=np.full(len(km), 1 / len(chosen)), color=BLUE)
    return chart


def spread_charts(lines: list[tuple[Run, int, str, str, str]]) -> Charts:
    """Between sites, averaged over the slices. A line is a run, the place of a topology in its curves, and a style."""
    means: list[tuple[Array, str, str, str]] = []
    for run, place, label, colour, dashes in lines:
        curves = [
            plan.curves[place]
            for plan in each_slice(run.slices)
            if plan.curves is not None and place < len(plan.curves)
        ]
        if known := [each for each in curves if np.isfinite(each).all()]:
            means.append((np.mean(known, axis=0), label, colour, dashes))
    charts = {}
    for row, (name, unit) in enumerate(
        (("delay", "ms, one way"), ("stretch", "delay over the great circle's")) if means else ()
    ):
        chart, axes = new_chart(f"{name.title()} between sites", unit, "share of demand within")
        for curve, label, colour, dashes in means:
            axes.plot(curve[row, :-1], np.arange(100) / 100, dashes, color=colour, label=label, linewidth=1.4)
        if row:  # neighbouring sites have stretches of tens
            axes.set_xlim(1, max(curve[1, 95] for curve, *_ in means))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        charts[f"{name}_spread"] = with_legend(chart, 3)
    return charts


def _schedule(run: Run) -> Figure:
    """Of the satellite that changes partners most."""
    rows = terminal_stretches(run)
    satellite, minutes = np.bincount(rows[:, 0]).argmax(), run.slice_seconds / 60
    name = run.names[satellite][:24].replace("$", r"\$")
    chart, axes = new_chart(f"The partners of {name}, by index", "minutes from the start", "terminal")
    for place, (_, terminal, first, end, partner) in enumerate(rows[rows[:, 0] == satellite]):
        axes.barh(
            terminal,
            (end - first) * minutes,
            0.7,
            first * minutes,
            color=(BLUE, SKY)[place % 2],
            edgecolor="white",
            linewidth=0.5,
        )
        if end - first >= len(run.slices) / 40:
            turned = 90 * (end - first < len(run.slices) / 12)
            axes.text(
                (first + end) * minutes / 2,
                terminal,
                partner,
                ha="center",
                va="center",
                rotation=turned,
                fontsize=8,
                color=("white", "black")[place % 2],
            )
    axes.set(yticks=np.unique(rows[rows[:, 0] == satellite, 1]), xlim=(0, len(run.slices) * minutes))
    axes.invert_yaxis()
    return chart


def run_charts(run: Run) -> Charts:
    figures = {name: np.array([row.get(name) for row in run.rows], float) for name in columns_of(run.rows)}
    ratios = [("ratio", "this plan", BLUE, "-"), *_baselines(run, "ratio"), ("bound_ratio", "lower bound", GREY, "--")]
    delays = [
        ("mean_delay_ms", "mean", BLUE, "-"),
        ("worst_delay_ms", "worst pair", RED, "-"),
        *_baselines(run, "delay_ms"),
    ]
    delays += [("ground_delay_ms", "ground to ground", PURPLE, "-"), ("setup_delay_ms", "during set-up", GREY, "--")]
    changes = [
        ("links_changed", "new links", BLUE, "-"),
        ("links_lost", "lost from view or to outages", ORANGE, "-"),
        ("links_differing", "differ from the earlier run", PURPLE, "--"),
    ]
    charts = {
        "ratio": _per_slice(figures, "K per slice", "K = τ / τ_min", ratios),
        "delay": _per_slice(figures, "Delay per slice", "ms", delays),
        **_search_charts(run),
        "lengths": _lengths(run),
        "changes": _per_slice(figures, "Links changed", "links", changes),
    }
    places = {str(name): place for place, name in enumerate(run.manifest["baselines"], 1)}
    others = [(run, places[name], title, *BASELINE_STYLES[name]) for name, title, _ in distinct_baselines(run.summary)]
    charts |= spread_charts([(run, 0, "this plan", BLUE, "-"), *others])
    if "throughput_gbps" in figures:
        lines = [("throughput_gbps", "this plan", BLUE, "-"), ("shortest_path_gbps", "with shortest paths", GREY, "--")]
        charts["throughput"] = _per_slice(figures, "Throughput", "Gb/s", [*lines, *_baselines(run, "throughput_gbps")])
    if run.slices[0].terminals is not None:
        charts["schedule"] = _schedule(run)
    charts["changes"].axes[0].set_ylim(bottom=0)
    return charts
