"""The kernel sources, and which variant suits a problem on a device."""

from dataclasses import dataclass
from pathlib import Path

from gpusa.search.problem import Problem

# These three mirror the constants in kernels/.
SIDE = 16
THREADS = SIDE * SIDE
BLOCK = 64

TILES = range(1, 9)
TILED_KERNELS = tuple(f"tiled_totals<{tile}>" for tile in TILES)
HOPS_STATIC_SHARED = THREADS * 8
_FILES = ("common.cu", "tensor.cu", "tiled.cu", "blocked.cu", "hops.cu")


def kernel_source() -> str:
    package = Path(__file__).resolve().parents[2]
    # A wheel has the kernels inside the package; a checkout has them beside it.
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    return "\n".join((folder / name).read_text("utf-8") for name in _FILES)


@dataclass(frozen=True)
class DeviceLimits:
    name: str
    capability: str
    multiprocessors: int
    threads_per_multiprocessor: int
    shared_bytes: int  # per block, after opting in
    memory_bytes: int

    def chains_to_fill(self, n: int) -> int:
        """Two half-batches, each with a block in every place where one can be resident."""
        blocks_per_chain = 1 if n <= SIDE * TILES[-1] else (-(-n // BLOCK)) ** 2
        return 2 * -(-self.multiprocessors * (self.threads_per_multiprocessor // THREADS) // blocks_per_chain)


def hops_shared_bytes(n: int) -> int:
    return 2 * 8 * n


def choose_variant(problem: Problem, limits: DeviceLimits) -> str:
    n = problem.satellites
    if problem.counts_hops and hops_shared_bytes(n) + HOPS_STATIC_SHARED <= limits.shared_bytes:
        return "hops"
    return TILED_KERNELS[(n - 1) // SIDE] if n <= SIDE * TILES[-1] and not problem.staged else "blocked"
