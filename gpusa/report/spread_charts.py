"""The whole distribution of round-trip times, and of stretch, over the pairs and the slices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from gpusa.arrays import Array
from gpusa.metrics.slice_record import each_slice
from gpusa.report.canvas import Charts, new_chart, with_legend
from gpusa.report.over_time import Series
from gpusa.runs.baseline_runs import place_of

_SHARES = np.linspace(0, 1, 201)
_DELAY, _STRETCH = range(2)  # the rows of a slice's curves. Its sampled routes have their delays first too.


def pooled_quantiles(series: Series, field: str, row: int = _DELAY) -> Array | None:
    """From the `curves` or the `routes` of all slices. Pairs without a route come last, at infinity."""
    samples = []
    for run in series.runs:
        place = 0 if series.baseline is None else 1 + place_of(run, series.baseline)
        stored = (getattr(plan, field) for plan in each_slice(run.slices))
        samples += [each[place, row] for each in stored if each is not None and place < len(each)]
    values = np.concatenate([*samples, []])
    return np.quantile(values[~np.isnan(values)], _SHARES, method="inverted_cdf") if np.isfinite(values).any() else None


def _chart(title: str, labels: tuple[str, str], curves: Sequence[tuple[Series, Array]]) -> Figure:
    chart, axes = new_chart(title, *labels)
    for series, values in curves:
        axes.plot(values, _SHARES, **series.style.keywords, linewidth=1.4)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return with_legend(chart)


def spread_charts(all_series: Sequence[Series], or_satellites: bool) -> Charts:
    """Between sites; `or_satellites` falls back on sampled pairs of satellites where no run has sites."""

    def curves(field: str, row: int, factor: float) -> list[tuple[Series, Array]]:
        found = ((series, pooled_quantiles(series, field, row)) for series in all_series)
        return [(series, factor * values) for series, values in found if values is not None]

    charts, round_trip = {}, "round-trip time, ms"
    if delays := curves("curves", _DELAY, 2):
        charts["delay_spread"] = _chart("Delay between sites", (round_trip, "share of demand within"), delays)
        stretches, labels = curves("curves", _STRETCH, 1), ("delay over the great circle's", "share of demand within")
        charts["stretch_spread"] = _chart("Stretch between sites", labels, stretches)
        # Neighbouring sites have stretches of tens.
        shown = np.concatenate([values[_SHARES <= 0.95] for _, values in stretches])
        charts["stretch_spread"].axes[0].set_xlim(1, 1.01 * shown[np.isfinite(shown)].max(initial=1))
    elif or_satellites and (delays := curves("routes", _DELAY, 2)):
        labels = (round_trip, "share of sampled pairs within")
        charts["delay_spread"] = _chart("Delay between satellites", labels, delays)
    return charts
