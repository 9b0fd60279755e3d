"""How much gpusa takes on, and the check that comes before a large allocation."""

import contextlib
from pathlib import Path

import psutil

from gpusa.errors import InputError

MAX_FILE_BYTES = 256 * 2**20  # text; .npy files are mapped, not loaded
MAX_SATELLITES = 50_000
MAX_SLICES = 100_000
MAX_CHAINS = 1_000_000


def free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):  # a container's limit, where there is one
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v and -d
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, max(most - taken, 0))
    return free


def require_memory(size: float, purpose: str, way_out: str) -> None:
    if size > 2**26 and size > free_memory():
        raise InputError(
            f"{purpose} needs about {size / 2**30:.1f} GiB of memory, and {free_memory() / 2**30:.1f} GiB is free. "
            f"{way_out}"
        )


def usable_cores() -> int:
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, max(1, quota // period))
    return int(cores)
