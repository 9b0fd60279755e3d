"""What `auto` does in a run where there is a GPU: it times a lap of each anneal on each backend, and keeps the faster.

Both give the same plan, so no step is wasted, and the host's share of each round counts as it really is.
"""

from collections import Counter

from gpusa.compiled.clock import now
from gpusa.errors import BackendError
from gpusa.search.batch import Batch, places_needed
from gpusa.search.chains import Chains, Lap
from gpusa.search.problem import Problem
from gpusa.search.schedule import step_work
from gpusa.search.scoring import Backend, Scorer

CLEAR_WIN = 1.2
# Steps of a round times `step_work`. Less takes one core a few milliseconds, and a GPU's launches would cost too much.
WORTH_A_TRIAL = 1e7


def steps_a_second(scorer: Scorer, chains: Chains, lap: Lap) -> tuple[float, Batch]:
    """Takes the lap."""
    before, began = chains.state["steps"].sum(), now()
    batch = scorer.advance(chains, lap)
    return float((chains.state["steps"].sum() - before) / max(now() - began, 1e-9)), batch


class _RacingScorer:
    def __init__(self, race: "RacingBackend", problem: Problem) -> None:
        self._race, self._problem = race, problem
        self._cpu, self._gpu = race.cpu.open(problem), race.gpu.open(problem)
        self._cpu_pace = 0.0
        self._gpu_wins: bool | None = None  # until it has been tried

    def _wants_gpu(self, chains: Chains) -> bool:
        if self._race.warnings or self._gpu_wins is not None:
            return bool(self._gpu_wins) and not self._race.warnings
        width = min(len(chains.state) * chains.pace[0]["wanted"], places_needed(chains))
        return self._cpu_pace > 0 and width * step_work(self._problem) >= WORTH_A_TRIAL

    def _on_gpu(self, chains: Chains, lap: Lap) -> Batch:
        if self._gpu_wins:
            return self._gpu.advance(chains, lap)
        resting = chains.state.copy()
        resting["stop"] = resting["steps"]
        self._gpu.advance(chains._replace(state=resting), lap)  # building its tables is not timed
        pace, batch = steps_a_second(self._gpu, chains, lap)
        self._gpu_wins = pace > CLEAR_WIN * self._cpu_pace
        return batch

    def advance(self, chains: Chains, lap: Lap) -> Batch:
        race, steps = self._race, int((chains.state["stop"] - chains.state["steps"]).sum())
        if not (steps and lap.takes):
            return self._cpu.advance(chains, lap)
        if self._wants_gpu(chains):
            before = [each.copy() for each in chains]
            try:
                batch = self._on_gpu(chains, lap)
                race.steps[race.gpu.name] += steps
                return batch
            except BackendError as error:
                race.warnings.append(f"The search went on without the GPU. {error}")
                for own, kept in zip(chains, before, strict=True):
                    own[...] = kept
        race.steps[race.cpu.name] += steps
        self._cpu_pace, batch = steps_a_second(self._cpu, chains, lap)
        return batch


class RacingBackend:
    """It goes by the name of the backend that has taken most steps."""

    def __init__(self, cpu: Backend, gpu: Backend) -> None:
        self.cpu, self.gpu, self.steps = cpu, gpu, Counter[str]()
        self.warnings: list[str] = []  # why the GPU is no longer used

    @property
    def name(self) -> str:
        return max(self.cpu.name, self.gpu.name, key=self.steps.__getitem__)

    def open(self, problem: Problem) -> _RacingScorer:
        return _RacingScorer(self, problem)
