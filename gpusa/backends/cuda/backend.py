"""The `cuda` backend: whole steps on the device where its copy of the step covers them, and scoring alone elsewhere."""

from functools import cached_property, partial

import cupy

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import BatchedScorer
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.cuda.gpu import device_limits, open_gpu
from gpusa.backends.cuda.resident import ResidentScorer, can_stay_resident
from gpusa.backends.cuda.scoring import CudaBatch, DeviceProblem
from gpusa.backends.cuda.variants import resident_layout
from gpusa.backends.workers import Workers
from gpusa.graphs.sources import LANES
from gpusa.search.chains import Chains, Round
from gpusa.search.encoding import is_sampled
from gpusa.search.problem import Problem

_USUAL_WIDTH = 4
_FEW_EDITS = 64
_MOST_SLICES = 100  # in a chain's copy of the plan


def devices() -> list[str]:
    found = map(device_limits, range(cupy.cuda.runtime.getDeviceCount()))
    return [f"{gpu.name} (sm_{gpu.capability}, {gpu.memory_bytes / 2**30:.0f} GiB)" for gpu in found]


def versions() -> dict[str, str]:
    runtime = cupy.cuda.runtime
    numbers = {"cuda_driver": runtime.driverGetVersion(), "cuda_runtime": runtime.runtimeGetVersion()}
    return {"cupy": cupy.__version__} | {name: f"{v // 1000}.{v % 1000 // 10}" for name, v in numbers.items()}


class CudaScorer:
    """Which way a batch goes depends on its moves, and so is settled with its first round."""

    def __init__(self, backend: "CudaBackend", problem: Problem, workers: Workers) -> None:
        self._backend, self._problem, self._workers = backend, problem, workers

    @cached_property
    def scoring(self) -> BatchedScorer:
        on_device = DeviceProblem(self._backend.gpu, self._problem)
        return BatchedScorer(self._problem, partial(CudaBatch, on_device), self._workers)

    @cached_property
    def _resident(self) -> ResidentScorer:
        return ResidentScorer(self._backend.gpu, self._problem)

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        """A few edits in each slice, as for the starts and the temperature, are quicker on the host. The greedy method
        has many.
        """
        many = len(edits) > _FEW_EDITS * self._problem.slices
        return (self.scoring if many else CpuBackend(self._workers).open(self._problem)).edit_totals(
            plan, slices, edits
        )

    def advance(self, chains: Chains, settings: Round) -> None:
        self._backend.resident = can_stay_resident(self._problem, settings)
        (self._resident if self._backend.resident else self.scoring).advance(chains, settings)


class CudaBackend:
    name = "cuda"

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self.gpu = workers, open_gpu(device)
        self.resident: bool | None = False

    def open(self, problem: Problem) -> CudaScorer:
        return CudaScorer(self, problem, self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> int:
        """One for each crew, so that no step is tried in vain; within half the memory."""
        blocks = -(-satellites // LANES) * is_sampled(satellites, counts_hops, False)
        layout = resident_layout(satellites, _USUAL_WIDTH, counts_hops, blocks, self.gpu.limits)
        each = _MOST_SLICES * (layout.table_bytes + 12 * _USUAL_WIDTH * satellites)
        return max(1, min(layout.crews, self.gpu.limits.memory_bytes // 2 // each))
