"""The table of results: a row for each figure, and a column for each plan. The terminal, the page and LaTeX show it.

To show a new figure, put it into the summary, or into a baseline's, and add its line to `_ROWS`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gpusa.records import Manifest, Summary
from gpusa.runs.wording import distinct_baselines
from gpusa.wording import with_margin

PLAN = "this plan"


class Row(NamedTuple):
    key: str  # in the summary; a record within it is spelled out, as in worst_link_failure_connected
    title: str  # of up to 32 letters, so that four columns fit a terminal
    spec: str
    section: str
    only_if_any: bool = False  # left out where it is 0 for every plan


# Figures under one heading are over the same pairs. The first two headings depend on the run's traffic.
_PAIRS, _GROUND = "pairs", "ground"
_THROUGHPUT, _LINKS, _SETUP = "Throughput", "Links in a slice", "While new links come up"
FAILURES, _STEADINESS = "After the worst single failure", "Routes of sampled satellite pairs"
_FLOWN = "As flown, on the ready links"
_ROWS = (
    Row("flown_delay_ms", "Flown delay, ms", ".2f", _FLOWN),
    Row("flown_connected", "Pairs connected", ".2%", _FLOWN),
    Row("mean_delay_ms", "Mean delay, ms", ".2f", _PAIRS),
    Row("ground_delay_ms", "Mean delay, ms", ".2f", _GROUND),
    Row("median_delay_ms", "Median delay, ms", ".2f", _GROUND),
    Row("p95_delay_ms", "95th percentile of delay, ms", ".2f", _GROUND),
    Row("p99_delay_ms", "99th percentile of delay, ms", ".2f", _GROUND),
    Row("worst_delay_ms", "Worst delay, ms", ".2f", _PAIRS),
    Row("mean_ratio", "K (1 with every link up)", ".4f", _PAIRS),
    Row("reached_share", "Slices in which K reached δ", ".0%", _PAIRS),
    Row("mean_hops", "Fewest hops", ".3f", _PAIRS),
    Row("ground_hops", "Hops on the fastest route", ".3f", _GROUND),
    Row("route_hops", "Hops on the fastest route", ".3f", _PAIRS),
    Row("ground_stretch", "Stretch", ".2f", _GROUND),
    Row("stretch_hops", "Stretch plus hops", ".4f", _GROUND),
    Row("unserved_demand", "Demand that no satellite sees", ".1%", _GROUND, only_if_any=True),
    Row("throughput_gbps", "Carried, Gb/s", ",.1f", _THROUGHPUT),
    Row("throughput_bound_gbps", "Upper bound, Gb/s", ",.1f", _THROUGHPUT),
    Row("shortest_path_gbps", "On shortest paths alone, Gb/s", ",.1f", _THROUGHPUT),
    Row("worst_satellite_failure_connected", "Of a satellite: connected", ".1%", FAILURES),
    Row("worst_link_failure_connected", "Of a link: connected", ".1%", FAILURES),
    Row("setup_connected", "Pairs connected", ".1%", _SETUP),
    Row("setup_delay_ms", "Mean delay of those, ms", ".2f", _SETUP),
    Row("mean_links", "In all", ",.0f", _LINKS),
    Row("links_over_budget", "Over the budget", ",.0f", _LINKS, only_if_any=True),
    Row("mean_hidden_links", "Planned but not usable", ",.1f", _LINKS, only_if_any=True),
    Row("mean_links_changed", "New", ",.1f", _LINKS),
    Row("mean_links_lost", "Lost from view or to outages", ",.1f", _LINKS),
    Row("mean_links_differing", "Not in the earlier run's plan", ",.1f", _LINKS),
    Row("edge_connectivity", "Least edge connectivity", ".0f", _LINKS),
    Row("invalid_slices", "Slices that break a limit", ",.0f", _LINKS, only_if_any=True),
    Row("steadiness_route_changes_median", "Slices with a new route, median", ".0%", _STEADINESS),
    Row("steadiness_route_changes_p95", "  95th percentile", ".0%", _STEADINESS),
    Row("steadiness_delay_jump_median_ms", "Jump in delay, median, ms", ".2f", _STEADINESS),
    Row("steadiness_delay_jump_p95_ms", "  95th percentile, ms", ".2f", _STEADINESS),
)


class Goal(NamedTuple):
    """The figure by which plans are ranked."""

    key: str
    words: str
    spec: str
    unit: str = ""
    more_is_better: bool = False


_BY_COST = Goal("mean_ratio", "K", ".4f")
_GOALS = {
    "delay": Goal("mean_delay_ms", "mean delay", ".2f", " ms"),
    "hops": Goal("mean_hops", "mean hop count", ".3f"),
    "stretch-hops": Goal("stretch_hops", "stretch plus hops", ".4f"),
    "throughput": Goal("throughput_gbps", "throughput", ",.1f", " Gb/s", more_is_better=True),
}


FLOWN_GOAL = Goal("flown_delay_ms", "flown delay", ".2f", " ms")


def goal_of(options: Mapping[str, Any], figures: Sequence[Mapping[str, Any]] = ()) -> Goal:
    """Where all the plans' `figures` have a flown delay, that takes the place of the mean delay."""
    goal = _BY_COST if options.get("link_cost") else _GOALS.get(options["objective"], _BY_COST)
    is_flown = bool(figures) and all(FLOWN_GOAL.key in each for each in figures)
    return FLOWN_GOAL if is_flown and goal is _GOALS["delay"] else goal


