"""The `cuda` backend: whole steps on the device where its copy of the step covers them, and scoring alone elsewhere."""

from functools import cached_property, partial

import cupy

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import BatchedScorer
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.cuda.gpu import device_limits, open_gpu
from gpusa.backends.cuda.resident import ResidentBatch, ResidentProblem, can_stay_resident
from gpusa.backends.cuda.scoring import CudaBatch, DeviceProblem
from gpusa.backends.cuda.variants import resident_layout
from gpusa.backends.workers import Workers
from gpusa.search.chains import Chains, Stage
from gpusa.search.moves import Moves
from gpusa.search.problem import Problem, is_staged
from gpusa.search.sampling import LANES

_USUAL_WIDTH = 4
_FEW_EDITS = 64


def devices() -> list[str]:
    found = map(device_limits, range(cupy.cuda.runtime.getDeviceCount()))
    return [f"{gpu.name} (sm_{gpu.capability}, {gpu.memory_bytes / 2**30:.0f} GiB)" for gpu in found]


def versions() -> dict[str, str]:
    runtime = cupy.cuda.runtime
    numbers = {"cuda_driver": runtime.driverGetVersion(), "cuda_runtime": runtime.runtimeGetVersion()}
    return {"cupy": cupy.__version__} | {name: f"{v // 1000}.{v % 1000 // 10}" for name, v in numbers.items()}


class CudaScorer:
    """Which way a batch goes depends on its moves, and so is settled when it is loaded."""

    def __init__(self, backend: "CudaBackend", problem: Problem, workers: Workers) -> None:
        self._backend, self._problem, self._workers = backend, problem, workers
        self._host = CpuBackend(workers).open(problem)

    @cached_property
    def scoring(self) -> BatchedScorer:
        return BatchedScorer(
            self._problem, lambda each: partial(CudaBatch, DeviceProblem(self._backend.gpu, each)), self._workers
        )

    @cached_property
    def _resident(self) -> ResidentProblem:
        return ResidentProblem(self._backend.gpu, self._problem)

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        """A few edits, as for the starts and the temperature, are quicker on the host. The greedy method has many."""
        return (self.scoring if len(edits) > _FEW_EDITS else self._host).edit_totals(neighbours, edits)

    def load(self, chains: Chains, moves: Moves) -> None:
        self._batch: ResidentBatch | BatchedScorer
        self._backend.resident = can_stay_resident(self._problem, moves)
        if self._backend.resident:
            self._batch = ResidentBatch(self._resident, chains, moves)
        else:
            self._batch = self.scoring
            self._batch.load(chains, moves)

    def advance(self, stage: Stage, steps: int) -> None:
        self._batch.advance(stage, steps)

    def follow(self, parents: Array) -> None:
        self._batch.follow(parents)

    def unload(self) -> None:
        self._batch.unload()


class CudaBackend:
    name = "cuda"

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self.gpu = workers, open_gpu(device)
        self.resident: bool | None = False

    def open(self, problem: Problem) -> CudaScorer:
        return CudaScorer(self, problem, self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> int:
        blocks = -(-satellites // LANES) * is_staged(satellites, counts_hops, False)
        layout = resident_layout(satellites, _USUAL_WIDTH, counts_hops, blocks, self.gpu.limits)
        return layout.chains_to_fill(4 * _USUAL_WIDTH * satellites, self.gpu.limits)
