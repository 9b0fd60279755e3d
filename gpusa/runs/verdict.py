"""What stands around the table of results: the sentence above it, and the notes below."""

from collections.abc import Sequence

from gpusa.records import Failure, Manifest, Summary
from gpusa.runs.table import FLOWN_GOAL, PLAN, Column, Goal, columns_of_run, goal_of
from gpusa.runs.wording import BASELINE_TITLES, Rows, distinct_baselines
from gpusa.wording import counted, figure, in_words, relative, within_margins

_MANY_CHANGES = 0.1  # of the links, in a slice
_LISTED_VIOLATIONS = 10


def _named(column: Column) -> str:
    if column.title.startswith(f"{BASELINE_TITLES['grid']} = "):  # the table says that it is the best motif too
        return BASELINE_TITLES["grid"]
    return f"the {column.title}" if column.title.startswith("best ") else column.title


def _breaks_limits(column: Column) -> bool:
    return any(column.figures.get(key) for key in ("invalid_slices", "links_over_budget", "mean_hidden_links"))


def _is_split(column: Column, goal: Goal) -> bool:
    """The flown delay is that of the pairs that are connected, so cutting far ones off would seem a gain."""
    return goal is FLOWN_GOAL and (column.figures.get("flown_connected") or 0) < 1


def _but(column: Column, goal: Goal) -> str:
    """What a plan's figure must not be read without."""
    faults = ["it breaks limits"] if _breaks_limits(column) else []
    if _is_split(column, goal):
        faults.append(f"on average only {figure(column.figures['flown_connected'], '.2%')} of the pairs are connected")
    return f", but {in_words(faults)}" if faults else ""


def _known_goal(manifest: Manifest, columns: Sequence[Column]) -> Goal:
    """A plan for hops has no delay if its source has no lengths, and a comparison may hold such plans."""
    goal = goal_of(manifest["options"], [each.figures for each in columns])
    return goal if any(goal.key in each.figures for each in columns) else goal_of({"objective": "hops"})


def _against(own: Column, rivals: Sequence[Column], goal: Goal) -> str:
    """As in: 12% less than with +Grid and 3.0% less than with the best motif."""
    parts = []
    for rival in rivals:
        one, other = ((each.figures[goal.key], each.margins.get(goal.key)) for each in (own, rival))
        unclear = one[0] != other[0] and within_margins(*one, *other)
        parts.append(
            f"{'not clearly different from that' if unclear else relative(one[0], other[0])} with {_named(rival)}"
        )
    return in_words(parts)


def run_verdict(manifest: Manifest, summary: Summary) -> str:
    """How the plan does against the usual designs."""
    own, *baselines = columns_of_run(summary)
    goal, subject = _known_goal(manifest, [own]), "This plan" if own.title == PLAN else own.title
    usual = [each for each in baselines if each.title != BASELINE_TITLES["static"]]
    if (value := own.figures.get(goal.key)) is None:
        return f"{subject} has no {goal.words}, since some pairs have no route or no site is served."
    breaks = _but(own, goal)
    if rivals := [each for each in usual if each.figures.get(goal.key)]:
        ahead = [each for each in rivals if (each.figures[goal.key] > value) == goal.more_is_better]
        unfair = [_named(each) for each in ahead if _breaks_limits(each) and each.figures[goal.key] != value]
        split = [_named(each) for each in ahead if _is_split(each, goal)]
        but = breaks or (f", but {in_words(unfair)} would break the limits" if unfair else "")
        but = but or (f", but {in_words(split)} would leave pairs without a route" if split else "")
        return f"{subject}'s {goal.words} is {_against(own, rivals, goal)}{but}."
    if usual:
        why = "+Grid leaves some pairs without a route"
    elif manifest["options"].get("baselines") == "none":
        why = "No baseline was asked for"
    else:
        why = "There is no +Grid to compare with, since no single shell with distinct planes was found"
    return f"{subject}'s {goal.words} is {figure(value, goal.spec, goal.unit)}{breaks}. {why}."


