"""CuPy launching the kernels. Per step, only edits and accept flags go to the device and only totals come back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import cupy
import cupyx
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched import BatchedScorer, Span
from gpusa.backends.cuda.variants import (
    BLOCK,
    THREADS,
    TILED_KERNELS,
    DeviceLimits,
    choose_variant,
    hops_shared_bytes,
    kernel_source,
)
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError
from gpusa.search.problem import Problem
from gpusa.search.topology import EDIT_SIZE

Launch = Callable[[], None]
_MEMORY_SHARE = 0.4  # of what is free, for one half-batch's matrices


def device_limits(index: int) -> DeviceLimits:
    device = cupy.cuda.Device(index)
    attributes, properties = device.attributes, cupy.cuda.runtime.getDeviceProperties(index)
    return DeviceLimits(
        name=properties["name"].decode(errors="replace"),
        capability=device.compute_capability,
        multiprocessors=attributes["MultiProcessorCount"],
        threads_per_multiprocessor=attributes["MaxThreadsPerMultiProcessor"],
        shared_bytes=max(attributes["MaxSharedMemoryPerBlock"], attributes["MaxSharedMemoryPerBlockOptin"]),
        memory_bytes=properties["totalGlobalMem"],
    )


def devices() -> list[str]:
    found = map(device_limits, range(cupy.cuda.runtime.getDeviceCount()))
    return [f"{gpu.name} (sm_{gpu.capability}, {gpu.memory_bytes / 2**30:.0f} GiB)" for gpu in found]


def versions() -> dict[str, str]:
    runtime = cupy.cuda.runtime
    numbers = {"cuda_driver": runtime.driverGetVersion(), "cuda_runtime": runtime.runtimeGetVersion()}
    return {"cupy": cupy.__version__} | {name: f"{v // 1000}.{v % 1000 // 10}" for name, v in numbers.items()}


class Gpu:
    def __init__(self, index: int) -> None:
        self.device = cupy.cuda.Device(index)
        self._kernels: dict[str, Any] = {}
        with self.in_use(), compiling():
            self.limits = device_limits(index)
            self._module = cupy.RawModule(code=kernel_source(), name_expressions=TILED_KERNELS)
            self._module.compile()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        try:
            with self.device:
                yield
        except MemoryError as error:
            raise BackendError(f"GPU {self.device.id} is out of memory ({error}). Use fewer --chains.") from error
        except Exception as error:  # CuPy's errors have no narrower common base
            raise BackendError(f"GPU {self.device.id} failed: {type(error).__name__}: {error}") from error

    def launch(
        self, name: str, grid: tuple[int, ...], *arguments: Any, threads: int = THREADS, shared: int = 0
    ) -> Launch:
        """Prepare a launch. CuPy would pass a Python int as 64 bits, so each becomes the kernels' `int`."""
        if name not in self._kernels:
            self._kernels[name] = self._module.get_function(name)
        kernel = self._kernels[name]
        if shared and shared > kernel.max_dynamic_shared_size_bytes:
            kernel.max_dynamic_shared_size_bytes = shared
        typed = tuple(np.int32(value) if isinstance(value, int) else value for value in arguments)
        return partial(kernel, grid, (threads,), typed, shared_mem=shared)


