"""Shares a range of work among threads that stay in compiled code, where handing over takes under a microsecond.

The *leader* posts a range on the board and works on it too. Each thread begins with a share of its own, so that it
meets the same data from one posting to the next, and then takes from the others'. So a helper that comes late, or
never, holds nobody up.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpusa.arrays import Array
from gpusa.compiled.jit import inner
from gpusa.compiled.lanes import aligned_zeros

LEADER = 0  # its rank
NO_TASK = -1
# Words of the board. Those that are written often have cache lines of their own.
_KIND, _FIRST, _END, _TASK_SIZE, _TASKS, _DISMISSED = range(6)
_LINE = 16
_DONE, _SHARES = _LINE, 2 * _LINE  # a share is one word: the end of its tasks, above the next one that is free
_TASKS_A_THREAD = 16  # more end closer together, and fewer keep more in the cache
_SPINS_BEFORE_YIELD = 200


def new_board(threads: int) -> Array:
    return aligned_zeros((_SHARES + threads * _LINE,), np.int64)


def dismiss_helpers(board: Array) -> None:
    board[_DISMISSED] = 1


def _word(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])


@intrinsic
def _read(typing: Any, words: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, args), "acquire", 8)

    return types.int64(words, types.intp), build


def _atomic(operation: str) -> Any:
    """A function of an int64 array, an offset and a value, which returns the word as it was."""

    def definition(typing: Any, words: Any, index: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, _word(context, builder, signature, args), args[2], "acq_rel")

        return types.int64(words, types.intp, types.int64), build

    return intrinsic(definition)


_publish, _add, lower_to = _atomic("xchg"), _atomic("add"), _atomic("min")


@intrinsic
def _yield_core(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), [])

    return types.void(), build


@inner
def post(board: Array, kind: int, first: int, end: int, unit: int) -> None:
    """For the leader, once all earlier tasks are done. A task has a whole number of units of range(first, end)."""
    threads = (len(board) - _SHARES) // _LINE
    wanted = 1 if threads == 1 else threads * _TASKS_A_THREAD
    size = unit * max(1, (end - first) // (unit * wanted))
    tasks = (end - first + size - 1) // size
    board[_KIND], board[_FIRST], board[_END], board[_TASK_SIZE], board[_TASKS] = kind, first, end, size, tasks
    board[_DONE] = 0
    for rank in range(threads):
        _publish(board, _SHARES + rank * _LINE, (tasks * (rank + 1) // threads) << 32 | tasks * rank // threads)


@inner
def next_task(board: Array, rank: int) -> tuple[int, int, int]:
    """Its kind, and its range. The kind is NO_TASK once all are done for the leader, or once a helper is dismissed."""
    threads, spins = (len(board) - _SHARES) // _LINE, 0
    while True:
        for turn in range(threads):
            place = _SHARES + (rank + turn) % threads * _LINE
            share = _read(board, place)
            if share & 0xFFFFFFFF < share >> 32:
                share = _add(board, place, 1)
                if share & 0xFFFFFFFF < share >> 32:  # the posting cannot change until this task is done
                    first = board[_FIRST] + (share & 0xFFFFFFFF) * board[_TASK_SIZE]
                    return board[_KIND], first, min(first + board[_TASK_SIZE], board[_END])
        if _read(board, _DISMISSED) or (rank == LEADER and _read(board, _DONE) == board[_TASKS]):
            return NO_TASK, 0, 0
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            _yield_core()


@inner
def finish_task(board: Array) -> None:
    _add(board, _DONE, 1)
