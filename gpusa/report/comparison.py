"""Several runs side by side."""

from itertools import cycle

import numpy as np

from gpusa.report.canvas import COLOURS, Charts, new_chart, with_legend
from gpusa.report.run_charts import spread_charts
from gpusa.runs.run import Run
from gpusa.runs.wording import network_rows, result_rows, terms_rows

_CHARTS = {
    "delay": ("mean_delay_ms", "Mean delay", "ms"),
    "ratio": ("ratio", "K", "K = τ / τ_min"),
    "hops": ("mean_hops", "Mean of the fewest hops", "hops"),
    "changes": ("links_changed", "New links", "links a slice"),
    "throughput": ("throughput_gbps", "Throughput", "Gb/s"),
}
_SETTING = ("Source", "Time", "Visible", "Objective", "Sites")


def comparison_table(runs: dict[str, Run]) -> list[list[str]]:
    columns = []
    for run in runs.values():
        rows = [
            *network_rows(run.manifest["survey"]),
            *terms_rows(run.manifest),
            *result_rows(run.summary),
            *(("Warning", each) for each in run.summary["warnings"]),
        ]
        columns.append({label: "; ".join(text for own, text in rows if own == label) for label, _ in rows if label})
    labels = [
        label
        for label in dict.fromkeys(label for column in columns for label in column)
        if label not in ("Slice 0", "Changes")
    ]
    table = [["", *runs], *([label, *(column.get(label, "") for column in columns)] for label in labels)]
    if unlike := [row[0].lower() for row in table if row[0] in _SETTING and len(set(row[1:])) > 1]:
        table.append(
            [
                "Take care",
                f"These runs differ in {', '.join(unlike)}, so their figures may not compare.",
                *[""] * (len(runs) - 1),
            ]
        )
    return table


def comparison_charts(runs: dict[str, Run]) -> Charts:
    charts, styles = {}, dict(zip(runs, zip(cycle(COLOURS), cycle(["-", "--", "-.", ":"])), strict=False))
    for name, (column, title, unit) in _CHARTS.items():
        series = {label: np.array([row.get(column) for row in run.rows], float) for label, run in runs.items()}
        if not any(np.isfinite(values).any() for values in series.values()):
            continue
        chart, axes = new_chart(title, "minutes from the start", unit)
        for label, values in series.items():
            minutes, (colour, dashes) = np.arange(len(values)) * runs[label].slice_seconds / 60, styles[label]
            axes.plot(
                minutes,
                values,
                dashes,
                color=colour,
                label=f" {label}".replace("$", r"\$"),
                marker="o" * (len(values) <= 20),
                markersize=3,
            )
        charts[name] = with_legend(chart, 3)
    return charts | spread_charts(
        [(run, 0, f" {label}".replace("$", r"\$"), *styles[label]) for label, run in runs.items()]
    )
