"""One cell of a sweep: what all cells share, and the work that a worker does."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from gpusa.errors import GpusaError
from gpusa.metrics.slice_record import SlicePlan
from gpusa.planning.baselines import regular_baselines
from gpusa.planning.engine import Engine
from gpusa.runs.setup import Source, inputs_of, network_after, new_planner, open_scenario
from gpusa.runs.summary import summarise, warnings_from
from gpusa.scenario.inputs import Inputs
from gpusa.search.scoring import Backend
from gpusa.settings import Settings
from gpusa.version import __version__

Result = dict[str, Any]  # a summary; or `error` and `exit_status`
Watched = Callable[[Backend], Any]  # gives a backend that stands in for that one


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


def run_cell(inputs: Inputs, settings: Settings, watched: Watched = lambda backend: backend) -> Result:
    began = time.perf_counter()
    try:
        with open_scenario(inputs, settings.problem, settings.compute.threads) as scenario:
            planner, _ = new_planner(
                scenario, settings.search, settings.compute, with_bound=False, with_positions=False
            )
            planner.engine = Engine(watched(planner.engine.backend))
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


def run_together(
    cells: Sequence[tuple[Inputs, Settings]], watched: Watched = lambda backend: backend
) -> Iterator[tuple[int, Result]]:
    """On one GPU: each cell's place and result, as they end. A cell's thread prepares its rounds, and hands them to the
    GPU's one loop.
    """
    from gpusa.backends.cuda.gpu import open_gpu

    try:
        open_gpu(cells[0][1].compute.device or 0).memory.has_company = True
    except GpusaError as error:
        yield from enumerate([failure(str(error), error.exit_status)] * len(cells))
        return
    ended = SimpleQueue[tuple[int, Result]]()

    def run(place: int) -> None:
        result = failure("Its thread ended without a result.")
        try:
            result = run_cell(*cells[place], watched)
        finally:
            ended.put((place, result))

    with threadpool_limits(1):  # each cell sets and restores this too, and they would leave it as the last one found it
        for place in range(len(cells)):
            threading.Thread(target=run, args=(place,), daemon=True).start()
        yield from (ended.get() for _ in cells)
