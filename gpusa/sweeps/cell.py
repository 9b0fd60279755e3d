"""The cells of a sweep: what they all share, and the work that a worker does."""

import time
from collections.abc import Sequence
from typing import Any

from gpusa.backends.choice import chosen_backend
from gpusa.errors import GpusaError
from gpusa.metrics.slice_record import Figures, SlicePlan
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.checks import check_run
from gpusa.planning.engine import Engine
from gpusa.planning.journal import Journal
from gpusa.planning.planner import plan
from gpusa.planning.side_by_side import plan_side_by_side
from gpusa.planning.task import Task, new_task
from gpusa.runs.setup import Source, inputs_of, network_after, open_scenario
from gpusa.runs.summary import summarise, warnings_from
from gpusa.scenario.inputs import Inputs
from gpusa.settings import ComputeOptions, Settings
from gpusa.version import __version__

Result = dict[str, Any]  # a summary; or `error` and `exit_status`


def shared_inputs(source: Source, settings: Settings) -> Inputs:
    """Read the files for cells that have the same geometry."""
    return inputs_of(*network_after(source, settings), settings.problem, settings.search)


def precompute(inputs: Inputs, cells: list[Settings]) -> None:
    """Visibility, τ_min and the best motif, once for all these cells."""
    for settings in {(cell.problem.objective, cell.problem.processing_ms): cell for cell in cells}.values():
        with open_scenario(inputs, settings.problem, settings.compute.threads) as scenario:
            for lot in scenario.lots(range(inputs.network.slices)):
                scenario.workers.map(lambda index: scenario.ideal_cost(scenario.instance(index)), lot)
            if any(cell.search.init == "auto" for cell in cells):
                regular_baselines(scenario)


def failure(message: str, exit_status: int = 1) -> Result:
    return {"error": message, "exit_status": exit_status}


def failure_from(error: Exception) -> Result:
    if isinstance(error, GpusaError):
        return failure(str(error), error.exit_status)
    return failure(f"{type(error).__name__}: {error}")


def _figures(tasks: Sequence[Task]) -> list[list[Figures]]:
    """For each cell, those of its slices."""
    if len(tasks) > 1:
        return plan_side_by_side(tasks)
    plans: list[SlicePlan] = []
    plan(tasks[0], Journal(tasks[0], plans, with_bound=False, with_positions=False))
    return [[each.figures for each in plans]]


def _results(inputs: Inputs, cells: Sequence[Settings], compute: ComputeOptions) -> list[Result]:
    began, first = time.perf_counter(), cells[0]
    with open_scenario(inputs, first.problem, compute.threads) as scenario:
        engine = Engine(chosen_backend(compute, scenario.workers)[0])
        check_run(scenario, first.search)
        tasks = [new_task(scenario, cell.search, engine) for cell in cells]
        figures = _figures(tasks)
    summaries = [summarise(rows, inputs.earlier.record is not None) for rows in figures]
    besides_the_search = time.perf_counter() - began - sum(each["search_seconds"] for each in summaries)
    return [
        {
            **{name: value for name, value in summary.items() if name != "rounds"},  # cells share theirs
            "seconds": summary["search_seconds"] + besides_the_search / len(cells),
            "backend": engine.backend.name,
            "chains": tasks[0].budget.chains,
            "version": __version__,
            "ratios": [row["ratio"] for row in rows],
            "warnings": warnings_from(rows),
        }
        for summary, rows in zip(summaries, figures, strict=True)
    ]


def run_cells(inputs: Inputs, cells: Sequence[Settings], compute: ComputeOptions) -> list[Result]:
    """For one of the `batches`. Where several fail together, each half is run apart, to find the cells at fault."""
    try:
        return _results(inputs, cells, compute)
    except Exception as error:  # whatever it was, the other cells go on
        if len(cells) == 1:
            return [failure_from(error)]
    half = len(cells) // 2
    return run_cells(inputs, cells[:half], compute) + run_cells(inputs, cells[half:], compute)
