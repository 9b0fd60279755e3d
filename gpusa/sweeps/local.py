"""Cells on this machine: a process per core, or per GPU. A process that dies costs only the cell it was on."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from gpusa.backends.available import availability
from gpusa.limits import usable_cores
from gpusa.scenario.inputs import Inputs
from gpusa.settings import ComputeOptions, Settings
from gpusa.sweeps.cell import Result, failure, run_cell

Task = tuple[Hashable, Settings]  # the first says which inputs
_MOST_PIPES, _TURN_SECONDS = 60, 0.01


def worker_options(backend: str, compute: ComputeOptions, workers: int | None, cells: int) -> list[dict[str, Any]]:
    """Each worker's backend, threads and device. Together they use `--threads`, or all cores, and no more."""
    cores, on_devices = min(compute.threads or usable_cores(), usable_cores()), backend in ("cuda", "jax")
    devices: list[int | None] = [compute.device]
    if compute.device is None and on_devices:
        devices = list(range(len(availability(backend).devices)))
    count = max(1, min(cells, workers or (len(devices) if on_devices else cores)))
    return [
        {"backend": backend, "threads": max(1, cores // count), "device": devices[place % len(devices)]}
        for place in range(count)
    ]


@contextmanager
def _as_a_worker_should_find_things() -> Iterator[None]:
    """A new process would run the user's script again, and speak up at Ctrl-C beside its parent."""
    main, in_main_thread = sys.modules["__main__"], threading.current_thread() is threading.main_thread()
    sys.modules["__main__"] = ModuleType("__main__")
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main_thread else None
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        if in_main_thread:
            signal.signal(signal.SIGINT, handler)


def _serve(pipe: Connection) -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    inputs: dict[Hashable, Inputs] = {}
    try:
        while True:
            (key, settings), new = pipe.recv()
            inputs |= new
            pipe.send(run_cell(inputs[key], settings))
    except (EOFError, OSError):
        return


class _Worker:
    def __init__(self, options: dict[str, Any]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork cannot use CUDA
        self.options, self._has = options, set[Hashable]()
        self.number = 0  # of its task
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _as_a_worker_should_find_things():
            self.process.start()
        theirs.close()

    def give(self, number: int, task: Task, inputs: Mapping[Any, Inputs]) -> None:
        self.number, (key, settings) = number, task
        new = {} if key in self._has else {key: inputs[key]}
        try:
            self.pipe.send(((key, settings.changed(**self.options)), new))
        except OSError:  # it has died, which waiting for its answer will show
            return
        self._has.update(new)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def answering(pipes: list[Any]) -> list[Any]:
    """Wait until some have an answer. Windows waits on at most 63 at once, so more take turns."""
    lots = [pipes[first : first + _MOST_PIPES] for first in range(0, len(pipes), _MOST_PIPES)]
    return next(ready for lot in cycle(lots) if (ready := wait(lot, _TURN_SECONDS if len(lots) > 1 else None)))


def run_locally(
    inputs: Mapping[Any, Inputs], tasks: Sequence[Task], shares: list[dict[str, Any]]
) -> Generator[tuple[int, Result], None, None]:
    """Each task's number and result, as they finish. `shares` has one entry per worker."""
    waiting = deque(enumerate(tasks))
    if len(shares) == 1:
        for number, (key, settings) in waiting:
            yield number, run_cell(inputs[key], settings.changed(**shares[0]))
        return
    busy = [_Worker(share) for share in shares[: len(waiting)]]
    try:
        for worker in busy:
            worker.give(*waiting.popleft(), inputs)
        while busy:
            ready = answering([worker.pipe for worker in busy])
            place = next(place for place, worker in enumerate(busy) if worker.pipe in ready)
            worker = busy[place]
            try:
                answer = worker.number, worker.pipe.recv()
            except (EOFError, OSError):
                worker.stop()
                died = failure(f"Its process died with status {worker.process.exitcode}, perhaps out of memory.")
                answer = worker.number, died
                busy[place] = worker = _Worker(worker.options)
            if waiting:
                worker.give(*waiting.popleft(), inputs)
            else:
                busy.pop(place).stop()
            yield answer
    finally:
        for worker in busy:
            worker.stop()
