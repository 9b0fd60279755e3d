"""The GPU path: the host's cost per step, which any machine can measure, and the whole path, which needs a GPU."""

import time
from statistics import median

import numpy as np

from benchmarks.common import Table, first_problem, mission_for, search, seconds_per_call, spelled
from gpusa.backends.batched import BatchedScorer, Span
from gpusa.backends.choice import availability, open_backend
from gpusa.compiled.jit import hot
from gpusa.compiled.lanes import EIGHT, add, aligned_zeros, load, minimum, spread, store
from gpusa.search.anneal import Effort, anneal
from gpusa.search.problem import NO_PATH, Problem
from gpusa.search.scoring import Scorer
from gpusa.search.solver import Solver

_CHAINS, _STEPS, _TURNS = 4096, 128, 5
_SIDE = 72  # 66, in whole vectors
_ROW = (0,) * _SIDE


@hot
def _floyd_warshall(start: np.ndarray, distance: np.ndarray, repeats: int) -> None:
    """Tuned for n = 66: explicit vectors, rows unrolled, and the pivot's row held in registers."""
    for _ in range(repeats):
        for offset in range(0, start.size, 8):
            store(distance, offset, load(start, offset, EIGHT))
        for pivot in range(66):
            onward = load(distance, pivot * _SIDE, _ROW)
            for row in range(66):
                via = add(spread(distance[np.uint64(row), np.uint64(pivot)], _ROW), onward)
                store(distance, row * _SIDE, minimum(via, load(distance, row * _SIDE, _ROW)))


def _tuned_seconds(problem: Problem) -> float:
    start, distance = aligned_zeros((2, 66, _SIDE), np.int32)
    start[:, :66] = problem.cost
    _floyd_warshall(start, distance, 1)
    assert distance.max() < NO_PATH
    return seconds_per_call(lambda: _floyd_warshall(start, distance, 100)) / 100


class _Recorder:
    """Stands between the sidecar and a device. Records a real anneal's totals, then plays them back at no cost."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._tape, self._waiting, self._played = scorer, [], [], None

    def on(self, neighbours: np.ndarray) -> "_Recorder":
        self._neighbours = neighbours  # the host's own tensor
        return self

    def rewind(self) -> None:
        self._played = iter(self._tape)

    def submit(self, span: Span, accepted: np.ndarray, edits: np.ndarray) -> None:
        if self._played is None:
            own = zip(self._neighbours[slice(*span)], edits, strict=True)
            self._tape.append(np.array([self._scorer.edit_totals(each, edit[None])[0] for each, edit in own]))
            self._waiting.append(self._tape[-1])

    def totals(self, span: Span) -> np.ndarray:
        return self._waiting.pop(0) if self._played is None else next(self._played)

    def commit(self, span: Span, accepted: np.ndarray) -> None:
        pass

    def follow(self, parents: np.ndarray) -> None:
        pass


def host_cost() -> Table:
    """Everything the host does in an anneal on one thread: proposing, deciding, exchanging, and Python."""
    rows = []
    with mission_for("iridium", paper=True, threads=1) as mission:
        problem, workers = first_problem(mission), mission.workers
        solver = Solver(problem, open_backend("cpu", workers), -1, workers.map)
        start = solver.solve(Effort(1, 20_000), (0,), []).links
        for move in ("swap", "mixed", "flow"):
            recorder, turns = _Recorder(solver._scorer), []
            effort = Effort(_CHAINS, _STEPS, initial_temperature=5e-4, move=move)
            for _ in range(1 + _TURNS):
                chains, scorer = (
                    solver._chains(_CHAINS, (0,), start),
                    BatchedScorer(problem, lambda _, own=recorder: own.on, workers),
                )
                began = time.perf_counter()
                anneal(problem, scorer, chains, effort, (0,), target=-1, on_progress=lambda share: None)
                turns.append(((time.perf_counter() - began) / (_CHAINS * _STEPS), _tuned_seconds(problem)))
                recorder.rewind()
            host, tuned = map(median, zip(*turns[1:], strict=True))
            rows.append([move, spelled(host), spelled(tuned), f"1/{tuned / host:.1f}", f"{1e-6 / host:.1f} million"])
    return Table(
        ["move", "host, per chain and step", "tuned Floyd–Warshall", "ratio", "ceiling, steps/s a thread"], rows
    )


def _broadcast_seconds(n: int, chains: int) -> float:
    """Per matrix, for the Floyd–Warshall that anyone would first write in CuPy. It proposes and decides nothing."""
    import cupy

    distance = cupy.ones((max(1, min(chains, 2**26 // n**2)), n, n), cupy.int32)

    def score() -> None:
        for pivot in range(n):
            cupy.minimum(distance, distance[:, :, pivot, None] + distance[:, None, pivot, :], out=distance)
        distance.sum(axis=(1, 2), dtype=cupy.int64).get()

    score()
    return seconds_per_call(score) / len(distance)


def on_device() -> Table:
    header = ["source", "objective", "chains", "cuda, steps/s", "over cpu", "over CuPy broadcasting"]
    found = availability("cuda")
    if not found.devices:
        return Table(["not measured"], [["there is no usable GPU on this machine"]])
    rows = []
    for source, widths in (("iridium", (256, 4096, 32768)), ("telesat", (64, 1024)), ("starlink", (16,))):
        for objective in ("delay", "hops"):
            for chains in widths:
                options = {"paper": True, "slices": 1, "objective": objective, "chains": chains, "time_limit": 3}
                cuda, cpu = (search(source, backend=name, **options) for name in ("cuda", "cpu"))
                gains = (each / cuda["step"] for each in (cpu["step"], _broadcast_seconds(cuda["satellites"], chains)))
                rows.append(
                    [source, objective, f"{chains:,}", f"{1 / cuda['step']:,.0f}", *(f"{g:.2f}×" for g in gains)]
                )
    return Table(header, rows)
