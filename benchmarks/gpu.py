"""The GPU path: the host's cost per step and an estimate of the device's, without a GPU; and the whole, with one."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from gpusa.search.solver import Solver

from benchmarks import instructions
from benchmarks.common import Table, first_problem, scenario_for, search, seconds_per_call
from gpusa.backends.available import availability, open_backend
from gpusa.backends.cuda.variants import DeviceLimits, kernel_source, resident_layout
from gpusa.search.anneal import Effort, anneal
from gpusa.search.problem import Problem
from gpusa.search.tuning import Tuning
from tests.emulation import runtime

_CARD = DeviceLimits("RTX 4090", 89, 128, 1536, 24, 99 * 1024, 24 * 2**30)
_CLOCK_HZ = 2.52e9
_MOST_ISSUES = 2  # a clock and multiprocessor; it has four schedulers, but half as many lanes for integers
# A warp waits for its own last result: 4 clocks for arithmetic, about 25 for shared memory, 200 or more for the rest.
_CLOCKS_AN_INSTRUCTION = {"resident_hops": 6, "resident_delay": 6, "resident_staged": 30}
_CORES = 16
# Source, objective, and the chains and steps that are counted.
_ESTIMATED = (
    ("iridium", "delay", 4, 15_000),
    ("iridium", "delay", 32, 2000),
    ("iridium", "hops", 4, 15_000),
    ("iridium", "hops", 32, 2000),
    ("starlink", "delay", 1, 4000),
    ("starlink", "hops", 1, 200),
)
_imitation = cache(runtime.install)


@contextmanager
def _imitated_gpu() -> Iterator[runtime.Machine]:
    if _imitation() is None:
        raise SystemExit("This benchmark needs CuPy and g++, and no GPU: hide it with CUDA_VISIBLE_DEVICES=.")
    from gpusa.backends.cuda.gpu import _gpus

    _imitation().start(machine := runtime.Machine())
    machine.shared_optin = _CARD.shared_bytes
    yield machine
    machine.close()
    _gpus.cache_clear()


def _filling(problem: Problem) -> tuple[Any, int]:
    """The layout, and the chains that fill the card."""
    n, width = problem.satellites, problem.width
    layout = resident_layout(n, width, problem.counts_hops, len(problem.blocks.sources), _CARD)
    return layout, layout.chains_to_fill(4 * n * width, _CARD)


def _host_seconds(problem: Problem, solver: Solver, start: np.ndarray, effort: Effort) -> float:
    """Per chain and step. The kernels do nothing here; each round, a quarter of the chains are given a find."""
    chains, scorer = solver._chains(effort.chains, (0,), start), solver._scorer
    advance, random, outside = scorer.advance, np.random.default_rng(0), []

    def advance_and_find(*arguments: Any) -> None:
        advance(*arguments)
        began = time.perf_counter()
        chains.tally["found"] = random.random(effort.chains) < 0.25
        chains.tally["total"] += (random.normal(size=effort.chains) * chains.tally["temperature"]).astype(np.int64)
        outside.append(time.perf_counter() - began)

    with patch.object(scorer, "advance", advance_and_find):
        began = time.perf_counter()
        anneal(problem, scorer, chains, effort, (0,), target=-1, on_progress=lambda share: None)
    return (time.perf_counter() - began - sum(outside)) / (effort.chains * effort.steps)


def host_cost() -> Table:
    """All that the host does in a resident anneal at n = 66, with real CuPy: launching, copying and exchanging."""
    rows = []
    for objective in ("delay", "hops"):
        with (
            scenario_for("iridium", paper=True, threads=1, objective=objective) as scenario,
            _imitated_gpu() as machine,
        ):
            machine.execute = lambda *launch: None
            problem, workers = first_problem(scenario), scenario.workers
            start = Solver(problem, open_backend("cpu", workers), -1, workers.map).solve(Effort(1, 20_000), (0,), [])
            solver = Solver(problem, open_backend("cuda", workers), -1, workers.map)
            filling = _filling(problem)[1]
            for chains, steps in ((4, 15_000), (filling, 15_000), (filling, 60_000)):
                turns = [_host_seconds(problem, solver, start.links, Effort(chains, steps)) for _ in range(5)]
                rows.append([objective, f"{chains:,}", f"{steps:,}", f"{1e9 * median(turns):.1f} ns"])
    return Table(["objective", "chains", "steps each", "host, per chain and step"], rows)


class _Counted(NamedTuple):
    problem: Problem
    by_loop: dict[int, float]  # instructions issued for each step
    core_seconds: float  # for each of the very same steps


def _count(source: str, objective: str, chains: int, steps: int) -> _Counted:
    """The chains anneal from a default plan, in rounds no longer than those of a filled card."""
    options = {"paper": True, "slices": 1, "objective": objective}
    effort = Effort(chains, steps, tuning=replace(Tuning(), round_steps=0))
    start = search(source, backend="cpu", **options)["last"].links
    with scenario_for(source, threads=1, **options) as scenario, tempfile.TemporaryDirectory() as folder:
        problem, workers, trips = first_problem(scenario), scenario.workers, Path(folder, "trips")

        def solve(backend: str) -> int:
            return Solver(problem, open_backend(backend, workers), -1, workers.map).solve(effort, (0,), [start]).steps

        taken, seconds = solve("cpu"), min(seconds_per_call(lambda: solve("cpu")) for _ in range(3))
        with patch.dict(os.environ, GPUSA_TRIPS=str(trips)), _imitated_gpu() as machine:
            machine.rewrite = instructions.with_counters
            solve("cuda")
        issued = instructions.issued(kernel_source(), _filling(problem)[0].kernel, _CARD.capability, trips)
    return _Counted(problem, {line: count / taken for line, count in issued.items()}, seconds / taken)


def estimate() -> Table:
    """docs/gpu.md gives the method."""
    rows = []
    for case in _ESTIMATED:
        problem, by_loop, core_seconds = _count(*case)
        (layout, chains), issued = _filling(problem), sum(by_loop.values())
        warps = chains / _CARD.multiprocessors * layout.threads / 32
        issues = min(_MOST_ISSUES, warps / _CLOCKS_AN_INSTRUCTION[layout.kernel])
        device, cores = _CARD.multiprocessors * _CLOCK_HZ * issues / issued, _CORES / core_seconds
        counts = [f"{each:,.0f}" for each in (problem.satellites, issued, device, cores)]
        rows.append([case[1], f"{case[2]} × {case[3]:,}", *counts, f"{device / cores:.3g}×"])
    estimated = [f"{each} (estimate)" for each in ("RTX 4090, steps/s", "16 cores, steps/s", "ratio")]
    return Table(["objective", "anneal", "n", "instructions a step", *estimated], rows)


def _broadcast_seconds(n: int, chains: int) -> float:
    """Per matrix, for the Floyd–Warshall that anyone would first write in CuPy. It proposes and decides nothing."""
    import cupy

    distance = cupy.ones((max(1, min(chains, 2**26 // n**2)), n, n), cupy.int32)

    def score() -> None:
        for pivot in range(n):
            cupy.minimum(distance, distance[:, :, pivot, None] + distance[:, None, pivot, :], out=distance)
        distance.sum(axis=(1, 2), dtype=cupy.int64).get()

    score()
    return seconds_per_call(score) / len(distance)


def on_device() -> Table:
    header = ["source", "objective", "chains", "cuda, steps/s", "over cpu", "over CuPy broadcasting"]
    found = availability("cuda")
    if not found.devices:
        return Table(["not measured"], [["there is no usable GPU on this machine"]])
    rows = []
    for source, widths in (("iridium", (256, 4096, 32768)), ("telesat", (64, 1024)), ("starlink", (16,))):
        for objective in ("delay", "hops"):
            for chains in widths:
                options = {"paper": True, "slices": 1, "objective": objective, "chains": chains, "time_limit": 3}
                cuda, cpu = (search(source, backend=name, **options) for name in ("cuda", "cpu"))
                gains = (each / cuda["step"] for each in (cpu["step"], _broadcast_seconds(cuda["satellites"], chains)))
                rows.append(
                    [source, objective, f"{chains:,}", f"{1 / cuda['step']:,.0f}", *(f"{g:.2f}×" for g in gains)]
                )
    return Table(header, rows)
