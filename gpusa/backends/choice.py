"""Which backends are there, and which one to use."""

import importlib
from dataclasses import dataclass
from types import ModuleType

from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.backends.numpy_backend import NumpyBackend
from gpusa.backends.workers import Workers
from gpusa.errors import InputError
from gpusa.search.scoring import Backend
from gpusa.settings import Compute

GPU_FROM_CHAINS = 256  # an estimate: with fewer, launching a step should take longer than the CPU takes to do it
_MODULES = {"cuda": "gpusa.backends.cuda.backend", "jax": "gpusa.backends.jax_backend"}
_INSTALL = {
    "cuda": 'In the gpusa checkout, run pip install ".[cuda13]", or ".[cuda12]" if nvidia-smi shows CUDA 12.',
    "jax": 'In the gpusa checkout, run pip install ".[jax]".',
}


@dataclass(frozen=True)
class Availability:
    devices: list[str]
    cause: str = ""  # why there are none
    remedy: str = ""


def backend_module(name: str) -> ModuleType:
    return importlib.import_module(_MODULES[name])


def availability(name: str) -> Availability:
    if name not in _MODULES:
        return Availability(["CPU"])
    try:
        module = backend_module(name)
    except ModuleNotFoundError as error:
        return Availability([], f"{error.name} is not installed", _INSTALL[name])
    except Exception as error:  # a broken installation can fail in any way
        return Availability([], f"its library does not load ({str(error).strip().splitlines()[0]})", _INSTALL[name])
    try:
        devices, cause = module.devices(), "no device was found"
    except RuntimeError as error:
        devices, cause = [], f"no device can be used ({error})"
    remedy = f"It needs a device and a recent driver. {_INSTALL[name]}"
    return Availability(devices) if devices else Availability([], cause, remedy)


def choose(compute: Compute, chains: int | None) -> tuple[str, str]:
    """The backend's name, and why."""
    name, reason = compute.backend, "as asked"
    if name == "auto" and compute.device is not None:
        name, reason = "cuda", "--device was given"
    elif name == "auto" and (chains or 0) < GPU_FROM_CHAINS:
        return "cpu", f"a GPU is used from --chains {GPU_FROM_CHAINS}, or with --backend cuda"
    elif name == "auto":
        gpus = availability("cuda")
        return ("cuda", f"{chains:,} chains suit {gpus.devices[0]}") if gpus.devices else ("cpu", f"cuda: {gpus.cause}")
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
