"""The devices, and the kernels on one of them. No device but the chosen one is ever given a context."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import cupy
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda.layout import DeviceLimits, Shape, kernel_source
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError

_SURELY_ALLOWED = 32 * 1024  # bytes of dynamic shared memory, without opting in
_OLDEST = {12: 50, 13: 75}  # architecture, by CUDA's version


def device_limits(index: int) -> DeviceLimits:
    """From the device's properties alone. CuPy's `Device` would open a context to answer."""
    found = cupy.cuda.runtime.getDeviceProperties(index)
    return DeviceLimits(
        name=found["name"].decode(errors="replace"),
        capability=10 * found["major"] + found["minor"],
        multiprocessors=found["multiProcessorCount"],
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
            self._module = cupy.RawModule(code=kernel_source())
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

    def zeros(self, **sizes: int) -> dict[str, Any]:
        """Arrays of so many bytes. On Windows the driver would rather spill into the host's memory than refuse."""
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
        if sum(sizes.values()) > free:
            raise MemoryError(f"{sum(sizes.values()) / 1e6:,.0f} MB are needed, and {free / 1e6:,.0f} MB are free")
        return {name: cupy.zeros(size, np.uint8) for name, size in sizes.items() if size}

    def launch(self, name: str, shape: Shape, job: Array, *numbers: int) -> None:
        """On the current stream. CuPy would pass a Python int as 64 bits, so each becomes the kernels' `int`."""
        if name not in self._kernels:
            self._kernels[name] = self._module.get_function(name)
        kernel = self._kernels[name]
        if shape.shared_bytes > _SURELY_ALLOWED and shape.shared_bytes > kernel.max_dynamic_shared_size_bytes:
            kernel.max_dynamic_shared_size_bytes = shape.shared_bytes
        kernel((shape.blocks,), (shape.threads,), (job, *map(np.int32, numbers)), shared_mem=shape.shared_bytes)

    def finish(self) -> None:
        """Wait for all that is queued, which knows its arrays only by address, before CuPy's pool hands them on."""
        with suppress(BackendError), self.in_use():  # a device that has failed runs nothing more
            cupy.cuda.runtime.deviceSynchronize()


@cache
def open_gpu(index: int) -> Gpu:
    """One for each device and process, so that the kernels are compiled once."""
    return Gpu(index)
