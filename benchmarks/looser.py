"""A looser problem never gives a clearly worse plan.

Each trial draws a shell and its hardware, and plans it twice at the default effort: as a tighter problem, and as a
looser one that admits every plan of the tighter. Whatever the looser plan loses is therefore the search's fault.
`python -m benchmarks.looser [FIRST [LAST]]` prints each trial.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

import gpusa
from benchmarks.common import Table, search

TRIALS = 200
CLEARLY_WORSE = 0.02
Options = dict[str, Any]
_RATES = [(3000, 40.0), (8000, 10.0), (40_000, 2.0)]


def _sectors(half_width_deg: int) -> str:
    return ",".join(f"{centre}:{half_width_deg}" for centre in (0, 90, 180, 270))


def _ways_to_loosen(random: np.random.Generator, n: int, seconds: float) -> dict[str, tuple[Options, Options]]:
    """The options that only the tighter problem has, and those that only the looser has."""
    cap, price = int(random.integers(0, 4)), float(random.choice([0.02, 0.1, 0.5]))
    narrow, a = int(random.choice([50, 60, 70])), int(random.integers(n - 1))
    # A cap lets a link that is lost from view be replaced, so under one, more links in view do not loosen a problem.
    capped, priced = ({"max_changes": cap + 1}, {"change_cost": price}) if random.integers(2) else ({}, {})
    begin = random.uniform(0, seconds)
    return {
        "free, against a cap": ({"max_changes": cap}, {}),
        "free, against a price": ({"change_cost": price}, {}),
        "free, against static": ({"static": True}, {}),
        "free, against planned set-up": ({"plan_setup": True, "setup_seconds": 30}, {}),
        "a higher cap": ({"max_changes": cap}, {"max_changes": 2 * cap + 1}),
        "a cap, against static": ({"static": True}, {"max_changes": cap}),
        "a price, against static": ({"static": True}, {"change_cost": price}),
        "more terminals": ({"max_degree": 3, "terminal_sectors": None} | capped, {"terminal_sectors": None} | capped),
        "wider sectors": (
            {"terminal_sectors": _sectors(narrow)} | priced,
            {"terminal_sectors": _sectors(narrow + 20)} | priced,
        ),
        "no outage of a link": ({"outages": [(a, a + 1, begin, begin + seconds / 3)]} | priced, priced),
        "throughput, against delay": ({"link_rates": _RATES}, {"link_rates": _RATES, "objective": "throughput"}),
    }


class Trial(NamedTuple):
    number: int
    way: str
    source: str
    tighter: Options
    looser: Options


def _draw(number: int, random: np.random.Generator) -> Trial:
    planes, slots = int(random.integers(3, 7)), int(random.integers(5, 7))
    n, inclination, phasing = planes * slots, random.integers(45, 90), random.integers(planes)
    km = int(random.uniform(1, 2) * 70_000 / n)  # fewer satellites must fly higher to see each other
    common: Options = {
        "slices": int(random.integers(3, 3 + 6000 // n**2)),
        "slice_seconds": int(random.choice([60, 120, 300])),
        "max_links": str(random.choice(["1.8n", "2n"])),
        "terminal_sectors": _sectors(random.choice([50, 60, 70, 100])) if random.random() < 0.5 else None,
        "seed": number,
    }
    ways = _ways_to_loosen(random, n, common["slices"] * common["slice_seconds"])
    way = list(ways)[number % len(ways)]
    tighter, looser = ({key: each for key, each in (common | own).items() if each is not None} for own in ways[way])
    return Trial(number, way, f"walker:{inclination}:{n}/{planes}/{phasing}@{km}", tighter, looser)


class Outcome(NamedTuple):
    trial: Trial
    loss: float  # the share by which the looser plan is worse; infinite if it was refused


def _cost(trial: Trial, options: Options, plan: Callable[..., dict[str, Any]]) -> float:
    """By the measure of the looser problem. Infinite where no plan is found."""
    try:
        summary = plan(trial.source, **options)
    except gpusa.InfeasibleError:
        return math.inf
    if trial.looser.get("objective") == "throughput":
        return float(1 / summary["throughput_gbps"])
    new_links = summary["mean_links_changed"] * (options["slices"] - 1) / options["slices"]
    return float(summary["mean_delay_ms"] + trial.looser.get("change_cost", 0) * new_links)


def outcome(number: int, plan: Callable[..., dict[str, Any]] = search) -> Outcome:
    """Problems are drawn until the tighter one is solved. `plan` gives a run's summary."""
    random = np.random.default_rng(number)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        while True:
            trial = _draw(number, random)
            if (tighter := _cost(trial, trial.tighter, plan)) < math.inf:
                return Outcome(trial, _cost(trial, trial.looser, plan) / tighter - 1)


def _row(each: Outcome) -> list[str]:
    trial = each.trial
    sectors = "sectors" if "terminal_sectors" in trial.looser else ""
    return [
        str(trial.number),
        trial.way,
        f"`{trial.source}`",
        str(trial.looser["slices"]),
        sectors,
        f"{each.loss:+.2%}",
    ]


def _worst(outcomes: Iterable[Outcome]) -> Table:
    ranked = sorted(outcomes, key=lambda each: -each.loss)
    failed = sum(each.loss > CLEARLY_WORSE for each in ranked)
    title = f"trial ({failed} of {len(ranked)} over {CLEARLY_WORSE:.0%})"
    return Table([title, "looser", "network", "slices", "terminals", "worse by"], [_row(each) for each in ranked[:5]])


def measure() -> Table:
    return _worst(map(outcome, range(TRIALS)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.looser", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("last", type=int, nargs="?", default=TRIALS - 1)
    arguments, outcomes = parser.parse_args(), []
    for number in range(arguments.first, arguments.last + 1):
        outcomes.append(outcome(number))
        print(*_row(outcomes[-1]), sep="  ", flush=True)
    table = _worst(outcomes)
    print("", *("  ".join(row) for row in (table.header, *table.rows)), sep="\n")


if __name__ == "__main__":
    main()
