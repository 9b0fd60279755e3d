"""Cells on this machine: a process per core, or per GPU. A process that dies costs only a cell that kills it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from gpusa.backends.available import availability
from gpusa.limits import usable_cores
from gpusa.scenario.inputs import Inputs
from gpusa.settings import ComputeOptions
from gpusa.sweeps.batches import Batch, Cell, batches
from gpusa.sweeps.cell import Result, failure, run_cells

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
            batch, compute, new = pipe.recv()
            inputs |= new
            pipe.send(run_cells(inputs[batch.key], batch.settings, compute))
    except (EOFError, OSError):
        return


class _Worker:
    def __init__(self, options: dict[str, Any]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork cannot use CUDA
        self.options, self._has = options, set[Hashable]()
        self.batch = Batch(None, [], [])
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _as_a_worker_should_find_things():
            self.process.start()
        theirs.close()

    def give(self, batch: Batch, inputs: Mapping[Any, Inputs]) -> None:
        self.batch, new = batch, {} if batch.key in self._has else {batch.key: inputs[batch.key]}
        try:
            self.pipe.send((batch, ComputeOptions(**self.options), new))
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
    inputs: Mapping[Any, Inputs],
    cells: Sequence[Cell],
    shares: list[dict[str, Any]],
    prepare: Callable[[], object] = lambda: None,
) -> Generator[tuple[int, Result], None, None]:
    """Each cell's number and result, as they finish. `shares` has one entry per worker. `prepare` adds to the inputs
    while the workers start.
    """
    waiting = deque(batches(inputs, cells, len(shares)))
    if len(shares) == 1:
        prepare()
        for batch in waiting:
            results = run_cells(inputs[batch.key], batch.settings, ComputeOptions(**shares[0]))
            yield from zip(batch.numbers, results, strict=True)
        return
    idle, busy = [_Worker(share) for share in shares[: len(waiting)]], list[_Worker]()
    try:
        prepare()
        finished: list[tuple[int, Result]] = []
        while waiting or busy or finished:
            while waiting and idle:
                busy.append(idle.pop())
                busy[-1].give(waiting.popleft(), inputs)
            yield from finished
            finished = _next_answer(busy, idle, waiting) if busy else []
    finally:
        for worker in (*idle, *busy):
            worker.stop()


def _next_answer(busy: list[_Worker], idle: list[_Worker], waiting: deque[Batch]) -> list[tuple[int, Result]]:
    """The worker that gives it becomes idle. One that has died is replaced, and its batch waits again, in halves."""
    ready = answering([worker.pipe for worker in busy])
    worker = next(each for each in busy if each.pipe in ready)
    busy.remove(worker)
    idle.append(worker)
    try:
        return list(zip(worker.batch.numbers, worker.pipe.recv(), strict=True))
    except (EOFError, OSError):
        worker.stop()
        idle[-1] = _Worker(worker.options)
    if len(worker.batch.numbers) > 1:
        waiting.extend(worker.batch.dealt(2))
        return []
    died = failure(f"Its process died with status {worker.process.exitcode}, perhaps out of memory.")
    return [(worker.batch.numbers[0], died)]
