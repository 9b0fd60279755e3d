"""The kernel sources, and which variant suits a problem on a device."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gpusa.graphs.sources import LANES
from gpusa.search.problem import Problem

# These mirror the constants in kernels/.
WARP, MOST_AHEAD, SAMPLED_THREADS = 32, 256, 512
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
    "job.cu",
    "step.cu",
    "decide.cu",
    "hop_scorer.cu",
    "delay_scorer.cu",
    "sampled_scorer.cu",
    "score.cu",
)
RESIDENT_STATIC_SHARED = 64  # at most, of the kernels that do the tasks
_RESERVED_SHARED = 1024  # by the driver, for each block
_THREADS_BY_REGISTERS = 512  # of one multiprocessor, at 128 registers each
_LEFT_TO_SYMMETRY = 4  # so few sources are not worth a warp
_TASKS_FOR_A_MULTIPROCESSOR = 24  # in a pass, on average; they differ in length, and many even that out
# Windows resets a GPU whose launch takes 2 s, and Ctrl-C must wait for one. The rest are estimates, on the slow side.
LAUNCH_SECONDS = 0.25
_INSTRUCTION_SECONDS = 20 / 1.5e9  # of a warp that waits for memory now and then
_WAVE_SECONDS, _VISITS_IN_A_WAVE = 2e-6, 4  # its reads of global memory wait for each other; a short queue fills none
_MOST_VISITS = 20  # of each satellite in one task: its opening, a try that gives up, and a fresh start
_HOP_INSTRUCTIONS = 600  # for one satellite and 128 sources, over all radii
_PIVOT_INSTRUCTIONS = 3  # for one pair and one pivot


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
    """How the tasks of one kind of problem are done. A *crew* is a block of threads that does one task at a time."""

    kernel: str
    threads: int  # of a crew
    crews: int  # that the device holds at once
    tasks_in_a_pass: int
    shared_bytes: int  # of a crew's workspace, if it is shared
    crew_kilobytes: int  # in global memory: its scratch space, and then its workspace if that is not shared
    scratch_bytes: int
    table_bytes: int  # of one slice's distances

    def shares_launches_with(self, other: "Layout") -> bool:
        return self._replace(table_bytes=0) == other._replace(table_bytes=0)


def in_whole(count: int, unit: int) -> int:
    return -(-count // unit) * unit


class _Needs(NamedTuple):
    kernel: str
    threads: int
    workspace_bytes: int
    scratch_bytes: int
    table_bytes: int
    longest_task_seconds: float


def _needs(n: int, width: int, counts_hops: bool, blocks: int) -> _Needs:
    if blocks:
        threads, block = min(SAMPLED_THREADS, in_whole(n, 2 * WARP)), 2 * n * LANES
        workspace = 16 + in_whole(n, 128) * 9 // 8 + (2 << n.bit_length())  # its tallies, marks and queue
        seconds = _MOST_VISITS * n / _VISITS_IN_A_WAVE * _WAVE_SECONDS
        return _Needs("resident_sampled", threads, workspace, block, blocks * block, seconds)
    slots, side = 4 * n * in_whole(width, 4), in_whole(n, 4)
    if counts_hops:
        threads = min(THREADS, in_whole(-(-n // 4), WARP))
        instructions = 2 * -(-n // 128) * -(-n // threads) * _HOP_INSTRUCTIONS
        return _Needs("resident_hops", threads, slots + 32 * n, 0, 0, instructions * _INSTRUCTION_SECONDS)
    threads = in_whole(max(1, -(-(n - _LEFT_TO_SYMMETRY) // 2)), WARP)
    rows, square = 4 * side * min(threads, -(-n // 2)), 4 * side * side
    seconds = n**3 / threads * _PIVOT_INSTRUCTIONS * _INSTRUCTION_SECONDS
    return _Needs("resident_delay", threads, 2 * slots + 8 * side + rows, square, square + rows, seconds)


def resident_layout(n: int, width: int, counts_hops: bool, blocks: int, limits: DeviceLimits) -> Layout:
    """`blocks` is 0 unless the problem is sampled."""
    needs = _needs(n, width, counts_hops, blocks)
    is_shared = needs.workspace_bytes + RESIDENT_STATIC_SHARED <= limits.shared_bytes
    shared = needs.workspace_bytes * is_shared
    by_shared = (limits.shared_bytes + _RESERVED_SHARED) // (shared + RESIDENT_STATIC_SHARED + _RESERVED_SHARED)
    crews = limits.multiprocessors * min(
        limits.blocks_per_multiprocessor, _THREADS_BY_REGISTERS // needs.threads, by_shared
    )
    in_time = max(1, int(LAUNCH_SECONDS / needs.longest_task_seconds))
    return Layout(
        kernel=needs.kernel if is_shared else f"{needs.kernel}_far",
        threads=needs.threads,
        crews=crews,
        tasks_in_a_pass=min(limits.multiprocessors * _TASKS_FOR_A_MULTIPROCESSOR, crews * in_time),
        shared_bytes=shared,
        crew_kilobytes=-(-(needs.scratch_bytes + needs.workspace_bytes - shared) // 1024),
        scratch_bytes=needs.scratch_bytes,
        table_bytes=needs.table_bytes,
    )


def hops_shared_bytes(n: int) -> int:
    return 2 * 8 * n


def choose_variant(problem: Problem, limits: DeviceLimits) -> str:
    n = problem.satellites
    if problem.counts_hops and hops_shared_bytes(n) + HOPS_STATIC_SHARED <= limits.shared_bytes:
        return "hops"
    return TILED_KERNELS[(n - 1) // SIDE] if n <= SIDE * TILES[-1] and not problem.sampled else "blocked"
