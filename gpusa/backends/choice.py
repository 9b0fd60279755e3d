"""Which backend a run uses."""

import ctypes
import sys
from collections.abc import Callable

from gpusa.backends.available import ON_DEVICES, Availability, availability
from gpusa.backends.diagnose.race import race
from gpusa.backends.diagnose.samples import Workload
from gpusa.errors import InputError
from gpusa.settings import ComputeOptions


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
        return race(work(), gpus.devices[0], compute.threads, apart and len(gpus.devices) > 1)
    found = availability(name)
    if not found.devices:
        raise InputError(f"The {name} backend is not available: {found.cause}. {found.remedy} Or use --backend cpu.")
    if compute.device is not None and name not in ON_DEVICES:
        raise InputError(f"--device has no meaning with --backend {name}. Leave it out, or use cuda or jax.")
    if (compute.device or 0) >= len(found.devices):
        raise InputError(f"--device {compute.device} is not there; {name} has devices 0 to {len(found.devices) - 1}.")
    return name, reason
