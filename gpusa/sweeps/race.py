"""What `auto` does in a sweep where there is a GPU: it begins the very cells on each backend, and counts their steps.

A sweep must choose before it starts, since the CPU takes its cells in a process for each core, and a GPU all in one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from gpusa.arrays import Array
from gpusa.backends.choice import choose
from gpusa.backends.race import CLEAR_WIN
from gpusa.compiled.clock import now
from gpusa.errors import BackendError, GpusaError
from gpusa.scenario.inputs import Inputs
from gpusa.search.chains import Chains, Round
from gpusa.search.problem import Problem
from gpusa.search.scoring import Backend, Scorer
from gpusa.settings import Settings
from gpusa.sweeps.cell import run_cell, run_together
from gpusa.sweeps.local import MOST_CELLS_AT_ONCE, in_another_process

TIMING_SECONDS = 1.5
Cell = tuple[Inputs, Settings]


@dataclass
class _Tally:
    """It starts when the first round ends, and so after any compiling."""

    began: float | None = None
    seconds: float = 0.0
    steps: int = 0

    @property
    def is_over(self) -> bool:
        return self.seconds >= TIMING_SECONDS

    def add(self, steps: int) -> None:
        if self.began is None:
            self.began = now()
        elif not self.is_over:
            self.seconds, self.steps = now() - self.began, self.steps + steps


@dataclass
class _CountedScorer:
    scorer: Scorer
    tally: _Tally

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        return self.scorer.edit_totals(plan, slices, edits)

    def advance(self, chains: Chains, settings: Round) -> None:
        if self.tally.is_over:
            raise BackendError("The timing is over.")
        before = chains.state["steps"].sum()
        self.scorer.advance(chains, settings)
        self.tally.add(int(chains.state["steps"].sum() - before))


class _CountedBackend:
    def __init__(self, tally: _Tally, backend: Backend) -> None:
        self._tally, self._backend, self.name, self.resident = tally, backend, backend.name, backend.resident
        self.chains_wanted = backend.chains_wanted

    def open(self, problem: Problem) -> _CountedScorer:
        return _CountedScorer(self._backend.open(problem), self._tally)


def _pace(cells: Sequence[Cell]) -> float:
    """Steps a second in one process, with all the host's work between them."""
    tally = _Tally()
    counted = partial(_CountedBackend, tally)
    if cells[0][1].compute.backend == "cuda":
        choose(cells[0][1].compute)  # a GPU that this process cannot use says why
        results = [result for _, result in run_together(cells, counted)]
        if tally.began is None and all(each.get("exit_status") == BackendError.exit_status for each in results):
            raise BackendError(results[0]["error"])
    else:
        for cell in takewhile(lambda _: not tally.is_over, cells):
            run_cell(*cell, counted)
    return tally.steps / (tally.seconds or 1)


def race(cells: Sequence[Cell], gpus: Sequence[str], cores: int) -> tuple[str, str]:
    """The backend's name, and why. Cells that go by the clock take turns on a GPU."""
    at_once = 1 if cells[0][1].search.time_limit else min(MOST_CELLS_AT_ONCE, -(-len(cells) // len(gpus)))
    on_gpu = [(inputs, settings.changed(backend="cuda", threads=1)) for inputs, settings in cells[:at_once]]
    try:
        # A GPU in exclusive mode serves one process, and among several GPUs that must be a worker.
        gpu_pace = in_another_process(_pace, on_gpu) if len(gpus) > 1 else _pace(on_gpu)
    except GpusaError as error:
        return "cpu", f"cuda: {str(error).rstrip('.')}"
    cpu_pace = _pace([(inputs, settings.changed(backend="cpu", threads=1)) for inputs, settings in cells])
    gain = gpu_pace * min(len(gpus), len(cells)) / (cpu_pace * cores) if cpu_pace else 0.0
    return "cuda" if gain >= CLEAR_WIN else "cpu", f"{gpus[0]} takes {gain:.2g} times the CPU's steps on these cells"
