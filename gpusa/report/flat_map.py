"""One slice on a map of longitude and latitude."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpusa.arrays import Array
from gpusa.graphs.topology import among
from gpusa.orbits.earth import degrees_of
from gpusa.report.canvas import BLUE, GREEN, ORANGE, RED
from gpusa.report.viewer import coastlines
from gpusa.runs.run import Run
from gpusa.runs.tracks import earth_fixed_track
from gpusa.wording import figure

_POINTS_PER_LINK = 9


def _degrees(points: Array) -> Array:
    """(..., 2) longitude and latitude."""
    return degrees_of(points)[..., ::-1]


def _curves(points: Array, links: Array) -> Array:
    """Each link's ground track. One that crosses the date line is drawn twice, once running off each edge."""
    share = np.linspace(0, 1, _POINTS_PER_LINK)[:, None]
    curves = _degrees(points[links[:, 0], None] * (1 - share) + points[links[:, 1], None] * share)
    curves[:, :, 0] = np.unwrap(curves[:, :, 0], period=360)
    laps = np.rint(curves[:, -1, 0] / 360)
    return np.concatenate([curves, curves[laps != 0] - np.outer(laps[laps != 0], (360, 0))[:, None]])


def draw_slice(run: Run, index: int, axes: Any) -> None:
    """Without positions, the satellites stand on a ring."""
    plan, n = run.slices[index], len(run.names)
    held = among(plan.links, run.slices[max(index - 1, 0)].links)
    if plan.track is None:
        angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
        places = np.column_stack([np.sin(angle), np.cos(angle)])
        lines = [places[plan.links[chosen]] for chosen in (held, ~held)]
        axes.set_axis_off()
    else:
        points = earth_fixed_track(run, [index], starts_only=True)[1][0]
        places, lines = _degrees(points), [_curves(points, plan.links[chosen]) for chosen in (held, ~held)]
        axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        axes.set(xlabel="longitude, degrees", ylabel="latitude, degrees")
        coasts = [np.reshape(line, (-1, 2)) / 10 for line in coastlines()["lines"]]
        axes.add_collection(LineCollection(coasts, colors="#555555", linewidths=0.5))
        axes.text(179, -89, "Coastlines: Natural Earth", ha="right", va="bottom", fontsize=6, color="#555555")
        if "places" in run.manifest:
            sites = np.array(run.manifest["places"]["degrees"])
            towns, gateways = np.split(sites[:, ::-1], [len(sites) - run.manifest["sites"].get("gateways", 0)])
            size = np.clip(35 / len(sites) ** 0.4, 1, 5)
            axes.plot(*towns.T, "s", color=RED, markersize=size, markeredgewidth=0, zorder=3)
            axes.plot(*gateways.T, "^", color=GREEN, markersize=7, markeredgewidth=0, zorder=3)
    width = float(np.clip(12 / np.sqrt(len(plan.links) or 1), 0.1, 1.2))
    for curves, colour, label in zip(lines, (BLUE, ORANGE), ("held link", "new link"), strict=True):
        axes.add_collection(LineCollection(list(curves), colors=colour, linewidths=width, label=label))
    axes.plot(*places.T, "o", color="black", markersize=2.5 * width + 0.3, markeredgewidth=0)
    axes.set_aspect("equal")
    new = f", {np.count_nonzero(~held):,} new (orange)" if not held.all() else ""
    delay = figure(plan.figures["mean_delay_ms"], ".2f", " ms")
    axes.set_title(f"Slice {index}: {len(plan.links):,} links{new}; mean delay {delay}", loc="left", fontsize=11)


def slice_map(run: Run, index: int, label: str = "") -> Figure:
    chart = Figure(figsize=(8, 4.5), layout="constrained")
    chart.set_label(f"The links of slice {index}")
    draw_slice(run, index, chart.subplots())
    if label:
        chart.suptitle(label, fontweight="bold", parse_math=False)
    return chart
