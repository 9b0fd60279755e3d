"""What the benchmarks share."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import psutil

from gpusa.planning.mission import Mission
from gpusa.planning.records import SlicePlan
from gpusa.runs.setup import new_planner, open_mission
from gpusa.runs.summary import summarise
from gpusa.search.problem import Limits, Problem, new_problem
from gpusa.search.tuning import Tuning
from gpusa.settings import Compute, Search
from gpusa.sweeps.cell import shared_inputs


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    data: Any = None  # the numbers, for the chart


@contextmanager
def mission_for(source: str, **options: Any) -> Iterator[Mission]:
    with open_mission(shared_inputs([source], options), options) as mission:
        yield mission


def first_problem(mission: Mission) -> Problem:
    view = mission.view(0)
    return new_problem(view.pairs, mission.costs(view), Limits(mission.terminals, mission.max_links))[0]


def search(source: str, tuning: Tuning | None = None, **options: Any) -> dict[str, Any]:
    """A run's summary, with the last slice's links."""
    with mission_for(source, **options) as mission:
        plans: list[SlicePlan] = []
        more = {"with_bound": False, "with_positions": False, "tuning": tuning or Tuning()}
        new_planner(mission, Search.take(options), Compute.take(options), **more)[0].complete(plans)
    summary = summarise([plan.figures for plan in plans])
    return summary | {
        "last": plans[-1],
        "satellites": mission.n,
        "step": summary["search_seconds"] / max(summary["steps"], 1),
    }


def seconds_per_call(function: Callable[[], object], least: float = 0.3) -> float:
    calls, began = 0, time.perf_counter()
    while not calls or time.perf_counter() - began < least:
        function()
        calls += 1
    return (time.perf_counter() - began) / calls


def command(line: str) -> dict[str, Any]:
    """A whole command's JSON, with its wall time and peak memory."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        began, peak = time.perf_counter(), 0
        arguments = [sys.executable, "-m", "gpusa", *line.split(), "--json", "--out", f"{folder}/out"]
        process = psutil.Popen(arguments, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, _peak_bytes(process))
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(f"gpusa {line} ended with status {process.returncode}")
        output.seek(0)
        return json.load(output) | {"wall_seconds": time.perf_counter() - began, "peak_mb": peak / 1e6}


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark; elsewhere, sampling has to do."""
    try:
        if sys.platform != "linux":
            return process.memory_info().rss
        with open(f"/proc/{process.pid}/status") as status:
            return sum(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    except (OSError, psutil.Error):
        return 0


def spelled(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms") if seconds < 1 else (seconds, "s")
    return f"{value:.3g} {unit}"
