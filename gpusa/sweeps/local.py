"""Cells on this machine: a process per core, or per GPU. A process that dies costs only the cell it was on."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Hashable, Iterator, Mapping
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from gpusa.backends.choice import availability, choose
from gpusa.limits import usable_cores
from gpusa.planning.inputs import Inputs
from gpusa.settings import Compute, Settings
from gpusa.sweeps.cell import Result, failure, run_cell

Task = tuple[Hashable, Settings]  # the first says which inputs


def worker_options(compute: Compute, chains: int | None, workers: int | None, cells: int) -> list[dict[str, Any]]:
    """Each worker's threads and device. Together they use `--threads`, or all cores, and no more."""
    cores, name = min(compute.threads or usable_cores(), usable_cores()), choose(compute, chains)[0]
    devices: list[int | None] = [compute.device]
    if compute.device is None and name in ("cuda", "jax"):
        devices = list(range(len(availability(name).devices)))
    count = max(1, min(cells, workers or (len(devices) if name in ("cuda", "jax") else cores)))
    return [{"threads": max(1, cores // count), "device": devices[place % len(devices)]} for place in range(count)]


def _on_worker(settings: Settings, worker: dict[str, Any]) -> Settings:
    # Under `auto`, a narrow cell stays on the CPU even though its worker has a GPU.
    on_device = choose(settings.compute, settings.search.chains)[0] in ("cuda", "jax")
    return settings.changed(**worker | ({} if on_device else {"device": None}))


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
            key, settings, new = pipe.recv()
            pipe.send(run_cell(inputs.setdefault(key, new), settings))
    except (EOFError, OSError):
        return


class _Worker:
    def __init__(self, options: dict[str, Any]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork cannot use CUDA
        self.options, self.task, self._has = options, 0, set[Hashable]()
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _as_a_worker_should_find_things():
            self.process.start()
        theirs.close()

    def give(self, number: int, task: Task, inputs: Mapping[Any, Inputs]) -> None:
        (key, settings), self.task = task, number
        try:
            self.pipe.send((key, _on_worker(settings, self.options), None if key in self._has else inputs[key]))
        except OSError:  # it has died, which waiting for its answer will show
            return
        self._has.add(key)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_locally(
    inputs: Mapping[Any, Inputs], tasks: list[Task], shares: list[dict[str, Any]]
) -> Generator[tuple[int, Result], None, None]:
    """Each task's number and result, as they finish. `shares` has one entry per worker."""
    if len(shares) == 1:
        for number, (key, settings) in enumerate(tasks):
            yield number, run_cell(inputs[key], _on_worker(settings, shares[0]))
        return
    waiting, busy = deque(enumerate(tasks)), [_Worker(share) for share in shares[: len(tasks)]]
    try:
        for worker in busy:
            worker.give(*waiting.popleft(), inputs)
        while busy:
            ready = wait([worker.pipe for worker in busy])
            place = next(place for place, worker in enumerate(busy) if worker.pipe in ready)
            worker, number = busy[place], busy[place].task
            try:
                result = worker.pipe.recv()
            except (EOFError, OSError):
                worker.stop()
                result = failure(f"Its process died with status {worker.process.exitcode}, perhaps out of memory.")
                busy[place] = worker = _Worker(worker.options)
            if waiting:
                worker.give(*waiting.popleft(), inputs)
            else:
                busy.pop(place).stop()
            yield number, result
    finally:
        for worker in busy:
            worker.stop()
