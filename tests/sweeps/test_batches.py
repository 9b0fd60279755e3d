"""Cells that are annealed side by side end as they do alone, and a fault costs only the cell that has it."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

import gpusa
from gpusa.planning import side_by_side
from gpusa.settings import ComputeOptions, Settings
from gpusa.sweeps import local
from gpusa.sweeps.batches import Batch, Cell, batches
from gpusa.sweeps.cell import run_cells, shared_inputs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:70:32/4/1@2500"
LISTS = {"delta": [1.05, 1.2, 1.6], "cooling": [0.98, 0.995]}
TIMES = ("seconds", "search_seconds")


def cells_of(*options):
    return [Cell(None, Settings.parse({"slices": 3, "cooling": 0.99} | own)) for own in options]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"objective": "hops", "init": "adaptive"},
        {"init": "adaptive", "chains": 3, "move": "swap", "initial_temperature": 0.002},
        {"init": "adaptive", "chains": 1, "max_degree": 3, "max_links": "2n"},
        {"traffic": np.random.default_rng(0).random((32, 32)) * ~np.eye(32, dtype=bool)},
        {"outages": [(3, 70, 110)], "init": "adaptive"},
        {"backend": "numpy", "slices": 2, "chains": 2},
    ],
    ids=lambda options: "-".join(options),
)
def test_every_figure_of_a_row_equals_its_single_run(options, monkeypatch):
    sizes, together = [], side_by_side.plan_side_by_side
    monkeypatch.setattr(
        "gpusa.sweeps.cell.plan_side_by_side", lambda tasks: sizes.append(len(tasks)) or together(tasks)
    )
    options = {"slices": 3} | options
    rows = gpusa.sweep(SHELL, seeds=2, workers=1, **LISTS, **options).rows
    assert sizes == [12] and len({row["steps"] for row in rows}) > 2
    for row in rows:
        own = {name: row[name] for name in (*LISTS, "seed")}
        alone = gpusa.optimise(SHELL, baselines="none", **options | own | {"backend": "cpu"}).summary
        shared = (row.keys() & alone.keys()) - {*TIMES, "backend"}
        assert len(shared) > 10 and {name: row[name] for name in shared} == {name: alone[name] for name in shared}


def test_only_cells_that_can_share_an_anneal_are_batched():
    free, capped, whole = (
        [own | {"seed": seed} for seed in range(4)] for own in ({"delta": 1.1}, {"delta": 1.1, "max_changes": 2}, {})
    )
    cells = cells_of(*free, *capped, *whole, {"delta": 1.2, "cooling": 0.9}, {"delta": 1.1, "move": "swap"})
    inputs = {None: shared_inputs([SHELL], cells[0].settings)}
    assert [each.numbers for each in batches(inputs, cells, 1)] == [
        [0, 1, 2, 3, 12],
        *([at] for at in range(4, 12)),
        [13],
    ]
    assert [each.numbers for each in batches(inputs, cells[:4], 2)] == [[0, 2], [1, 3]]
    long = cells_of(*({"delta": 1.1, "cooling": None, "steps": 10**7, "seed": seed} for seed in range(3)))
    assert len(batches(inputs, long, 1)) == 3


def test_a_cell_that_fails_in_a_batch_costs_only_itself(monkeypatch):
    cells = [each.settings for each in cells_of(*({"delta": 1.1, "seed": seed} for seed in range(5)))]
    inputs, compute = shared_inputs([SHELL], cells[0]), ComputeOptions(backend="cpu", threads=1)
    unbroken, targets = run_cells(inputs, cells, compute), gpusa.planning.annealing._targets

    def failing(stretch, unit_totals):
        if stretch.task.search.seed == 3 and stretch.numbers == [1]:
            raise RuntimeError("a fault")
        return targets(stretch, unit_totals)

    monkeypatch.setattr("gpusa.planning.annealing._targets", failing)
    results = run_cells(inputs, cells, compute)
    assert results.pop(3) == {"error": "RuntimeError: a fault", "exit_status": 1}
    assert [each["ratios"] for each in results] == [each["ratios"] for each in unbroken[:3] + unbroken[4:]]


def test_a_batch_whose_worker_dies_is_tried_again_in_halves(monkeypatch):
    def hang_up():
        raise EOFError

    def worker(batch):
        pipe, process = SimpleNamespace(recv=hang_up), SimpleNamespace(exitcode=-9)
        return SimpleNamespace(batch=batch, pipe=pipe, process=process, options={}, stop=lambda: None)

    monkeypatch.setattr(local, "answering", lambda pipes: pipes)
    monkeypatch.setattr(local, "_Worker", lambda options: "new")
    idle, waiting = [], deque()
    assert local._next_answer([worker(Batch(None, [4, 5, 6], [*"abc"]))], idle, waiting) == []
    assert [each.numbers for each in waiting] == [[4, 6], [5]] and idle == ["new"]
    ((number, result),) = local._next_answer([worker(waiting[1])], idle, waiting)
    assert number == 5 and "status -9" in result["error"]
