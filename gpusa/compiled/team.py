"""Several threads on one chain: each runs the same steps on its own copy, does a share of the work, and they pool
the results here. Integer sums and minima do not depend on how the work was shared, so neither does the plan."""

import sys
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpusa.arrays import Array
from gpusa.compiled.jit import inlined, inner
from gpusa.compiled.lanes import aligned_zeros

_ROW = 16  # words per member: its round, two alternating values, and the order to give up
_ROUND, _VALUE, _ABANDON = 0, 1, 3
_TICKETS = 8  # two alternating counters, on a cache line of the first member's that holds nothing else
_SPINS_BEFORE_YIELD = 2000


class Team(NamedTuple):
    rank: int
    size: int
    board: Array


def new_team(size: int) -> list[Team]:
    board = aligned_zeros((size * _ROW,), np.int64)
    return [Team(rank, size, board) for rank in range(size)]


def abandon(team: Team) -> None:
    """Release every member that waits for one that will never come. Their results are then worthless."""
    team.board[_ABANDON] = 1


def _word(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])


@intrinsic
def read_shared(typing: Any, board: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.intp), build


@intrinsic
def publish(typing: Any, board: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.atomic_rmw("xchg", _word(context, builder, signature, args), args[2], "release")

    return types.void(board, types.intp, types.int64), build


@intrinsic
def _count_up(typing: Any, board: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", _word(context, builder, signature, args), ir.IntType(64)(1), "monotonic")

    return types.int64(board, types.intp), build


@intrinsic
def _yield_core(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), [])

    return types.void(), build


@inner
def _meet(team: Team, value: int) -> tuple[int, int]:
    board = team.board
    this_round = board[team.rank * _ROW + _ROUND] + 1
    # Two places suffice: nobody gets two rounds ahead of a member that is still reading.
    place = _VALUE + this_round % 2
    board[team.rank * _ROW + place] = value
    if team.rank == 0:  # everybody finished with this counter before the last meeting
        board[_TICKETS + this_round % 2] = 0
    publish(board, team.rank * _ROW + _ROUND, this_round)
    total, least = 0, value
    for member in range(team.size):
        spins = 0
        while read_shared(board, member * _ROW + _ROUND) < this_round:
            spins += 1
            if spins > _SPINS_BEFORE_YIELD:
                if read_shared(board, _ABANDON):
                    return value, value
                _yield_core()
        total += board[member * _ROW + place]
        least = min(least, board[member * _ROW + place])
    return total, least


@inlined
def meetings(team: Team) -> int:
    """How many there have been, which is the same for every member."""
    return int(team.board[team.rank * _ROW + _ROUND])


@inlined
def next_ticket(team: Team) -> int:
    """0, 1, 2, ... since the last meeting, each to one member: whoever is free takes the next piece of work."""
    return int(_count_up(team.board, _TICKETS + meetings(team) % 2))


@inlined
def team_sum(team: Team, value: int) -> int:
    return _meet(team, value)[0]


@inlined
def team_min(team: Team, value: int) -> int:
    return _meet(team, value)[1]


@inlined
def least_offered(team: Team, otherwise: int) -> int:
    """The least value that members already waiting in the next `team_min` have brought. Does not wait."""
    next_round = team.board[team.rank * _ROW + _ROUND] + 1
    for member in range(team.size):
        if read_shared(team.board, member * _ROW + _ROUND) >= next_round:
            otherwise = min(otherwise, team.board[member * _ROW + _VALUE + next_round % 2])
    return otherwise
