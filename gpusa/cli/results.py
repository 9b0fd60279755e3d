"""A run's results as text, in 80 columns."""

import textwrap

from gpusa.records import Manifest, Summary
from gpusa.runs.table import Table, table_of_run
from gpusa.runs.verdict import failure_notes, notes, run_verdict
from gpusa.runs.wording import Rows

_WIDTH = 80


def wrapped(text: str, width: int = _WIDTH) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _table_lines(table: Table) -> list[str]:
    """The first heading shares its line with the columns' titles. A long title takes several lines."""
    body = [
        line
        for heading, rows in table.sections.items()
        for line in ([heading, *[""] * len(table.columns)], *([f"  {row.title}", *table.cells(row)] for row in rows))
    ]
    first, *widths = (max(map(len, column)) for column in zip(*body, strict=True))
    titles = [column.title for column in table.columns]
    spare = (
        _WIDTH - first - sum(2 + max(width, len(title)) for width, title in zip(widths[1:], titles[1:], strict=True))
    )
    *above, titles[0] = textwrap.wrap(titles[0], max(spare - 2, widths[0], 1))
    widths = [max(width, len(title)) for width, title in zip(widths, titles, strict=True)]
    widths[0] = max([widths[0], *map(len, above)])
    body[0][1:] = titles
    return [
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in (*(["", line] for line in above), *body)
    ]


def _note_lines(rows: Rows) -> list[str]:
    indent = 2 + max(len(label) for label, _ in rows)
    return [
        (label * (number == 0)).ljust(indent) + line
        for label, text in rows
        for number, line in enumerate(wrapped(text, _WIDTH - indent))
    ]


def results_text(manifest: Manifest, summary: Summary, more_notes: Rows) -> str:
    failures = [line for label, text in failure_notes(summary) for line in wrapped(f"{label}: {text}.")]
    paragraphs = (
        wrapped(run_verdict(manifest, summary)),
        _table_lines(table_of_run(manifest, summary)),
        failures,
        _note_lines([*notes(summary), *more_notes]),
    )
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
