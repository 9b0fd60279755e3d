"""The device's copy of the step equals the host's."""

import re
import threading
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import gpusa
from benchmarks.device_model import RTX_4090
from gpusa.backends.available import open_backend
from gpusa.backends.cpu.scorer import CpuScorer
from gpusa.backends.cuda.variants import RESIDENT_STATIC_SHARED, _needs, kernel_source, resident_layout
from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import among, from_links
from gpusa.search import chains, move_mix, sampling, step
from gpusa.search.encoding import SliceCosts, new_problem
from gpusa.search.problem import UNLIMITED, Limits
from gpusa.sweeps import cell
from gpusa.sweeps.store import SweepFolder
from tests.backends.test_same_plan import SHELL
from tests.helpers import (
    all_links,
    random_problem,
    random_start,
    read_rows,
    same_results,
    solve,
    visible_pairs,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def agrees(own, workers, chains=2, steps=70, seed=0, others=("cpu",), **effort):
    backend = open_backend("cuda", workers)
    found = solve(own, backend, chains, steps, seed, **effort)
    assert backend.resident or not found.steps
    return all(
        same_results(found, solve(own, open_backend(name, workers), chains, steps, seed, **effort)) for name in others
    )


def with_every_limit(seed, n=None, sampled=False):
    """Slices that see different pairs, with uneven terminals, a required link, a history, a price and a cap, so that
    every kind of move is drawn. Also returns a start for all slices.
    """
    random = np.random.default_rng(seed)
    n = n or int(random.integers(5, 45))
    plain = random_problem(n, seed=seed, degree=3, links=int(1.3 * n), density=0.9)
    start, pairs, static = random_start(plain), visible_pairs(plain), seed % 7 == 3
    demand = Demand.of(random.random((n, n)) * ~np.eye(n, dtype=bool)) if seed % 5 == 1 else None
    slices, spread = [], random.choice([0.2, 3])
    for _ in range(random.integers(1, 4)):
        own = pairs[among(pairs, start) | static | (random.random(len(pairs)) < 0.9)]
        costs = np.ones(len(own)) if seed % 4 == 0 else 10 ** random.uniform(-spread * (not sampled), 0.1, len(own))
        slices.append(SliceCosts(own, costs, demand))
    limits = Limits(random.integers(3, 7, n), int(random.uniform(1.3, 2) * n), 1, start[:1])
    with patch("gpusa.search.encoding.is_sampled", lambda *_: sampled):
        own, unit_totals = new_problem(slices, limits, static=static, coarseness=2)
    ties = {
        "before": from_links(n, 3, start)[None][: seed % 2],
        "max_changes": int(random.choice([1, 3, UNLIMITED])),
        "change_price": int(0.003 * unit_totals[0]) * (seed % 3 > 0),
    }
    return own if static else own._replace(**ties), start


@pytest.mark.parametrize("seed", range(40))
def test_resident_steps_under_every_limit(gpu, seed, workers):
    own, start = with_every_limit(seed, sampled=seed >= 30)
    heat = [None, 0.01][seed % 2]
    assert agrees(own, workers, 1 + seed % 3, 80, seed, ("cpu", "numpy"), start=start, initial_temperature=heat)


@pytest.mark.parametrize("kind", ["delay", "hops", "sampled"])
def test_a_launch_is_short_and_that_changes_no_plan(machine, kind, workers, monkeypatch):
    """Where a task may take as long as a launch may, each of the device's 8 crews gets only one."""
    with patch("gpusa.search.encoding.is_sampled", lambda *_: kind == "sampled"):
        own = random_problem(30, "delay" if kind == "sampled" else kind)
    for seconds, most_tasks in ((0.25, 48), (1e-9, 8)):
        monkeypatch.setattr("gpusa.backends.cuda.variants.LAUNCH_SECONDS", seconds)
        machine.tasks_dealt.clear()
        assert agrees(own, workers, 1, 64) and most_tasks // 3 < max(machine.tasks_dealt) <= most_tasks


@pytest.mark.parametrize("n", [66, 200, 1584, 10_188])
def test_a_launch_is_short_by_the_slowest_tasks_on_a_real_card(n):
    blocks = -(-n // 16) * (n > 200)
    layout = resident_layout(n, 4, False, blocks, RTX_4090)
    assert layout.tasks_in_a_pass // layout.crews * _needs(n, 4, False, blocks).longest_task_seconds <= 0.25


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        *(("delay", n) for n in (2, 3, 4, 5, 16, 17, 63, 64, 65, 68, 69, 132, 133, 196, 197, 200, 201)),
        *(("hops", n) for n in (2, 3, 32, 33, 128, 129, 256, 257)),
        *(("traffic", n) for n in (15, 128, 129)),
    ],
)
def test_resident_steps_on_both_sides_of_every_size(gpu, kind, n, workers):
    assert agrees(
        random_problem(n, kind, degree=4 + n % 2),
        workers,
        2,
        40 if n < 70 else 12,
        others=("cpu", "numpy")[: 1 + (n < 130)],
    )


