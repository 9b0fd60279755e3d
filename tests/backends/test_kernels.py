"""The kernel sources: compiled by NVRTC for real architectures, and run on the CPU under the sanitisers."""

import re

import pytest

from gpusa.backends.choice import open_backend
from gpusa.backends.cuda import variants
from gpusa.errors import BackendError
from tests.backends.test_scores import check
from tests.emulation.executor import plain_kernels
from tests.emulation.stand_in import STATIC_SHARED
from tests.helpers import random_problem, solve

CUPY_OPTIONS = ["-ftz=true", "--std=c++17", "--device-as-default-execution-space"]
STATIC_SHARED_LIMIT = 48 * 1024  # on every architecture; more must be dynamic
REGISTERS_PER_BLOCK = 64 * 1024


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 120])
def test_nvrtc_compiles_every_variant_without_spills(architecture):
    nvrtc = pytest.importorskip("cuda.bindings.nvrtc")
    source = variants.kernel_source()
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    for name in variants.TILED_KERNELS:
        nvrtc.nvrtcAddNameExpression(program, name.encode())
    options = [each.encode() for each in (*CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS and b"warning" not in log, log.decode()
    reports = log.decode().split("Compiling entry function")[1:]
    assert len(reports) == len(plain_kernels(source)) + len(variants.TILED_KERNELS)
    for report in reports:
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in report, report
        assert int(re.search(r"Used (\d+) registers", report)[1]) * variants.THREADS <= REGISTERS_PER_BLOCK
        shared = int((re.search(r"(\d+) bytes smem", report) or [0, 0])[1])
        assert shared <= STATIC_SHARED_LIMIT
        if "'hop_shares'" in report:
            assert shared == variants.HOPS_STATIC_SHARED == STATIC_SHARED


@pytest.mark.parametrize("sanitiser", ["thread", "address"])
def test_kernels_are_clean_under_the_sanitisers(machine, sanitiser, workers):
    machine.mode = sanitiser
    backend = open_backend("cuda", workers)
    for n, kind in [
        *((16 * tile - 1, "delay") for tile in variants.TILES),
        (16, "traffic"),
        (65, "hops"),
        (129, "traffic"),
        (129, "delay"),
    ]:
        check(backend, workers, n, kind, edits=3)
    solve(random_problem(12, "hops"), backend, workers, chains=33, steps=33, initial_temperature=0.1)
    assert {name for name, _ in machine.launched} == {*plain_kernels(variants.kernel_source()), *variants.TILED_KERNELS}


@pytest.mark.parametrize(
    ("before_barrier", "n", "kind"),
    [("= distance[band][c];", 20, "delay"), ("(satellite - first) : 0;", 40, "hops")],
)
def test_a_removed_barrier_is_caught(machine, before_barrier, n, kind, workers):
    def remove_barrier(source):
        head, tail = source.split(before_barrier)
        return head + before_barrier + tail.replace("__syncthreads();", "", 1)

    machine.mode, machine.rewrite = "thread", remove_barrier
    with pytest.raises(BackendError, match="ThreadSanitizer: data race"):
        check(open_backend("cuda", workers), workers, n, kind)


def test_a_shared_memory_overrun_is_caught(machine, workers):
    machine.mode = "address"
    machine.rewrite = lambda source: source.replace("pivot_rows[2][SIDE * TILE]", "pivot_rows[2][SIDE * TILE - 1]")
    with pytest.raises(BackendError, match=r"AddressSanitizer|out of bounds"):
        check(open_backend("cuda", workers), workers, 20, "delay")
