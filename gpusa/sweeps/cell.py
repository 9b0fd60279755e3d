"""One cell of a sweep: what all cells share, and the work that a worker does."""

import time
from typing import Any

from gpusa.backends.choice import chosen_backend
from gpusa.errors import GpusaError
from gpusa.metrics.slice_record import SlicePlan
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.checks import check_run
from gpusa.planning.engine import Engine
from gpusa.planning.journal import Journal
from gpusa.planning.planner import plan
from gpusa.planning.task import new_task
from gpusa.runs.setup import Source, inputs_of, network_after, open_scenario
from gpusa.runs.summary import summarise, warnings_from
from gpusa.scenario.inputs import Inputs
from gpusa.settings import Settings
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


def run_cell(inputs: Inputs, settings: Settings) -> Result:
    began = time.perf_counter()
    try:
        with open_scenario(inputs, settings.problem, settings.compute.threads) as scenario:
            backend, _ = chosen_backend(settings.compute, scenario.workers)
            check_run(scenario, settings.search)
            task, plans = new_task(scenario, settings.search, Engine(backend)), list[SlicePlan]()
            plan(task, Journal(task, plans, with_bound=False, with_positions=False))
            rows = [each.figures for each in plans]
    except GpusaError as error:
        return failure(str(error), error.exit_status)
    except Exception as error:  # whatever it was, the other cells go on
        return failure(f"{type(error).__name__}: {error}")
    return {
        **summarise(rows, inputs.earlier.record is not None),
        "seconds": time.perf_counter() - began,
        "backend": backend.name,
        "chains": task.budget.chains,
        "version": __version__,
        "ratios": [row["ratio"] for row in rows],
        "warnings": warnings_from(rows),
    }
