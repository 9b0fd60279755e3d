"""The experiments' results beside the paper's, and a verdict on each of its claims, as Markdown."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gpusa.paper import published
from gpusa.report.canvas import COLOURS, new_chart, rendered, with_legend
from gpusa.runs.files import atomic, write_json
from gpusa.sweeps.analysis import plus_minus

TITLES = {
    "initial": "random start",
    "greedy": "greedy",
    "plain": "plain, swap",
    "adaptive": "adaptive, swap",
    "tree": "adaptive, tree",
    "flow": "adaptive, flow",
    "default": "gpusa's default",
}
# Each claim: which figure, the methods said to have less of it, those said to have more, and where.
_CLAIMS = (
    ("The adaptive start saves steps", "steps", ["adaptive"], ["plain"], ("iridium", "globalstar")),
    ("Tree is the worst move", "steps", ["adaptive", "flow"], ["tree"], ("iridium", "globalstar")),
    ("Flow wins on Iridium", "steps", ["flow"], ["adaptive"], ("iridium",)),
    ("Flow loses on Globalstar", "steps", ["adaptive"], ["flow"], ("globalstar",)),
    ("Greedy is slow", "search_seconds", ["plain", "adaptive"], ["greedy"], ("iridium", "globalstar")),
)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


def _key(case: dict[str, Any]) -> tuple[str, str]:
    return case["constellation"], case["objective"]


def _name(case: dict[str, Any]) -> str:
    return f"{case['constellation'].title()}, {case['objective']}"


def verdict(less: dict[str, Any], more: dict[str, Any]) -> str:
    """Clear only where the two means differ by more than their combined confidence intervals."""
    gap, margin = more["mean"] - less["mean"], math.hypot(less["margin"] or 0, more["margin"] or 0)
    word = "unclear" if abs(gap) <= margin or less["margin"] is None else "holds" if gap > 0 else "reversed"
    return f"{word} ({more['mean'] / less['mean']:.2f}×)" if less["mean"] else word


def _claims(cases: list[dict[str, Any]]) -> str:
    rows = []
    for claim, figure, lesser, greater, constellations in _CLAIMS:
        for case in cases:
            if case["constellation"] in constellations and greater[0] in case["results"]["paper"]:
                verdicts = []
                for results in (case["results"]["paper"], case["results"]["matched"]):
                    less = max((results[method][figure] for method in lesser), key=lambda each: each["mean"])
                    unreached = not any(results[method]["reached_share"]["mean"] for method in (*lesser, *greater))
                    verdicts.append("δ is out of reach" if unreached else verdict(less, results[greater[0]][figure]))
                rows.append([claim, _name(case), *verdicts])
    return markdown_table(["claim", "case", "at the paper's δ", "at an equally hard δ"], rows)


def _ratios(cases: list[dict[str, Any]]) -> str:
    rows = []
    for case in cases:
        values = published.RATIOS[_key(case)]
        for method in (*values, "default"):
            paper = [published.RATIO_TABLES[_key(case)], f"{values[method]:.4f}"] if method in values else ["", ""]
            rows.append(
                [_name(case), TITLES[method], *paper, plus_minus(case["results"]["none"][method]["mean_ratio"], ".4f")]
            )
    return markdown_table(["case", "method", "table", "paper's K", "K here"], rows)


def _hardness(case: dict[str, Any], slices: int) -> str:
    plain = case["results"]["paper"]["plain"]
    share = plain["steps"]["mean"] / (published.plain_steps(_key(case)) * slices / published.SLICES)
    if not plain["reached_share"]["mean"]:
        return "is out of reach on this geometry"
    word = "far easier" if share < 0.5 else "easier" if share < 0.9 else "harder" if share > 1.1 else "about as hard"
    return f"is {word} here: plain annealing takes {share:.0%} of the paper's steps"


def _efforts(case: dict[str, Any], slices: int) -> str:
    rows, paper_rows = [], published.EFFORTS[_key(case)]
    for method in dict.fromkeys([*(row[1] for row in paper_rows), "default"]):
        paper = [
            f"{steps:,} in {seconds:.1f} s{f', K {ratio:.4f}' if ratio else ''} ({table})"
            for table, own, steps, seconds, ratio in paper_rows
            if own == method
        ]
        rows.append([TITLES[method], "; ".join(paper)])
        for each in (case["results"][condition][method] for condition in ("paper", "matched")):
            rows[-1] += [
                f"{plus_minus(each['steps'], ',.0f')} in {each['search_seconds']['mean']:.2f} s",
                f"{each['reached_share']['mean']:.0%}, K {each['mean_ratio']['mean']:.4f}",
            ]
    paper_delta, matched = case["deltas"]["paper"], case["deltas"]["matched"]
    header = ["method", "paper's steps (table)", f"steps, δ {paper_delta}", "reached", f"steps, δ {matched}", "reached"]
    return (
        f"### {_name(case)}\n\nThe paper's δ of {paper_delta} {_hardness(case, slices)}. "
        f"An equally hard δ is {matched}.\n\n{markdown_table(header, rows)}"
    )


def as_markdown(results: dict[str, Any]) -> str:
    cases, slices = results["cases"], results["slices"]
    scale = (
        ""
        if slices == published.SLICES
        else f" The paper's sums are over {published.SLICES} slices, so they are larger."
    )
    parts = [
        "## The paper's claims",
        f"{slices} slices and {results['seeds']} seeds ({cases[0]['results']['none']['default']['seeds']} for gpusa's "
        f"default), with 95% confidence intervals.{scale}\nIn brackets: the steps (for greedy, the time) of the method "
        "said to be worse, over those of its nearest rival.",
        _claims(cases),
        "## Mean K without δ (tables 1, 2 and 5)",
        _ratios(cases),
        "## Steps to reach δ (tables 3, 4 and 6 to 8)",
        *(_efforts(case, slices) for case in cases),
    ]
    return "\n\n".join(parts)


def output_files(folder: Path) -> list[Path]:
    return [folder / name for name in ("tables.md", "results.json", "figure7.png")]


def save(results: dict[str, Any], folder: Path) -> None:
    tables, data, picture = output_files(folder)
    with atomic(tables) as file:
        file.write(as_markdown(results) + "\n")
    write_json(data, results)
    chart, axes = new_chart("Figure 7: K per slice, Iridium, hops", "slice", "K")
    for method, colour in zip(("default", "adaptive", "plain", "greedy", "initial"), COLOURS, strict=False):
        axes.plot(
            results["cases"][0]["results"]["none"][method]["ratios"], color=colour, linewidth=1.1, label=TITLES[method]
        )
    with atomic(picture, binary=True) as file:
        file.write(rendered(with_legend(chart), "png"))
