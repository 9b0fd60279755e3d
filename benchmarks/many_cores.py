"""Estimates a search's time on more cores than there are, from the times of the tasks that threads could share.

The work is cut as for that many threads, and done on one. Times are the process's own, so other work on the machine
does not count.
"""

import ctypes
import heapq
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from gpusa.backends.cpu import loop, scorer
from gpusa.backends.workers import Workers
from gpusa.compiled import tasks
from gpusa.compiled.jit import inner
from gpusa.planning import planner

CORES = 16
_HANDING_OVER = 2  # microseconds for each posting; assumed
_STAGES = ("static_stage", "model_stage", "new_stretch", "whole_stretch", "paper_slice")
_BEGIN_A_COMMIT = (loop.ROWS, loop.WHOLE_ROWS)
_microseconds = ctypes.CFUNCTYPE(ctypes.c_long)(("clock", ctypes.CDLL(None)))
# Words that follow the board's own, counted from its end.
_LAST_TICK, _LONGEST, _WAITING, _SHARED, _COMMITS = -1, -2, -3, -4, -5


@inner
def _timed_post(board: np.ndarray, kind: int, first: int, end: int, unit: int) -> None:
    tasks.post(board, kind, first, end, unit)
    board[_WAITING] += board[_LONGEST] + _HANDING_OVER
    board[_COMMITS] += 1 if kind in _BEGIN_A_COMMIT else 0
    board[_LONGEST], board[_LAST_TICK] = 0, _microseconds()


@inner
def _timed_finish(board: np.ndarray) -> None:
    tasks.finish_task(board)
    spent = _microseconds() - board[_LAST_TICK]
    board[_LAST_TICK] += spent
    board[_SHARED] += spent
    board[_LONGEST] = max(board[_LONGEST], spent)


_timed_rounds = numba.njit(_nrt=False, error_model="numpy")(loop.take_part.py_func)  # which must not be cached


def _finish(seconds: Sequence[float]) -> float:
    """When the last task ends, if each goes to the first core that is free."""
    free_at = [0.0] * CORES
    for each in seconds:
        heapq.heapreplace(free_at, free_at[0] + each)
    return max(free_at)


class ManyCores:
    """Two clocks, which can be stopped: this one core's, and that of all."""

    def __init__(self) -> None:
        self.saved = self._lost = 0.0
        self.searched = np.zeros(2)  # seconds on either clock
        self.commits = 0
        self._in_map = self._in_search = False

    def one(self) -> float:
        return time.process_time() - self._lost

    def all(self) -> float:
        return self.one() - self.saved

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = self.one(), self.saved, self.commits
        yield
        self._lost, self.saved, self.commits = time.process_time() - before[0], *before[1:]

    def _map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if self._in_map:
            return [function(item) for item in items]
        self._in_map, results, seconds = True, [], []
        try:
            for item in items:
                began = self.one()
                results.append(function(item))
                seconds.append(self.one() - began)
        finally:
            self._in_map = False
        self.saved += sum(seconds) - _finish(seconds)
        return results

    def _take_rounds(self, search: Any, thread: loop.Thread) -> None:
        """A posting takes its even share of the time, and then as long again as its longest task. That is a bound."""
        board = np.append(tasks.new_board(CORES), np.zeros(-_COMMITS, np.int64))
        given = search, thread._replace(board=board)
        with self.paused():
            _timed_rounds.compile(tuple(map(numba.typeof, given)))
        _timed_rounds(*given)
        shared, waiting = board[_SHARED] / 1e6, (board[_WAITING] + board[_LONGEST]) / 1e6
        self.commits += int(board[_COMMITS])
        self.saved += max(0.0, shared - shared / CORES - waiting)

    def _as_search(self, stage: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*given: Any, **named: Any) -> Any:
            if self._in_search:
                return stage(*given, **named)
            self._in_search, began = True, np.array([self.one(), self.all()])
            try:
                return stage(*given, **named)
            finally:
                self._in_search, self.searched = False, self.searched + np.array([self.one(), self.all()]) - began

        return timed

    @contextmanager
    def timing(self) -> Iterator[None]:
        """For work on one thread, in a process that has not compiled the search's loop. It may have loaded it."""
        with (
            patch.object(Workers, "map", lambda _, function, items: self._map(function, items)),
            patch.object(scorer, "take_part", self._take_rounds),
            patch.multiple(planner, **{name: self._as_search(getattr(planner, name)) for name in _STAGES}),
            patch.multiple(loop, post=_timed_post, finish_task=_timed_finish),
        ):
            yield
