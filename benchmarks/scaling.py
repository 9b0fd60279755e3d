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


def sweep() -> Table:
    line = "sweep iridium --paper --delta 1.12,1.13,1.15 --cooling 0.999,0.9995 --seeds 6"
    turns = [[command(f"{line} --threads {cores}")["wall_seconds"] for cores in (1, 2)] for _ in range(3)]
    rows = [[f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"] for one, two in turns]
    return Table(["36 cells on one core", "on two", "ratio"], rows)
