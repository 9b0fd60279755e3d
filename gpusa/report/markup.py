"""The parts of a page. Every text is escaped here, since names come from users' files."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from gpusa.records import Failure
from gpusa.report.canvas import Charts, rendered
from gpusa.runs.table import Table
from gpusa.wording import figure


def _line(cells: Iterable[str], tag: str = "td", attributes: str = "") -> str:
    return f"<tr{attributes}>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _scrolling(lines: Iterable[str], style: str) -> str:
    return f'<div class="wide"><table class="{style}">{"".join(lines)}</table></div>'


def paragraphs(texts: Iterable[str], style: str) -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>' for text in texts if text)


def facts(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return f'<table class="facts">{cells}</table>'


def grid(rows: Sequence[Sequence[str]], style: str = "grid") -> str:
    return _scrolling([_line(rows[0], "th"), *map(_line, rows[1:])], style)


def results(table: Table) -> str:
    """The first heading shares its line with the columns' titles."""
    lines: list[str] = []
    for heading, rows in table.sections.items():
        titles = [column.title * (not lines) for column in table.columns]
        lines.append(_line([heading, *titles], "th"))
        lines += [
            _line([row.title, *table.cells(row)], attributes=' class="goal"' * (row is table.rows[0])) for row in rows
        ]
    return _scrolling(lines, "results")


def ranking(kind: str, failures: Sequence[Failure]) -> str:
    """The page's script shows a failure on the globe when its row is chosen."""
    lines = [_line(["", kind, "slice", "connected", "delay before, ms", "after, ms"], "th")]
    for rank, each in enumerate(failures):
        delays = (figure(delay, ".2f") for delay in (each["intact_delay_ms"], each["delay_ms"]))
        cells = [str(rank + 1), each["name"], str(each["slice"]), figure(each["connected"], ".1%"), *delays]
        lines.append(_line(cells, attributes=f' tabindex="0" data-kind="{kind}" data-rank="{rank}"'))
    return f"<section><h2>The worst {kind}s to lose</h2>{_scrolling(lines, 'grid ranking')}</section>"


def pictures(charts: Charts, style: str = "charts") -> str:
    images = ""
    for chart in charts.values():
        kind, media = ("png", "png") if style == "maps" else ("svg", "svg+xml")  # a map has too many lines for SVG
        drawing = base64.b64encode(rendered(chart, kind, dpi=130)).decode()
        images += f'<img alt="{escape(str(chart.get_label()))}" src="data:image/{media};base64,{drawing}">'
    return f'<section class="{style}">{images}</section>' if images else ""
