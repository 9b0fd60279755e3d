"""The mix of moves. Each kind says for itself where it applies, and how often it is drawn there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.search.move_kinds import (
    FLOW,
    MERGE,
    NEARBY,
    NUDGE,
    RELAY,
    RELINK,
    SHIFT,
    SHORTCUT,
    SPLIT,
    SWAP,
    TINY,
    TRADE,
    TREE,
)
from gpusa.search.problem import Problem

_NEARLY_ALL = 0.97
_NAMED = {"swap": SWAP, "shift": SHIFT, "tree": TREE, "flow": FLOW}


class Traits(NamedTuple):
    """What decides which moves suit a problem."""

    numbered: bool  # it matters which terminal serves a link
    saturated: bool  # the budget uses up the terminals, so hardly one will be free
    merges_help: bool  # fewer links can be better, or a link may fit only once another has made way
    crowded: bool  # so many satellites are in view that a random swap is a large change
    unit_costs: bool
    sampled: bool
    ground: bool


def _swap(traits: Traits) -> int:
    """a–b and c–d become a–c and b–d. It needs no free terminal, but seldom suits numbered ones."""
    return 2 if traits.numbered else 9 if traits.saturated else 3


def _shift(traits: Traits) -> int:
    """One end of a link turns to a free terminal."""
    return 8 if traits.numbered else 1 if traits.saturated else 5


def _relay(traits: Traits) -> int:
    """A swap whose second link goes to a free terminal."""
    return 1 if traits.numbered or traits.saturated else 2


def _relink(traits: Traits) -> int:
    """Any link gives way to a new one between two free terminals."""
    return 1 if traits.saturated and not traits.numbered else 2


def _trade(traits: Traits) -> int:
    """A swap in which each of the four terminals merely turns."""
    return 3 if traits.numbered else 0


def _merge(traits: Traits) -> int:
    """Two links become one."""
    return 1 if traits.merges_help else 0


def _split(traits: Traits) -> int:
    """One link becomes two. A large network's starts leave terminals free for that."""
    return 1 if traits.merges_help or traits.sampled else 0


def _nudge(traits: Traits) -> int:
    """A swap between near neighbours, which keeps what the links were good for."""
    applies = traits.crowded and not (traits.unit_costs or traits.ground)
    return 4 * (_swap(traits) + _trade(traits)) if applies else 0


def _shortcut(traits: Traits) -> int:
    """A new link on the way between two sites. Few attempts succeed, so it is drawn far more often than the rest."""
    return 5000 if traits.ground else 0


_WEIGHTS: dict[int, Callable[[Traits], int]] = {
    SWAP: _swap,
    SHIFT: _shift,
    RELAY: _relay,
    RELINK: _relink,
    TRADE: _trade,
    MERGE: _merge,
    SPLIT: _split,
    NUDGE: _nudge,
    SHORTCUT: _shortcut,
}


def _is_saturated(problem: Problem) -> bool:
    return bool(problem.terminals.sum() <= 2 * problem.max_links)


def _is_crowded(problem: Problem) -> bool:
    return len(problem.visible) > 3 * NEARBY * problem.satellites * problem.slices


def _merges_help(problem: Problem, start: Array) -> bool:
    """Where the terminals are the limit, and not the budget of links, a merge frees some for the other moves."""
    # In the fullest slice, since a cap may keep others short for a while.
    links = np.count_nonzero(start > np.arange(problem.satellites)[:, None], axis=(1, 2)).max()
    uneven = problem.satellites <= TINY or np.ptp(problem.terminals)
    cramped_by_rules = links < _NEARLY_ALL * min(problem.max_links, problem.terminals.sum() // 2)
    # Hops gain from every link, and a large network's starts leave terminals free anyway.
    all_in_use = _is_saturated(problem) and not (problem.unit_costs or problem.sampled)
    return bool(uneven or cramped_by_rules or all_in_use)


def move_mix(move: str, problem: Problem, start: Array) -> Array:
    """Each attempt draws its kind from this array, so kinds that find nothing to do simply drop out of the mix."""
    if move != "mixed":
        return np.array([_NAMED[move]], np.int8)
    traits = Traits(
        numbered=problem.terminal_mask is not None,
        saturated=_is_saturated(problem),
        merges_help=_merges_help(problem, start),
        crowded=_is_crowded(problem),
        unit_costs=problem.unit_costs,
        sampled=problem.sampled,
        ground=problem.ground is not None,
    )
    return np.repeat(list(_WEIGHTS), [weight(traits) for weight in _WEIGHTS.values()]).astype(np.int8)
