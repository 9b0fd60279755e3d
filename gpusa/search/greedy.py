"""The paper's baseline: take the best of all swaps, until none improves."""

from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import compiled
from gpusa.graphs.connectivity import Workspace, new_workspace
from gpusa.graphs.topology import EDIT_SIZE, links_of, write_edit
from gpusa.search.chains import Chains, take_edit
from gpusa.search.constraints import Usage, allows, can_link
from gpusa.search.moves import price_change
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.scoring import Scorer


@compiled
def _all_swaps(problem: Problem, neighbours: Array, links: Array, new_links: int) -> tuple[Array, Array]:
    """Every valid swap, and what each adds to the price."""
    swaps, edit = [], np.empty(EDIT_SIZE, np.int32)
    for first in range(len(links)):
        a, b = int64(links[first, 0]), int64(links[first, 1])
        for second in range(first + 1, len(links)):
            for end in range(2):
                c, d = int64(links[second, end]), int64(links[second, 1 - end])
                if can_link(problem, neighbours, a, c) and can_link(problem, neighbours, b, d):
                    write_edit(edit, (a, b), (c, d), (a, c), (b, d))
                    if allows(problem, neighbours, Usage(len(links), new_links), edit):
                        swaps.append((a, b, c, d))
    edits, prices = np.empty((len(swaps), EDIT_SIZE), np.int32), np.empty(len(swaps), np.int64)
    for index, (a, b, c, d) in enumerate(swaps):
        write_edit(edits[index], (a, b), (c, d), (a, c), (b, d))
        prices[index] = price_change(problem, edits[index])
    return edits, prices


@compiled
def _take_first(problem: Problem, chains: Chains, edits: Array, totals: Array, work: Workspace) -> bool:
    for index in range(len(edits)):
        if take_edit(problem, chains, 0, edits[index], totals[index], work):
            return True
    return False


def descend(problem: Problem, scorer: Scorer, chains: Chains, target: int, go_on: Callable[[], bool]) -> None:
    """Improve chain 0. As in the paper, a step is one swap taken, however many were scored."""
    tally, neighbours = chains.tally[0], chains.neighbours[0]
    work = new_workspace(problem.satellites, problem.width)
    while tally["total"] > target and go_on():
        edits, prices = _all_swaps(problem, neighbours, links_of(neighbours), int(tally["new_links"]))
        if not len(edits):
            return
        totals = scorer.edit_totals(neighbours, edits)
        better = np.flatnonzero((totals < DISCONNECTED) & (totals + prices < tally["total"]))
        better = better[np.argsort((totals + prices)[better], kind="stable")]
        if not _take_first(problem, chains, edits[better], totals[better], work):
            return
        tally["steps"] += 1
