"""A network and a result in words, as rows of a label and a text. The terminal and the report show the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpusa.errors import listed
from gpusa.records import (
    BaselineSummary,
    Manifest,
    ShellRecord,
    SitesRecord,
    Steadiness,
    Summary,
    Survey,
    SweepManifest,
    TrafficMeans,
)
from gpusa.wording import counted, figure

Rows = list[tuple[str, str]]
BASELINE_TITLES = {"grid": "+Grid", "motif": "best motif", "static": "best static"}
_CUDA_PATHS = {
    None: "",
    True: ", with whole steps on the device",
    False: ", which only scored: the host made the moves",
}
_MANY_CHANGES = 0.1  # of the links, in a slice


def _shell(shell: ShellRecord) -> str:
    layout = ""
    if shell["planes"] and shell["slots"]:
        slots = " to ".join(map(str, sorted(set(shell["slots"]))))
        layout = f" in {counted(shell['planes'], 'plane')} of {slots}"
    return (
        f"{shell['satellites']:,}{layout} at {shell['altitude_km']:,.0f} km, inclination "
        f"{shell['inclination_deg']:g}°, period {shell['period_minutes']:g} min"
    )


def network_rows(survey: Survey) -> Rows:
    names = listed((source if "@" in source else Path(source).name for source in survey["sources"]), 4)
    rows = [("Source", f"{names} ({', '.join(survey['formats'])}): {counted(survey['satellites'], 'satellite')}")]
    rows += [("Shell", _shell(shell)) for shell in survey["shells"]]
    if others := survey["others"]:
        span = " to ".join(dict.fromkeys(f"{km:,.0f}" for km in others["altitude_km"]))
        rows.append(("Others", f"{others['satellites']:,} at {span} km"))
    if survey["epochs"]:
        rows.append(("Epochs", " to ".join(dict.fromkeys(survey["epochs"]))))
    rows.append(
        ("Time", f"{counted(survey['slices'], 'slice')} of {survey['slice_seconds']:g} s from {survey['start']}")
    )
    rules = ["as given"]
    if survey["graze_km"] is not None:
        when = "for the whole slice" if survey["whole_slice"] else "at the slice's start"
        rules = [f"clearing the Earth by {survey['graze_km']:g} km {when}"]
    rules += [f"up to {survey['max_range_km']:,g} km long"] if survey["max_range_km"] else []
    seen = "{least} to {most} neighbours each, {mean:.1f} on average".format(**survey["visible_neighbours"])
    rows += [("Visible", ", ".join(rules)), ("Slice 0", f"{survey['visible_pairs']:,} visible pairs; {seen}")]
    if survey["isolated"]:
        rows.append(("Isolated", listed(survey["isolated"])))
    return rows


def sweep_rows(manifest: SweepManifest) -> Rows:
    rows = network_rows(manifest["survey"])
    if "source" not in manifest["axes"]:
        return rows
    return [("Sources", listed(manifest["axes"]["source"], 8)), *(row for row in rows if row[0] in ("Time", "Visible"))]


def _sites(sites: SitesRecord) -> str:
    if not sites["weighted_by"]:
        return f"{sites['count']:,} of equal weight"
    heaviest = ", ".join(f"{each['name']} ({each['share']:.1%})" for each in sites["heaviest"])
    return (
        f"{sites['count']:,}, weighted by {sites['weighted_by']} (or give --equal-weights); the heaviest are {heaviest}"
    )


def terms_rows(manifest: Manifest) -> Rows:
    options, limits = manifest["options"], manifest["limits"]
    goal = manifest.get("goal", f"mean {options['objective']}")
    goal += f", weighted by {Path(options['traffic']).name}" if options["traffic"] else ""
    goal += f", with {options['processing_ms']:g} ms a hop" if options["processing_ms"] else ""
    goal += ", through any visible satellite" if options.get("attach") == "visible" or options.get("coverage") else ""
    goal += f", to the nearest gateway of {Path(options['gateways']).name}" if options.get("gateways") else ""
    absent = len(manifest["names"]) - limits["in_service"]
    parts = (
        (True, f"up to {counted(limits['most_terminals'], 'terminal')} a satellite"),
        (True, counted(limits["max_links"], "link")),
        (options["min_connectivity"] > 1, f"{options['min_connectivity']}-edge-connected"),
        (options["max_changes"] is not None, f"{options['max_changes']} new links a slice beyond those lost"),
        (options.get("static"), "one topology throughout"),
        (absent, f"{absent} out of service"),
    )
    rows = [("Objective", goal), *([("Sites", _sites(manifest["sites"]))] if "sites" in manifest else [])]
    rows += [("After", manifest["after"]["run"])] if "after" in manifest else []
    rows += [("Outages", Path(options["outages"]).name)] if options.get("outages") else []
    return [*rows, ("Limits", ", ".join([*(text for applies, text in parts if applies), *manifest.get("rules", [])]))]


def _briefly(means: TrafficMeans) -> list[str]:
    score = [f"stretch plus hops {figure(means['stretch_hops'], '.3f')}"] if "stretch_hops" in means else []
    return score + ([figure(means["throughput_gbps"], ",.1f", " Gb/s")] if "throughput_gbps" in means else [])


def _traffic_rows(summary: Summary) -> Rows:
    known: Mapping[str, Any] = summary
    rows = []
    if known.get("median_delay_ms") is not None:
        spreads = (
            f"{name} {known[f'{key}_delay_ms']:.2f} ms ({known[f'{key}_stretch']:.2f})"
            for key, name in (("median", "median"), ("p95", "95th"), ("p99", "99th"))
        )
        rows.append(("Percentiles", f"{', '.join(spreads)}; stretch in brackets"))
    if known.get("stretch_hops") is not None:
        rows.append(("Stretch + hops", "{stretch_hops:.4f}, of which {ground_hops:.3f} are hops".format(**known)))
    if "throughput_gbps" in known:
        feasible, bound, plain = (
            figure(known[f"{key}_gbps"], ",.1f") for key in ("throughput", "throughput_bound", "shortest_path")
        )
        rows.append(("Throughput", f"{feasible} Gb/s (at most {bound}); {plain} under shortest paths"))
        busiest = (
            f"{each['a']}-{each['b']} ({each['share']:.1%} of demand, slice {each['slice']})"
            for each in summary.get("busiest_links", [])[:3]
        )
        rows.append(("Busiest links", ", ".join(busiest)))
    return rows


def _steadiness(own: Steadiness) -> str:
    return (
        "a route changes in {route_changes_median:.0%} ({route_changes_p95:.0%}) of slices, "
        "delay jumps {delay_jump_median_ms:.2f} ({delay_jump_p95_ms:.2f}) ms"
    ).format(**own)


def _baseline(baseline: BaselineSummary) -> str:
    offsets = " and ".join("({},{})".format(*offset) for offset in baseline["offsets"])
    means = f"{figure(baseline['mean_delay_ms'], '.2f', ' ms')}, {figure(baseline['mean_hops'], '.2f')} hops"
    parts = [
        f"K {figure(baseline['mean_ratio'], '.4f')}, {means}",
        *_briefly(baseline),
        *[f"offsets {offsets}"] * bool(offsets),
    ]
    text = "; ".join([*parts, f"{baseline['links']:,} links"])
    text += f", {baseline['links_over_budget']:,} over the budget" if baseline["links_over_budget"] else ""
    text += f", {baseline['mean_hidden_links']:,.1f} not usable on average" if baseline["mean_hidden_links"] else ""
    return text + (f"; {_steadiness(baseline['steadiness'])}" if "steadiness" in baseline else "")


def distinct_baselines(summary: Summary) -> list[tuple[str, str, BaselineSummary]]:
    """Each one's name, title and figures. Two with the same offsets are one, under both titles."""
    alike: dict[str, list[str]] = {}
    for name, each in summary["baselines"].items():
        alike.setdefault(str(sorted(each["offsets"])), []).append(name)
    return [
        (names[0], " = ".join(BASELINE_TITLES[name] for name in names), summary["baselines"][names[0]])
        for names in alike.values()
    ]


