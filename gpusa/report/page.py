"""The page: everything inline, users' text escaped, and a policy that forbids the network."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import EARTH_RADIUS_KM, iso
from gpusa.records import Manifest, SweepManifest
from gpusa.report.canvas import Charts, rendered
from gpusa.report.flat_map import slice_map
from gpusa.report.run_charts import run_charts
from gpusa.report.sweep_charts import sweep_charts
from gpusa.runs.run import Run
from gpusa.runs.tracks import earth_fixed_track, start_of
from gpusa.runs.wording import network_rows, result_rows, terms_rows
from gpusa.sweeps.analysis import analyse, findings, settings_table
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.store import SweepFolder
from gpusa.wording import counted

_MOST_GLOBE_POINTS = 600_000  # satellites times slices: about 10 MB of page
_GLOBE = """<section class="globe">
<canvas id="globe" tabindex="0" aria-label="The links of one slice. Drag or use the arrow keys to turn it."></canvas>
<div class="controls"><button id="play" type="button">Play</button>
<input id="slider" type="range" min="0" value="0" aria-label="Slice"></div>
<p id="status"></p>
<p class="hint"><span class="held">held link</span> <span class="new">new in this slice</span> {hint}</p>
<div class="controls"><select id="satellite" aria-label="Satellite"></select><span id="picked"></span></div>
</section>"""


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _globe_data(run: Run) -> dict[str, Any]:
    """Without positions, the satellites stand on a ring."""
    chosen = range(0, len(run.slices), -(-len(run.slices) * (len(run.names) + 50) // _MOST_GLOBE_POINTS))
    on_ring = run.slices[0].track is None
    if on_ring:
        angle = np.linspace(0, 2 * np.pi, len(run.names), endpoint=False)
        points = np.tile(np.column_stack([0 * angle, np.sin(angle), np.cos(angle)]), (len(chosen), 1, 1))
    else:
        points = earth_fixed_track(run, chosen, starts_only=True)[1]
    unit, frames = np.linalg.norm(points, axis=2).max() / 32000, []
    for index, own in zip(chosen, points, strict=True):
        links, before = (run.slices[at].links.astype(np.int64) for at in (index, max(index - 1, 0)))
        figures = run.rows[index]
        frames.append(
            {
                "slice": index,
                "time": iso(start_of(run) + index * run.slice_seconds),
                "ratio": figures["ratio"],
                "delay": figures["mean_delay_ms"],
                "points": _packed(np.rint(own / unit), "<i2"),
                "links": _packed(links, "<u2"),
                "fresh": _packed(~np.isin(links @ (2**16, 1), before @ (2**16, 1)), "u1"),
            }
        )
    return {"names": run.names, "earth": 0 if on_ring else float(EARTH_RADIUS_KM / unit), "frames": frames}


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return f'<table class="facts">{cells}</table>'


def _table(rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f'<div class="wide"><table class="grid">{line(rows[0], "th")}{body}</table></div>'


def _figures(charts: Charts) -> str:
    images = ""
    for chart in charts.values():
        drawing = base64.b64encode(rendered(chart, "svg")).decode()
        images += f'<img alt="{escape(str(chart.get_label()))}" src="data:image/svg+xml;base64,{drawing}">'
    return f'<section class="charts">{images}</section>'


def _warnings(warnings: Iterable[str]) -> list[tuple[str, str]]:
    return [("Warning", warning) for warning in warnings]


def _page(manifest: Manifest | SweepManifest, body: str, data: dict[str, Any] | None = None) -> str:
    title = escape(
        f"gpusa {manifest['kind']}: " + ", ".join(s if "@" in s else Path(s).name for s in manifest["sources"][:3])
    )
    code = _asset("globe.js")
    allowed = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{allowed}'"
    packed = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    scripts = f'<script id="data" type="application/json">{packed}</script><script>{code}</script>' if data else ""
    made_with = escape(", ".join(f"{name} {number}" for name, number in manifest["versions"].items()))
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<style>{_asset('page.css')}</style></head>\n<body><h1>{title}</h1>\n{body}\n"
        f"<footer>Computed with {made_with}.</footer>{scripts}</body></html>\n"
    )


def run_page(run: Run) -> tuple[str, Charts]:
    manifest, charts, data = run.manifest, run_charts(run), _globe_data(run)
    hint = (
        "Drag to turn, and click a satellite." if data["earth"] else "The source has no positions, so this is a ring."
    )
    setting = [*network_rows(manifest["survey"]), *terms_rows(manifest), *_warnings(run.summary["warnings"])]
    facts = f"<section><h2>Result</h2>{_facts(result_rows(run.summary))}<h2>Network</h2>{_facts(setting)}</section>"
    return _page(manifest, f'<div class="top">{_GLOBE.format(hint=hint)}{facts}</div>{_figures(charts)}', data), charts


def sweep_page(folder: SweepFolder) -> tuple[str, Charts]:
    manifest = folder.manifest()
    cells = Grid({}, manifest["axes"]).cells()
    summary = analyse(manifest["axes"], cells, [folder.result(cell) for cell in cells])
    charts = sweep_charts(manifest["axes"], summary)
    lines = [f"{summary['done']:,} of {summary['cells']:,} cells are done.", *findings(summary)]
    warnings = _warnings([*manifest["survey"]["warnings"], *summary["warnings"]])
    found = "".join(f"<li>{escape(line)}</li>" for line in lines)
    body = (
        f'<div class="top"><section><h2>Findings</h2><ul>{found}</ul></section><section><h2>Network</h2>'
        f"{_facts([*network_rows(manifest['survey']), *warnings])}</section></div>{_figures(charts)}"
        f"<h2>Means over the seeds, ± their 95% confidence interval</h2>{_table(settings_table(summary))}"
    )
    return _page(manifest, body), charts


def run_card(run: Run) -> str:
    """For a notebook: the figures and the first slice, with no scripts, and no styles that could leak."""
    summary, drawing = run.summary, base64.b64encode(rendered(slice_map(run, 0), "png", dpi=90)).decode()
    rows = [*network_rows(run.manifest["survey"])[:1], *result_rows(summary), *_warnings(summary["warnings"])]
    facts = _facts(rows).replace("<th>", '<th style="text-align:left">').replace("<td>", '<td style="text-align:left">')
    title = f"Plan for {len(run.names):,} satellites in {counted(len(run.slices), 'slice')}"
    return f'<div><b>{title}</b>{facts}<img alt="The links of slice 0" src="data:image/png;base64,{drawing}"></div>'