@pytest.mark.parametrize(("kind", "workspace"), [("hops", 48 * 40), ("delay", 40 * (32 + 8 + 80))])
def test_resident_steps_where_shared_memory_is_short(machine, kind, workspace, workers):
    machine.shared_optin = RESIDENT_STATIC_SHARED + workspace
    for n, kernel in ((40, f"resident_{kind}"), (41, f"resident_{kind}_far")):
        assert agrees(random_problem(n, kind), workers, 1) and machine.launched[-1][0] == kernel


def test_resident_steps_where_a_sampled_queue_does_not_fit(machine, workers):
    machine.shared_optin = RESIDENT_STATIC_SHARED + 16 + 144 + 2 * 32
    for n, kernel in ((31, "resident_sampled"), (32, "resident_sampled_far")):
        own, start = with_every_limit(6, n, sampled=True)
        assert agrees(own, workers, 1, 20, start=start) and machine.launched[-1][0] == kernel


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["delay", "hops"])
def test_resident_steps_in_a_long_cold_anneal(gpu, objective):
    """Here the screen rejects most edits, and must reject no other."""
    cuda, cpu = (
        gpusa.optimise("iridium", slices=2, chains=2, steps=2500, objective=objective, backend=each)
        for each in ("cuda", "cpu")
    )
    assert all_links(cuda) == all_links(cpu) and cuda.summary["resident"] and "resident" not in cpu.summary


@pytest.mark.slow
def test_resident_steps_in_a_large_network_with_few_changes(gpu):
    cuda, cpu = (
        gpusa.optimise("walker:53:208/13/1@1300", slices=2, steps=150, max_changes=9, backend=each)
        for each in ("cuda", "cpu")
    )
    assert all_links(cuda) == all_links(cpu) and cuda.summary["resident"]


def test_resident_chains_that_run_out_of_moves(gpu, workers):
    assert agrees(random_problem(8, links=13, density=1, degree=4), workers, 2, 50, move="shift")
    assert agrees(random_problem(5, links=10, density=1), workers, 2, 50)


def test_resident_runs_exit_early_and_resume(gpu, cli):
    line = f"run {SHELL} --slices 4 --chains 5 --steps 400 --init random --delta 1.12"
    expected = cli(f"{line} --backend cpu --out cpu --json").json
    assert "with whole steps on the device" in cli(f"{line} --backend cuda --out cuda").stdout
    for index in (2, 3):
        Path(f"cuda/slices/0000{index}.npz").unlink()
    assert cli("run --resume --backend cuda --out cuda --json").json["steps"] == expected["steps"] < 4 * 5 * 400
    assert read_rows("cuda/links.csv") == read_rows("cpu/links.csv") and expected["reached_share"] > 0


@pytest.mark.parametrize(
    "options",
    [
        "--move flow",
        "--min-connectivity 2",
        pytest.param("--terminal-sectors 0:99,120:99,240:99", marks=pytest.mark.slow),
    ],
)
def test_what_is_not_resident_says_so(gpu, options, cli):
    assert "the host made the moves" in cli(f"run {SHELL} --slices 1 --steps 5 --backend cuda {options}").stdout


SWEEP = {"slices": 2, "delta": [1.1, 1.2], "cooling": [0.98, 0.99], "init": "random", "steps": 40}
SWEEP |= {"seeds": 2, "workers": 1}


def results(**options):
    return [(row["mean_ratio"], row["steps"]) for row in gpusa.sweep(SHELL, **SWEEP | options).rows]


