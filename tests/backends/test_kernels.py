"""The kernel sources: compiled by NVRTC for real architectures, and run on the CPU under the sanitisers."""

import re

import pytest

import gpusa
from benchmarks.nvrtc import compiled
from gpusa.backends.available import open_backend
from gpusa.backends.cuda import variants
from gpusa.errors import BackendError
from tests.backends.test_resident import agrees, with_every_limit
from tests.backends.test_scores import check
from tests.emulation.executor import plain_kernels
from tests.helpers import random_problem, solve
from tests.planning.test_sites import random_sites

STATIC_SHARED_LIMIT = 48 * 1024  # on every architecture; more must be dynamic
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
    source = variants.kernel_source()
    log = compiled(source, architecture)[1]
    assert "warning" not in log, log
    reports = log.split("Compiling entry function")[1:]
    assert len(reports) == len(plain_kernels(source)) + len(variants.TILED_KERNELS)
    for report in reports:
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in report, report
        assert int(re.search(r"Used (\d+) registers", report)[1]) * variants.THREADS <= REGISTERS_PER_BLOCK
        shared = int((re.search(r"(\d+) bytes smem", report) or [0, 0])[1])
        assert shared <= STATIC_SHARED_LIMIT
        if "'hop_shares'" in report:
            assert shared == variants.HOPS_STATIC_SHARED
        elif "'resident_" in report:
            assert shared <= variants.RESIDENT_STATIC_SHARED


@pytest.mark.slow
@pytest.mark.parametrize("sanitiser", ["thread", "address"])
def test_kernels_are_clean_under_the_sanitisers(machine, sanitiser, workers):
    sanitised(machine, sanitiser)
    backend = open_backend("cuda", workers)
    for n, kind in [
        *((16 * tile - 1, "delay") for tile in variants.TILES),
        (16, "traffic"),
        (65, "hops"),
        (129, "traffic"),
        (129, "delay"),
    ]:
        check(backend, workers, n, kind, edits=3)
    solve(random_problem(12, "hops"), backend, chains=33, steps=33, initial_temperature=0.1, move="tree")
    gpusa.optimise("galileo", slices=1, steps=1, chains=1, traffic=random_sites(4), attach="visible", backend="cuda")
    every = {*plain_kernels(variants.kernel_source()), *variants.TILED_KERNELS}
    assert {name for name, _ in machine.launched} == {
        name for name in every if "resident" not in name and name != "decide"
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sanitiser", "far"),
    [
        ("thread", False),
        ("address", False),
        ("address", True),
        pytest.param("thread", True, marks=pytest.mark.thorough),
    ],
)
def test_resident_kernels_are_clean_under_the_sanitisers(machine, sanitiser, far, workers):
    sanitised(machine, sanitiser)
    machine.shared_optin = variants.RESIDENT_STATIC_SHARED if far else machine.shared_optin
    machine.multiprocessors, machine.blocks_per_multiprocessor = 2, 1
    for seed, n, sampled in (
        (4, 13, False),
        (2, 13, False),
        (6, 17, True),
        *[(1, 6, False), (5, 19, False)] * (not far),
    ):
        own, held = with_every_limit(seed, n, sampled)
        assert agrees(own, workers, 1 if sampled else 2, 4 if sampled else 8, start=held)
    assert far or all(
        agrees(random_problem(n, kind), workers, 1, 3) for n, kind in ((66, "delay"), (71, "delay"), (130, "hops"))
    )
    kernels = {f"resident_{name}{'_far' * far}" for name in ("hops", "delay", "sampled")}
    assert {name for name, _ in machine.launched} == {*kernels, "decide"}


@pytest.mark.slow
def test_a_removed_barrier_in_a_wave_is_caught(machine, workers):
    """The votes and shuffles around it must not hide that."""
    machine.mode = "thread"
    machine.rewrite = lambda source: re.sub(r"__syncthreads\(\);(\s+if \(has_one\))", r"\1", source)
    own, held = with_every_limit(6, 18, sampled=True)
    with pytest.raises(BackendError, match="ThreadSanitizer: data race"):
        agrees(own, workers, start=held)


def test_the_kernels_use_only_warp_operations_that_the_emulation_models():
    used = set(re.findall(r"\w+_sync(?=\()|__syncwarp|__activemask|volatile", variants.kernel_source()))
    assert used == {"__ballot_sync", "__shfl_sync", "__shfl_xor_sync"}


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_shared_memory_overrun_is_caught(machine, workers):
    machine.mode = "address"
    machine.rewrite = lambda source: source.replace("pivot_rows[2][SIDE * TILE]", "pivot_rows[2][SIDE * TILE - 1]")
    with pytest.raises(BackendError, match=r"AddressSanitizer|out of bounds"):
        check(open_backend("cuda", workers), workers, 20, "delay")
