"""One problem on a GPU. Its tensor and tables stay there; only edits and their outcomes cross the bus."""

from typing import Any

import cupy
import cupyx
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda import layout
from gpusa.backends.cuda.gpu import Gpu
from gpusa.backends.cuda.layout import THREADS, Shape, in_whole, layout_of, struct_type
from gpusa.compiled.jit import hot
from gpusa.graphs.sources import FAR, LANES
from gpusa.search.batch import Batch, Mirror, new_batch
from gpusa.search.ground import uplinks_of
from gpusa.search.problem import DISCONNECTED, Problem

_COMMIT = -1  # in place of a wave's number
_LOTS, _LEAST_LOT = 4, 8192  # places; a lot costs a dozen launches
_COUNTERS_WORDS = 3  # of 64 bits, of which the first is the number of parts listed


@hot
def _pack(mirror: Mirror, stale: Array, patches: Array) -> tuple[int, int]:
    """The rows that have changed, and their patches, as the kernels' `Stale` describes them. Returns their numbers."""
    rows = count = 0
    for row in mirror.stale[: mirror.stale_count[0]]:
        if mirror.relinked_count[row]:
            stale[rows, 0], stale[rows, 1], stale[rows, 2] = row, count, mirror.relinked_count[row]
            rows += 1
        for satellite in mirror.relinked[row, : mirror.relinked_count[row]]:
            patches[count, 0] = satellite
            for slot in range(mirror.neighbours.shape[2]):
                patches[count, 1 + slot] = mirror.neighbours[row, satellite, slot]
            count += 1
    return rows, count


def _copy(there: Any, here: Array, first: int, end: int, stream: Any, to_device: bool) -> None:
    """Queue a copy of those rows. The runtime's own call takes a fraction of the time of an array's."""
    runtime, offset = cupy.cuda.runtime, first * here.strides[0]
    device, host, size = there.data.ptr + offset, here.ctypes.data + offset, (end - first) * here.strides[0]
    if to_device:
        runtime.memcpyAsync(device, host, size, runtime.memcpyHostToDevice, stream.ptr)
    else:
        runtime.memcpyAsync(host, device, size, runtime.memcpyDeviceToHost, stream.ptr)


def _problem_arrays(problem: Problem, distance: type) -> dict[str, Array]:
    arrays = {"sight": problem.sight, "cost": problem.cost, "sources": problem.sources}
    if len(problem.partners):
        arrays |= {"first_visible": problem.first_visible, "partners": problem.partners}
    arrays["demand"] = problem.block_demand if problem.sampled else problem.demand
    if ground := problem.ground:
        names = ("first_leg", "leg_satellite", "leg_cost", "first_pair", "pairs", "weights")
        arrays |= {name: getattr(ground, name) for name in names}
        arrays["uplinks"] = uplinks_of(ground, problem.sources, problem.satellites, problem.far, distance)
    return {name: np.ascontiguousarray(each) for name, each in arrays.items() if each.size}


class _Lot:
    """A share of the batch, with a stream and waves of its own. While one's slowest parts end, another's go on."""

    def __init__(self, arrays: dict[str, Any], job: Array, room: int) -> None:
        self.stream, self.arrays, self.room = cupy.cuda.Stream(non_blocking=True), arrays, room
        self.job = job.view(f"V{job.itemsize}")  # as plain bytes, or CuPy would list its fields at every launch
        self.counters = cupyx.zeros_pinned((2, _COUNTERS_WORDS), np.int64)
        self.first = self.end = self.wave = 0


