"""What a kernel's parts cost, counted without a GPU.

The machine code says which instructions each loop and function of the source has. The emulation says how often each
thread goes through them. All branches within such a *region* count, taken or not.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.nvrtc import compiled

# In clocks. A warp waits for its own last result; and for a load, of which about three are under way at once.
_ARITHMETIC_WAIT, _SHARED_WAIT, _GLOBAL_WAIT = 5, 10, 200
# In clocks of the unit that serves memory. Shared memory moves a word for each thread in one; conflicts double that.
_CONFLICTS, _GLOBAL_ACCESS = 2, 4

_LOOP = re.compile(r"\b(for \([^;]*;)([^;]*);")
_FUNCTION = re.compile(r"(__device__|__global__|\[&\]).*\{$")
# Each thread adds up its own costs. Threads run in order, so the last one to end a part writes them out.
_COUNTER = """
struct Costing {
    double own[1024][3];
    void begin() { own[threadIdx.x][0] = own[threadIdx.x][1] = own[threadIdx.x][2] = 0; }
    bool add(double issued, double memory, double waited) {
        own[threadIdx.x][0] += issued, own[threadIdx.x][1] += memory, own[threadIdx.x][2] += waited;
        return true;
    }
    void end() {
        if (threadIdx.x + 1 < blockDim.x) return;
        double all[3] = {};
        for (unsigned first = 0; first < blockDim.x; first += 32)
            for (int kind = 0; kind < 3; ++kind) {
                double most = 0;
                for (unsigned thread = first; thread < first + 32; ++thread)
                    most = max(most, own[thread][kind]), own[thread][kind] = 0;
                all[kind] = kind < 2 ? all[kind] + most : max(all[kind], most);
            }
        FILE* out = std::fopen(std::getenv("GPUSA_COSTS"), "a");
        std::fprintf(out, "%g %g %g\\n", all[0], all[1], all[2]);
        std::fclose(out);
    }
} costing;
"""


class Cost(NamedTuple):
    issued: float  # instructions, by all warps
    memory: float  # clocks of the memory unit
    waited: float  # clocks from beginning to end


def _cost_of(operation: str) -> Cost:
    is_shared, is_load = operation.startswith(("LDS", "STS")), operation.startswith(("LDG", "LDS", "LD."))
    if not (is_shared or is_load or operation.startswith(("STG", "ST.", "ATOM"))):
        return Cost(1, 0, _ARITHMETIC_WAIT)
    words = 4 if ".128" in operation else 2 if ".64" in operation else 1
    wait = _ARITHMETIC_WAIT + is_load * (_SHARED_WAIT if is_shared else _GLOBAL_WAIT)
    return Cost(1, words * (_CONFLICTS if is_shared else _GLOBAL_ACCESS), wait)


def _regions(lines: list[str]) -> dict[int, int]:
    """For each line inside one, the first line of its innermost region. Lines count from 1."""
    found = {}
    for number, line in enumerate(lines, 1):
        is_rolled = _LOOP.search(line) and lines[number - 2] != "#pragma unroll"
        if is_rolled or _FUNCTION.search(line):
            depth, last = len(line) - len(line.lstrip()), number
            while lines[last].startswith((" " * (depth + 1), "#")):
                last += 1
            found |= dict.fromkeys(range(number, last + 1), number)
    return found


@cache
def _disassembled(source: str, architecture: int) -> str:
    found = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/nvdisasm")]
    with tempfile.NamedTemporaryFile() as cubin:
        cubin.write(compiled(source, architecture, "-lineinfo")[0])
        cubin.flush()
        return subprocess.check_output([found[0] if found else "nvdisasm", "-c", "-gi", cubin.name], text=True)


def _instructions(source: str, kernel: str, architecture: int) -> Iterator[tuple[str, list[int]]]:
    """Each operation with its source line, followed by those that it was inlined at."""
    code = _disassembled(source, architecture).partition(f"\n.text.{kernel}:")[2].partition("\n//-----")[0]
    origin, described = [0], False
    for text in code.splitlines():
        if place := re.search(r'File "[^"]*kernels.cu", line (\d+)', text):
            origin, described = [*origin * described, int(place[1])], True
        elif operation := re.match(r"\s*/\*[0-9a-f]{4,}\*/\s+(?:@\S+\s+)?(\S+)", text):
            yield operation[1], origin
            described = False


def region_costs(source: str, kernel: str, architecture: int) -> dict[int, Cost]:
    """By each region's first line: the mean over its inlined copies, without the regions inside it."""
    regions, copies = _regions([*source.splitlines(), ""]), defaultdict(lambda: defaultdict(list))
    for operation, origin in _instructions(source, kernel, architecture):
        if (depth := next((at for at, line in enumerate(origin) if line in regions), None)) is not None:
            copies[regions[origin[depth]]][tuple(origin[depth + 1 :])].append(_cost_of(operation))
    return {
        line: Cost(*np.mean([np.sum(each, axis=0) for each in own.values()], axis=0)) for line, own in copies.items()
    }


def with_counters(source: str, kernel: str, architecture: int) -> str:
    """For the emulation. It adds a line to $GPUSA_COSTS for each part that a block of threads has worked out."""
    lines = source.splitlines()
    for number, cost in region_costs(source, kernel, architecture).items():
        count, line = "costing.add({:g}, {:g}, {:g})".format(*cost), lines[number - 1]
        in_loop = _LOOP.sub(lambda found, count=count: f"{found[1]} ({found[2].strip() or 1}) && {count};", line, 1)
        lines[number - 1] = in_loop if _LOOP.search(line) else f"{line} {count};"
    counted = "\n".join(lines).replace("score(part);", "{ score(part); costing.end(); }")
    # A block that had nothing to do has written nothing out, and must not leave its costs to the next.
    return _COUNTER + counted.replace("__shared__ int next;", "__shared__ int next; costing.begin();")
