"""A network and a run's terms in words, as rows of a label and a text. The terminal and the report show the same."""

from pathlib import Path

from gpusa.errors import listed
from gpusa.records import BaselineSummary, Manifest, ShellRecord, SitesRecord, Summary, Survey, SweepManifest
from gpusa.wording import counted

Rows = list[tuple[str, str]]
BASELINE_TITLES = {"grid": "+Grid", "motif": "best motif", "static": "best static"}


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
    rules += [f"with each satellite up to {margin:g} km off course"] if (margin := survey.get("margin_km")) else []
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
        (
            options["max_changes"] is not None,
            f"{counted(options['max_changes'] or 0, 'new link')} a slice beyond those lost",
        ),
        (options.get("static"), "one topology throughout"),
        (absent, f"{absent} out of service"),
    )
    rows = [("Objective", goal), *([("Sites", _sites(manifest["sites"]))] if "sites" in manifest else [])]
    rows += [("After", manifest["after"]["run"])] if "after" in manifest else []
    rows += [("Outages", Path(options["outages"]).name)] if options.get("outages") else []
    return [*rows, ("Limits", ", ".join([*(text for applies, text in parts if applies), *manifest.get("rules", [])]))]


def distinct_baselines(summary: Summary) -> list[tuple[str, str, BaselineSummary]]:
    """Each one's name, title and figures. Two with the same offsets are one, under both titles."""
    alike: dict[str, list[str]] = {}
    for name, each in summary["baselines"].items():
        alike.setdefault(str(sorted(each["offsets"])), []).append(name)
    return [
        (names[0], " = ".join(BASELINE_TITLES[name] for name in names), summary["baselines"][names[0]])
        for names in alike.values()
    ]
