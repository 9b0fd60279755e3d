"""The kernel sources: compiled by NVRTC for real architectures, and run on the CPU under the sanitisers."""

import re
from unittest.mock import patch

import pytest

import gpusa
from benchmarks.nvrtc import compiled
from gpusa.backends.available import open_backend
from gpusa.backends.cuda import layout
from gpusa.backends.diagnose.samples import sample_problem
from gpusa.errors import BackendError
from tests.backends.test_cuda_rounds import agrees, sampled_problem
from tests.backends.test_scores import check
from tests.emulation.executor import plain_kernels
from tests.helpers import random_problem, with_every_limit
from tests.planning.test_sites import random_sites

REGISTERS_PER_BLOCK = 64 * 1024


def sanitised(machine, sanitiser):
    """Without CuPy's pool, each array is an allocation of exactly its size."""
    import cupy

    machine.mode = sanitiser
    cupy.cuda.set_allocator(None)


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 120])
def test_nvrtc_compiles_every_variant_without_spills(architecture):
    pytest.importorskip("cupy")
    source = layout.kernel_source()
    log = compiled(source, architecture)[1]
    assert "warning" not in log, log
    reports = log.split("Compiling entry function")[1:]
    assert len(reports) == len(plain_kernels(source))
    for report in reports:
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in report, report
        assert (
            int(re.search(r"Used (\d+) registers", report)[1]) * (352 if "pairs_8" in report else 256)
            <= REGISTERS_PER_BLOCK
        )
        shared = int((re.search(r"(\d+) bytes smem", report) or [0, 0])[1])
        assert shared <= layout.STATIC_SHARED


@pytest.mark.slow
@pytest.mark.parametrize("sanitiser", ["thread", "address"])
def test_kernels_are_clean_under_the_sanitisers(machine, sanitiser, workers, monkeypatch):
    sanitised(machine, sanitiser)
    monkeypatch.setattr(layout, "LIGHT_VISITS", 20)
    machine.multiprocessors, machine.blocks_per_multiprocessor = 2, 1
    backend = open_backend("cuda", workers)
    for n, kind in [(13, "delay"), (23, "delay"), (97, "delay"), (97, "traffic"), (65, "hops")]:
        check(backend, workers, n, kind, edits=3)
    for seed, n, sampled in ((4, 13, False), (2, 13, False), (6, 17, True)):
        own, held = with_every_limit(seed, n, sampled)
        assert agrees(own, workers, 1 if sampled else 2, 4 if sampled else 8, start=held)
    with patch("gpusa.search.encoding.is_sampled", lambda *_: True):
        assert agrees(sample_problem(18, "uneven"), workers, 1, 3)
    gpusa.optimise("galileo", slices=1, steps=1, chains=1, traffic=random_sites(4), attach="visible", backend="cuda")
    machine.shared_optin = layout.STATIC_SHARED
    assert agrees(random_problem(9, "hops"), workers, 1, 3)
    assert {name for name, _ in machine.launched} == {*plain_kernels(layout.kernel_source())}


def test_the_kernels_use_only_warp_operations_that_the_emulation_models():
    used = set(re.findall(r"\w+_sync(?=\()|__syncwarp|__activemask|volatile", layout.kernel_source()))
    assert used == {"__shfl_xor_sync"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before_barrier", "n", "kind"),
    [("= distance[pivot][c];", 20, "delay"), ("(satellite - first) : 0;", 40, "hops"), ("head += taken;", 18, "")],
)
def test_a_removed_barrier_is_caught(machine, before_barrier, n, kind, workers):
    def remove_barrier(source):
        head, tail = source.split(before_barrier)
        return head + before_barrier + tail.replace("__syncthreads();", "", 1)

    machine.mode, machine.rewrite = "thread", remove_barrier
    with pytest.raises(BackendError, match="ThreadSanitizer: data race"):
        agrees(random_problem(n, kind) if kind else sampled_problem(n), workers, 1, 3)


@pytest.mark.slow
def test_a_shared_memory_overrun_is_caught(machine, workers):
    machine.mode = "address"
    machine.rewrite = lambda source: source.replace("pivot_rows[2][MOST_SIDE]", "pivot_rows[2][3]")
    with pytest.raises(BackendError, match=r"AddressSanitizer|out of bounds"):
        check(open_backend("cuda", workers), workers, 20, "delay")
