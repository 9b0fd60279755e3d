"""Scaling over threads, over chains, and over a sweep's processes."""

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from benchmarks.common import Table, command, search

_TOTAL_STEPS = 2_000_000
# With the most threads that can have work of their own. A small network's windows are counted without their teams.
_THREADED = {
    "globalstar": 100,
    "globalstar --max-changes 4": 4,
    "iridium": 100,
    "iridium --max-changes 4": 4,
    "starlink --slices 24": 24,
    "starlink --slices 24 --max-changes 100": 15,
}
_MANY_CORES = 16


def threads() -> Table:
    """Whole commands. The control is two one-thread commands at once: the most that this machine's second core gives.

    The estimate is Amdahl's, with all that two threads lose against the control taken as serial work.
    """
    rows = []
    with ThreadPoolExecutor(2) as pool:
        for options, width in _THREADED.items():
            two = command(f"run {options} --threads 2")["wall_seconds"]
            apart = fmean(each["wall_seconds"] for each in pool.map(command, [f"run {options} --threads 1"] * 2))
            share = apart / 2 / two
            serial = max(0.0, 1 / share - 1)
            estimate = 1 / (serial + (1 - serial) / min(width, _MANY_CORES))
            rows.append([f"`{options}`", f"{apart:.0f} s", f"{two:.1f} s", f"{share:.0%}", f"{estimate:.1f}×"])
    times = ["two at once, a thread each", "one, with two threads"]
    return Table(["`gpusa run`", *times, "share of their gain", "16 cores over one (estimate)"], rows)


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
