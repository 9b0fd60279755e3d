"""How long one round would take on an RTX 4090, from the real kernels' work on a sample of it. docs/gpu.md explains."""

import os
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.instructions import Cost, with_counters
from gpusa.backends.cuda.layout import DeviceLimits, Shape, layout_of, struct_type
from gpusa.search.batch import Batch, Mirror
from gpusa.search.problem import Problem
from tests.emulation import runtime

RTX_4090 = DeviceLimits("RTX 4090", 89, 128, 24, 99 * 1024, 24 * 2**30)
_CLOCK_HZ = 2.52e9
_ISSUES_A_CLOCK = 2  # of a multiprocessor; it has four schedulers, but half as many lanes for integers
_CALL_SECONDS = 5e-6  # for a launch or a copy: in the driver, and again on the device
_BUS_BYTES_A_SECOND = 12e9
_COMMITTED_PARTS = 24  # that are emulated
_TURNS = 9


class Seconds(NamedTuple):
    host: float  # CuPy's and ours as measured, and the driver's as assumed
    device: float
    waiting: float  # what of the device's goes on calls and slowest parts, and does not grow with the round


class _Launch(NamedTuple):
    shape: Shape
    costs: Cost  # with an entry for each part that was emulated
    share: float  # those, of all its parts


def _busy_seconds(launch: _Launch, scale: float) -> float:
    """The parts' work, spread over the card. The last block may then still have the slowest part before it."""
    scale, costs = scale / launch.share, launch.costs
    busy = max(costs.issued.sum() / _ISSUES_A_CLOCK, costs.memory.sum()) / RTX_4090.multiprocessors
    return float(scale * max(busy, costs.waited.sum() / launch.shape.blocks)) / _CLOCK_HZ


@cache
def _imitation() -> runtime.Runtime:
    if (imitation := runtime.install()) is None:
        raise SystemExit("This benchmark needs CuPy and g++, and no GPU: hide it with CUDA_VISIBLE_DEVICES=.")
    imitation.start(machine := runtime.Machine())
    machine.memory = machine.reported_free = RTX_4090.memory_bytes
    machine.shared_optin = RTX_4090.shared_bytes
    return imitation


class ModelDevice:
    """The cuda backend's own device, on the emulation, with counters in its kernels."""

    def __init__(self, problem: Problem, rows: int, sampled_steps: int, folder: Path) -> None:
        self._machine, self._layout = _imitation().machine, layout_of(problem, RTX_4090)
        from gpusa.backends.cuda.device import CudaDevice
        from gpusa.backends.cuda.gpu import open_gpu

        self._costs, self._launches = folder / "costs", list[_Launch]()
        os.environ["GPUSA_COSTS"] = str(self._costs)
        self._machine.rewrite = cache(partial(with_counters, kernel=self._layout.kernel, architecture=89))
        self._machine.executor, self._machine.execute = None, self._execute
        self._device = CudaDevice(open_gpu(0), problem, rows)
        self._device._layout = self._device._layout._replace(most_parts=self._layout.most_parts)
        self._sample, self.lots = self._device.new_batch(sampled_steps), self._device.lots
        self._slowest: dict[int, float] = {}  # of all the parts so far, by the threads of a block

    def _execute(self, name: str, grid: Any, threads: int, shared: int, arguments: list[Any], pointers: Any) -> None:
        share = 1.0
        if name == self._layout.kernel and (numbers := [each.view(np.int32) for each in arguments[1:]])[0] < 0:
            first, end = numbers[1:]  # of a commit
            share, end[0] = min(1, _COMMITTED_PARTS / (end - first)[0]), min(end[0], first[0] + _COMMITTED_PARTS)
        self._costs.write_text("")
        self._machine._execute(name, grid, threads, shared, arguments, pointers)
        if text := self._costs.read_text():
            shape = next(each for each in self._layout.shapes if each.threads == threads)
            self._launches.append(_Launch(shape, Cost(*np.array(text.split(), float).reshape(-1, 3).T), share))

    def _python_seconds(self, work: Callable[[], None]) -> float:
        """Ours and CuPy's. The kernels are left out this time, since emulating them empties the caches."""
        imitation, times = _imitation(), []
        with patch.object(self._machine, "execute", lambda *_: None):
            for _ in range(_TURNS):
                began = time.process_time() - imitation.seconds
                work()
                times.append(time.process_time() - imitation.seconds - began)
        return float(np.median(times))

    def _measured(self, work: Callable[[], None], scale: float, repeats: int, shares_the_slowest: bool) -> Seconds:
        """The work is done `scale` times over, in so many repeats of its calls."""
        machine = self._machine
        self._launches, machine.launched, machine.bytes_moved, machine.copies = [], [], 0, 0
        work()
        calls = (len(machine.launched) + machine.copies) * _CALL_SECONDS
        busy, waiting = scale * machine.bytes_moved / _BUS_BYTES_A_SECOND, calls
        # A whole lot's wave may need more room than a launch has.
        parts = [len(each.costs.issued) * scale / each.share / repeats for each in self._launches]
        further = sum(int(each // self._layout.most_parts) for each in parts)
        for launch, count in zip(self._launches, parts, strict=True):
            slowest, threads = launch.costs.waited.max(), launch.shape.threads
            if shares_the_slowest:
                slowest = self._slowest[threads] = max(slowest, self._slowest.get(threads, 0))
            busy += _busy_seconds(launch, scale)
            waiting += slowest * (1 + count // self._layout.most_parts) / _CLOCK_HZ
        host = (self._python_seconds(work) + calls) * (1 + further / max(1, len(parts)))
        return Seconds(repeats * host, busy + waiting, waiting)

    def commit(self, mirror: Mirror) -> Seconds:
        """Only a few of its parts are worked out, so `hold` must follow before anything is scored."""
        return self._measured(partial(self._device.commit, mirror), 1, 1, shares_the_slowest=False)

    def hold(self, totals: np.ndarray, tables: np.ndarray | None) -> None:
        """Take these from the CPU, which is far quicker than the emulation."""
        arrays, sums = self._device._arrays, np.zeros(len(totals), struct_type("Sum"))
        sums["change"] = totals
        arrays["totals"].set(sums.view(np.uint8))
        if tables is not None:
            arrays["tables"].set(np.ascontiguousarray(tables).reshape(-1).view(np.uint8))
        self._device.abandon()  # which waits for the copies

    def score(self, batch: Batch, places: int) -> Seconds:
        """A batch that the CPU has scored. The sample's outcomes must be the same."""
        sample, count = self._sample, min(places, len(self._sample.edits))
        chosen = np.sort(np.random.default_rng(0).choice(places, count, replace=False))
        sample.edits[:count], sample.proposals[:count] = batch.edits[chosen], batch.proposals[chosen]

        def work() -> None:
            self._device.submit(sample, 0, count)
            self._device.collect(sample)

        seconds = self._measured(work, places / count, self.lots(places), shares_the_slowest=True)
        assert np.array_equal(sample.outcomes[:count], batch.outcomes[chosen])
        return seconds
