"""The page: everything inline, users' text escaped, and a policy that forbids the network."""

import base64
import hashlib
import json
from html import escape
from pathlib import Path
from typing import Any

from gpusa.records import Manifest, Stress, SweepManifest
from gpusa.report.canvas import Charts, rendered
from gpusa.report.comparison import comparison_charts, table_picture
from gpusa.report.flat_map import slice_map
from gpusa.report.markup import facts, grid, paragraphs, pictures, ranking, results
from gpusa.report.methods import Comparison
from gpusa.report.run_charts import run_charts, search_charts
from gpusa.report.stress_charts import stress_charts
from gpusa.report.sweep_charts import sweep_charts, telling
from gpusa.report.viewer import asset, viewer_data, viewer_markup, viewer_script
from gpusa.runs.failures import worst_failures
from gpusa.runs.run import Run
from gpusa.runs.table import table_of_run
from gpusa.runs.verdict import failure_notes, notes, run_verdict
from gpusa.runs.wording import network_rows, sweep_rows, terms_rows
from gpusa.sweeps.analysis import analyse, findings, settings_table, sweep_verdict
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.store import SweepFolder
from gpusa.wording import counted

_BESIDE_THE_TABLE = 2  # charts
_ABOVE_THE_CHARTS = 12  # rows of a sweep's table; more would push the charts off the first screen
_ABOUT_FAILURES = (
    "Each is shown in the slice in which its loss hurts most. Both delays are means over the pairs that stay "
    "connected. Choose a row to see it on the globe."
)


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
    manifest, summary, failures = run.manifest, run.summary, worst_failures(run.names, run.slices)
    charts, of_stress, of_search = run_charts(run), stress_charts(stress, summary) if stress else {}, search_charts(run)
    rankings = "".join(ranking(kind, own) for kind, own in failures.items())
    body = (
        paragraphs([run_verdict(manifest, summary)], "verdict"),
        paragraphs(summary["warnings"], "warning"),
        f'<div class="top">{viewer_markup(run)}',
        f"<section>{results(table_of_run(manifest, summary))}{facts(notes(summary))}</section></div>",
        f'<div class="halves">{rankings}</div>{paragraphs([_ABOUT_FAILURES], "hint")}' if failures else "",
        pictures(charts),
        f"<h2>When many satellites are lost</h2>{pictures(of_stress)}" if of_stress else "",
        f"<h2>What was planned</h2>{facts([*network_rows(manifest['survey']), *terms_rows(manifest)])}",
        f"<h2>The search</h2>{pictures(of_search)}" if of_search else "",
    )
    page = _page(manifest, "".join(body), viewer_data(run, failures))
    return page, charts | of_stress | of_search | {"map": slice_map(run, 0)}


def _setting(comparison: Comparison) -> str:
    """What all methods share is said once."""
    shared = [(label, texts[0]) for label, texts in comparison.setting.items() if len(set(texts)) == 1]
    differing = [[label, *texts] for label, texts in comparison.setting.items() if len(set(texts)) > 1]
    titles = ["", *(method.title for method in comparison.methods)]
    warnings = (each for method in comparison.methods for run in method.runs for each in run.summary["warnings"])
    return (
        facts(shared)
        + (grid([titles, *differing], "side") if differing else "")
        + paragraphs(dict.fromkeys(warnings), "warning")
    )


def comparison_page(comparison: Comparison) -> tuple[str, Charts]:
    methods, charts = comparison.methods, comparison_charts(comparison)
    maps = {f"map_{place}": slice_map(each.runs[0], 0, each.title) for place, each in enumerate(methods, 1)}
    first, rest = (
        dict(each) for each in ([*charts.items()][:_BESIDE_THE_TABLE], [*charts.items()][_BESIDE_THE_TABLE:])
    )
    body = (
        paragraphs([comparison.verdict], "verdict"),
        paragraphs(comparison.warnings, "warning"),
        f'<div class="beside"><section>{results(comparison.table)}{paragraphs([comparison.about_intervals], "hint")}',
        f"</section>{pictures(first)}</div>{pictures(rest)}",
        f"<h2>What was planned</h2>{_setting(comparison)}{pictures(maps, 'maps')}",
    )
    heading = f"gpusa comparison: {', '.join(each.title for each in methods)}"
    page = _page(methods[0].runs[0].manifest, "".join(body), heading=heading)
    return page, charts | maps | {"table": table_picture(comparison.table)}


def sweep_page(folder: SweepFolder) -> tuple[str, Charts]:
    manifest = folder.manifest()
    cells = Grid({}, manifest["axes"]).cells()
    summary = analyse(manifest["axes"], cells, [folder.result(cell) for cell in cells])
    charts = sweep_charts(manifest["axes"], summary)
    lines = [*findings(summary), f"{summary['done']:,} of {summary['cells']:,} cells are done."]
    hint = paragraphs(["Means over the seeds, ± their 95% confidence interval."], "hint")
    table, drawn = grid(settings_table(summary)) + hint, pictures(telling(charts, summary))
    body = (
        paragraphs([sweep_verdict(summary)], "verdict"),
        paragraphs([*manifest["survey"]["warnings"], *summary["warnings"]], "warning"),
        f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>",
        table + drawn if len(summary["settings"]) <= _ABOVE_THE_CHARTS else drawn + table,
        f"<h2>What was planned</h2>{facts(sweep_rows(manifest))}",
    )
    return _page(manifest, "".join(body)), charts


def run_card(run: Run) -> str:
    """For a notebook: the figures and the first slice, with no scripts, and no styles that could leak."""
    summary, drawing = run.summary, base64.b64encode(rendered(slice_map(run, 0), "png", dpi=90)).decode()
    rows = [*failure_notes(summary), *notes(summary), *(("Warning", each) for each in summary["warnings"])]
    below = facts(rows).replace("<th>", '<th style="text-align:left">').replace("<td>", '<td style="text-align:left">')
    title = f"Plan for {len(run.names):,} satellites in {counted(len(run.slices), 'slice')}"
    above = f"<b>{title}</b><p>{escape(run_verdict(run.manifest, summary))}</p>"
    table = results(table_of_run(run.manifest, summary))
    return f'<div>{above}{table}{below}<img alt="The links of slice 0" src="data:image/png;base64,{drawing}"></div>'