def _partial(summary: Mapping[str, Any], prefix: str) -> str:
    connected, delay = summary[f"{prefix}_connected"], summary[f"{prefix}_delay_ms"]
    return f"{figure(connected, '.1%')} connected, at {figure(delay, '.2f', ' ms')}"


def result_rows(summary: Summary) -> Rows:
    quality = figure(summary["mean_ratio"], ".4f")
    if "gap_percent" in summary and summary.get("valid", True):
        quality += f", at most {summary['gap_percent']:.1f}% above optimal (lower bound {summary['bound_ratio']:.4f})"
    elif summary.get("bound_ratio", 0) is None and summary.get("valid", True) and summary["mean_ratio"]:
        quality += "; there is no useful lower bound for this problem"
    mean, worst = (figure(each, ".2f", " ms") for each in (summary["mean_delay_ms"], summary["worst_delay_ms"]))
    links = "{mean_links:,.6g} a slice; {mean_links_changed:,.1f} new, {mean_links_lost:,.1f} lost from view"
    on_routes = f", {hops:.3f} on the routes of least delay" if (hops := summary.get("route_hops")) else ""
    rows = [
        ("Mean K", quality),
        ("Delay", f"mean {mean}, worst {worst}"),
        ("Hops", f"mean {figure(summary['mean_hops'], '.3f')} at fewest{on_routes}"),
        ("Links", f"{links.format(**summary)}; least edge connectivity {summary['edge_connectivity']}"),
    ]
    if "reached_share" in summary:
        rows.append(("δ", f"reached in {summary['reached_share']:.0%} of slices"))
    if "unserved_demand" in summary:
        ground = (
            f"{figure(summary['ground_delay_ms'], '.2f', ' ms')}, stretch {figure(summary['ground_stretch'], '.2f')}"
        )
        rows.append(("Ground", f"{ground}; {summary['unserved_demand']:.1%} of demand unserved"))
    rows += _traffic_rows(summary)
    if (differing := summary.get("mean_links_differing")) is not None:
        overlap = counted(summary["after"]["overlap"], "slice")
        rows.append(
            (
                "Mending",
                f"{differing:,.1f} links a slice differ from the earlier run's, in the {overlap} that it planned too",
            )
        )
    if "steadiness" in summary:
        rows.append(("Steadiness", f"{_steadiness(summary['steadiness'])}; medians, and 95th percentiles in brackets"))
    titles = {"setup": "During set-up", "link_failure": "Worst link lost", "satellite_failure": "Worst satellite lost"}
    rows += [(title, _partial(summary, prefix)) for prefix, title in titles.items() if f"{prefix}_connected" in summary]
    rows += [(title[0].upper() + title[1:], _baseline(each)) for _, title, each in distinct_baselines(summary)]
    if not summary["baselines"]:
        rows.append(("+Grid", "none, since no single shell with distinct planes was found"))
    if "valid" not in summary and summary["mean_links_changed"] > _MANY_CHANGES * summary["mean_links"]:
        share = summary["mean_links_changed"] / summary["mean_links"]
        rows.append(("Changes", f"{share:.0%} of the links change each slice; see --max-changes and --static"))
    if "valid" not in summary:
        path = _CUDA_PATHS[summary.get("resident")]
        return [
            *rows,
            (
                "Search",
                f"{summary['steps']:,} steps in {summary['search_seconds']:.1f} s on {summary['backend']}{path}",
            ),
        ]
    broken = f"broken in {summary['invalid_slices']} of {counted(summary['slices'], 'slice')}"
    rows.append(("Limits", "all kept" if summary["valid"] else broken))
    return rows + [("", violation) for violation in summary["violations"][:10]]
