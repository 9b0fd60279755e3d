"""The kernel sources, and which variant suits a problem on a device."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gpusa.graphs.sources import LANES
from gpusa.search.problem import Problem

# These three mirror the constants in kernels/.
SIDE = 16
THREADS = SIDE * SIDE
BLOCK = 64

TILES = range(1, 9)
TILED_KERNELS = tuple(f"tiled_totals<{tile}>" for tile in TILES)
HOPS_STATIC_SHARED = THREADS * 8
_FILES = (
    "common.cu",
    "tensor.cu",
    "tiled.cu",
    "blocked.cu",
    "hops.cu",
    "step.cu",
    "in_turn_scorer.cu",
    "delay_scorer.cu",
    "sampled_scorer.cu",
    "resident.cu",
)
RESIDENT_STATIC_SHARED = 3072  # at most, of the kernels whose workspace may be shared
_WARP, _MOST_SAMPLED_THREADS = 32, 512
_LEFT_TO_SYMMETRY = 4  # so few sources are not worth a warp
# Windows resets a GPU whose launch takes 2 s, and Ctrl-C must wait for one. The rest are estimates, on the slow side.
LAUNCH_SECONDS = 0.25
_INSTRUCTION_SECONDS = 10 / 1.5e9  # of a warp that shares its multiprocessor
_VISIT_SECONDS = 2e-6  # a dozen reads of global memory, which wait for each other
_HOP_INSTRUCTIONS = 600  # for one satellite and 128 sources, over all radii
_SCREEN_INSTRUCTIONS, _PROPOSAL_INSTRUCTIONS = 60, 1000  # for a pair; for a step
_FAR_SLOWER = 8  # with the workspace in global memory
_RESERVED_SHARED = 1024  # by the driver, for each block


@cache
def kernel_source() -> str:
    package = Path(__file__).resolve().parents[2]
    # A wheel has the kernels inside the package; a checkout has them beside it.
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    return "\n".join((folder / name).read_text("utf-8") for name in _FILES)


@dataclass(frozen=True)
class DeviceLimits:
    name: str
    capability: int  # 89 for sm_89
    multiprocessors: int
    threads_per_multiprocessor: int
    blocks_per_multiprocessor: int
    shared_bytes: int  # per block, after opting in
    memory_bytes: int


class Layout(NamedTuple):
    """How a resident kernel holds one chain."""

    kernel: str
    threads: int
    shared_bytes: int  # of the workspace, if it is shared
    workspace_bytes: int  # or if it is not
    table_bytes: int  # of the distances: a chain's, or in a sampled problem a slice's
    most_work: int  # of a block in one launch, in the units that its scorer counts

    def chains_to_fill(self, size: int, limits: DeviceLimits) -> int:
        """As many as can be resident at once, within half the memory. `size` is a topology's, in bytes."""
        shared_each = self.shared_bytes + RESIDENT_STATIC_SHARED + _RESERVED_SHARED
        by_shared = (limits.shared_bytes + _RESERVED_SHARED) // shared_each
        by_registers = _MOST_SAMPLED_THREADS // self.threads
        at_once = max(1, min(limits.blocks_per_multiprocessor, by_registers, by_shared)) * limits.multiprocessors
        by_memory = limits.memory_bytes // 2 // (self.workspace_bytes + self.table_bytes + 2 * size)
        return max(1, min(at_once, by_memory))


def _in_whole(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def resident_layout(n: int, width: int, counts_hops: bool, blocks: int, limits: DeviceLimits) -> Layout:
    """`blocks` is 0 unless the problem is sampled."""
    if blocks:
        threads = min(_MOST_SAMPLED_THREADS, _in_whole(2 * blocks * LANES, _WARP))
        return Layout(
            "resident_sampled",
            threads,
            0,
            8 * n * threads,
            2 * blocks * n * LANES,
            int(LAUNCH_SECONDS / _VISIT_SECONDS),
        )
    slots, side = 4 * n * _in_whole(width, 4), _in_whole(n, 4)
    if counts_hops:
        kernel, threads = "resident_hops", min(THREADS, _in_whole(-(-n // 4), _WARP))
        workspace, table = slots + 32 * n, 0
        work = -(-n // 128) * -(-n // threads) * _HOP_INSTRUCTIONS
    else:
        kernel, threads = "resident_delay", _in_whole(max(1, -(-(n - _LEFT_TO_SYMMETRY) // 2)), _WARP)
        rows = 4 * side * min(threads, -(-n // 2))
        workspace, table = 2 * slots + 8 * side + rows, 8 * side * side + rows
        work = n * n // threads * _SCREEN_INSTRUCTIONS
    most_work = max(1, int(LAUNCH_SECONDS / _INSTRUCTION_SECONDS / (work + _PROPOSAL_INSTRUCTIONS)))
    if workspace + RESIDENT_STATIC_SHARED <= limits.shared_bytes:
        return Layout(kernel, threads, workspace, 0, table, most_work)
    return Layout(f"{kernel}_far", threads, 0, workspace, table, most_work // _FAR_SLOWER or 1)


def hops_shared_bytes(n: int) -> int:
    return 2 * 8 * n


def choose_variant(problem: Problem, limits: DeviceLimits) -> str:
    n = problem.satellites
    if problem.counts_hops and hops_shared_bytes(n) + HOPS_STATIC_SHARED <= limits.shared_bytes:
        return "hops"
    return TILED_KERNELS[(n - 1) // SIDE] if n <= SIDE * TILES[-1] and not problem.sampled else "blocked"
