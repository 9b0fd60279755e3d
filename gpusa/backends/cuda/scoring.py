"""The device only scores, and the host makes the moves. Per step, edits go there and totals come back."""

from typing import Any

import cupy
import cupyx
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda.gpu import Gpu, Launch
from gpusa.backends.cuda.variants import BLOCK, THREADS, TILED_KERNELS, choose_variant, hops_shared_bytes
from gpusa.graphs.topology import EDIT_SIZE
from gpusa.search.problem import Problem

_MEMORY_SHARE = 0.4  # of what is free, for one half-batch's matrices


class DeviceProblem:
    def __init__(self, gpu: Gpu, problem: Problem) -> None:
        self.gpu, self.n, self.width, self.blocks = gpu, problem.satellites, problem.width, problem.blocks
        self.variant, self._slices, self._far = choose_variant(problem, gpu.limits), problem.slices, problem.far
        demand, unused = problem.block_demand if problem.sampled else problem.demand, np.zeros(1, np.int32)
        with gpu.in_use():
            self._costs = [
                cupy.asarray(unused if self.variant == "hops" else each) for each in (problem.sight, problem.cost)
            ]
            self._demand = cupy.asarray(demand if demand.size else unused), int(demand.size > 0)
            self._sources = cupy.asarray(problem.sources if self.blocks else unused)
            ground = problem.ground
            self._ground = ground and (*map(cupy.asarray, ground[:-2]), ground.hop_bits)

    def scoring(self, tensor: Any, rows: Any, edits: Any, totals: Any) -> list[Launch]:
        launch, n, count = self.gpu.launch, self.n, len(rows)
        if self.variant in TILED_KERNELS:
            tables = (*self._costs, *self._demand, self._slices, self._far)
            return [launch(self.variant, (count,), tensor, rows, edits, *tables, n, self.width, totals)]
        parts = -(-n // BLOCK)
        shares = totals if self.blocks else cupy.empty((count, parts), np.int64)
        if self.variant == "hops":
            sizes = {"threads": min(THREADS, -(-n // 32) * 32), "shared": hops_shared_bytes(n)}
            launches = [launch("hop_shares", (count, parts), tensor, rows, edits, n, self.width, shares, **sizes)]
        else:
            matrices, launches = self._matrices(count, parts * BLOCK), []
            for first in range(0, count, len(matrices)):
                lot = slice(first, first + len(matrices))
                launches += self._blocked(matrices, tensor, rows[lot], edits[lot], shares[lot])
        if self.blocks:
            return launches
        return [*launches, launch("sum_shares", (-(-count // THREADS),), shares, parts, count, totals)]

    def _matrices(self, count: int, side: int) -> Any:
        """Room for as many chains' matrices as memory allows; the rest take turns."""
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
        count = max(1, min(count, int(free * _MEMORY_SHARE) // (4 * side * side)))
        while True:
            try:
                return cupy.empty((count, side, side), np.int32)
            except MemoryError:
                if count == 1:
                    raise
                count //= 2

    def _blocked(self, matrices: Any, tensor: Any, rows: Any, edits: Any, shares: Any) -> list[Launch]:
        launch, side, count = self.gpu.launch, matrices.shape[1], len(shares)
        bands, given = side // BLOCK, (tensor, rows, edits, *self._costs, self._slices, self.n, self.width)
        launches = [launch("blocked_fill", (count, bands), matrices, *given, side)]
        for band in range(bands):
            launches += [
                launch("blocked_diagonal", (count,), matrices, side, band),
                launch("blocked_cross", (count, bands, 2), matrices, side, band),
                launch("blocked_rest", (count, bands, bands), matrices, side, band),
            ]
        sizes = (self._slices, self._far, self.n, side, shares)
        if not self.blocks:
            return [*launches, launch("blocked_shares", (count, bands), matrices, rows, *self._demand, *sizes)]
        kernel, weights = ("site_totals", self._ground) if self._ground else ("block_totals", self._demand)
        return [*launches, launch(kernel, (count, self.blocks), matrices, rows, self._sources, *weights, *sizes)]


class Edits:
    """Room for edits and their rows, pinned on the host and on the device."""

    def __init__(self, count: int) -> None:
        layouts = (((count,), np.int32), ((count, EDIT_SIZE), np.int32))
        self._on_host = [cupyx.empty_pinned(*each) for each in layouts]
        self._on_device, self.room = [cupy.empty(*each) for each in layouts], count

    def sent(self, rows: Array, edits: Array) -> tuple[Any, Any]:
        for host, device, values in zip(self._on_host, self._on_device, (rows, edits), strict=True):
            host[: len(rows)] = values
            device[: len(rows)].set(host[: len(rows)])
        return self._on_device[0][: len(rows)], self._on_device[1][: len(rows)]


class Half:
    """Part of the batch, with its own stream. Its buffers are written again only once the stream has caught up."""

    def __init__(self, problem: DeviceProblem, tensor: Any) -> None:
        self.stream, self._problem, self._tensor = cupy.cuda.Stream(non_blocking=True), problem, tensor
        self._kept, self._tried, self._launches = Edits(1), Edits(1), list[Launch]()
        self._reserve_totals()

    def _reserve_totals(self) -> None:
        layout = ((self._tried.room, max(self._problem.blocks, 1)), np.int64)
        self._host_totals, self._totals = cupyx.empty_pinned(*layout), cupy.empty(*layout)

    def commit(self, rows: Array, edits: Array) -> None:
        self.stream.synchronize()
        problem, self._kept = self._problem, self._kept if len(rows) <= self._kept.room else Edits(2 * len(rows))
        with self.stream:
            given = (self._tensor, *self._kept.sent(rows, edits), problem.n, problem.width, len(rows))
            problem.gpu.launch("commit_edits", (-(-len(rows) // THREADS),), *given)()

    def score(self, rows: Array, edits: Array) -> None:
        if len(rows) > self._tried.room:
            self._tried = Edits(2 * len(rows))
            self._reserve_totals()
        self.totals, totals = self._host_totals[: len(rows)], self._totals[: len(rows)]
        with self.stream:
            # They are kept, since they hold the scratch space that the stream will use.
            self._launches.clear()
            self._launches += self._problem.scoring(self._tensor, *self._tried.sent(rows, edits), totals)
            for launch in self._launches:
                launch()
            totals.get(out=self.totals, blocking=False)


class CudaBatch:
    def __init__(self, problem: DeviceProblem, topologies: Array) -> None:
        self._gpu = problem.gpu
        with self._gpu.in_use():
            tensor = cupy.asarray(topologies)
            cupy.cuda.runtime.deviceSynchronize()  # the halves' streams do not wait for the default one
            self._halves = Half(problem, tensor), Half(problem, tensor)

    def commit(self, half: int, rows: Array, edits: Array) -> None:
        with self._gpu.in_use():
            self._halves[half].commit(rows, edits)

    def submit(self, half: int, rows: Array, edits: Array) -> None:
        with self._gpu.in_use():
            self._halves[half].score(rows, edits)

    def totals(self, half: int) -> Array:
        with self._gpu.in_use():
            self._halves[half].stream.synchronize()
        return np.asarray(self._halves[half].totals)

    def finish(self) -> None:
        with self._gpu.in_use():
            for half in self._halves:
                half.stream.synchronize()
