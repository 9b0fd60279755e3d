"""How much gpusa takes on, and the check that comes before a large allocation."""

import contextlib
import math
from pathlib import Path, PurePosixPath

import psutil

from gpusa.errors import InputError

MAX_FILE_BYTES = 256 * 2**20  # text; .npy files are mapped, not loaded
MAX_SATELLITES = 50_000
MAX_SLICES = 100_000
MAX_CHAINS = 1_000_000
LISTED_UP_TO = 2500  # satellites
EXACT_UP_TO = 12_000


def lists_all_pairs(satellites: int) -> bool:
    """Whether a slice lists every visible pair. A larger network's lists a few, and looks up any others."""
    return satellites <= LISTED_UP_TO


def affords_all_pairs(satellites: int) -> bool:
    """Whether there is time for a path between every two satellites, and room for a bit for each pair."""
    return satellites <= EXACT_UP_TO


def control_groups(controller: str, root: Path = Path("/")) -> list[Path]:
    """This process's control group and those above it, any of which may set a limit. Both versions are looked for."""
    found = []
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for mount in {controllers, controller} if controllers else {"", "unified"}:
                    own = PurePosixPath(place.lstrip("/"))
                    found += [root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents)]
    return found


def memory_in_groups(root: Path = Path("/")) -> float:
    """What containers, SLURM and systemd leave. Cached files that are not in use can make way."""
    free = math.inf
    for group in control_groups("memory", root):
        for limit, usage in (("memory.max", "memory.current"), ("memory.limit_in_bytes", "memory.usage_in_bytes")):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                most, used, idle = int((group / limit).read_text()), 0, 0
                with contextlib.suppress(OSError, ValueError):
                    used = int((group / usage).read_text())
                    counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                    idle = int(counts.get("total_inactive_file", counts.get("inactive_file", 0)))
                free = min(free, max(0, most - used + idle))
    return free


def cores_in_groups(root: Path = Path("/")) -> float:
    cores = math.inf
    for group in control_groups("cpu", root):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                cores = min(cores, max(1, quota // period)) if quota > 0 else cores
    return cores


def free_memory() -> int:
    free = int(min(psutil.virtual_memory().available, memory_in_groups()))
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
    return int(min(cores, cores_in_groups()))
