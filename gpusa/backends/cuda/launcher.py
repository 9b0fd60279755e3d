"""Lets several runs on one GPU, each in a thread of its own, share their launches."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class Launcher:
    """A launch waits until every run that is expected has brought its job, or has left."""

    def __init__(self) -> None:
        self._lock, self._expected = threading.Lock(), 0
        self._waiting: list[tuple[Any, Callable[[list[Any]], None], Future[None]]] = []

    def expect(self, runs: int) -> None:
        """Each must call `leave` in the end."""
        with self._lock:
            self._expected += runs

    def leave(self) -> None:
        with self._lock:
            self._expected -= 1
            self._launch_if_complete()

    def run(self, job: Any, launch: Callable[[list[Any]], None]) -> None:
        """`launch` may be given this job together with others."""
        done: Future[None] = Future()
        with self._lock:
            self._waiting.append((job, launch, done))
            self._launch_if_complete()
        done.result()

    def _launch_if_complete(self) -> None:
        if len(self._waiting) < max(self._expected, 1):
            return
        (jobs, launches, futures), self._waiting = zip(*self._waiting, strict=True), []
        try:
            launches[0](list(jobs))
        except BaseException as error:
            for future in futures:
                future.set_exception(error)
        else:
            for future in futures:
                future.set_result(None)
