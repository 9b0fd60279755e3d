"""Counts the instructions that a resident kernel issues, without a GPU.

The machine code says how many instructions each loop has. The emulation says how often a warp goes round it, and which
functions are never entered.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.nvrtc import compiled

# Between two barriers, a warp goes round a loop as often as its busiest thread. The last thread to arrive adds up.
_COUNTER = """
struct Trips {
    long long own[2000][16][32], together[2000], apart[2000];
    std::vector<int> lines;
    bool listed[2000];
    bool count(int line) {
        if (!listed[line]) listed[line] = true, lines.push_back(line);
        return ++own[line][threadIdx.x / 32][threadIdx.x % 32];
    }
    void add_up() {
        if (threadIdx.x + 1 < blockDim.x) return;
        for (int line : lines) {
            for (unsigned warp = 0; warp < blockDim.x / 32; ++warp) {
                together[line] += *std::max_element(own[line][warp], own[line][warp] + 32);
                for (auto& trips : own[line][warp]) apart[line] += trips, trips = 0;
            }
            listed[line] = false;
        }
        lines.clear();
    }
    ~Trips() {
        FILE* out = std::fopen(std::getenv("GPUSA_TRIPS"), "w");
        for (int line = 0; line < 2000; ++line) std::fprintf(out, "%lld %lld\\n", together[line], apart[line]);
        std::fclose(out);
    }
} trips;
#define __syncthreads() (trips.add_up(), __syncthreads())
"""
_FUNCTION = r"^    __device__ (?:int|bool) \w+\([^{]*\{"


class Trips(NamedTuple):
    by_warps: int
    by_threads: int


def with_counters(source: str) -> str:
    """For the emulation. At its end it writes, to $GPUSA_TRIPS, each line's trips by warps and by threads."""
    lines = source.splitlines()
    for number, line in enumerate(lines, 1):
        line = re.sub(r"\b(for \([^;]*;)([^;]*);", rf"\1 (\2) && trips.count({number});", line)
        line = re.sub(r"\bwhile \((.*?[^ ])\) (?=\+\+|\w)", rf"while ((\1) && trips.count({number})) ", line)
        line = re.sub(_FUNCTION, rf"\g<0> trips.count({number});", line)
        lines[number - 1] = line.replace("() && trips", "trips")
    return _COUNTER + "\n".join(lines)


@cache
def _disassembled(source: str, architecture: int) -> str:
    found = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/nvdisasm")]
    with tempfile.NamedTemporaryFile() as cubin:
        cubin.write(compiled(source, architecture, "-lineinfo")[0])
        cubin.flush()
        return subprocess.check_output([found[0] if found else "nvdisasm", "-c", "-gi", cubin.name], text=True)


def _lines_never_run(source: str, counts: list[Trips]) -> set[int]:
    """Those of the functions that no thread entered."""
    found, skipping = set(), False
    for number, line in enumerate(source.splitlines(), 1):
        if "__device__" in line:
            skipping = bool(re.match(_FUNCTION, line)) and not counts[number].by_threads
        if skipping:
            found.add(number)
    return found


def _instructions(code: str) -> tuple[list[list[int]], list[range]]:
    """Each instruction's source line, followed by those that it was inlined at; and the loops, shortest first."""
    origins: list[list[int]] = []
    labels, ends, origin, described = {}, {}, [0], False
    for text in code.splitlines():
        if place := re.search(r'File "[^"]*kernels.cu", line (\d+)', text):
            origin, described = [*origin * described, int(place[1])], True
        elif text.startswith(".L_"):
            labels[text.rstrip(":")] = len(origins)
        elif re.match(r"\s*/\*[0-9a-f]{4,}\*/", text):
            origins.append(origin)
            described = False
            if (jump := re.search(r"BRA.*`\((\S+)\)", text)) and jump[1] in labels:
                ends[labels[jump[1]]] = len(origins)
    return origins, sorted((range(*span) for span in ends.items()), key=len)


def _loop_sizes(source: str, code: str, never_run: set[int]) -> dict[int, list[float]]:
    """By the line of a loop: the instructions in each inlined copy, without those of inner loops."""
    lines = source.splitlines()
    headers = {number for number, line in enumerate(lines, 1) if re.search(r"\b(for|while) \(", line)}
    (origins, loops), sizes, claimed = _instructions(code), defaultdict(list), {}
    for loop in loops:
        own = sorted(set(loop) - claimed.keys(), reverse=True)
        # Where the compiler has moved the loop's test, the loop is the last one named before its jump back.
        free = headers - {claimed[at] for at in loop if at in claimed}
        if header := next((origins[at][0] for at in own if origins[at][0] in free), None):
            unrolled = re.fullmatch(r"#pragma unroll (\d+)", lines[header - 2])
            size = sum(never_run.isdisjoint(origins[at]) for at in own)
            sizes[header] += [size / (int(unrolled[1]) if unrolled else 1)] * bool(size)
            claimed |= dict.fromkeys(own, header)
    return {line: copies for line, copies in sizes.items() if copies}


def issued(source: str, kernel: str, architecture: int, trips: Path) -> dict[int, float]:
    """Instructions by loop. Threads that propose may each be in another copy of a loop."""
    counts = [Trips(*map(int, row.split())) for row in trips.read_text().splitlines()]
    code = _disassembled(source, architecture).partition(f"\n.text.{kernel}:")[2].partition("\n//-----")[0]
    first, last = (source[: source.index(mark)].count("\n") for mark in ("struct Proposer", "struct Proposal "))
    found = {}
    for line, copies in _loop_sizes(source, code, _lines_never_run(source, counts)).items():
        by_warps, by_threads = counts[line]
        found[line] = mean(copies) * (min(by_threads, by_warps * len(copies)) if first < line < last else by_warps)
    return found
