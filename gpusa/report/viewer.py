"""The turning globe and flat map in a run's page: its markup, its scripts and its data."""

import base64
import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import place_among
from gpusa.metrics.slice_record import SlicePlan, each_slice
from gpusa.orbits.earth import EARTH_RADIUS_KM, iso, link_delays_ms
from gpusa.records import Failure
from gpusa.runs.routes import site_names, stored_costs
from gpusa.runs.run import Run
from gpusa.runs.tracks import earth_fixed_track, start_of

_SCRIPTS = ("data", "routes", "draw", "failures", "controls")
_MOST_BYTES = 12e6  # beyond, evenly spaced slices are shown
_HIGHEST = 32000  # the highest satellite, in 16 bits
_MARKUP = """<section class="globe">
<div class="controls"><select id="projection" aria-label="View"><option value="globe">Globe</option>
<option value="map">Flat map</option></select>
<select id="colour" aria-label="Colour of the links"><option value="new">New links</option>
<option value="length">By length</option><option value="age">By age</option><option value="load">By load</option>
</select><label id="marking" hidden><input id="failures" type="checkbox" checked> Failures</label>
<span id="legend" class="hint"></span></div>
<canvas id="globe" tabindex="0" aria-label="The links of one slice. Drag or use the arrow keys to turn it."></canvas>
<div class="controls"><button id="play" type="button">Play</button>
<input id="slider" type="range" min="0" value="0" aria-label="Slice"></div>
<p id="status"></p>
<div class="controls"><select id="satellite" aria-label="From"></select><select id="partner" aria-label="To"></select>
</div><p id="picked"></p><p class="hint">{hint}</p>
</section>"""


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


@cache
def coastlines() -> dict[str, Any]:
    return dict(json.loads(asset("coastlines.json")))


def viewer_script() -> str:
    return "".join(asset(f"viewer/{name}.js") for name in _SCRIPTS)


def viewer_markup(run: Run) -> str:
    hint = "Click two satellites or sites for their route."
    if run.slices[0].track is None:
        return _MARKUP.format(hint=f"The source has no positions, so this is a ring. {hint}")
    return _MARKUP.format(hint=f"Drag to turn; click, then scroll to zoom. {hint} {coastlines()['credit']}")


def _packed(values: Array | None, dtype: str) -> str | None:
    return None if values is None else base64.b64encode(values.astype(dtype).tobytes()).decode()


def _links(run: Run, plan: SlicePlan, ends_type: str) -> dict[str, str | None]:
    legs = np.zeros((0, 4)) if plan.legs is None else plan.legs
    costs = stored_costs(run, plan)
    by_delay = np.allclose(costs, link_delays_ms(plan.km, run.options.processing_ms))
    return {
        "ends": _packed(np.vstack([plan.links, legs[:, :2] + (len(run.names), 0)]), ends_type),
        "km": _packed(np.concatenate([plan.km, legs[:, 2]]), "<f4"),
        "costs": None if by_delay else _packed(np.concatenate([costs, legs[:, 3]]), "<f4"),
        "loads": _packed(plan.loads, "<f4"),
    }


def _ages(run: Run, chosen: set[int]) -> list[Array]:
    """For how many slices before each link has been up."""
    found, ages, before = [], np.zeros(0, np.int64), np.zeros((0, 2), np.int32)
    for index, plan in enumerate(each_slice(run.slices)):
        ages, before = np.append(ages + 1, 0)[place_among(plan.links, before)], plan.links
        if index in chosen:
            found.append(ages.clip(0, 2**16 - 1))
    return found


def viewer_data(run: Run, failures: dict[str, list[Failure]]) -> dict[str, Any]:
    """Without positions, the satellites stand on a ring."""
    first, n, on_ring = run.slices[0], len(run.names), run.slices[0].track is None
    size = 300 + 6 * n + 14 * len(first.links) + 12 * len(() if first.legs is None else first.legs)
    evenly = range(0, len(run.slices), int(len(run.slices) * size // _MOST_BYTES) + 1)
    chosen = sorted({*evenly, *(each["slice"] for own in failures.values() for each in own)})
    if on_ring:
        angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
        points = np.tile(np.column_stack([0 * angle, np.sin(angle), np.cos(angle)]), (len(chosen), 1, 1))
    else:
        points = earth_fixed_track(run, chosen, starts_only=True)[1]
    highest, wide = float(np.linalg.norm(points, axis=2).max()), n + len(site_names(run)) > 2**16
    frames = [
        {
            "slice": index,
            "time": iso(start_of(run) + index * run.slice_seconds),
            "ratio": run.rows[index]["ratio"],
            "delay": run.rows[index]["mean_delay_ms"],
            "points": _packed(np.rint(own * _HIGHEST / highest), "<i2"),
            "ages": _packed(ages, "<u2"),
            **_links(run, run.slices[index], "<u4" if wide else "<u2"),
        }
        for index, own, ages in zip(chosen, points, _ages(run, set(chosen)), strict=True)
    ]
    return {
        "names": run.names,
        "siteNames": site_names(run),
        "siteDegrees": run.manifest["places"]["degrees"] if site_names(run) else [],
        "gateways": run.manifest["sites"].get("gateways", 0) if site_names(run) else 0,
        "failures": {
            kind: [{"nodes": each.get("link") or [each["satellite"]], "slice": each["slice"]} for each in own]
            for kind, own in failures.items()
        },
        "earthKm": 0 if on_ring else EARTH_RADIUS_KM,
        "highestKm": highest,
        "unitKm": highest / _HIGHEST,
        "processingMs": run.options.processing_ms,
        "loadsOf": "uniform traffic" if first.loads is None else "demand",
        "wideEnds": wide,
        "coastlines": [] if on_ring else coastlines()["lines"],
        "frames": frames,
    }
