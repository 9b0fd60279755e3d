"""The device only scores, and the host makes the moves. Per step, edits and flags go there and totals come back."""

from typing import Any

import cupy
import cupyx
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import Span
from gpusa.backends.cuda.gpu import Gpu, Launch
from gpusa.backends.cuda.variants import BLOCK, THREADS, TILED_KERNELS, choose_variant, hops_shared_bytes
from gpusa.graphs.topology import EDIT_SIZE
from gpusa.search.problem import Problem

_MEMORY_SHARE = 0.4  # of what is free, for one half-batch's matrices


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
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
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
            cupy.cuda.runtime.deviceSynchronize()  # the halves' streams do not wait for the default one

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
            cupy.cuda.runtime.deviceSynchronize()
