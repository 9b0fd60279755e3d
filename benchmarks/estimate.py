"""Estimates commands on 16 cores, and on those with an RTX 4090, from a run on one core. docs/gpu.md gives the method.

`python -m benchmarks.estimate run ...` does so for one command.
"""

import json
import math
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import Table, command, data_file, spelled
from benchmarks.device_model import ModelDevice, Seconds
from benchmarks.many_cores import CORES, ManyCores
from gpusa.api.timing import COMMANDS
from gpusa.backends.batched import sidecar
from gpusa.backends.cpu.scorer import CpuScorer
from gpusa.backends.workers import Workers
from gpusa.cli import main as run_command
from gpusa.compiled.jit import hot
from gpusa.search.batch import Batch, Mirror, Search, find_relinked, new_batch, new_mirror, widest
from gpusa.search.chains import Chains, Lap
from gpusa.search.rounds import CHAIN_TASKS

_SAMPLED_LAPS = (0, 2, 8, 16, 32)  # of each anneal; a lap is taken to be like the last one sampled, which was hotter
_SAMPLED_STEPS, _FEWER_STEPS = 600, 100  # of a round; the latter where each is a whole Floyd–Warshall
_advance = CpuScorer.advance
_find_relinked = hot(find_relinked.py_func)  # for calls from Python


def _copy(chains: Chains, steps: float) -> Chains:
    """Whose lap ends after so many steps."""
    own = Chains(*(each.copy() for each in chains))
    own.state["stop"] = np.minimum(own.state["stop"], own.state["steps"] + int(steps))
    return own


class _Replay:
    """A device that answers at once, with what the CPU found."""

    def __init__(self, model: ModelDevice, outcomes: np.ndarray, before: Chains, after: Chains) -> None:
        self.lots, self._outcomes, self.new_batch = model.lots, outcomes, new_batch
        self._committed, self._after = before, after
        self.collect = self.abandon = lambda *_: None

    def submit(self, batch: Batch, first: int, end: int) -> None:
        batch.outcomes[first:end] = self._outcomes[first:end]
        self._committed = self._after

    def commit(self, mirror: Mirror) -> None:
        mirror.totals[:] = self._committed.slices["total"].ravel()


class _Round(NamedTuple):
    """The seconds of one."""

    steps: int
    lots: int
    proposing: float  # on all cores
    serial: float  # all else that the host does while the device waits: the loop's Python, selecting and relinking
    scoring: Seconds
    commit: Seconds
    lap: float  # what each lap costs the host besides its rounds

    def seconds(self, steps: float, commits: float) -> np.ndarray:
        """The host's and the whole, for a round of so many steps. A narrower one is taken to be no quicker."""
        scale = max(1, steps / self.steps)
        first_lot = scale * self.proposing / self.lots
        host = scale * self.proposing + self.scoring.host
        device = scale * (self.scoring.device - self.scoring.waiting) + self.scoring.waiting
        scoring = max(host, first_lot + self.scoring.host / self.lots / 2 + device)
        serial = scale * self.serial + commits * self.commit.host
        return np.array([host + serial, scoring + serial + commits * self.commit.device])


class _Anneal:
    """Samples the rounds of one, on copies of its chains."""

    def __init__(self, cpu: CpuScorer, chains: Chains, folder: Path) -> None:
        self._cpu, self._problem, self._mirror = cpu, cpu._problem, new_mirror(chains)
        steps = _SAMPLED_STEPS if self._problem.sampled else _FEWER_STEPS
        self._model = ModelDevice(self._problem, chains.slices.size, steps, folder)
        self._commit(chains)  # this compiles
        self._mirror = new_mirror(chains)
        built = self._commit(chains)
        self.building, self.laps = built.host + built.device, 0
        self.round: _Round | None = None

    def _commit(self, chains: Chains) -> Seconds:
        mirror = self._mirror
        mirror.stale[:], mirror.stale_count[0] = np.arange(len(mirror.stale)), len(mirror.stale)
        for row in mirror.stale.tolist():
            _find_relinked(chains, mirror, row)
        return self._model.commit(mirror)

    def _on_the_host(self, before: Chains, after: Chains, lap: Lap, outcomes: np.ndarray) -> tuple[float, float, float]:
        """The seconds on all cores of proposing, of the rest of the round, and of a lap without rounds."""
        replay, do_tasks = _Replay(self._model, outcomes, before, after), sidecar.do_tasks
        spent = np.zeros(3)  # in tasks on this core; and on all cores, in those that propose and in the others

        def timed(search: Search, thread: Any) -> None:
            kind, ticks = thread.board[0], [time.process_time()]
            for _ in range(2):  # the second call finds no task, and so shows what a call costs
                do_tasks(search, thread)
                ticks.append(time.process_time())
            full, empty = np.diff(ticks)
            tasks = len(search.chains.state) if kind < CHAIN_TASKS else CORES
            spent[0] += full
            spent[1 if kind == sidecar.STEPS else 2] += (full - empty) * math.ceil(tasks / CORES) / tasks

        scorer = sidecar.DeviceScorer(self._problem, lambda rows: replay, Workers(1))
        scorer.advance(_copy(before, 0), lap)
        found = []
        with patch.object(sidecar, "do_tasks", timed):
            for own in (_copy(before, 0), _copy(before, 2**40)):
                spent[:], began = 0, time.process_time()
                scorer.advance(own, lap)
                found.append((spent[1], time.process_time() - began - spent[0] + spent[2]))
        (_, each_lap), (proposing, rest) = found
        return proposing, rest - each_lap, each_lap

    def sample(self, chains: Chains, lap: Lap) -> None:
        cpu, problem, at_rest = self._cpu, self._problem, _copy(chains, 0)
        _advance(cpu, at_rest, lap)
        self._commit(at_rest)
        tables = cpu._tables._known[:, : problem.satellites] if problem.sampled else None
        self._model.hold(at_rest.slices["total"].ravel(), tables)
        before, after = (_copy(chains, min(chains.pace["wanted"][0], widest(len(chains.state)))) for _ in range(2))
        only_scored = _advance(cpu, _copy(before, 2**40), lap._replace(takes=False))
        places = len(chains.state) * int((before.state["stop"] - before.state["steps"]).max())
        scoring, outcomes = self._model.score(only_scored, places), only_scored.outcomes.copy()
        _advance(cpu, after, lap)
        proposing, serial, each_lap = np.median(
            [self._on_the_host(before, after, lap, outcomes) for _ in range(3)], axis=0
        )
        lots, commit = self._model.lots(places), self._commit(after)
        self.round = _Round(places, lots, proposing, serial, scoring, commit, each_lap)


