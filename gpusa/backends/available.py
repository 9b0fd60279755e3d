"""Which backends are there, and why the others are not."""

import importlib
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from types import ModuleType

from gpusa.backends.batched.numpy_backend import NumpyBackend
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.workers import Workers
from gpusa.search.scoring import Backend

ON_DEVICES = {"cuda": "gpusa.backends.cuda.backend", "jax": "gpusa.backends.batched.jax_backend"}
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
    return importlib.import_module(ON_DEVICES[name])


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
    if name not in ON_DEVICES:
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


def open_backend(name: str, workers: Workers, device: int | None = None) -> Backend:
    if name in ON_DEVICES:
        backend: Backend = getattr(backend_module(name), f"{name.title()}Backend")(workers, device or 0)
        return backend
    return CpuBackend(workers) if name == "cpu" else NumpyBackend(workers)
