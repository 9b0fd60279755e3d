"""The GPU path: an estimate of its speed, without a GPU; and its speed, with one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks import instructions
from benchmarks.common import Table, first_problem, scenario_for, search, seconds_per_call
from gpusa.backends.available import availability, open_backend
from gpusa.backends.cuda.variants import DeviceLimits, kernel_source, resident_layout
from gpusa.backends.diagnose.samples import anneal_sample
from gpusa.graphs.topology import from_links
from gpusa.search.problem import Problem
from gpusa.search.schedule import Effort
from tests.emulation import runtime

_CARD = DeviceLimits("RTX 4090", 89, 128, 1536, 24, 99 * 1024, 24 * 2**30)
_CLOCK_HZ = 2.52e9
_MOST_ISSUES = 2  # a clock and multiprocessor; it has four schedulers, but half as many lanes for integers
# A warp waits for its own last result: 4 clocks for arithmetic, about 25 for shared memory, 200 or more for the rest.
_CLOCKS_AN_INSTRUCTION = {"resident_hops": 6, "resident_delay": 6, "resident_sampled": 30}
_CORES = 16
# Source, objective, and the chains and steps that are counted.
_ESTIMATED = (
    ("iridium", "delay", 1, 10_000),
    ("iridium", "hops", 1, 10_000),
    ("starlink", "delay", 1, 1500),
    ("starlink", "hops", 1, 100),
)
_DEFAULT_WIDTH = 100  # a default run has one chain for each of its slices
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
    layout = resident_layout(n, width, problem.counts_hops, problem.blocks, _CARD)
    return layout, layout.chains_to_fill(4 * n * width, _CARD)


class _Counted(NamedTuple):
    problem: Problem
    by_loop: dict[int, float]  # instructions issued for each step
    core_seconds: float  # for each of the very same steps


def _count(source: str, objective: str, chains: int, steps: int) -> _Counted:
    """The chains anneal from a default plan."""
    options = {"paper": True, "slices": 1, "objective": objective}
    effort = Effort(chains, steps)
    start = search(source, backend="cpu", steps=20_000, **options)["last"].links
    with scenario_for(source, threads=1, **options) as scenario, tempfile.TemporaryDirectory() as folder:
        problem, workers, trips = first_problem(scenario), scenario.workers, Path(folder, "trips")

        def solve(backend: str) -> int:
            plan = from_links(problem.satellites, problem.width, start)[None]
            return anneal_sample(open_backend(backend, workers), problem, effort, plan).steps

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
        alone = min(_MOST_ISSUES, layout.threads / 32 / _CLOCKS_AN_INSTRUCTION[layout.kernel])
        by_default = _DEFAULT_WIDTH * _CLOCK_HZ * alone / issued
        ratios = (f"{each / cores:.2g}×" for each in (by_default, device))
        rows.append([case[1], f"{problem.satellites:,}", f"{issued:,.0f}", f"{chains:,}", *ratios])
    estimated = [f"over 16 cores, {each} (estimate)" for each in ("a default run", "filled")]
    return Table(["objective", "n", "instructions a step", "chains that fill it", *estimated], rows)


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
