"""Counts the instructions that a resident kernel issues, without a GPU.

The machine code says how many instructions each loop has. The emulation says how often a warp goes round it.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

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


def with_counters(source: str) -> str:
    """For the emulation. At its end it writes, to $GPUSA_TRIPS, each line's trips by warps and by threads."""
    lines = source.splitlines()
    for number, line in enumerate(lines, 1):
        line = re.sub(r"\b(for \([^;]*;)([^;]*);", rf"\1 (\2) && trips.count({number});", line)
        line = re.sub(r"\bwhile \((.*?[^ ])\) (?=\+\+|\w)", rf"while ((\1) && trips.count({number})) ", line)
        lines[number - 1] = line.replace("() && trips", "trips")
    return _COUNTER + "\n".join(lines)


def _disassembled(source: str, architecture: int) -> str:
    found = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/nvdisasm")]
    with tempfile.NamedTemporaryFile() as cubin:
        cubin.write(compiled(source, architecture, "-lineinfo")[0])
        cubin.flush()
        return subprocess.check_output([found[0] if found else "nvdisasm", "-c", "-g", cubin.name], text=True)


def loop_sizes(source: str, architecture: int) -> dict[str, dict[int, list[float]]]:
    """By kernel and by the line of a loop: the instructions in each inlined copy, without those of inner loops."""
    headers = {number for number, line in enumerate(source.splitlines(), 1) if re.search(r"\b(for|while) \(", line)}
    sizes = {}
    for kernel, code in re.findall(
        r"^\.text\.(resident_\w+):(.*?)(?=^//-----|\Z)", _disassembled(source, architecture), re.S | re.M
    ):
        lines, labels, ends, line = [], {}, {}, 0
        for text in code.splitlines():
            if place := re.search(r'File "[^"]*kernels.cu", line (\d+)', text):
                line = int(place[1])
            elif text.startswith(".L_"):
                labels[text.rstrip(":")] = len(lines)
            elif re.match(r"\s*/\*[0-9a-f]{4,}\*/", text):
                lines.append(line)
                if (jump := re.search(r"BRA.*`\((\S+)\)", text)) and jump[1] in labels:
                    ends[labels[jump[1]]] = len(lines)
        sizes[kernel], claimed = defaultdict(list), {}
        for begin, end in sorted(ends.items(), key=lambda span: span[1] - span[0]):
            own = set(range(begin, end)) - claimed.keys()
            # Where the compiler has moved the loop's test, the loop is the last one named before its jump back.
            free = headers - {claimed[at] for at in range(begin, end) if at in claimed}
            if header := next((lines[at] for at in sorted(own, reverse=True) if lines[at] in free), None):
                unrolled = re.fullmatch(r"#pragma unroll (\d+)", source.splitlines()[header - 2])
                sizes[kernel][header].append(len(own) / (int(unrolled[1]) if unrolled else 1))
                claimed |= dict.fromkeys(own, header)
    return sizes


def issued(source: str, sizes: dict[int, list[float]], trips: Path) -> dict[int, float]:
    """Instructions by loop. Threads that propose may each be in another copy of a loop."""
    counts = [tuple(map(int, row.split())) for row in trips.read_text().splitlines()]
    first, last = (source[: source.index(mark)].count("\n") for mark in ("struct Proposer", "struct Proposal "))
    found = {}
    for line, copies in sizes.items():
        together, apart = counts[line]
        found[line] = mean(copies) * (min(apart, together * len(copies)) if first < line < last else together)
    return found
