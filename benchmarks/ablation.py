"""Each of the search's own ideas, switched off in turn, on shells that are not presets."""

import tempfile
from dataclasses import replace

import numpy as np

from benchmarks.common import Table, search
from gpusa.search.tuning import LARGE, SMALL, Tuning

_SMALL, _LARGE, _SHELL = "walker:60:90/9/2@900", "walker:48:400/20/7@700", "walker:53:600/30/7@600"
_WIDE = {"slices": 1, "chains": 256, "steps": 1000, "init": "random"}
_CAPPED = {"slices": 30, "max_changes": 4, "steps": 8000}
_ONE = {"slices": 1, "steps": 30_000}
_SECTORS = {"slices": 1, "max_links": "2n", "terminal_sectors": "0:60,90:60,180:60,270:60"}
_TEN = {"slices": 10, "steps": 40_000}
_SETUP = _TEN | {"max_links": "2n", "setup_seconds": 30, "plan_setup": True}
# The idea, where it applies, and the tuning and options that switch it off.
_TRIALS = (
    ("mixed moves, against swaps alone", _SMALL, {"slices": 6, "steps": 20_000}, {}, {"move": "swap"}),
    (
        "adopting links from the next slices",
        _SMALL,
        {"slices": 30, "steps": 5000},
        {"small": replace(SMALL, adoption=0)},
        {},
    ),
    (
        "spans that go as far as they can, 4 changes",
        _SMALL,
        _CAPPED,
        {"whole_spans": 0, "small": replace(SMALL, whole_adoptions=0)},
        {},
    ),
    ("a soft cap, 4 changes", _SMALL, _CAPPED, {"strict_from": 1e-9}, {}),
    ("straight lines as a start", _LARGE, {"slices": 1, "steps": 15_000}, {"lines": False, "motifs": False}, {}),
    (
        "a shell's symmetry, `--static`",
        "walker:45:900/30/11@700",
        {"slices": 48, "static": True, "steps": 60_000},
        {"symmetry": False},
        {},
    ),
    ("nudges", _LARGE, _ONE, {"nudging": False}, {}),
    ("merging links, all terminals in use, 4 changes", _SMALL, _CAPPED | {"max_links": "2n"}, {"merging": False}, {}),
    ("more heat with four sectors", _SHELL, _SECTORS, {"large": replace(LARGE, sector_heat=1)}, {}),
    ("short spans, planned set-up", _SHELL, _SETUP, {"large": replace(LARGE, setup_reach=20)}, {}),
    ("temperature from sampled moves", _LARGE, _ONE, {"derived_temperature": False}, {}),
    ("resampling, 256 chains", _SMALL, _WIDE, {"pressure": 0, "heat_per_doubling": 0}, {}),
    ("adopting links from other chains, 256 chains", _SMALL, _WIDE, {"wide_adoption": 0}, {}),
    ("symmetric starts, hops", None, {"objective": "hops", "max_links": "2n", "steps": 100_000}, {"lifts": False}, {}),
)
_SEEDS = 2


def measure() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/all.npy", np.ones((150, 150)))
        for idea, source, options, tuning, without in _TRIALS:
            on, off = (
                np.mean(
                    [
                        search(source or f"{folder}/all.npy", own, seed=seed, **more)["mean_ratio"]
                        for seed in range(_SEEDS)
                    ]
                )
                for own, more in ((Tuning(), options), (replace(Tuning(), **tuning), options | without))
            )
            rows.append(
                [
                    idea,
                    f"`{source}`" if source else "150, all visible",
                    f"{on:.4f}",
                    f"{off:.4f}",
                    f"{off / on - 1:+.2%}",
                ]
            )
    return Table(["idea", "network", "K with", "K without", "difference"], rows)
