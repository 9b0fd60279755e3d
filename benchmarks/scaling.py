"""Scaling over threads, over chains, and over a sweep's processes."""

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean, median

from benchmarks.common import Table, command, search

_TOTAL_STEPS = 2_000_000
_THREADED = {  # with the turns of which the median counts; short commands are the noisier
    "globalstar": 9,
    "globalstar --max-changes 4": 9,
    "iridium": 9,
    "iridium --max-changes 4": 9,
    "starlink": 1,
    "starlink --max-changes 100": 1,
}
_MANY_CORES = 16
_ONE_WINDOW = {  # for what a second thread gains within a window, by the source
    "globalstar": "globalstar --slices 24 --max-changes 4",
    "iridium": "iridium --slices 24 --max-changes 4",
    "starlink": "starlink --slices 12 --max-changes 100 --steps 20000",
}
_TEAM_TURNS = 5


def _team_gain(source: str) -> float:
    def turn() -> float:
        one, two = (command(f"run {_ONE_WINDOW[source]} --threads {count}")["search_seconds"] for count in (1, 2))
        return float(one / two)

    return min(max(median(turn() for _ in range(_TEAM_TURNS)), 1), 2)


def _estimate(options: str, team_gain: float, idle_seconds: float) -> float:
    """All that is no task of the threads is serial; and at least as much as left a core idle with two threads."""
    traced = command(f"{_MANY_CORES} {team_gain} run {options}", module="benchmarks.many_cores")
    serial = max(traced["wall_seconds"] - traced["shared_seconds"], idle_seconds)
    return float(traced["wall_seconds"] / (serial + traced["side_by_side_seconds"]))


def threads() -> Table:
    """Whole commands. The control is two one-thread commands at once: the most that the second core gives."""
    rows, gains = [], {source: _team_gain(source) for source in {each.split()[0] for each in _THREADED}}
    with ThreadPoolExecutor(2) as pool:
        for options, count in _THREADED.items():
            turns = []
            for _ in range(count):
                two = command(f"run {options} --threads 2")
                apart = fmean(each["wall_seconds"] for each in pool.map(command, [f"run {options} --threads 1"] * 2))
                idle = 2 * two["wall_seconds"] - two["cpu_seconds"]
                turns.append((apart, two["wall_seconds"], apart / 2 / two["wall_seconds"], idle))
            apart, together, share, idle = map(median, zip(*turns, strict=True))
            estimate = _estimate(options, gains[options.split()[0]], idle)
            rows.append(
                [
                    f"`{options}`",
                    f"{apart:.1f} s",
                    f"{together:.1f} s",
                    f"{share:.0%}",
                    f"{idle:.1f} s",
                    f"{estimate:.1f}×",
                ]
            )
    times = ["two at once, a thread each", "one, with two threads"]
    return Table(["`gpusa run`", *times, "share of their gain", "serial", "16 cores over one (estimate)"], rows)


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
