"""The `cuda` backend."""

from functools import partial

import cupy

from gpusa.backends.batched.sidecar import DeviceScorer
from gpusa.backends.cuda.device import CudaDevice
from gpusa.backends.cuda.gpu import device_limits, open_gpu
from gpusa.backends.workers import Workers
from gpusa.search.problem import Problem


def devices() -> list[str]:
    found = map(device_limits, range(cupy.cuda.runtime.getDeviceCount()))
    return [f"{gpu.name} (sm_{gpu.capability}, {gpu.memory_bytes / 2**30:.0f} GiB)" for gpu in found]


def versions() -> dict[str, str]:
    runtime = cupy.cuda.runtime
    numbers = {"cuda_driver": runtime.driverGetVersion(), "cuda_runtime": runtime.runtimeGetVersion()}
    return {"cupy": cupy.__version__} | {name: f"{v // 1000}.{v % 1000 // 10}" for name, v in numbers.items()}


class CudaBackend:
    name = "cuda"

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self._gpu = workers, open_gpu(device)

    def open(self, problem: Problem) -> DeviceScorer:
        return DeviceScorer(problem, partial(CudaDevice, self._gpu, problem), self._workers)
