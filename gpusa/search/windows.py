"""How time is cut into windows, which chains can work on side by side.

Where slices are tied together, frozen slices lie between the windows, so no chain reads what another writes and the
plan cannot depend on who runs which. The cuts move with every round, so that no slice stays frozen.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.search.problem import Problem

_GOLDEN = 0.6180339887


def has_spans(problem: Problem) -> bool:
    return problem.limits_changes or problem.setup_slices > 0


def _count(problem: Problem, slices: int, length: int) -> int:
    """An even number, which two threads share evenly; or a single window."""
    length = max(length, 4 * problem.setup_slices)
    return 2 * round(slices / (2 * length)) if 2 * slices > 3 * length else 1


def cuts_move(problem: Problem, slices: int, length: int) -> bool:
    if problem.static or not problem.ties_slices:
        return False
    return (_count(problem, slices, length) if has_spans(problem) else slices) > 1


def deal_windows(problem: Problem, slices: int, length: int, number: int) -> Array:
    """(windows, 2) over the first so many slices, for the round of that number. `length` is the one to aim for."""
    if not cuts_move(problem, slices, length):
        return np.array([[0, slices]]) if problem.static or has_spans(problem) else np.arange(slices)[:, None] + (0, 1)
    if not has_spans(problem):  # only terminals tie slices together, and every other slice has its turn
        return np.arange(number % 2, slices, 2)[:, None] + (0, 1)
    count, gap = _count(problem, slices, length), max(1, problem.setup_slices)
    frozen = ((np.arange(count) + number * _GOLDEN % 1) * slices / count).astype(np.int64)
    windows = np.column_stack([[0, *(frozen + gap)], [*frozen, slices]])
    return np.asarray(windows[windows[:, 0] < windows[:, 1]])