class _Estimate:
    def __init__(self, folder: Path) -> None:
        self.clock, self._folder = ManyCores(), folder
        self.steps = self.rounds = 0
        self.on_cores, self.with_gpu = 0.0, np.zeros(2)  # the rounds' seconds; with the GPU, the host's and the whole
        self._latest: tuple[CpuScorer, _Anneal] | None = None

    def _anneal(self, cpu: CpuScorer, chains: Chains) -> _Anneal:
        if self._latest is None or self._latest[0] is not cpu:
            self._latest = None  # which frees the imitated device's memory
            self._latest = cpu, _Anneal(cpu, chains, self._folder)
            self.with_gpu[1] += self._latest[1].building
        return self._latest[1]

    def advance(self, cpu: CpuScorer, chains: Chains, lap: Lap) -> Batch:
        clock, is_a_lap = self.clock, lap.takes and (chains.state["stop"] > chains.state["steps"]).any()
        with clock.paused():
            anneal = self._anneal(cpu, chains)
            if is_a_lap and anneal.laps in _SAMPLED_LAPS:
                anneal.sample(chains, lap)
                _advance(cpu, _copy(chains, 0), lap)

        def counts() -> np.ndarray:
            return np.array([clock.all(), chains.state["steps"].sum(), chains.pace["rounds"][0], clock.commits])

        before, batch = counts(), _advance(cpu, chains, lap)
        seconds, steps, rounds, commits = counts() - before
        self.on_cores, self.steps, self.rounds = self.on_cores + seconds, self.steps + steps, self.rounds + rounds
        if is_a_lap and anneal.round:
            anneal.laps += 1
            self.with_gpu += anneal.round.lap + rounds * anneal.round.seconds(steps / rounds, commits / rounds)
        elif not lap.takes:  # the few moves that are sampled for the temperature
            self.with_gpu[1] += seconds
        return batch


def _run(arguments: list[str]) -> None:
    with patch.object(sys, "argv", ["gpusa", *arguments]), redirect_stdout(sys.stderr), suppress(SystemExit):
        run_command()


def main() -> None:
    arguments = [*sys.argv[1:], "--threads", "1", "--backend", "cpu", "--overwrite"]
    with tempfile.TemporaryDirectory() as folder:
        own = _Estimate(Path(folder))
        clock = own.clock
        with clock.timing():
            _run([*arguments, "--slices", "2", "--steps", "50"])  # this compiles
            clock.searched, began = np.zeros(2), np.array([clock.one(), clock.all()])
            with patch.object(CpuScorer, "advance", lambda *given: own.advance(*given)):
                _run(arguments)
    found = {"whole": (np.array([clock.one(), clock.all()]) - began).tolist(), "search": clock.searched.tolist()}
    found |= {"width": own.steps / own.rounds, "on_cores": own.on_cores, "with_gpu": own.with_gpu.tolist()}
    print(json.dumps(found))


def _row(line: str, shown: str) -> list[str]:
    found = command(line, module="benchmarks.estimate")
    (host, with_gpu), on_cores, whole = found["with_gpu"], found["on_cores"], found["whole"][1]
    return [
        f"`{shown}`",
        f"{found['width']:,.0f}",
        f"{found['search'][0] / found['search'][1]:.1f}×",
        spelled(on_cores),
        f"{spelled(with_gpu)} ({spelled(host)})",
        f"{on_cores / with_gpu:.1f}×",
        f"{spelled(whole)} → {spelled(whole - on_cores + with_gpu)}",
    ]


def measure() -> Table:
    catalogue = "starlink_2026-04.omm.csv"
    lines = [
        *map(str, COMMANDS),
        f"run {catalogue} --drop-failed --drop-isolated --max-links 2n --slices 10 --max-changes 500",
        "run starlink-gen2 --max-links 2n --slices 2 --max-changes 1000",
    ]
    header = ["command", "steps a round", "search, 16 cores over one", "rounds on 16 cores", "with the GPU (host)"]
    rows = [_row(line.replace(catalogue, data_file(catalogue)), line) for line in lines]
    return Table([*header, "gain", "whole command"], rows)


if __name__ == "__main__":
    main()
