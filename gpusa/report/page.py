"""The page: everything inline, users' text escaped, and a policy that forbids the network."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from gpusa.records import Manifest, Stress, SweepManifest
from gpusa.report.canvas import Charts, rendered
from gpusa.report.comparison import comparison_charts, comparison_table
from gpusa.report.flat_map import slice_map
from gpusa.report.run_charts import run_charts
from gpusa.report.stress_charts import stress_charts
from gpusa.report.sweep_charts import sweep_charts
from gpusa.report.viewer import asset, viewer_data, viewer_markup, viewer_script
from gpusa.runs.run import Run
from gpusa.runs.wording import network_rows, result_rows, sweep_rows, terms_rows
from gpusa.sweeps.analysis import analyse, findings, settings_table
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.store import SweepFolder
from gpusa.wording import counted


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return f'<table class="facts">{cells}</table>'


def _table(rows: Sequence[Sequence[str]], style: str = "grid") -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f'<div class="wide"><table class="{style}">{line(rows[0], "th")}{body}</table></div>'


def _figures(charts: Charts, style: str = "charts") -> str:
    images = ""
    for chart in charts.values():
        kind, media = ("svg", "svg+xml") if style == "charts" else ("png", "png")  # a map has too many lines for SVG
        drawing = base64.b64encode(rendered(chart, kind, dpi=130)).decode()
        images += f'<img alt="{escape(str(chart.get_label()))}" src="data:image/{media};base64,{drawing}">'
    return f'<section class="{style}">{images}</section>'


def _warnings(warnings: Iterable[str]) -> list[tuple[str, str]]:
    return [("Warning", warning) for warning in warnings]


def _page(manifest: Manifest | SweepManifest, body: str, data: dict[str, Any] | None = None, heading: str = "") -> str:
    title = escape(
        heading
        or f"gpusa {manifest['kind']}: " + ", ".join(s if "@" in s else Path(s).name for s in manifest["sources"][:3])
    )
    code = viewer_script()
    allowed = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{allowed}'"
    packed = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    scripts = f'<script id="data" type="application/json">{packed}</script><script>{code}</script>' if data else ""
    made_with = escape(", ".join(f"{name} {number}" for name, number in manifest["versions"].items()))
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<style>{asset('page.css')}</style></head>\n<body><h1>{title}</h1>\n{body}\n"
        f"<footer>Computed with {made_with}.</footer>{scripts}</body></html>\n"
    )


def run_page(run: Run, stress: Stress | None) -> tuple[str, Charts]:
    """The charts include the map, which the page shows in its own way."""
    manifest, charts = run.manifest, run_charts(run) | (stress_charts(stress) if stress else {})
    setting = [*network_rows(manifest["survey"]), *terms_rows(manifest), *_warnings(run.summary["warnings"])]
    facts = f"<section><h2>Result</h2>{_facts(result_rows(run.summary))}<h2>Network</h2>{_facts(setting)}</section>"
    body = f'<div class="top">{viewer_markup(run)}{facts}</div>{_figures(charts)}'
    return _page(manifest, body, viewer_data(run)), charts | {"map": slice_map(run, 0)}


def comparison_page(runs: dict[str, Run]) -> tuple[str, Charts]:
    """The runs are given by their labels."""
    charts, maps = (
        comparison_charts(runs),
        {f"map_{place}": slice_map(run, 0, label) for place, (label, run) in enumerate(runs.items(), 1)},
    )
    body = f"{_table(comparison_table(runs), 'side')}{_figures(charts)}{_figures(maps, 'maps')}"
    return _page(next(iter(runs.values())).manifest, body, heading=f"gpusa: {', '.join(runs)}"), charts | maps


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
        f"{_facts([*sweep_rows(manifest), *warnings])}</section></div>{_figures(charts)}"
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