class Column(NamedTuple):
    title: str
    figures: Mapping[str, Any]  # None where a figure has no value, and absent where it was not worked out
    margins: Mapping[str, float | None] = {}  # half the 95% interval over several runs, or one run's standard errors

    def cell(self, row: Row) -> str:
        if row.key not in self.figures:
            return ""
        return with_margin(self.figures[row.key], self.margins.get(row.key) or None, row.spec)


def figures_in(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run's summary, or a baseline's, that have a row."""
    nested = {
        f"{name}_{key}": value for name, own in summary.items() if isinstance(own, dict) for key, value in own.items()
    }
    if summary.get("backend"):  # gpusa's own plan, which is checked against every limit
        nested |= {"links_over_budget": 0, "mean_hidden_links": 0, "invalid_slices": 0}
    every = {**nested, **summary}
    return {row.key: every[row.key] for row in _ROWS if row.key in every}


def _column(title: str, summary: Mapping[str, Any]) -> Column:
    errors = {row.key: summary[f"{row.key}_se"] for row in _ROWS if f"{row.key}_se" in summary}
    return Column(title, figures_in(summary), errors)


def columns_of_run(summary: Summary) -> list[Column]:
    baselines = [_column(title, own) for _, title, own in distinct_baselines(summary)]
    return [_column(summary.get("label", PLAN), summary), *baselines]


def _headings(manifest: Manifest) -> dict[str, str]:
    options = manifest["options"]
    if not options["traffic"]:
        return {_PAIRS: "Between all satellites"}
    if options.get("gateways"):
        return dict.fromkeys((_PAIRS, _GROUND), "From sites to gateways")
    if options.get("attach") == "visible" or options.get("coverage") or options["objective"] == "stretch-hops":
        return dict.fromkeys((_PAIRS, _GROUND), "Between sites")
    in_space = "Between the sites' satellites" if "sites" in manifest else "Between satellites, by demand"
    return {_PAIRS: in_space, _GROUND: "Between sites, with ground links"}


class Table(NamedTuple):
    columns: Sequence[Column]
    sections: dict[str, list[Row]]  # by heading; the goal's row comes first

    @staticmethod
    def of(manifest: Manifest, columns: Sequence[Column], without: str = "") -> "Table":
        """`without` is a section that is told elsewhere."""
        headings, sections = _headings(manifest), dict[str, list[Row]]()
        goal = goal_of(manifest["options"], [each.figures for each in columns])
        # Releases from before --baselines took the worst delay over all satellites, whatever the traffic.
        other_pairs = manifest["options"]["traffic"] and "baselines" not in manifest["options"]
        known = [row for row in _ROWS if not (other_pairs and row.key == "worst_delay_ms")]
        for row in sorted(known, key=lambda row: row.key != goal.key):
            values = [each.figures[row.key] for each in columns if each.figures.get(row.key) is not None]
            if row.section != without and (any(values) if row.only_if_any else values):
                rows = sections.setdefault(headings.get(row.section, row.section), [])
                if all(row.title != other.title for other in rows):  # with the ground links in the mean, they are one
                    rows.append(row)
        return Table(columns, sections)

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.sections.values() for row in rows]

    def cells(self, row: Row) -> list[str]:
        return [column.cell(row) for column in self.columns]


def table_of_run(manifest: Manifest, summary: Summary) -> Table:
    """Its failures are told by name instead."""
    return Table.of(manifest, columns_of_run(summary), without=FAILURES)
