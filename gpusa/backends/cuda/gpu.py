"""The devices, and the kernels on one of them. No device but the chosen one is ever given a context."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import cupy
import numpy as np

from gpusa.backends.cuda.launcher import Launcher
from gpusa.backends.cuda.memory import DeviceMemory
from gpusa.backends.cuda.variants import THREADS, TILED_KERNELS, DeviceLimits, kernel_source
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError

Launch = Callable[[], None]
_OLDEST = {12: 50, 13: 75}  # architecture, by CUDA's version
_OPENING = threading.Lock()


def device_limits(index: int) -> DeviceLimits:
    """From the device's properties alone. CuPy's `Device` would open a context to answer."""
    found = cupy.cuda.runtime.getDeviceProperties(index)
    return DeviceLimits(
        name=found["name"].decode(errors="replace"),
        capability=10 * found["major"] + found["minor"],
        multiprocessors=found["multiProcessorCount"],
        threads_per_multiprocessor=found["maxThreadsPerMultiProcessor"],
        blocks_per_multiprocessor=found.get("maxBlocksPerMultiProcessor", 16),
        shared_bytes=max(found["sharedMemPerBlock"], found["sharedMemPerBlockOptin"]),
        memory_bytes=found["totalGlobalMem"],
    )


def _failure(index: int, error: Exception) -> BackendError:
    text = " ".join(str(error).split())[:400]
    if isinstance(error, MemoryError):
        return BackendError(f"GPU {index} is out of memory ({text}). Use fewer --chains.")
    remedy = "Run gpusa doctor, or use --backend cpu."
    if "DevicesUnavailable" in text:
        remedy = "Another process has it to itself. Choose another --device, or wait."
    elif any(sign in text.lower() for sign in ("header", "nvrtc", "cannot open source file")):
        remedy = "CuPy needs NVRTC and the CUDA runtime's headers. In the gpusa checkout, run: make cuda"
    return BackendError(f"GPU {index} failed: {type(error).__name__}: {text.rstrip('.')}. {remedy}")


class Gpu:
    def __init__(self, index: int) -> None:
        self.device, self.limits = cupy.cuda.Device(index), device_limits(index)
        self.launcher, self.memory = Launcher(self), DeviceMemory(self.limits.memory_bytes)
        self._kernels: dict[str, Any] = {}
        toolkit = cupy.cuda.runtime.runtimeGetVersion() // 1000
        if self.limits.capability < _OLDEST.get(toolkit, _OLDEST[13]):
            remedy = (
                "In the gpusa checkout, run: make cuda CUDA=12"
                if self.limits.capability >= _OLDEST[12]
                else "Use --backend cpu."
            )
            raise BackendError(
                f"GPU {index}, {self.limits.name}, is sm_{self.limits.capability}, for which CUDA {toolkit} no "
                f"longer compiles. {remedy}"
            )
        with self.in_use(), compiling():
            self._module = cupy.RawModule(code=kernel_source(), name_expressions=TILED_KERNELS)
            self._module.compile()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        try:
            self.device.use()  # `with` would select the earlier device again, which is 0 at first
            yield
        except BackendError:
            raise
        except Exception as error:  # CuPy's errors have no narrower common base
            raise _failure(self.device.id, error) from error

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


_gpus = cache(Gpu)


def open_gpu(index: int) -> Gpu:
    """One for each device and process, so that the kernels are compiled once and runs can share launches."""
    with _OPENING:
        return _gpus(index)
