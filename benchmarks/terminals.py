"""What each of the terminals' limits costs, in delay and in time."""

from pathlib import Path
from statistics import median
from typing import Any

import gpusa
from benchmarks.common import Table, command, data_file, search

_EXAMPLES = Path(__file__).parents[1] / "examples"
_SECTORS = {"terminal_sectors": "0:60,90:60,180:60,270:60"}
_NETWORKS = {
    "iridium": ({"slices": 20}, 60),
    "starlink": ({"slices": 3, "steps": 150_000}, 45),
}  # with a latitude that binds
_TURNS = 3
_ACQUIRING = "--max-links 2n --setup-seconds 12 --plan-setup --threads 1"


def _rules(source: str) -> dict[str, dict[str, Any]]:
    return {
        "none": {},
        "four sectors of ±60°": _SECTORS,
        "slew up to 0.1°/s": {"max_slew_deg_s": 0.1},
        "15° from the Sun": {"sun_exclusion_deg": 15},
        "elevation −19° to 0°": {"link_elevation_deg": (-19, 0)},
        "at least 2,000 km": {"min_range_km": 2000},
        "between planes up to 60° (Starlink: 45°)": {"max_latitude_deg": _NETWORKS[source][1]},
        "planned set-up of 30 s": {"setup_seconds": 30, "plan_setup": True},
        "its example hardware file": {"hardware": _EXAMPLES / f"{source}_like.toml"},
    }


def prices() -> Table:
    columns = []
    for source, (options, _) in _NETWORKS.items():
        runs = [gpusa.optimise(source, max_links="2n", **options, **rule).summary for rule in _rules(source).values()]
        rivals = [
            [
                each["mean_delay_ms"]
                for name, each in run["baselines"].items()
                if name != "static" and each["mean_delay_ms"]
            ]
            for run in runs
        ]
        columns.append(
            [
                f"{run['mean_delay_ms']:.2f} ms ({run['mean_delay_ms'] / runs[0]['mean_delay_ms'] - 1:+.1%})"
                for run in runs
            ]
        )
        columns.append([f"{min(each):.2f} ms" if each else "none connects" for each in rivals])
    header = ["rule", "Iridium", "its best motif or +Grid", "Starlink", "its best motif or +Grid"]
    return Table(header, [list(row) for row in zip(_rules("iridium"), *columns, strict=True)])


def step_cost() -> Table:
    rows = []
    for source, objective, options in (
        ("iridium", "delay", {"slices": 8}),
        ("iridium", "hops", {"slices": 4}),
        ("starlink", "delay", {"slices": 1, "steps": 200_000}),
        ("starlink", "hops", {"slices": 1, "steps": 8000}),
    ):
        turns = [
            [search(source, objective=objective, threads=1, **options, **more)["step"] for more in ({}, _SECTORS)]
            for _ in range(_TURNS)
        ]
        rows.append([source, objective, f"{median(with_them / without for without, with_them in turns):.2f}×"])
    return Table(["source", "objective", "a step with four sectors of ±60°, over one without"], rows)


def _flown_cell(figures: dict[str, Any] | None) -> str:
    if figures is None or figures["flown_delay_ms"] is None:
        return "none"
    split = f" ({figures['flown_connected']:.1%} connected)" if figures["flown_connected"] < 1 else ""
    return f"{figures['flown_delay_ms']:.2f} ms{split}"


def flown() -> Table:
    def row(title: str, run: dict[str, Any]) -> list[str]:
        baselines = [_flown_cell(run["baselines"].get(name)) for name in ("static", "motif", "grid")]
        return [title, _flown_cell(run), *baselines, f"{run['cpu_seconds']:.0f} s"]

    starlink = f"run starlink --hardware {_EXAMPLES / 'starlink_like.toml'} {_ACQUIRING}"
    iridium = f"run {data_file('iridium-NEXT_2026-04.tle')} --altitude-km 770:790 {_ACQUIRING}"
    command(f"{starlink} --slices 2 --steps 1 --turn-deg-s 1")  # so that most compiling is not timed
    lines = {
        "`starlink`, 12 slices": f"{starlink} --slices 12 --turn-deg-s 1",
        "Iridium NEXT of April 2026, 30 slices": (
            f"{iridium} --hardware {_EXAMPLES / 'iridium_like.toml'} --slices 30 --turn-deg-s 1"
        ),
    }
    header = ["network", "gpusa", "its static plan", "best motif", "+Grid", "CPU time"]
    return Table(header, [row(title, command(line)) for title, line in lines.items()])


def margins() -> Table:
    terms = {"hardware": _EXAMPLES / "iridium_like.toml", "max_links": "2n", "slices": 4, "threads": 1}
    delays = [search("iridium", margin_km=km, **terms)["mean_delay_ms"] for km in (0, 1, 10)]
    costs = [f"{each:.2f} ms ({each / delays[0] - 1:+.2%})" for each in delays[1:]]
    return Table(["network", "no margin", "1 km", "10 km"], [["`iridium`, 4 slices", f"{delays[0]:.2f} ms", *costs]])
