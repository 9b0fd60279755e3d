"""Each of the search's own ideas, switched off in turn, on shells that are not presets."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import Table, search
from gpusa.paper.experiments import PAPER_TEMPERATURE
from gpusa.planning.work import NOTHING
from gpusa.search.tuning import LARGE, SMALL, Tuning

_SMALL, _LARGE, _SHELL = "walker:60:90/9/2@900", "walker:48:400/20/7@700", "walker:53:600/30/7@600"
_WIDE = {"slices": 1, "chains": 256, "steps": 1000, "init": "random"}
_CAPPED = {"slices": 30, "max_changes": 4, "steps": 8000}
_ONE = {"slices": 1, "steps": 30_000}
_SECTORS = {"slices": 1, "max_links": "2n", "terminal_sectors": "0:60,90:60,180:60,270:60"}
_TEN = {"slices": 10, "steps": 40_000}
_SETUP = _TEN | {"max_links": "2n", "setup_seconds": 30, "plan_setup": True}
_STATIC = {"slices": 48, "static": True, "steps": 60_000}
_HOPS = {"objective": "hops", "max_links": "2n", "steps": 100_000}
_SEEDS = 2


class _Off(NamedTuple):
    """What switches an idea off."""

    tuning: Tuning = Tuning()
    options: dict[str, Any] | None = None
    answers: dict[str, Any] | None = None  # functions of gpusa, and what they return instead


_NO_LINES = {
    "planning.candidates.straight_lines": [],
    "planning.static_search.flying_lines": [],
    "planning.candidates.motif_as_start": [],
    "planning.static.motif_as_start": [],
}
_TRIALS = (
    ("mixed moves, against swaps alone", _SMALL, {"slices": 6, "steps": 20_000}, _Off(options={"move": "swap"})),
    (
        "adopting links from the next slices",
        _SMALL,
        {"slices": 30, "steps": 5000},
        _Off(Tuning(small=replace(SMALL, adoption=0))),
    ),
    (
        "spans that go as far as they can, 4 changes",
        _SMALL,
        _CAPPED,
        _Off(Tuning(whole_spans=0, small=replace(SMALL, whole_adoptions=0))),
    ),
    ("a soft cap, 4 changes", _SMALL, _CAPPED, _Off(Tuning(strict_from=1e-9))),
    ("straight lines as a start", _LARGE, {"slices": 1, "steps": 15_000}, _Off(answers=_NO_LINES)),
    (
        "a shell's symmetry, `--static`",
        "walker:45:900/30/11@700",
        _STATIC,
        _Off(answers={"planning.static_starts._symmetric": NOTHING}),
    ),
    ("nudges", _LARGE, _ONE, _Off(answers={"search.move_mix._is_crowded": False})),
    (
        "merging links, all terminals in use, 4 changes",
        _SMALL,
        _CAPPED | {"max_links": "2n"},
        _Off(answers={"search.move_mix._merges_help": False}),
    ),
    ("more heat with four sectors", _SHELL, _SECTORS, _Off(Tuning(large=replace(LARGE, sector_heat=1)))),
    ("short spans, planned set-up", _SHELL, _SETUP, _Off(Tuning(large=replace(LARGE, setup_reach=20)))),
    ("temperature from sampled moves", _LARGE, _ONE, _Off(options={"initial_temperature": PAPER_TEMPERATURE})),
    ("resampling, 256 chains", _SMALL, _WIDE, _Off(Tuning(pressure=0))),
    ("adopting links from other chains, 256 chains", _SMALL, _WIDE, _Off(Tuning(wide_adoption=0))),
    ("symmetric starts, hops", None, _HOPS, _Off(answers={"planning.static_starts._lifted": NOTHING})),
)


def _mean_ratio(source: str, options: dict[str, Any], off: _Off) -> float:
    with ExitStack() as patches:
        for function, answer in (off.answers or {}).items():
            patches.enter_context(patch(f"gpusa.{function}", return_value=answer))
        runs = [search(source, off.tuning, seed=seed, **options | (off.options or {})) for seed in range(_SEEDS)]
    return float(np.mean([run["mean_ratio"] for run in runs]))


def measure() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/all.npy", np.ones((150, 150)))
        for idea, source, options, without in _TRIALS:
            on, off = (_mean_ratio(source or f"{folder}/all.npy", options, each) for each in (_Off(), without))
            network = f"`{source}`" if source else "150, all visible"
            rows.append([idea, network, f"{on:.4f}", f"{off:.4f}", f"{off / on - 1:+.2%}"])
    return Table(["idea", "network", "K with", "K without", "difference"], rows)
