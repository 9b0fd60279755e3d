"""The cuda backend's rounds equal the cpu's."""

import re
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import gpusa
from benchmarks.device_model import RTX_4090
from gpusa.backends.available import open_backend
from gpusa.backends.cuda import layout
from gpusa.backends.diagnose.samples import sample_problem
from gpusa.search import batch, sampling
from tests.backends.test_same_plan import SHELL
from tests.helpers import all_links, random_problem, read_rows, same_results, solve, with_every_limit
from tests.planning.test_sites import random_sites

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def agrees(own, workers, chains=2, steps=70, seed=0, others=("cpu",), **effort):
    backend = open_backend("cuda", workers)
    found = solve(own, backend, chains, steps, seed, **effort)
    return all(
        same_results(found, solve(own, open_backend(name, workers), chains, steps, seed, **effort)) for name in others
    )


def sampled_problem(n, kind="delay", **options):
    with patch("gpusa.search.encoding.is_sampled", lambda *_: True):
        return random_problem(n, kind, **options)


@pytest.mark.parametrize("seed", range(40))
def test_rounds_under_every_limit(gpu, seed, workers):
    own, start = with_every_limit(seed, sampled=seed >= 30)
    heat = [None, 0.01][seed % 2]
    assert agrees(own, workers, 1 + seed % 3, 80, seed, ("cpu", "numpy"), start=start, initial_temperature=heat)


def slow(*values):
    return [pytest.param(each, marks=pytest.mark.slow) for each in values]


OPTIONS = [
    {},
    {"objective": "hops"},
    {"move": "tree"},
    {"move": "flow"},
    {"max_changes": 1},
    {"change_cost": 0.05},
    {"static": True},
    {"min_connectivity": 3},
    {"setup_seconds": 30, "plan_setup": True},
    {"max_degree": 6, "max_links": "3n"},
    {"init": "adaptive", "delta": 1.1, "cooling": 0.99, "steps": 230},
    {"method": "greedy", "steps": 2, "chains": 1},
    {"traffic": random_sites(5), "min_elevation_deg": 5},
    *slow(
        {"terminal_sectors": "0:99,120:99,240:99"},
        {"traffic": random_sites(20), "attach": "visible"},
        {"traffic": random_sites(5), "attach": "visible", "objective": "stretch-hops"},
        {"traffic": random_sites(5), "attach": "visible", "objective": "throughput", "link_gbps": 1},
    ),
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: ",".join(options))
def test_every_option_on_cuda_gives_the_cpus_plan(gpu, options, monkeypatch):
    cpu = gpusa.optimise(SHELL, **{"slices": 3, "steps": 120} | options, backend="cpu")
    monkeypatch.setattr("gpusa.backends.cpu.scorer.take_part", None)  # so nothing can be left to the CPU's scorers
    cuda = gpusa.optimise(SHELL, **{"slices": 3, "steps": 120} | options, backend="cuda")
    assert all_links(cuda) == all_links(cpu) and cuda.summary["resident"] and "resident" not in cpu.summary
    assert [cuda.summary[key] for key in ("steps", "rounds")] == [cpu.summary[key] for key in ("steps", "rounds")]
    assert cuda.summary["rounds"] > 0


@pytest.mark.parametrize("kind", ["delay", "hops", "sampled"])
def test_a_launch_is_short_and_that_changes_no_plan(machine, kind, workers, monkeypatch):
    """Where a part may take as long as a launch may, no launch has more parts than the device has blocks."""
    own, executed, parts = sampled_problem(30) if kind == "sampled" else random_problem(30, kind), machine.execute, []

    def counted(name, grid, threads, shared, arguments, pointers):
        if name not in ("judge", "relink"):
            first, end = (int(each.view(np.int32)[0]) for each in arguments[2:])
            parts.append(end - first)
        executed(name, grid, threads, shared, arguments, pointers)

    machine.execute, blocks = counted, machine.multiprocessors * machine.blocks_per_multiprocessor
    assert agrees(own, workers, 12, 40) and max(parts) > blocks
    parts.clear()
    monkeypatch.setattr(layout, "LAUNCH_SECONDS", 1e-9)
    assert agrees(own, workers, 12, 40) and 0 < max(parts) <= blocks


