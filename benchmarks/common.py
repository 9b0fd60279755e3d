"""What the benchmarks share."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import psutil

from gpusa.backends.choice import chosen_backend
from gpusa.metrics.slice_record import SlicePlan
from gpusa.planning.engine import Engine
from gpusa.planning.journal import Journal
from gpusa.planning.planner import plan
from gpusa.planning.starts import slice_costs
from gpusa.planning.task import new_task
from gpusa.runs.setup import open_scenario
from gpusa.runs.summary import summarise
from gpusa.scenario.scenario import Scenario
from gpusa.search.encoding import new_problem
from gpusa.search.problem import Problem
from gpusa.search.tuning import Tuning
from gpusa.settings import ComputeOptions, SearchOptions, Settings
from gpusa.sweeps.cell import shared_inputs

_LIMIT_BROKEN = 3  # `evaluate` still gives its figures


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


@contextmanager
def scenario_for(source: str, **options: Any) -> Iterator[Scenario]:
    settings = Settings.parse(options)
    with open_scenario(shared_inputs([source], settings), settings.problem, settings.compute.threads) as scenario:
        yield scenario


def first_problem(scenario: Scenario) -> Problem:
    return new_problem([slice_costs(scenario, instance := scenario.instance(0), instance.view)], scenario.limits())[0]


def search(source: str, tuning: Tuning | None = None, **options: Any) -> dict[str, Any]:
    """A run's summary, with the last slice's links."""
    with scenario_for(source, **options) as scenario:
        backend, _ = chosen_backend(ComputeOptions.take(options), scenario.workers)
        task, plans = new_task(scenario, SearchOptions.take(options), Engine(backend), tuning=tuning), list[SlicePlan]()
        plan(task, Journal(task, plans, with_bound=False, with_positions=False))
    summary = summarise([each.figures for each in plans])
    return {
        **summary,
        "last": plans[-1],
        "satellites": scenario.n,
        "step": summary["search_seconds"] / max(summary["steps"], 1),
    }


def seconds_per_call(function: Callable[[], object], least: float = 0.3) -> float:
    calls, began = 0, time.perf_counter()
    while not calls or time.perf_counter() - began < least:
        function()
        calls += 1
    return (time.perf_counter() - began) / calls


def data_file(name: str) -> str:
    """A real file from the folder in $GPUSA_DATA. docs/performance.md says where each comes from."""
    path = Path(os.environ.get("GPUSA_DATA", "data")).absolute() / name
    if not path.exists():
        raise SystemExit(f"This benchmark needs {name}. Set GPUSA_DATA to the folder that holds it.")
    return str(path)


def heaviest_cities(count: int) -> np.ndarray:
    """Rows of latitude, longitude and population."""
    return np.loadtxt(data_file("cities.txt"), delimiter=",", usecols=(2, 3, 4), encoding="utf-8", comments=None)[
        :count
    ]


def command(line: str, keep: str | None = None, module: str = "gpusa", **environment: str) -> dict[str, Any]:
    """A whole command's JSON, with its wall and processor times, its peak memory, and any `slices` from slices.csv.

    The result is kept only where `keep` names a folder for it.
    """
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        home, began, peak = Path(__file__).parents[1], time.perf_counter(), 0
        out = keep or f"{folder}/out"
        arguments = [
            sys.executable,
            "-m",
            module,
            *line.split(),
            "--json",
            *["--out", out] * (not line.startswith("stress")),
        ]
        process = psutil.Popen(
            arguments, cwd=home, env=os.environ | environment, stdout=output, stderr=subprocess.DEVNULL
        )
        used = sum(os.times()[2:4])  # by the children that have ended
        while process.poll() is None:
            peak = max(peak, sum(map(_peak_bytes, _with_workers(process) if line.startswith("sweep") else [process])))
            time.sleep(0.02)
        used = sum(os.times()[2:4]) - used
        if process.returncode not in (0, _LIMIT_BROKEN if line.startswith("evaluate") else 0):
            raise SystemExit(f"gpusa {line} ended with status {process.returncode}")
        seconds, table = time.perf_counter() - began, Path(out, "slices.csv")
        rows = list(csv.DictReader(table.read_text("utf-8").splitlines())) if table.exists() else []
        output.seek(0)
        return json.load(output) | {"wall_seconds": seconds, "cpu_seconds": used, "peak_mb": peak / 1e6, "slices": rows}


def _with_workers(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [process, *process.children()]
    except psutil.Error:  # it has just ended
        return []


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark; elsewhere, sampling has to do."""
    try:
        if sys.platform != "linux":
            return process.memory_info().rss
        with open(f"/proc/{process.pid}/status") as status:
            return sum(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    except (OSError, psutil.Error):
        return 0


def middle_mean(run: dict[str, Any], column: str) -> float:
    """Over the middle half of a command's slices, which neither its start nor its end flatters."""
    skipped = len(run["slices"]) // 4
    return fmean(float(row[column]) for row in run["slices"][skipped : len(run["slices"]) - skipped])


def spelled(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms") if seconds < 1 else (seconds, "s")
    return f"{value:.3g} {unit}"