def test_a_sweeps_cells_share_launches_and_geometry(machine, monkeypatch):
    """The loop is held until every cell has brought its first round."""
    from gpusa.backends.cuda.launcher import Launcher, job_type

    everyone, burst, batches = threading.Event(), Launcher._burst, []

    def held(launcher, batch):
        while not everyone.is_set():
            if len(launcher._rounds) == 8:
                everyone.set()
            everyone.wait(0.01)
        batches.append([each.fields[job_type().names.index("cost")] for each in batch])
        return burst(launcher, batch)

    monkeypatch.setattr(Launcher, "_burst", held)
    machine.multiprocessors = 8
    options = {"delta": [1.01, 1.02], "steps": 70}
    assert results(backend="cuda", **options) == results(backend="cpu", **options)
    assert len(batches[0]) + len(batches[1]) >= 8  # the second launch has all that came too late for the first
    assert len({*batches[0], *batches[1]}) <= 2  # one array of costs for each slice


def test_cells_that_do_not_fit_the_device_take_turns(machine, monkeypatch):
    """The loop is held until the memory has run out."""
    import cupy

    from gpusa.backends.cuda.launcher import Launcher

    expected = results(backend="cpu")
    assert results(backend="cuda", seeds=1, delta=[1.1], cooling=[0.98]) == expected[:1]
    machine.memory = int(1.3 * cupy.get_default_memory_pool().total_bytes())
    refused = machine.has_refused_memory
    monkeypatch.setattr(Launcher, "_burst", lambda *given, burst=Launcher._burst: refused.wait() and burst(*given))
    assert results(backend="cuda") == expected


def test_cells_are_saved_as_they_end_and_outlive_the_device(machine, tmp_path, monkeypatch):
    """The device fails as soon as a cell is stored, which must be while the long ones are still on it."""
    save = SweepFolder.save

    def save_then_fail(folder, cell, result):
        save(folder, cell, result)
        machine.launches_until_failure = 0
        failed.set()

    def long_cells_wait(inputs, settings, watched):
        if settings.search.delta == 1.1:
            failed.wait()
        return run_cell(inputs, settings, watched)

    failed, run_cell = threading.Event(), cell.run_cell
    with monkeypatch.context() as patched:
        patched.setattr(SweepFolder, "save", save_then_fail)
        patched.setattr(cell, "run_cell", long_cells_wait)
        rows = gpusa.sweep(SHELL, **SWEEP, backend="cuda", out=tmp_path / "sweep").rows
    lost = sum("launch failure" in (row["error"] or "") for row in rows)
    resumed = gpusa.sweep(SHELL, **SWEEP, backend="cpu", out=tmp_path / "sweep")
    assert 4 <= lost < 8 and resumed.summary["computed"] == lost
    assert [(row["mean_ratio"], row["steps"]) for row in resumed.rows] == results(backend="cpu")


def all_agree(workers):
    return all(
        agrees(own, workers, 2, 150, seed, start=held) for seed in range(1, 9) for own, held in [with_every_limit(seed)]
    )


@pytest.mark.slow
def test_a_planted_change_to_the_resident_move_is_caught(machine, workers):
    machine.rewrite = lambda source: source.replace("e != d && e != a && has_room(e)", "false")
    assert not all_agree(workers)


def test_a_planted_change_to_the_hosts_move_is_caught_by_the_resident_one(gpu, workers, monkeypatch):
    """Compiled code cannot be patched, so the host is given a relay wherever its mix says swap."""
    advance = CpuScorer.advance

    def altered(scorer, chains, settings):
        mix = np.where(settings.mix == move_mix.SWAP, move_mix.RELAY, settings.mix).astype(np.int8)
        advance(scorer, chains, settings._replace(mix=mix))

    assert all_agree(workers)
    monkeypatch.setattr(CpuScorer, "advance", altered)
    assert not all_agree(workers)


def test_the_resident_constants_are_the_hosts():
    source = kernel_source()
    for names, home in (
        ("SWAP, SHIFT, TREE, FLOW, RELAY, RELINK, NUDGE, MERGE, SPLIT, ADOPT", move_mix),
        ("RUNNING, REACHED, STUCK", chains),
    ):
        assert f"enum {{ {names} }}" in source and [getattr(home, name) for name in names.split(", ")] == list(
            range(names.count(",") + 1)
        )
    for struct, record in (("ChainState", chains.CHAIN_STATE), ("SliceState", chains.SLICE_STATE)):
        fields = re.findall(r"(\w+)(?:\[\d\])?[,;]", source.partition(f"struct {struct} {{")[2].partition("};")[0])
        assert tuple(fields) == record.names
    for home, names in (
        (move_mix, "NEARBY"),
        (step, "ADOPTIONS MOST_REFUSALS"),
        (sampling, "BLOCKS_AT_THE_FOCUS"),
    ):
        assert all(re.search(rf"\b{name} = {getattr(home, name)}\b", source) for name in names.split())
