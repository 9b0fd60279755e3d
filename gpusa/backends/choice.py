"""Which backends are there, and which one to use."""

import ctypes
import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from types import ModuleType

from gpusa.backends.batched.numpy_backend import NumpyBackend
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.diagnose.samples import Workload
from gpusa.backends.workers import Workers
from gpusa.errors import InputError
from gpusa.search.scoring import Backend
from gpusa.settings import ComputeOptions

_MODULES = {"cuda": "gpusa.backends.cuda.backend", "jax": "gpusa.backends.batched.jax_backend"}
_INSTALL = {
    "cuda": 'In the gpusa checkout, run make cuda, or pip install ".[cuda13]" (".[cuda12]" for CUDA 12).',
    "jax": 'In the gpusa checkout, run pip install ".[jax]", and for a GPU or TPU also JAX\'s own plugin.',
}


@dataclass(frozen=True)
class Availability:
    devices: list[str]
    cause: str = ""  # why there are none
    remedy: str = ""


def backend_module(name: str) -> ModuleType:
    return importlib.import_module(_MODULES[name])


def _cupy_builds() -> list[str]:
    found = []
    for name in ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x"):
        with suppress(metadata.PackageNotFoundError):
            found += [name] * bool(metadata.distribution(name))
    return found


def _root_cause(error: BaseException) -> str:
    """CuPy wraps it in a banner of many lines."""
    while error.__cause__:
        error = error.__cause__
    lines = [line.strip() for line in str(error).splitlines() if any(map(str.isalpha, line))]
    return f"{type(error).__name__}: {lines[-1] if lines else ''}"


def availability(name: str) -> Availability:
    if name not in _MODULES:
        return Availability(["CPU"])
    if name == "cuda" and len(builds := _cupy_builds()) > 1:
        return Availability(
            [],
            f"{' and '.join(builds)} are installed over each other",
            f"Run pip uninstall {' '.join(builds)}. {_INSTALL[name]}",
        )
    try:
        module = backend_module(name)
    except ModuleNotFoundError as error:
        return Availability([], f"{error.name} is not installed", _INSTALL[name])
    except Exception as error:  # a broken installation can fail in any way
        return Availability([], f"its library does not load ({_root_cause(error)})", _INSTALL[name])
    try:
        devices, cause = module.devices(), "no device was found"
    except RuntimeError as error:
        devices, cause = [], f"no device can be used ({error})"
    remedy = f"It needs a device and a recent driver. {_INSTALL[name]}"
    return Availability(devices) if devices else Availability([], cause, remedy)


def _has_driver() -> bool:
    """Asked first, because importing CuPy takes half a second."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return "cupy" in sys.modules
    return True


def choose(compute: ComputeOptions, work: Callable[[], Workload], apart: bool = False) -> tuple[str, str]:
    """The backend's name, and why. With `apart`, this process stays off the GPUs, where there are several."""
    name, reason = compute.backend, "as asked"
    if name == "auto" and compute.device is not None:
        name, reason = "cuda", "--device was given"
    elif name == "auto":
        gpus = availability("cuda") if _has_driver() else Availability([], "there is no NVIDIA driver")
        if not gpus.devices:
            return "cpu", f"cuda: {gpus.cause}"
        from gpusa.backends.diagnose.race import race

        return race(work(), gpus.devices[0], compute.threads, apart and len(gpus.devices) > 1)
    found = availability(name)
    if not found.devices:
        raise InputError(f"The {name} backend is not available: {found.cause}. {found.remedy} Or use --backend cpu.")
    if compute.device is not None and name not in _MODULES:
        raise InputError(f"--device has no meaning with --backend {name}. Leave it out, or use cuda or jax.")
    if (compute.device or 0) >= len(found.devices):
        raise InputError(f"--device {compute.device} is not there; {name} has devices 0 to {len(found.devices) - 1}.")
    return name, reason


def open_backend(name: str, workers: Workers, device: int | None = None) -> Backend:
    if name in _MODULES:
        backend: Backend = getattr(backend_module(name), f"{name.title()}Backend")(workers, device or 0)
        return backend
    return CpuBackend(workers) if name == "cpu" else NumpyBackend(workers)
