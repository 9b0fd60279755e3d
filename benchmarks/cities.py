"""From city to city: satnetwork's benchmark, throughput, and what delay costs in throughput."""

import time
from typing import Any

import gpusa
from benchmarks.common import Table, command, data_file, heaviest_cities, scenario_for
from gpusa.planning.baselines import baseline_figures, regular_baselines
from gpusa.runs.wording import BASELINE_TITLES
from gpusa.wording import figure

_PHASE_ONE = "walker:53:1584/24/12@550"  # satnetwork's shell, with neighbouring planes half a slot apart


def satnetwork() -> Table:
    folder = data_file("satnetwork")
    pairs = f"--traffic {data_file('cities.txt')} --site-pairs {folder}/city_pairs_rand_5K.txt --objective stretch-hops"
    terms = f"{pairs} --max-links 2n --max-range-km 5014"
    instance = f"{folder}/sat_positions_0.txt --coverage {folder}/city_coverage_0.txt --graze-km 0 {terms}"
    command(f"run {instance} --steps 100")
    published, own = (
        command(f"evaluate {instance} {folder}/best_motif_overall.txt"),
        command(f"run {instance} --time-limit 120"),
    )
    static = command(
        f"run {_PHASE_ONE} {terms} --attach visible --static --slices 24 --slice-seconds 239 --time-limit 120"
    )
    rows = [["its instant", "its published links", published], ["its instant", "gpusa, 120 s", own]]
    rows += [["an orbit", BASELINE_TITLES[name], static["baselines"][name]] for name in ("grid", "motif")]
    rows.append(["an orbit", "gpusa `--static`, 120 s", static])
    return Table(
        ["over", "links", "stretch plus hops", "of which hops"],
        [[*row[:2], f"{row[2]['stretch_hops']:.4f}", f"{row[2]['ground_hops']:.3f}"] for row in rows],
    )


def _throughputs(rates: dict[str, Any], variants: dict[str, dict[str, Any]]) -> Table:
    """Starlink with 100 cities. The time is that of planning and scoring one slice."""
    terms = {"traffic": heaviest_cities(100), "attach": "visible", "max_links": "2n", **rates}
    # Bare positions have no baselines, which are slow to score. They are scored once, below.
    positions, found = gpusa.load("starlink", slices=1).positions(0), {}
    for name, options in variants.items():
        began = time.perf_counter()
        plan = gpusa.optimise(positions, start="2021-01-01T00:00:30", **terms, **options)
        found[name] = plan.summary | {"time": f"{time.perf_counter() - began:.0f} s"}
    with scenario_for("starlink", slices=1, **terms) as scenario:
        figures = baseline_figures(scenario, scenario.instance(0), baselines := regular_baselines(scenario))[0]
    for name in baselines:
        found[BASELINE_TITLES[name]] = {key.removeprefix(f"{name}_"): value for key, value in figures.items()}
    rows = [
        [
            name,
            figure(each["ground_delay_ms"], ".2f", " ms"),
            *(figure(each[f"{key}_gbps"], ",.0f") for key in ("throughput", "throughput_bound")),
            each.get("time", ""),
        ]
        for name, each in found.items()
    ]
    return Table(["plan", "mean delay", "Gb/s", "at most", "time"], rows)


def throughput() -> Table:
    return _throughputs(
        {"link_gbps": 10}, {"`--objective throughput`": {"objective": "throughput"}, "`--objective delay`": {}}
    )


def rates() -> Table:
    short = {f"`--max-range-km {km}`": {"max_range_km": km} for km in (1500, 2000)}
    return _throughputs(
        {"link_rates": data_file("laser_rates.csv")}, {"`--objective throughput`": {"objective": "throughput"}, **short}
    )


def trade_off() -> Table:
    """Uniform demand on 70 satellites, at 1 Gb/s. The volume bound is all the links' capacity over the mean hops."""
    rows = []
    for options in ({}, *({"processing_ms": each} for each in (1, 3, 10, 30)), {"objective": "hops"}):
        network = gpusa.load("walker:60:70/10/1@1400", slices=5)
        plan = gpusa.optimise(network, max_links="2n", **options)
        found = gpusa.evaluate(network, plan, max_links="2n", link_gbps=1).summary
        label = " ".join(f"`--{name.replace('_', '-')} {value}`" for name, value in options.items()) or "none"
        rows.append(
            [
                label,
                f"{found['mean_delay_ms']:.2f} ms",
                f"{found['mean_hops']:.3f}",
                f"{found['throughput_gbps']:.1f}",
                f"{2 * found['mean_links'] / found['mean_hops']:.1f}",
            ]
        )
    return Table(["options", "mean light time", "mean hops", "Gb/s", "volume bound"], rows)
