"""The charts of several methods side by side."""

from itertools import cycle, islice

from matplotlib.figure import Figure

from gpusa.report.canvas import BASELINE_STYLES, METHOD_COLOURS, Charts, Style, new_chart, plain, with_legend
from gpusa.report.methods import Comparison
from gpusa.report.over_time import Series, beside_baselines, chart_over_time
from gpusa.report.spread_charts import spread_charts
from gpusa.runs.table import Table

_OVER_TIME = {
    "delay": ("mean_delay_ms", "Mean delay", "ms"),
    "throughput": ("throughput_gbps", "Throughput", "Gb/s"),
    "ratio": ("ratio", "K", "K = τ / τ_min"),
    "hops": ("mean_hops", "Mean of the fewest hops", "hops"),
    "changes": ("links_changed", "New links", "links a slice"),
}
_INCHES_A_LINE, _INCHES_A_LETTER = 0.2, 0.075  # in the picture of a table


def _series(comparison: Comparison) -> list[Series]:
    looks = ((colour, dashes) for dashes in cycle(["-", "--", "-.", ":"]) for colour in METHOD_COLOURS)
    own = zip(comparison.methods, islice(looks, len(comparison.methods)), strict=True)
    return [
        *(Series(method.runs, Style(method.title, *look)) for method, look in own),
        *(
            Series(each.runs, Style(each.title, *BASELINE_STYLES[str(each.baseline)]), each.baseline)
            for each in comparison.baselines
        ),
    ]


def _trade_off(comparison: Comparison, all_series: list[Series]) -> Charts:
    """What link changes buy."""
    keys = ("mean_links_changed", "mean_delay_ms")
    margins = ", with 95% interval" if comparison.about_intervals else ""
    chart, axes = new_chart("Delay against new links", "new links a slice", f"mean delay in ms{margins}")
    for column, (_, style, baseline), marker in zip(comparison.table.columns, all_series, cycle("osD^v"), strict=False):
        if all(column.figures.get(key) is not None for key in keys):
            across, up = (column.margins[key] for key in keys)
            look = {
                "color": style.colour,
                "label": plain(style.label),
                "markerfacecolor": "none" if baseline else style.colour,
            }
            axes.errorbar(
                *(column.figures[key] for key in keys),
                up or None,
                across or None,
                marker,
                capsize=3,
                markersize=7,
                **look,
            )
    axes.margins(0.08)
    return {"trade_off": with_legend(chart)} if axes.containers else {}


def comparison_charts(comparison: Comparison) -> Charts:
    all_series = _series(comparison)
    charts = _trade_off(comparison, all_series) | spread_charts(all_series, or_satellites=True)
    for name, (column, title, unit) in _OVER_TIME.items():
        if chart := chart_over_time(title, beside_baselines(unit, all_series, column)):
            charts[name] = chart
    return charts


def table_picture(table: Table) -> Figure:
    """For a slide, or a paper that is not written in LaTeX."""
    lines = [("", [column.title for column in table.columns], "bold")]
    for heading, rows in table.sections.items():
        lines += [(heading, [], "bold"), *((f"  {row.title}", table.cells(row), "normal") for row in rows)]
    edge = 3 + max(len(label) for label, _, _ in lines)
    edges = [
        edge := edge + 4 + max(len(cells[place]) for _, cells, _ in lines if cells)
        for place in range(len(table.columns))
    ]
    chart = Figure(figsize=((edge + 2) * _INCHES_A_LETTER, (len(lines) + 1) * _INCHES_A_LINE))
    axes = chart.add_axes((0, 0, 1, 1), xlim=(-1, edge + 1), ylim=(len(lines), -1))
    axes.set_axis_off()
    axes.hlines([-0.6, 0.5, len(lines) - 0.4], 0, edge, color="black", linewidth=0.6)
    for height, (label, cells, weight) in enumerate(lines):
        for place, text, side in [(0, label, "left"), *((*each, "right") for each in zip(edges, cells, strict=False))]:
            axes.text(place, height, text, ha=side, va="center", fontsize=9, fontweight=weight, parse_math=False)
    return chart
