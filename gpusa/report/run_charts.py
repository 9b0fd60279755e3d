"""The charts of a run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from gpusa.report.canvas import (
    BASELINE_STYLES,
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Charts,
    Style,
    new_chart,
    plain,
    with_legend,
)
from gpusa.report.over_time import Line, Series, beside_baselines, chart_over_time, time_unit
from gpusa.report.spread_charts import spread_charts
from gpusa.runs.run import Run
from gpusa.runs.schedule import terminal_stretches
from gpusa.runs.table import PLAN, goal_of
from gpusa.runs.wording import distinct_baselines

_MOST_TRACES = 40
_MOST_SAMPLED_SLICES = 200
_MOST_SCHEDULED_SLICES = 120  # in more, the partners would be too thin to see
_CHART_OF_GOAL = {"flown_delay_ms": "flown", "mean_delay_ms": "delay", "throughput_gbps": "throughput"}


def search_charts(run: Run) -> Charts:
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


def _schedule(run: Run) -> Figure:
    """Of the satellite that changes partners most."""
    shown = min(len(run.slices), _MOST_SCHEDULED_SLICES)
    rows = terminal_stretches(Run(run.manifest, [run.slices[index] for index in range(shown)]))
    unit_seconds, x_label = time_unit(shown * run.slice_seconds)
    satellite, width = np.bincount(rows[:, 0]).argmax(), run.slice_seconds / unit_seconds
    name = plain(run.names[satellite][:24])
    chart, axes = new_chart(f"The partners of {name}, by index", x_label, "terminal")
    for place, (_, terminal, first, end, partner) in enumerate(rows[rows[:, 0] == satellite]):
        axes.barh(
            terminal,
            (end - first) * width,
            0.7,
            first * width,
            color=(BLUE, SKY)[place % 2],
            edgecolor="white",
            linewidth=0.5,
        )
        if end - first >= shown / 40:
            turned = 90 * (end - first < shown / 12)
            axes.text(
                (first + end) * width / 2,
                terminal,
                partner,
                ha="center",
                va="center",
                rotation=turned,
                fontsize=8,
                color=("white", "black")[place % 2],
            )
    axes.set(yticks=np.unique(rows[rows[:, 0] == satellite, 1]), xlim=(0, shown * width))
    axes.invert_yaxis()
    return chart


def run_charts(run: Run) -> Charts:
    """The figure that the run was made for comes first."""
    plan = Series([run], Style(run.summary.get("label", PLAN), BLUE))
    plans = [
        plan,
        *(
            Series([run], Style(title, *BASELINE_STYLES[name]), name)
            for name, title, _ in distinct_baselines(run.summary)
        ),
    ]

    def own(column: str, *style: str) -> Line:
        return Series([run], Style(*style)), column

    changes = [
        own("links_changed", "new links", BLUE),
        own("links_lost", "lost from view or to outages", ORANGE),
        own("links_differing", "differ from the earlier run", PURPLE, "--"),
    ]
    bound = own("bound_ratio", "lower bound", GREY, "--")
    found = {
        "flown": chart_over_time("Flown delay", beside_baselines("ms", plans, "flown_delay_ms")),
        "delay": chart_over_time("Mean delay", beside_baselines("ms", plans, "mean_delay_ms")),
        "worst_delay": chart_over_time("Delay of the worst pair", beside_baselines("ms", plans, "worst_delay_ms")),
        **spread_charts(plans, or_satellites=False),
        "throughput": chart_over_time("Throughput", beside_baselines("Gb/s", plans, "throughput_gbps")),
        "ratio": chart_over_time("K", beside_baselines("K = τ / τ_min", plans, "ratio", bound)),
        "setup": chart_over_time(
            "While new links come up",
            {"connected": [(plan, "setup_connected")], "their delay, ms": [(plan, "setup_delay_ms")]},
        ),
        "changes": chart_over_time("Links changed", {"links a slice": changes}),
        "lengths": _lengths(run),
        "schedule": None if run.slices[0].terminals is None else _schedule(run),
    }
    charts = {name: chart for name, chart in found.items() if chart}
    charts["changes"].axes[0].set_ylim(bottom=0)
    if "setup" in charts:
        shares = charts["setup"].axes[0]
        shares.set_ylim(min(shares.get_ylim()[0], 0.9), 1.01)
        shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    first = _CHART_OF_GOAL.get(goal_of(run.manifest["options"], [run.summary]).key, "ratio")
    return dict(sorted(charts.items(), key=lambda each: each[0] != first))
