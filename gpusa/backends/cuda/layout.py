"""The kernels' source, and how they are launched for a problem on a device."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusa.errors import BackendError
from gpusa.graphs.sources import FAR, LANES
from gpusa.search.problem import Problem

_FILES = ("job.cu", "waves.cu", "parts.cu", "floyd_warshall.cu", "hops.cu", "tables.cu")
WARP, THREADS = 32, 256
LIGHT_VISITS = 256  # after so many, a warp leaves its part to a larger block
_LIGHT_QUEUE = 512  # as in tables.cu
_SMALL_TILES_UP_TO = 96  # satellites
STATIC_SHARED = 2048  # at most, of any kernel
_RESERVED_SHARED = 1024  # by the driver, for each block
_REGISTERS = 65536  # of one multiprocessor
_SCRATCH_SHARE = 0.03  # of the device's memory, for one lot's overlays
_MOST_PARTS = 2**19  # in a launch

# Windows resets a GPU whose launch takes 2 s, and Ctrl-C must wait for one. So a launch gets no more parts than it
# could finish in this time if each were the longest that there can be. The rest are estimates, on the slow side.
LAUNCH_SECONDS = 0.25
_BARRIER_SECONDS = 2e-6  # from one to the next, with a read of global memory between them
_MOST_VISITS, _VISITS_AT_ONCE = 16, 16  # of each satellite: a try that gives up, and a fresh start
_PIVOT_SECONDS = 1e-6


@cache
def kernel_source() -> str:
    package = Path(__file__).resolve().parents[2]
    # A wheel has the kernels inside the package; a checkout has them beside it.
    folder = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
    return "\n".join((folder / name).read_text("utf-8") for name in _FILES)


@cache
def struct_type(name: str) -> np.dtype[Any]:
    """Read from the kernels' own definition, so that the two cannot part."""
    body = re.sub("//.*", "", kernel_source().partition(f"struct {name} {{")[2].partition("};")[0])
    fields = []
    for kind, names in re.findall(r"(\w+\*?) ([^ ;]+(?:, [^ ;]+)*);", body):
        plain = {"int": "i4", "unsigned": "u4", "i64": "i8", "u64": "u8"}.get(kind, "u8")  # otherwise a pointer
        fields += [(each, plain) for each in names.split(", ")]
    return np.dtype(fields, align=True)


@dataclass(frozen=True)
class DeviceLimits:
    name: str
    capability: int  # 89 for sm_89
    multiprocessors: int
    blocks_per_multiprocessor: int
    shared_bytes: int  # per block, after opting in
    memory_bytes: int


class Shape(NamedTuple):
    """Of a launch, whose blocks take one part after another."""

    blocks: int  # that the device holds at once
    threads: int
    shared_bytes: int


class Layout(NamedTuple):
    kernel: str
    shapes: tuple[Shape, ...]  # a wave is launched in each, and a commit in the last
    pieces: int  # of a part
    scratch_bytes: int  # for each block
    most_parts: int  # in a launch


def in_whole(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def _shape(
    limits: DeviceLimits, threads: int, shared_bytes: int = 0, scratch_bytes: int = 0, registers: int = 80
) -> Shape:
    by_shared = (limits.shared_bytes + _RESERVED_SHARED) // (shared_bytes + STATIC_SHARED // 4 + _RESERVED_SHARED)
    each = max(1, min(limits.blocks_per_multiprocessor, _REGISTERS // registers // threads, by_shared))
    by_memory = max(1, int(limits.memory_bytes * _SCRATCH_SHARE) // max(scratch_bytes, 1))
    return Shape(min(limits.multiprocessors * each, by_memory), threads, shared_bytes)


def _most_parts(shape: Shape, longest_seconds: float, pieces: int = 1) -> int:
    return max(1, min(_MOST_PARTS, shape.blocks * max(1, int(LAUNCH_SECONDS / longest_seconds)) // pieces))


def _for_tables(problem: Problem, limits: DeviceLimits) -> Layout:
    n, bits = problem.satellites, 16 if problem.far == FAR else 32
    marks, queue, overlay = in_whole(n, 16), 2 << n.bit_length(), n * LANES * bits // 8
    if marks + max(queue, 2 * _LIGHT_QUEUE) + STATIC_SHARED > limits.shared_bytes:
        raise BackendError(f"{limits.name} has too little shared memory for {n:,} satellites. Use --backend cpu.")
    light = _shape(limits, WARP, marks + 2 * _LIGHT_QUEUE, overlay)
    heavy = _shape(limits, THREADS if n > 4096 else THREADS // 2, marks + queue, overlay)
    longest = _MOST_VISITS * n / _VISITS_AT_ONCE * _BARRIER_SECONDS
    return Layout(f"tables_{bits}", (light, heavy), 1, overlay, _most_parts(heavy, longest))


def _for_hops(n: int, limits: DeviceLimits) -> Layout:
    threads, pieces, sets = min(THREADS, in_whole(n, WARP)), -(-n // 64), 16 * n
    in_shared = sets + STATIC_SHARED <= limits.shared_bytes
    shape = _shape(limits, threads, sets, 0) if in_shared else _shape(limits, threads, 0, sets)
    longest = n**0.5 * -(-n // threads) * _BARRIER_SECONDS  # for a network as wide as a grid
    return Layout("hops", (shape,), pieces, 0 if in_shared else sets, _most_parts(shape, longest, pieces))


def _for_all_pairs(problem: Problem, limits: DeviceLimits) -> Layout:
    n = problem.satellites
    tile = 6 if n <= _SMALL_TILES_UP_TO else 8
    side = -(-n // tile)
    shape = _shape(limits, in_whole(side * (side + 1) // 2, WARP), registers=80 if tile == 6 else 168)
    kernel = f"pairs_{tile}_{'float' if problem.far == FAR else 'int'}"
    return Layout(kernel, (shape,), 1, 0, _most_parts(shape, n * _PIVOT_SECONDS))


def layout_of(problem: Problem, limits: DeviceLimits) -> Layout:
    if problem.sampled:
        return _for_tables(problem, limits)
    return _for_hops(problem.satellites, limits) if problem.counts_hops else _for_all_pairs(problem, limits)