def comparison_verdict(manifest: Manifest, columns: Sequence[Column], methods: int) -> str:
    """The best of the first so many columns, against the other methods and the first baseline."""
    goal = _known_goal(manifest, columns)
    ranked = sorted(
        (each for each in columns[:methods] if each.figures.get(goal.key) is not None),
        key=lambda each: each.figures[goal.key],
        reverse=goal.more_is_better,
    )
    if not ranked:
        return f"None of these plans has a {goal.words}, since some pairs have no route or no site is served."
    best, *others = ranked
    rivals = [each for each in (*others[:3], *columns[methods : methods + 1]) if each.figures.get(goal.key)]
    value, but = figure(best.figures[goal.key], goal.spec, goal.unit), _but(best, goal)
    beside = f", which is {_against(best, rivals, goal)}" if rivals else ""
    return f"With {best.title}, the {goal.words} is {value}{beside}{but}."


def failure_in_words(failure: Failure) -> str:
    connected = figure(failure["connected"], ".1%")
    which = f"#{failure['satellite']}" if "satellite" in failure else "#{} to #{}".format(*failure["link"])
    text = f"{failure['name']} ({which}), in slice {failure['slice']}: {connected} stay connected"
    if failure["delay_ms"] is None or failure["intact_delay_ms"] is None:
        return text
    return f"{text}, and their mean delay goes from {failure['intact_delay_ms']:.2f} to {failure['delay_ms']:.2f} ms"


def failure_notes(summary: Summary) -> Rows:
    named = (("satellite", summary.get("worst_satellite_failure")), ("link", summary.get("worst_link_failure")))
    return [(f"Worst {kind} to lose", failure_in_words(failure)) for kind, failure in named if failure]


def _bound(summary: Summary) -> Rows:
    if not (summary.get("valid", True) and summary["mean_ratio"] and "bound_ratio" in summary):
        return []
    if "gap_percent" not in summary:
        return [("Optimum", "there is no useful lower bound for this problem")]
    gap, least = summary["gap_percent"], summary["bound_ratio"]
    return [("Optimum", f"this plan is at most {gap:.1f}% above optimal (K ≥ {least:.4f})")]


def notes(summary: Summary) -> Rows:
    """What is not one number for each plan."""
    rows = _bound(summary)
    if "mean_ratio_se" in summary:
        sampled = "± is one standard error, and the worst delay is the worst from those sources"
        rows.append(("Sample", f"means are from a sample of sources: {sampled}; see --exact-figures"))
    if busiest := summary.get("busiest_links", [])[:3]:
        links = (f"{each['a']}-{each['b']} ({each['share']:.1%} of demand, slice {each['slice']})" for each in busiest)
        rows.append(("Busiest links", ", ".join(links)))
    if "link_failure_connected" in summary and not failure_notes(summary):
        rows.append(("Failures", "none is named in this run; gpusa evaluate --failures names them"))
    if offsets := [
        f"{title}: {' and '.join('({},{})'.format(*offset) for offset in own['offsets'])}"
        for _, title, own in distinct_baselines(summary)
        if own["offsets"]
    ]:
        rows.append(("Offsets", "; ".join(offsets)))
    if "valid" in summary:
        broken = f"broken in {summary['invalid_slices']} of {counted(summary['slices'], 'slice')}"
        rows.append(("Limits", "all kept" if summary["valid"] else broken))
        return rows + [("", violation) for violation in summary["violations"][:_LISTED_VIOLATIONS]]
    if summary["mean_links_changed"] > _MANY_CHANGES * summary["mean_links"]:
        rows.append(("Changes", "many; see --max-changes and --static"))
    if summary["backend"]:
        rows.append(
            ("Search", f"{summary['steps']:,} steps in {summary['search_seconds']:.1f} s on {summary['backend']}")
        )
    return rows
