"""The one host loop that drives a GPU. The rounds of all runs on it, such as a sweep's cells, are one batch.

A round joins the batch and leaves it between two bursts of passes. So no cell waits for another, and the host's work
for some overlaps the device's for the rest.
"""

import re
import threading
from concurrent.futures import Future
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import cupy
import numpy as np

from gpusa.backends.cuda.variants import MOST_AHEAD, WARP, Layout, in_whole, kernel_source

if TYPE_CHECKING:
    from gpusa.backends.cuda.gpu import Gpu

_PASSES_IN_A_BURST = 8  # they are queued together, and the host looks only after the last
_MOST_JOBS = 256
_TASK_WORDS, _LAST_PASS_OF_JOB = 2, 4  # as in kernels/decide.cu


@cache
def job_type() -> np.dtype[Any]:
    """Read from the kernels' `Job`, so that the two cannot part."""
    lines = kernel_source().partition("struct Job {")[2].partition("};")[0].splitlines()
    return np.dtype(
        [(name, "f8" if "double" in line else "i8") for line in lines for name in re.findall(r"(\w+)[,;]", line)]
    )


class DeviceRound(NamedTuple):
    layout: Layout
    fields: tuple[Any, ...]  # of its `Job`
    chains: int  # that have steps to take
    all_chains: int
    done: Future[None]


class Launcher:
    def __init__(self, gpu: "Gpu") -> None:
        self._gpu, self._lock = gpu, threading.Lock()
        self._rounds: list[DeviceRound] = []
        self._arrays: dict[str, Any] = {}

    def make_room(self, layout: Layout, chains: int) -> None:
        """For such a round, ahead of time, so that the loop itself cannot run out of memory."""
        words = {
            "jobs": _MOST_JOBS * job_type().itemsize // 8,
            "counters": _LAST_PASS_OF_JOB + _MOST_JOBS,
            "queue": _TASK_WORDS * max(layout.tasks_in_a_pass, chains),
            "scratch": layout.crews * layout.crew_kilobytes * 128,
        }
        for name, size in words.items():
            if name not in self._arrays or self._arrays[name].size < size:
                self._arrays[name] = cupy.empty(max(size, 1), np.int64)

    def run(self, own: DeviceRound) -> None:
        """Returns once all its chains have taken their steps."""
        with self._lock:
            self._rounds.append(own)
            if len(self._rounds) == 1:
                threading.Thread(target=self._drive, name="gpusa-launcher", daemon=True).start()
        own.done.result()

    def _next_batch(self) -> list[DeviceRound]:
        """The oldest round, and all like it that the queue has room for."""
        first, batch, room = self._rounds[0], list[DeviceRound](), self._arrays["queue"].size // _TASK_WORDS
        for each in self._rounds:
            if each.layout.shares_launches_with(first.layout) and each.chains <= room and len(batch) < _MOST_JOBS:
                batch.append(each)
                room -= each.chains
        return batch

    def _burst(self, batch: list[DeviceRound]) -> list[bool]:
        """Says which rounds have ended."""
        layout, launch, arrays = batch[0].layout, self._gpu.launch, dict(self._arrays)
        table, counters = np.array([each.fields for each in batch], job_type()).view(np.int64), arrays["counters"]
        arrays["jobs"][: len(table)].set(table)
        counters.data.memset_async(0, counters.nbytes)
        tasks = min(layout.tasks_in_a_pass, arrays["queue"].size // _TASK_WORDS)
        most_tasks = max(1, tasks // sum(each.chains for each in batch))
        grid = max(each.all_chains for each in batch), len(batch)
        for number in range(1, _PASSES_IN_A_BURST + 1):
            shared = arrays["jobs"], arrays["queue"], counters, number
            launch("decide", grid, *shared, most_tasks, threads=min(MOST_AHEAD, in_whole(most_tasks, WARP)))()
            sizes = {"threads": layout.threads, "shared": layout.shared_bytes}
            launch(layout.kernel, (layout.crews,), *shared, arrays["scratch"], layout.crew_kilobytes, **sizes)()
        last_passes = counters.get().view(np.uint32)[_LAST_PASS_OF_JOB:]
        return [bool(last < _PASSES_IN_A_BURST) for last in last_passes[: len(batch)]]

    def _drive(self) -> None:
        while True:
            with self._lock:
                batch = self._next_batch()
            failure: BaseException | None = None
            try:
                with self._gpu.in_use():
                    ended = self._burst(batch)
            except BaseException as error:  # it is raised where the rounds are waited for
                failure, ended = error, [True] * len(batch)
            with self._lock:
                going_on = [each for each, has_ended in zip(batch, ended, strict=True) if not has_ended]
                in_batch = {each.done for each in batch}
                self._rounds = [each for each in self._rounds if each.done not in in_batch] + going_on
                is_idle = not self._rounds
            for each in (each for each, has_ended in zip(batch, ended, strict=True) if has_ended):
                each.done.set_exception(failure) if failure else each.done.set_result(None)
            if is_idle:
                return
