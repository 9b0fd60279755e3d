"""The curves of `gpusa stress`."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gpusa.records import Stress, Summary
from gpusa.report.canvas import BASELINE_STYLES, BLUE, Charts, new_chart, plain, with_legend
from gpusa.runs.table import PLAN
from gpusa.runs.wording import distinct_baselines

_TITLES = {"random": "random losses", "busiest": "losing the busiest", "plane": "losing planes"}
_FIGURES = {
    "connected_share": ("Connected after", "{} connected"),
    "mean_delay_ms": ("Delay after", "ms, over the connected pairs"),
}


def stress_charts(stress: Stress, summary: Summary) -> Charts:
    """A band shows one standard deviation over the draws."""
    charts, stressed = {}, {row["topology"] for row in stress["rows"]}
    titles = {"plan": summary.get("label", PLAN)} | {name: title for name, title, _ in distinct_baselines(summary)}
    for how in dict.fromkeys(row["how"] for row in stress["rows"]):
        for figure, (title, unit) in _FIGURES.items():
            unit = unit.format("demand" if stress.get("by_demand") else "surviving pairs")
            chart, axes = new_chart(f"{title} {_TITLES[how]}", f"satellites lost, of {stress['satellites']:,}", unit)
            for name in (name for name in titles if name in stressed):
                rows = [dict(row) for row in stress["rows"] if (row["topology"], row["how"]) == (name, how)]
                lost, mean, spread = (
                    np.array([row[key] for row in rows], float) for key in ("lost", figure, f"{figure}_std")
                )
                colour, dashes = BASELINE_STYLES.get(name, (BLUE, "-"))
                label = plain(titles[name])
                axes.plot(lost, mean, dashes, color=colour, label=label, marker="o", markersize=3)
                highest = 1 if figure == "connected_share" else np.inf
                axes.fill_between(
                    lost, mean - spread, np.minimum(mean + spread, highest), color=colour, alpha=0.15, lw=0
                )
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            if figure == "connected_share":
                axes.set_ylim(min(axes.get_ylim()[0], 0.9), 1.005)
                axes.yaxis.set_major_formatter(PercentFormatter(1))
            charts[f"stress_{how}_{figure}"] = with_legend(chart)
    return charts