class CudaDevice:
    def __init__(self, gpu: Gpu, problem: Problem, rows: int) -> None:
        self._gpu, self._problem, self._layout = gpu, problem, layout_of(problem, gpu.limits)
        self._lots: list[_Lot] = []
        self._submitted, self._waves_needed = 0, 1  # lots in this round, and the most waves that any has needed
        n, blocks, distance = problem.satellites, problem.blocks, np.uint16 if problem.far == FAR else np.int32
        with gpu.in_use():
            self._stale = cupyx.empty_pinned((rows, 3), np.int32)
            self._patches = cupyx.empty_pinned((rows * n, 1 + problem.width), np.int32)
            self._totals = cupyx.empty_pinned((rows,), struct_type("Sum"))
            given = _problem_arrays(problem, distance)
            self._arrays = gpu.zeros(
                **{name: each.nbytes for name, each in given.items()},
                links=rows * n * in_whole(problem.width, 4) * 8,
                tables=rows * blocks * n * LANES * np.dtype(distance).itemsize,
                site_totals=rows * blocks * 8,
                totals=self._totals.nbytes,
                stale=self._stale.nbytes,
                patches=self._patches.nbytes,
            )
            for name, each in given.items():
                self._arrays[name].set(each.reshape(-1).view(np.uint8))

    def new_batch(self, places: int) -> Batch:
        with self._gpu.in_use():
            batch, self._lots = new_batch(places, cupyx.empty_pinned), []
            self._arrays |= self._gpu.zeros(
                edits=batch.edits.nbytes,
                proposals=batch.proposals.nbytes,
                outcomes=batch.outcomes.nbytes,
                samples=places * struct_type("Sample").itemsize,
            )
            self._lots = [self._new_lot(places) for _ in range(self.lots(places))]
            cupy.cuda.runtime.deviceSynchronize()  # the lots' streams do not wait for the default one
        return batch

    def _new_lot(self, places: int) -> _Lot:
        problem, own = self._problem, self._layout
        parts_of_an_edit = problem.slices * max(problem.blocks, 1)
        room = max(parts_of_an_edit, min(own.most_parts, places * parts_of_an_edit))
        arrays = self._gpu.zeros(
            entries=room * struct_type("Entry").itemsize,
            deferred=room * 4,
            sums=2 * room * struct_type("Sum").itemsize,
            counters=2 * _COUNTERS_WORDS * 8,
            scratch=max(min(each.blocks, room * own.pieces) for each in own.shapes) * own.scratch_bytes,
        )
        fields = {name: each.data.ptr for name, each in (self._arrays | arrays).items()} | {
            "n": problem.satellites,
            "width": problem.width,
            "slots": in_whole(problem.width, 4),
            "slices": problem.slices,
            "blocks": problem.blocks,
            "far": problem.far,
            "hop_bits": problem.ground.hop_bits if problem.ground else 0,
            "room": room,
            "scratch_bytes": own.scratch_bytes,
            "light_visits": layout.LIGHT_VISITS,
        }
        job = np.zeros(1, struct_type("Job"))
        for name, value in fields.items():
            job[name] = value
        return _Lot(arrays, job, room)

    def lots(self, places: int) -> int:
        return min(_LOTS, 1 + places // _LEAST_LOT)

    def _work_out(self, lot: _Lot, shape: Shape, parts: int, wave: int, first: int = 0) -> None:
        own = shape._replace(blocks=min(shape.blocks, parts * self._layout.pieces))
        self._gpu.launch(self._layout.kernel, own, lot.job, wave, first, first + parts)

    def _judge(self, lot: _Lot) -> None:
        shape = Shape(-(-(lot.end - lot.first) // THREADS), THREADS, 0)
        self._gpu.launch("judge", shape, lot.job, lot.wave, lot.first, lot.end)

    def _queue_waves(self, lot: _Lot, batch: Batch, count: int) -> None:
        """Only the device knows how many parts each has."""
        for _ in range(count):
            for shape in self._layout.shapes:
                self._work_out(lot, shape, lot.room, lot.wave)
            lot.wave += 1
            self._judge(lot)
        _copy(self._arrays["outcomes"], batch.outcomes, lot.first, lot.end, lot.stream, to_device=False)
        _copy(lot.arrays["counters"], lot.counters, 0, 2, lot.stream, to_device=False)

    def submit(self, batch: Batch, first: int, end: int) -> None:
        self._submitted = self._submitted + 1 if first else 1
        lot = self._lots[self._submitted - 1]
        lot.first, lot.end, lot.wave = first, end, 0
        with self._gpu.in_use(), lot.stream:
            _copy(self._arrays["edits"], batch.edits, first, end, lot.stream, to_device=True)
            _copy(self._arrays["proposals"], batch.proposals, first, end, lot.stream, to_device=True)
            self._judge(lot)
            self._queue_waves(lot, batch, self._waves_needed)

    def collect(self, batch: Batch) -> None:
        lots = self._lots[: self._submitted]
        with self._gpu.in_use():
            while True:
                for lot in lots:
                    lot.stream.synchronize()
                if not (lots := [lot for lot in lots if lot.counters[lot.wave % 2, 0]]):
                    return
                self._waves_needed += 1
                for lot in lots:
                    with lot.stream:
                        self._queue_waves(lot, batch, 1)

    def commit(self, mirror: Mirror) -> None:
        (rows, patches), lot, most = _pack(mirror, self._stale, self._patches), self._lots[0], self._layout.most_parts
        if not rows:
            return
        with self._gpu.in_use(), lot.stream:
            _copy(self._arrays["stale"], self._stale, 0, rows, lot.stream, to_device=True)
            _copy(self._arrays["patches"], self._patches, 0, patches, lot.stream, to_device=True)
            self._gpu.launch("relink", Shape(rows, THREADS // 4, 0), lot.job)
            parts = rows * max(self._problem.blocks, 1)
            for first in range(0, parts, most):
                self._work_out(lot, self._layout.shapes[-1], min(most, parts - first), _COMMIT, first)
            _copy(self._arrays["totals"], self._totals, 0, len(self._totals), lot.stream, to_device=False)
            lot.stream.synchronize()
        mirror.totals[:] = np.where(self._totals["missing"], DISCONNECTED, self._totals["change"])

    def abandon(self) -> None:
        self._gpu.finish()