@pytest.mark.parametrize("n", [1584, 10_188])
def test_a_launch_is_short_by_the_slowest_parts_on_a_real_card(n):
    """If every part gave up and started afresh, at 8 visits a microsecond."""
    own = layout.layout_of(sampled_problem(20)._replace(terminals=np.full(n, 4)), RTX_4090)
    assert 16 * n / 8e6 * -(-own.most_parts // own.shapes[-1].blocks) < 0.3


@pytest.mark.parametrize("visits", [0, 12, 10**6])
@pytest.mark.parametrize("kind", ["delay", "traffic"])
def test_a_part_is_the_same_in_the_light_and_the_heavy_launch(gpu, kind, visits, workers, monkeypatch):
    monkeypatch.setattr(layout, "LIGHT_VISITS", visits)
    assert agrees(sampled_problem(40, kind, degree=4 + visits % 5), workers, 1, 150)


def test_rounds_with_distances_of_32_bits(gpu, workers):
    own = sample_problem(210, "uneven")
    assert own.sampled and own.far > 2**16 and agrees(own, workers, 1, 30)


def test_a_batch_in_several_lots_is_proposed_while_the_device_scores(machine, workers, monkeypatch):
    monkeypatch.setattr("gpusa.backends.cuda.device._LEAST_LOT", 8)
    monkeypatch.setattr("gpusa.backends.batched.sidecar._WORTH_A_THREAD", 1)
    assert agrees(random_problem(20), workers, 9, 40, move="flow")
    assert agrees(sampled_problem(20), workers, 9, 40)


@pytest.mark.parametrize("launches", [1, 2, 5, 9, 30])
def test_the_next_run_is_right_after_an_interrupt(machine, launches, monkeypatch):
    """Work that was still queued would write into arrays that the next run has been given."""
    from gpusa.backends.cuda.gpu import Gpu
    from tests.conftest import RUNTIME

    launch, options = Gpu.launch, {"slices": 3, "steps": 60, "max_changes": 2}

    def interrupted(*given):
        launch(*given)
        if len(machine.launched) == launches:
            raise KeyboardInterrupt

    monkeypatch.setattr(Gpu, "launch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        gpusa.optimise(SHELL, seed=1, backend="cuda", **options)
    assert RUNTIME.queued == 0
    cuda, cpu = (gpusa.optimise(SHELL, backend=each, **options) for each in ("cuda", "cpu"))
    assert all_links(cuda) == all_links(cpu)


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        *(("delay", n) for n in (2, 3, 6, 7, 16, 17, 66, 67, 96, 97, 200, 201)),
        *(("hops", n) for n in (2, 3, 32, 33, 64, 65, 257)),
        *(("traffic", n) for n in (15, 128, 129)),
    ],
)
def test_rounds_on_both_sides_of_every_size(gpu, kind, n, workers):
    assert agrees(
        random_problem(n, kind, degree=4 + n % 2),
        workers,
        2,
        40 if n < 70 else 12,
        others=("cpu", "numpy")[: 1 + (n < 130)],
    )


def test_hops_use_global_memory_where_shared_memory_is_short(machine, workers):
    machine.shared_optin = layout.STATIC_SHARED + 16 * 40
    assert all(agrees(random_problem(n, "hops"), workers, 1) for n in (40, 41))


def test_a_network_too_large_for_the_shared_memory_is_refused(machine, workers):
    machine.shared_optin = layout.STATIC_SHARED + 100
    with pytest.raises(gpusa.BackendError, match=r"too little shared memory for 40 satellites.*--backend cpu"):
        agrees(sampled_problem(40), workers)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_rounds_in_a_long_cold_anneal(gpu, objective):
    """Here the screen rejects most edits, and must reject no other."""
    cuda, cpu = (
        gpusa.optimise("iridium", slices=2, chains=2, steps=2500, objective=objective, backend=each)
        for each in ("cuda", "cpu")
    )
    assert all_links(cuda) == all_links(cpu)


@pytest.mark.slow
def test_rounds_in_a_large_network_with_few_changes(gpu):
    cuda, cpu = (
        gpusa.optimise("walker:53:208/13/1@1300", slices=2, steps=150, max_changes=9, backend=each)
        for each in ("cuda", "cpu")
    )
    assert all_links(cuda) == all_links(cpu) and cuda.summary["resident"]


def test_chains_that_run_out_of_moves(gpu, workers):
    assert agrees(random_problem(8, links=13, density=1, degree=4), workers, 2, 50, move="shift")
    assert agrees(random_problem(5, links=10, density=1), workers, 2, 50)


def test_runs_exit_early_and_resume(gpu, cli):
    line = f"run {SHELL} --slices 4 --chains 5 --steps 400 --init random --delta 1.12"
    expected = cli(f"{line} --backend cpu --out cpu --json").json
    assert "on cuda" in cli(f"{line} --backend cuda --out cuda").stdout
    for index in (2, 3):
        Path(f"cuda/slices/0000{index}.npz").unlink()
    assert cli("run --resume --backend cuda --out cuda --json").json["steps"] == expected["steps"] < 4 * 5 * 400
    assert read_rows("cuda/links.csv") == read_rows("cpu/links.csv") and expected["reached_share"] > 0


SWEEP = {"slices": 2, "delta": [1.1, 1.2], "init": "random", "steps": 40, "seeds": 2, "workers": 1}


def test_a_sweeps_cells_are_saved_as_they_end_and_outlive_the_device(machine, tmp_path):
    def results(rows):
        return [(row["mean_ratio"], row["steps"]) for row in rows]

    expected = results(gpusa.sweep(SHELL, **SWEEP, backend="cpu").rows)
    assert results(gpusa.sweep(SHELL, **SWEEP, backend="cuda").rows) == expected
    machine.launches_until_failure = len(machine.launched) // 2
    rows = gpusa.sweep(SHELL, **SWEEP, backend="cuda", out=tmp_path / "sweep").rows
    lost = sum("launch failure" in (row["error"] or "") for row in rows)
    resumed = gpusa.sweep(SHELL, **SWEEP, backend="cpu", out=tmp_path / "sweep")
    assert 0 < lost < 4 and resumed.summary["computed"] == lost and results(resumed.rows) == expected


@pytest.mark.thorough
@pytest.mark.parametrize("divisor", [4, 1], ids=["as it is", "planted"])
def test_a_planted_change_to_the_kernels_rule_of_the_sample_is_caught(machine, workers, divisor):
    """The margin decides only where an edit is judged on some of many blocks."""
    machine.rewrite = lambda source: source.replace("sample.spread / (4 *", f"sample.spread / ({divisor} *")
    assert agrees(sampled_problem(300), workers, 1, 1500) == (divisor == 4)


def test_the_kernels_records_and_constants_are_the_hosts():
    assert layout.struct_type("Proposal") == batch.PROPOSAL
    assert re.search(rf"BLOCKS_AT_THE_FOCUS = {sampling.BLOCKS_AT_THE_FOCUS}\b", layout.kernel_source())
