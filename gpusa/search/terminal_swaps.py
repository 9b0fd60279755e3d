"""Between rounds, links that are up for a single slice change places on their satellite's terminals.

A step leaves every link on its terminal. Where sectors overlap, another assignment allows other steps.
"""

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined
from gpusa.graphs.topology import linked
from gpusa.search.constraints import serving_terminals
from gpusa.search.problem import Problem
from gpusa.search.streams import below


@inlined
def _may_move(problem: Problem, terminal_mask: Array, plan: Array, at: int, link: tuple[int, int], slot: int) -> bool:
    """Whether the link's first end may go to that terminal. An empty slot links a satellite to itself."""
    here, there = link
    if here == there:
        return True
    came_before = linked(plan[at - 1], here, there) if at else len(problem.before) and linked(problem.before[-1], *link)
    goes_on = at + 1 < len(plan) and linked(plan[at + 1], here, there)
    return not (came_before or goes_on) and serving_terminals(problem, terminal_mask, at, here, there) >> slot & 1 == 1


@hot
def swap_terminals(problem: Problem, terminal_mask: Array, plan: Array, slices: int, stream: Array) -> None:
    """In the first so many slices of a (slices, n, width) plan. Its links, and so its totals, stay as they are."""
    _, n, width = plan.shape
    for at in range(slices):
        for here in range(n):
            own = plan[at, here]
            for one in range(width):
                other = below(stream, width)
                first, second = (here, int64(own[one])), (here, int64(own[other]))
                if _may_move(problem, terminal_mask, plan, at, first, other) and _may_move(
                    problem, terminal_mask, plan, at, second, one
                ):
                    own[one], own[other] = own[other], own[one]
