"""A clock that stands still while code is being compiled or loaded, so that limits and timings are about search."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from gpusa.compiled.activity import under_way


class _Clock(event.Listener):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = self._lost = 0.0

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._lost += time.perf_counter() - self._paused_at

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._lost


class _Activity(event.Listener):
    """Unlike the lock, this event does not come for code that is only loaded from the cache."""

    def on_start(self, _event: Any) -> None:
        under_way.append(None)

    def on_end(self, _event: Any) -> None:
        under_way.pop()


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)
event.register("numba:compile", _Activity())


def now() -> float:
    return _CLOCK.now()


@contextmanager
def compiling() -> Iterator[None]:
    """For compilers other than Numba."""
    _CLOCK.on_start(None)
    try:
        yield
    finally:
        _CLOCK.on_end(None)
