"""One cell of a sweep: what all cells share, and the work that a worker does."""

import threading
import time
from typing import Any

from threadpoolctl import threadpool_limits

from gpusa.errors import GpusaError
from gpusa.metrics.slice_record import SlicePlan
from gpusa.planning.baselines import regular_baselines
from gpusa.runs.setup import Source, inputs_of, network_after, new_planner, open_scenario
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
            planner, _ = new_planner(
                scenario, settings.search, settings.compute, with_bound=False, with_positions=False
            )
            planner.check()
            plans: list[SlicePlan] = []
            planner.complete(plans)
            rows = [plan.figures for plan in plans]
    except GpusaError as error:
        return failure(str(error), error.exit_status)
    except Exception as error:  # whatever it was, the other cells go on
        return failure(f"{type(error).__name__}: {error}")
    return {
        **summarise(rows, inputs.earlier.record is not None),
        "seconds": time.perf_counter() - began,
        "backend": planner.engine.backend.name,
        "chains": planner.chains,
        "version": __version__,
        "ratios": [row["ratio"] for row in rows],
        "warnings": warnings_from(rows),
    }


def run_together(cells: list[tuple[Inputs, Settings]]) -> list[Result]:
    """On one GPU. Each has a thread, and their chains share launches, each with its own δ and cooling."""
    from gpusa.backends.cuda.gpu import open_gpu

    try:
        launcher = open_gpu(cells[0][1].compute.device or 0).launcher
    except GpusaError as error:
        return [failure(str(error), error.exit_status)] * len(cells)
    results = [failure("Its thread ended without a result.")] * len(cells)

    def run(place: int) -> None:
        try:
            results[place] = run_cell(*cells[place])
        finally:
            launcher.leave()

    threads = [threading.Thread(target=run, args=(place,), daemon=True) for place in range(len(cells))]
    launcher.expect(len(cells))
    with threadpool_limits(1):  # each cell sets and restores this too, and they would leave it as the last one found it
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    return results
