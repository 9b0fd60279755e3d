"""The curves of `gpusa stress`."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gpusa.records import Stress
from gpusa.report.canvas import BASELINE_STYLES, BLUE, Charts, new_chart, with_legend
from gpusa.runs.wording import BASELINE_TITLES

_TITLES = {"random": "random losses", "busiest": "losing the busiest", "plane": "losing planes"}
_FIGURES = {
    "connected_share": ("Connected after", "surviving pairs connected"),
    "mean_delay_ms": ("Delay after", "ms, over the connected pairs"),
}


def stress_charts(stress: Stress) -> Charts:
    """A band shows one standard deviation over the draws."""
    charts = {}
    for how in dict.fromkeys(row["how"] for row in stress["rows"]):
        for figure, (title, unit) in _FIGURES.items():
            chart, axes = new_chart(f"{title} {_TITLES[how]}", f"satellites lost, of {stress['satellites']:,}", unit)
            for name in dict.fromkeys(row["topology"] for row in stress["rows"]):
                rows = [dict(row) for row in stress["rows"] if (row["topology"], row["how"]) == (name, how)]
                lost, mean, spread = (
                    np.array([row[key] for row in rows], float) for key in ("lost", figure, f"{figure}_std")
                )
                colour, dashes = BASELINE_STYLES.get(name, (BLUE, "-"))
                label = BASELINE_TITLES.get(name, "this plan")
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
