"""Tables for a paper, as CSV and as LaTeX that needs no package."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from gpusa.runs.files import dump_csv
from gpusa.runs.run import Run
from gpusa.runs.table import Table
from gpusa.runs.wording import distinct_baselines

_COLUMNS = {  # a key of the summary: its heading in LaTeX, and its format there
    "satellites": ("Satellites", "d"),
    "mean_links": ("Links", ".0f"),
    "mean_ratio": ("$K$", ".4f"),
    "mean_delay_ms": ("Delay (ms)", ".2f"),
    "worst_delay_ms": ("Worst (ms)", ".2f"),
    "mean_hops": ("Fewest hops", ".3f"),
    "mean_links_changed": ("New links", ".1f"),
    "ground_delay_ms": ("Ground delay (ms)", ".2f"),
    "throughput_gbps": ("Throughput (Gb/s)", ".1f"),
    "valid": ("Within limits", ""),
}
_ESCAPES = str.maketrans(
    {each: "\\" + each for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"±": r"$\pm$", "δ": r"$\delta$"}
)


def _rows(runs: dict[str, Run]) -> tuple[list[str], dict[str, Mapping[str, Any]]]:
    """The columns that any run has, and the rows by label. The first run's baselines come last."""
    rows: dict[str, Mapping[str, Any]] = {label: run.summary for label, run in runs.items()}
    label, first = next(iter(runs.items()))
    for _, title, own in distinct_baselines(first.summary):
        rows[f"{title} ({label})"] = {**own, "satellites": len(first.names), "mean_links": own["links"]}
    return [key for key in _COLUMNS if any(row.get(key) is not None for row in rows.values())], rows


def as_csv(runs: dict[str, Run]) -> str:
    (keys, rows), text = _rows(runs), io.StringIO()
    dump_csv(text, ("run", *keys), ([label, *map(row.get, keys)] for label, row in rows.items()))
    return text.getvalue()


def _cell(value: Any, form: str) -> str:
    return "--" if value is None else ("no", "yes")[value] if isinstance(value, bool) else format(value, form)


def as_latex(runs: dict[str, Run]) -> str:
    keys, rows = _rows(runs)
    heading = ["Run", *(_COLUMNS[key][0] for key in keys)]
    body = [
        [label.translate(_ESCAPES), *(_cell(row.get(key), _COLUMNS[key][1]) for key in keys)]
        for label, row in rows.items()
    ]
    return _tabular([heading, *body])


def _tabular(lines: Sequence[Sequence[str]]) -> str:
    """The first line is the heading."""
    head, *body = (" & ".join(cells) + r" \\" for cells in lines)
    begin = rf"\begin{{tabular}}{{l{'r' * (len(lines[0]) - 1)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-")  # or a flag would begin with a dash


def results_as_latex(table: Table, comments: Sequence[str]) -> str:
    lines = [["", *(_escaped(column.title) for column in table.columns)]]
    for heading, rows in table.sections.items():
        lines.append([rf"\emph{{{_escaped(heading)}}}", *[""] * len(table.columns)])
        for row in rows:
            indent = r"\qquad " if row.title.startswith(" ") else r"\quad "
            lines.append([indent + _escaped(row.title.strip()), *map(_escaped, table.cells(row))])
    return "".join(f"% {' '.join(comment.split())}\n" for comment in comments if comment) + _tabular(lines)


def rows_as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    dump_csv(text, list(rows[0]), (row.values() for row in rows))
    return text.getvalue()
