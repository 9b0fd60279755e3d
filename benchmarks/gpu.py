"""The GPU path: an estimate of its speed, without a GPU; and its speed, with one."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import gpusa
from benchmarks.common import Table, search, seconds_per_call, spelled
from benchmarks.device_model import RTX_4090, Kind, Sampled, Watch
from benchmarks.instructions import Cost, with_counters
from gpusa.api.timing import COMMANDS, Command
from gpusa.backends.available import availability
from gpusa.limits import usable_cores
from tests.emulation import runtime

_CLOCK_HZ = 2.52e9
_ISSUES_A_CLOCK = 2  # of a multiprocessor; it has four schedulers, but half as many lanes for integers
_LAUNCH_SECONDS, _BUS_BYTES_A_SECOND = 5e-6, 12e9
_CORES = 16
_SAMPLED_ROUNDS, _SAMPLED_STEPS = (6, 40), 600  # of each kind of round; most anneals have 64
_imitation = cache(runtime.install)


@contextmanager
def _imitated_gpu() -> Iterator[runtime.Machine]:
    if _imitation() is None:
        raise SystemExit("This benchmark needs CuPy and g++, and no GPU: hide it with CUDA_VISIBLE_DEVICES=.")
    from gpusa.backends.cuda.gpu import _gpus

    _imitation().start(machine := runtime.Machine())
    machine.shared_optin = RTX_4090.shared_bytes
    yield machine
    machine.close()
    _gpus.cache_clear()


def _device_seconds(costs: Path, sampled: Sampled) -> float:
    """Of the passes whose costs have been written, if all the device's chains are like the emulated ones."""
    rows, scale, clocks = np.loadtxt(costs, ndmin=2), sampled.width / len(sampled.few), 0.0
    costs.unlink()
    passes = np.split(rows, 1 + np.flatnonzero(np.diff(rows[:, 0]) < 0))
    for own in passes:
        deciding, tasks = (Cost(*own[own[:, 0] == is_task, 1:].T) for is_task in (0, 1))
        clocks += deciding.waited.max() * max(1, sampled.width / 8 / RTX_4090.multiprocessors)
        busy = scale * max(tasks.issued.sum() / _ISSUES_A_CLOCK, tasks.memory.sum()) / RTX_4090.multiprocessors
        slowest = tasks.waited.max(initial=0)
        if scale > 1 and slowest:  # of the device's many tasks, and not only of the few that were emulated
            slowest = max(
                slowest, np.quantile(Cost(*rows[rows[:, 0] == 1, 1:].T).waited, 1 - 1 / (scale * len(tasks.waited)))
            )
        clocks += max(busy, scale * tasks.waited.sum() / sampled.layout.crews, slowest)
    return clocks / _CLOCK_HZ + 2 * _LAUNCH_SECONDS * len(passes)


def _handing_over_seconds(sampled: Sampled) -> float:
    """The host's real time to hand a round to the device and take it back, and the bus's."""
    from gpusa.backends.cuda.gpu import open_gpu
    from gpusa.backends.cuda.resident import ResidentScorer

    scorer, chains = ResidentScorer(open_gpu(0), sampled.problem), sampled.copy()
    with patch.object(open_gpu(0).launcher, "run"):
        scorer.advance(chains, sampled.settings)
        seconds = seconds_per_call(lambda: scorer.advance(chains, sampled.settings), 0.02)
    return seconds + 5 * chains.neighbours.nbytes / _BUS_BYTES_A_SECOND


class _Estimate(NamedTuple):
    host: float  # seconds of the search outside its rounds
    core: float  # seconds of one core in them
    handing_over: float
    device: float


def _estimate(command: Command, machine: runtime.Machine, costs: Path) -> _Estimate:
    """A sweep's cells are all taken to be like its first, and on the device together."""
    samples, in_rounds = defaultdict(list), []

    def keep(kind: Kind, number: int, sampled: Sampled) -> None:
        if number in _SAMPLED_ROUNDS:
            samples[kind].append(sampled._replace(chains=sampled.copy()))

    def timed(work: Callable[[], None]) -> None:
        in_rounds.append(seconds_per_call(work, 0))

    is_sweep = command.name == "sweep"
    watch, options = Watch(keep, 36 if is_sweep else 1), command.options | {"backend": "cpu"}
    command.seconds(backend="cpu", slices=2, steps=50, **{"workers": 1} if is_sweep else {})
    with watch.watching(timed):
        if is_sweep:
            search_seconds = sum(
                row["seconds"] for row in gpusa.sweep(command.source, workers=1, threads=1, **options).rows
            )
        else:
            search_seconds = gpusa.optimise(command.source, **options).summary["search_seconds"]
    handing_over = device = 0.0
    for kind, own in samples.items():
        machine.close()
        machine.executor = None
        machine.rewrite = cache(partial(with_counters, kernel=own[0].layout.kernel, architecture=RTX_4090.capability))
        building, stepping = [], []
        for sampled in own:
            steps = sampled.emulate(_SAMPLED_STEPS, partial(_note, building, costs, sampled))
            stepping.append(_device_seconds(costs, sampled) / steps / sampled.width)
        builds = watch.rounds[kind] / (1 if kind[2] > 1 else 64) / watch.rounds_at_once  # resampling changes the plans
        device += np.mean(stepping) * watch.steps[kind] + np.mean(building) * builds
        handing_over += _handing_over_seconds(own[0]) * watch.rounds[kind]
    threads = 1 if is_sweep else usable_cores()
    return _Estimate(search_seconds - sum(in_rounds), threads * sum(in_rounds), handing_over, device)


def _note(seconds: list[float], costs: Path, sampled: Sampled) -> None:
    seconds.append(_device_seconds(costs, sampled))


def estimate(commands: Sequence[Command] = COMMANDS) -> Table:
    """docs/gpu.md gives the method."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, _imitated_gpu() as machine:
        for command in commands:
            with patch.dict(os.environ, GPUSA_COSTS=f"{folder}/costs"):
                own = _estimate(command, machine, Path(folder, "costs"))
            cpu, gpu = own.host + own.core / _CORES, own.host + own.handing_over + own.device
            if command.name == "sweep":  # the CPU has a process for each core; the GPU's one works beside the device
                cpu, gpu = (own.host + own.core) / _CORES, max(own.host + own.handing_over, own.device)
            seconds = (own.host, own.handing_over, own.device, gpu, cpu)
            rows.append([f"`{command.name} {command.source}`", *map(spelled, seconds), f"{cpu / gpu:.2g}×"])
    measured, estimated = ["host", "handing over"], ["device", "on `cuda`", "on 16 cores", "gain"]
    return Table(["command", *measured, *(f"{each} (estimate)" for each in estimated)], rows)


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
