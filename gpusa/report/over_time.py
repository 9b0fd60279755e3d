"""Charts of a figure in each slice. A long run is drawn as means over windows, with a band for their range."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gpusa.arrays import Array
from gpusa.metrics.slice_record import column_of_baseline, new_links_of_baselines
from gpusa.report.canvas import Style, new_chart, tidy, with_legend
from gpusa.runs.baseline_runs import place_of
from gpusa.runs.run import Run

_MOST_POINTS, _WINDOWS, _MOST_MARKERS = 150, 48, 20
_HOURS_FROM_SECONDS = 4 * 3600
_FLATTENED = 0.2  # of an axis: lines that keep within less are drawn again, close up


class Series(NamedTuple):
    """A plan, or one of its baselines, in one run or over several."""

    runs: Sequence[Run]
    style: Style
    baseline: str | None = None

    def _of_run(self, run: Run, column: str) -> Array:
        name = column if self.baseline is None else column_of_baseline(self.baseline, column)
        values = np.array([row.get(name) for row in run.rows], float)
        if column == "links_changed" and self.baseline:
            new = new_links_of_baselines(run.slices, len(run.manifest["baselines"]))
            values = values if new is None else new[:, place_of(run, self.baseline)].astype(float)
        if column in ("links_changed", "links_lost") and len(values) > 1 and not values[0]:
            values[0] = np.nan  # the first slice has nothing to change from
        return values

    def values(self, column: str) -> Array:
        """(runs, slices), NaN where there is none."""
        slices = min(len(run.rows) for run in self.runs)
        return np.array([self._of_run(run, column)[:slices] for run in self.runs])


Line = tuple[Series, str]  # and its column


def time_unit(seconds: float) -> tuple[float, str]:
    """For an axis of that length: the seconds in its unit, and its label."""
    return (3600, "hours from the start") if seconds > _HOURS_FROM_SECONDS else (60, "minutes from the start")


def _draw(axes: Any, series: Series, column: str, unit_seconds: float) -> int:
    """Returns the slices in a window, or 0 if there is nothing to draw."""
    values = np.ma.masked_invalid(series.values(column))
    if not values.count():
        return 0
    slices, style = values.shape[1], series.style
    size = 1 if slices <= _MOST_POINTS else -(-slices // _WINDOWS)
    starts = range(0, slices, size)
    windows = [values[:, first : first + size] for first in starts]
    times = np.array([first + (each.shape[1] - 1) / 2 for first, each in zip(starts, windows, strict=True)])
    times *= series.runs[0].slice_seconds / unit_seconds
    mean, least, most = np.array(
        [(each.mean(), each.min(), each.max()) if each.count() else (np.nan,) * 3 for each in windows]
    ).T
    marker = "o" if slices <= _MOST_MARKERS or np.isnan(mean[1:]).any() else ""  # a point between gaps has no line
    axes.plot(times, mean, **style.keywords, marker=marker, markersize=3, linewidth=1.4)
    if (least < most).any():
        axes.fill_between(times, least, most, color=style.colour, alpha=0.13, linewidth=0)
    return size


def _span(lines: Sequence[Line]) -> float:
    values = np.concatenate([series.values(column).ravel() for series, column in lines])
    return float(np.ptp(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0


def beside_baselines(label: str, all_series: Sequence[Series], column: str, *more: Line) -> dict[str, Sequence[Line]]:
    """A panel with all these lines; and a second with the plans alone, where the others flatten them."""
    lines = [*((series, column) for series in all_series), *more]
    plans = [(series, column) for series in all_series if series.baseline is None]
    return {label: lines} | ({"close up": plans} if 1e-9 < _span(plans) / (_span(lines) or 1) < _FLATTENED else {})


def chart_over_time(title: str, panels: dict[str, Sequence[Line]]) -> Figure | None:
    """A panel for each label of the y axis, so that no figure is flattened by another's scale. None without values."""
    panels = {
        label: lines
        for label, lines in panels.items()
        if any(np.isfinite(series.values(column)).any() for series, column in lines)
    }
    if not panels:
        return None
    runs = [series.runs[0] for lines in panels.values() for series, _ in lines]
    unit_seconds, x_label = time_unit(max(len(run.rows) * run.slice_seconds for run in runs))
    chart, first = new_chart(title, "", "", rows=len(panels))
    sizes = set()
    for axes, (label, lines) in zip(chart.axes, panels.items(), strict=True):
        tidy(axes, title if axes is first else "", "", label)
        sizes |= {_draw(axes, series, column, unit_seconds) for series, column in lines}
    several = any(len(series.runs) > 1 for lines in panels.values() for series, _ in lines)
    averaged = {f"{max(sizes)} slices": max(sizes) > 1, "the runs": several}
    over = " and ".join(words for words, applies in averaged.items() if applies)
    chart.axes[-1].set_xlabel(f"{x_label}; mean and range over {over}" if over else x_label)
    return with_legend(chart)
