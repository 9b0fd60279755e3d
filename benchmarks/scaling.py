"""Scaling over threads, over chains, and over a sweep's processes."""

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean, median

from benchmarks.common import Table, command, search

_TOTAL_STEPS = 2_000_000
# With the turns of which the median counts; short commands are the noisier.
_THREADED = {"iridium": 5, "starlink --slices 12": 1}


def threads() -> Table:
    """The control is two one-thread commands at once: the most that the second core gives."""
    rows = []
    with ThreadPoolExecutor(2) as pool:
        for options, count in _THREADED.items():
            turns = []
            for _ in range(count):
                two = command(f"run {options} --threads 2")
                apart = list(pool.map(command, [f"run {options} --threads 1"] * 2))
                whole, searching = (fmean(each[key] for each in apart) for key in ("wall_seconds", "search_seconds"))
                turns.append((whole, two["wall_seconds"], searching / two["search_seconds"]))
            whole, together, gain = map(median, zip(*turns, strict=True))
            rows.append([f"`{options}`", f"{whole:.1f} s", f"{together:.1f} s", f"{gain:.2f}×"])
    times = ["two at once, a thread each", "one, with two threads"]
    return Table(["`gpusa run`", *times, "gain in the search"], rows)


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


_SWEEP = "sweep iridium --paper --objective hops"
FINE_SWEEP = (
    f"{_SWEEP} --delta 1.3,1.32,1.34,1.36,1.38,1.4,1.42,1.44,1.46,1.48 "
    "--cooling 0.99,0.992,0.994,0.995,0.996,0.997,0.998,0.999,0.9993,0.9995 --seeds 10"
)


def sweep() -> Table:
    """The manual's first sweep, and its fine one."""
    command(f"{_SWEEP} --delta 1.3 --cooling 0.99 --slices 2")  # so that nothing is left to compile
    rows = []
    for name, line in (
        ("3 × 2 × 5", f"{_SWEEP} --delta 1.3,1.35,1.4 --cooling 0.99,0.999 --seeds 5"),
        ("10 × 10 × 10", FINE_SWEEP),
    ):
        run = command(line)
        steps = sum(each["steps"]["mean"] * each["seeds"] for each in run["settings"])
        rows.append([name, f"{steps / 1e6:.1f} million", f"{run['wall_seconds']:.0f} s", f"{run['peak_mb']:,.0f} MB"])
    return Table(["δ × cooling × seeds", "steps", "whole command", "peak memory, all processes"], rows)
