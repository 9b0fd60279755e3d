"""Which backend a run uses."""

import ctypes
import sys

from gpusa.backends.available import ON_DEVICES, Availability, availability, open_backend
from gpusa.backends.race import RacingBackend
from gpusa.backends.workers import Workers
from gpusa.errors import BackendError, InputError
from gpusa.search.scoring import Backend
from gpusa.settings import ComputeOptions


def _has_driver() -> bool:
    """Asked first, because importing CuPy takes half a second."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return "cupy" in sys.modules
    return True


def _gpus_for_auto() -> Availability:
    return availability("cuda") if _has_driver() else Availability([], "there is no NVIDIA driver")


def choose(compute: ComputeOptions) -> tuple[str, str]:
    """The backend's name, and why. It stays `auto` where there is a GPU to be timed."""
    name, reason = compute.backend, "as asked"
    if name == "auto" and compute.device is not None:
        name, reason = "cuda", "--device was given"
    elif name == "auto":
        gpus = _gpus_for_auto()
        if not gpus.devices:
            return "cpu", f"cuda: {gpus.cause}"
        return name, f"and {gpus.devices[0]} for each stage in which it is timed to be faster"
    found = availability(name)
    if not found.devices:
        raise InputError(f"The {name} backend is not available: {found.cause}. {found.remedy} Or use --backend cpu.")
    if compute.device is not None and name not in ON_DEVICES:
        raise InputError(f"--device has no meaning with --backend {name}. Leave it out, or use cuda or jax.")
    if (compute.device or 0) >= len(found.devices):
        raise InputError(f"--device {compute.device} is not there; {name} has devices 0 to {len(found.devices) - 1}.")
    return name, reason


def chosen_backend(compute: ComputeOptions, workers: Workers) -> tuple[Backend, str]:
    """For a run. Also says why."""
    name, reason = choose(compute)
    if name != "auto":
        return open_backend(name, workers, compute.device), reason
    cpu = open_backend("cpu", workers)
    try:
        return RacingBackend(cpu, open_backend("cuda", workers)), reason
    except BackendError as error:
        return cpu, f"cuda: {str(error).rstrip('.')}"
