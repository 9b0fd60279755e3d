"""Scaling over threads, over chains, and over a sweep's processes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any

from benchmarks.common import Table, command, search

_TURNS = 5
_TOTAL_STEPS = 2_000_000
_THREADED = (
    ("iridium", {"objective": "delay", "slices": 8}),
    ("iridium", {"objective": "hops", "slices": 5}),
    ("starlink", {"objective": "delay", "slices": 1, "steps": 100_000}),
    ("starlink", {"objective": "hops", "slices": 1, "steps": 8000}),
)


def _step(source: str, options: dict[str, Any], threads: int) -> float:
    return float(search(source, paper=True, backend="cpu", threads=threads, **options)["step"])


def threads() -> Table:
    """The control is two separate one-thread processes at once: the most that this machine's second core gives."""
    rows = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for source, options in _THREADED:
            step, turns = partial(_step, source, options), []
            for _ in range(_TURNS):
                one, two, apart = step(1), step(2), list(pool.map(step, (1, 1)))
                turns.append((one / two, sum(one / each for each in apart)))
            gains = [f"{median(each):.2f}× ({min(each):.2f} to {max(each):.2f})" for each in zip(*turns, strict=True)]
            rows.append([source, options["objective"], *gains])
    return Table(["source", "objective", "two threads over one", "control: two processes"], rows)


def chains() -> Table:
    rows, options = [], {"paper": True, "init": "random"}
    widths = (1, 256, 2048)
    for objective, slices in (("hops", 24), ("delay", 6)):
        options["slices"] = slices
        ratios = [
            search("iridium", objective=objective, chains=c, steps=_TOTAL_STEPS // c, **options)["mean_ratio"]
            for c in widths
        ]
        rows.append(
            [
                objective,
                str(slices),
                f"{ratios[0]:.4f}",
                *(f"{ratio:.4f} ({ratio / ratios[0] - 1:+.2%})" for ratio in ratios[1:]),
            ]
        )
    return Table(["objective", "slices", "K with 1 chain", *(f"{width:,} chains" for width in widths[1:])], rows)


def sweep() -> Table:
    line = "sweep iridium --paper --delta 1.12,1.13,1.15 --cooling 0.999,0.9995 --seeds 6"
    turns = [[command(f"{line} --threads {cores}")["wall_seconds"] for cores in (1, 2)] for _ in range(3)]
    rows = [[f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"] for one, two in turns]
    return Table(["36 cells on one core", "on two", "ratio"], rows)
