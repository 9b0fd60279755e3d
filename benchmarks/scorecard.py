"""The manual's main kinds of run, small and over a few seeds, beside stored figures. Run it when the search changes.

`python -m benchmarks.scorecard [WORD...]` runs the kinds with one of those words in their names, and `--store` makes
their figures the stored ones. The stored seconds mean something only on the machine that stored them.
"""

import argparse
import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np

from benchmarks.common import Table, search
from gpusa.search.tuning import Tuning

_STORED = Path(__file__).with_name("scorecard.json")
_SEEDS = 3
_SHELL = "walker:53:600/30/7@600"
_SECTORS = {"max_links": "2n", "terminal_sectors": "0:60,90:60,180:60,270:60"}
_SETUP = {"max_links": "2n", "setup_seconds": 30, "plan_setup": True}
_SITES = np.random.default_rng(0).uniform((-40, -180, 0), (55, 180, 1), (100, 3)) ** (1, 1, 4)
KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "small free": ("iridium", {"paper": True, "slices": 40}),
    "small hops": ("globalstar", {"paper": True, "slices": 24, "objective": "hops"}),
    "small cap": ("iridium", {"paper": True, "slices": 60, "max_changes": 4}),
    "small tight cap": ("globalstar", {"slices": 60, "max_changes": 2}),
    "small price": ("iridium", {"paper": True, "slices": 60, "change_cost": 0.3}),
    "small static": ("iridium", {"slices": 40, "static": True}),
    "small sectors": ("iridium", {"slices": 20, **_SECTORS}),
    "small set-up": ("iridium", {"slices": 20, **_SETUP}),
    "small one slice": ("iridium", {"paper": True, "slices": 1}),
    "small many chains": ("walker:60:90/9/2@900", {"slices": 1, "chains": 256, "steps": 1000, "init": "random"}),
    "small paper": ("iridium", {"paper": True, "slices": 40, "init": "adaptive", "delta": 1.13, "cooling": 0.9995}),
    "large free": (_SHELL, {"max_links": "2n", "slices": 12}),
    "large cap": (_SHELL, {"max_links": "2n", "slices": 24, "max_changes": 30}),
    "large static": (_SHELL, {"max_links": "2n", "slices": 24, "static": True}),
    "large sectors": (_SHELL, {"slices": 6, **_SECTORS}),
    "large set-up": (_SHELL, {"slices": 6, **_SETUP}),
    "large hops": ("walker:53:300/20/1@900", {"max_links": "2n", "slices": 2, "objective": "hops"}),
    "large traffic": ("walker:53:200/20/3@1100", {"max_links": "2n", "slices": 6, "traffic": _SITES}),
    "large sites": (_SHELL, {"max_links": "2n", "slices": 1, "traffic": _SITES[:40], "attach": "visible"}),
}


def _figures(source: str, options: dict[str, Any], tuning: Tuning | None) -> dict[str, float]:
    """The score is the mean K, raised by the share that a price on changes adds to the delay."""
    runs = [search(source, tuning, seed=seed, **options) for seed in range(_SEEDS)]
    price = options.get("change_cost", 0)
    scores = [run["mean_ratio"] * (1 + price * run["mean_links_changed"] / run["mean_delay_ms"]) for run in runs]
    return {
        "score": round(fmean(scores), 5),
        "error": round(stdev(scores) / _SEEDS**0.5, 5),
        "seconds": round(min(run["search_seconds"] for run in runs), 2),
    }


def scores(words: Sequence[str] = (), tuning: Tuning | None = None) -> Iterator[tuple[str, dict[str, float]]]:
    warnings.simplefilter("ignore", UserWarning)
    for name, (source, options) in KINDS.items():
        if not words or any(word in name for word in words):
            yield name, _figures(source, options, tuning)


def _stored() -> dict[str, dict[str, float]]:
    return json.loads(_STORED.read_text("utf-8")) if _STORED.exists() else {}


def beside_stored(name: str, found: dict[str, float]) -> list[str]:
    stored = _stored().get(name, found)
    noise = np.hypot(found["error"], stored["error"]) / stored["score"]
    return [
        name,
        f"{found['score']:.4f}",
        f"{found['score'] / stored['score'] - 1:+.2%} ± {noise:.2%}",
        f"{found['seconds']:.2f} s",
        f"{found['seconds'] / max(stored['seconds'], 0.01):.2f}×",
    ]


def measure() -> Table:
    header = ["kind of run", "K", "over the stored", "search", "over the stored"]
    return Table(header, [beside_stored(*each) for each in scores()])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scorecard", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--store", action="store_true")
    arguments = parser.parse_args()
    for name, found in scores(arguments.words):
        print("{:<18} K {}  {:<17} {:>8}  {}".format(*beside_stored(name, found)), flush=True)
        if arguments.store:
            _STORED.write_text(json.dumps(_stored() | {name: found}, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()