class DeviceProblem:
    def __init__(self, gpu: Gpu, problem: Problem) -> None:
        self.gpu, self.n, self.width = gpu, problem.satellites, problem.width
        self.variant = choose_variant(problem, gpu.limits)
        self.weighted = int(problem.weights.size > 0)
        self.blocks = len(problem.blocks.sources)
        with gpu.in_use():
            unused = np.zeros((1, 1), np.int32)
            self.cost = cupy.asarray(unused if self.variant == "hops" else problem.cost)
            self.demand = cupy.asarray(problem.weights if self.weighted else unused)
            self.sources = cupy.asarray(problem.blocks.sources if self.blocks else unused)
            ground = problem.ground
            self.ground = ground and (*map(cupy.asarray, ground[:-2]), ground.hop_bits, problem.far)

    def scoring(self, tensor: Any, edits: Any, totals: Any) -> list[Launch]:
        launch, n, count = self.gpu.launch, self.n, len(tensor)
        if self.variant in TILED_KERNELS:
            tables = (self.cost, self.demand, self.weighted)
            return [launch(self.variant, (count,), tensor, edits, *tables, n, self.width, totals)]
        parts = -(-n // BLOCK)
        shares = totals if self.blocks else cupy.empty((count, parts), np.int64)
        if self.variant == "hops":
            sizes = {"threads": min(THREADS, -(-n // 32) * 32), "shared": hops_shared_bytes(n)}
            launches = [launch("hop_shares", (count, parts), tensor, edits, n, self.width, shares, **sizes)]
        else:
            matrices, launches = self._matrices(count, parts * BLOCK), []
            for first in range(0, count, len(matrices)):
                lot = slice(first, first + len(matrices))
                launches += self._blocked(matrices, tensor[lot], edits[lot], shares[lot])
        if self.blocks:
            return launches
        return [*launches, launch("sum_shares", (-(-count // THREADS),), shares, parts, count, totals)]

    def _matrices(self, count: int, side: int) -> Any:
        """Room for as many chains' matrices as memory allows; the rest take turns."""
        free = self.gpu.device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()
        count = max(1, min(count, int(free * _MEMORY_SHARE) // (4 * side * side)))
        while True:
            try:
                return cupy.empty((count, side, side), np.int32)
            except MemoryError:
                if count == 1:
                    raise
                count //= 2

    def _blocked(self, matrices: Any, tensor: Any, edits: Any, shares: Any) -> list[Launch]:
        launch, side, count = self.gpu.launch, matrices.shape[1], len(shares)
        bands = side // BLOCK
        launches = [
            launch("blocked_fill", (count, bands), matrices, tensor, edits, self.cost, self.n, self.width, side)
        ]
        for band in range(bands):
            launches += [
                launch("blocked_diagonal", (count,), matrices, side, band),
                launch("blocked_cross", (count, bands, 2), matrices, side, band),
                launch("blocked_rest", (count, bands, bands), matrices, side, band),
            ]
        weights = (self.demand, self.weighted)
        if self.ground:
            return [
                *launches,
                launch("site_totals", (count, self.blocks), matrices, self.sources, *self.ground, self.n, side, shares),
            ]
        if self.blocks:
            sums = launch("block_totals", (count, self.blocks), matrices, self.sources, *weights, self.n, side, shares)
            return [*launches, sums]
        return [*launches, launch("blocked_shares", (count, bands), matrices, *weights, self.n, side, shares)]


class Half:
    """Part of the batch, with its own stream and pinned buffers."""

    def __init__(self, problem: DeviceProblem, tensor: Any) -> None:
        count = len(tensor)
        self.stream = cupy.cuda.Stream(non_blocking=True)
        totals_shape = (count, problem.blocks) if problem.blocks else (count,)
        layouts = (((count,), np.bool_), ((count, EDIT_SIZE), np.int32), (totals_shape, np.int64))
        self._host_accepted, self._host_edits, self.host_totals = (cupyx.empty_pinned(*each) for each in layouts)
        self._accepted, self._edits, self._totals = (cupy.empty(*each) for each in layouts)
        sizes = (problem.n, problem.width, count)
        self._commit = problem.gpu.launch(
            "commit_edits", (-(-count // THREADS),), tensor, self._edits, self._accepted, *sizes
        )
        self._scoring = problem.scoring(tensor, self._edits, self._totals)

    def commit(self, accepted: Array) -> None:
        if accepted.any():
            self._host_accepted[:] = accepted
            with self.stream:
                self._accepted.set(self._host_accepted)
                self._commit()

    def score(self, edits: Array) -> None:
        self._host_edits[:] = edits
        with self.stream:
            self._edits.set(self._host_edits)
            for launch in self._scoring:
                launch()
            self._totals.get(out=self.host_totals, blocking=False)


class CudaBatch:
    def __init__(self, problem: DeviceProblem, topologies: Array) -> None:
        self._problem, self._gpu = problem, problem.gpu
        self._halves: dict[Span, Half] = {}
        with self._gpu.in_use():
            self._tensor = cupy.asarray(topologies)
            self._gpu.device.synchronize()  # the halves' streams do not wait for the default one

    def submit(self, span: Span, accepted: Array, edits: Array) -> None:
        with self._gpu.in_use():
            if span not in self._halves:
                self._halves[span] = Half(self._problem, self._tensor[slice(*span)])
            self._halves[span].commit(accepted)
            self._halves[span].score(edits)

    def totals(self, span: Span) -> Array:
        with self._gpu.in_use():
            self._halves[span].stream.synchronize()
        return np.asarray(self._halves[span].host_totals)

    def commit(self, span: Span, accepted: Array) -> None:
        with self._gpu.in_use():
            self._halves[span].commit(accepted)
            self._halves[span].stream.synchronize()

    def follow(self, parents: Array) -> None:
        with self._gpu.in_use():
            size, on_device = self._problem.n * self._problem.width, cupy.asarray(parents.astype(np.int32))
            self._gpu.launch("follow_parents", (len(parents),), self._tensor, on_device, size)()
            self._gpu.device.synchronize()


class CudaBackend:
    name = "cuda"

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self.gpu = workers, Gpu(device)

    def open(self, problem: Problem) -> BatchedScorer:
        return BatchedScorer(problem, lambda each: partial(CudaBatch, DeviceProblem(self.gpu, each)), self._workers)

    def chains_wanted(self, satellites: int) -> int:
        return self.gpu.limits.chains_to_fill(satellites)
