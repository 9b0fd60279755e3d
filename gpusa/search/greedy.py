"""The paper's baseline: take the best of all swaps, until none improves."""

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.clock import now
from gpusa.compiled.jit import compiled, inner
from gpusa.graphs.connectivity import Workspace, new_workspace
from gpusa.graphs.topology import EDIT_SIZE, copy_topology, links_of, write_edit
from gpusa.search.anneal import SearchResult, result_of, start_state
from gpusa.search.chains import RUNNING, Chains, Round, topology_at
from gpusa.search.constraints import allows
from gpusa.search.job import Job
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Scorer
from gpusa.search.spans import open_terminals, serves_every_end
from gpusa.search.step import REFUSED, price_of_pending, take_edit


@inner
def _price_of_swap(problem: Problem, chains: Chains, settings: Round) -> int:
    """REFUSED if the edit breaks a limit."""
    state, topology, edit = chains.state[0], topology_at(chains, 0, 0), chains.edits[0]
    if not allows(problem, topology, edit):
        return REFUSED
    state.focus, state.begin, state.end = 0, 0, 1
    state.terminals = open_terminals(problem, problem.terminal_mask, topology, edit)
    return price_of_pending(problem, chains, 0, settings) if serves_every_end(state.terminals) else REFUSED


@compiled
def _all_swaps(problem: Problem, chains: Chains, settings: Round, links: Array) -> tuple[Array, Array]:
    """Every valid swap, and the price of the new links that each adds."""
    swaps = []
    for first in range(len(links)):
        a, b = int64(links[first, 0]), int64(links[first, 1])
        for second in range(first + 1, len(links)):
            for end in range(2):
                c, d = int64(links[second, end]), int64(links[second, 1 - end])
                write_edit(chains.edits[0], (a, b), (c, d), (a, c), (b, d))
                price = _price_of_swap(problem, chains, settings)
                if price != REFUSED:
                    swaps.append((a, b, c, d, price))
    edits, prices = np.empty((len(swaps), EDIT_SIZE), np.int32), np.empty(len(swaps), np.int64)
    for index, (a, b, c, d, price) in enumerate(swaps):
        write_edit(edits[index], (a, b), (c, d), (a, c), (b, d))
        prices[index] = price
    return edits, prices


@compiled
def _take_first(problem: Problem, chains: Chains, settings: Round, edits: Array, rises: Array, work: Workspace) -> bool:
    for index in range(len(edits)):
        copy_topology(chains.edits[0], edits[index])
        if _price_of_swap(problem, chains, settings) != REFUSED and take_edit(problem, chains, 0, rises[index:], work):
            return True
    return False


def descend(job: Job, scorer: Scorer) -> SearchResult:
    """For a problem of one slice. As in the paper, a step is one swap taken, however many were scored."""
    began, problem, state = now(), job.problem, start_state(job._replace(effort=Effort(1, 0)), scorer)
    chains, chain = state.chains, state.chains.state[0]
    settings = Round(np.zeros(0, np.int8))
    work = new_workspace(problem.satellites, problem.width)
    while chain["status"] == RUNNING and job.effort.progress(chain["steps"], now() - began) < 1:
        edits, prices = _all_swaps(problem, chains, settings, links_of(chains.neighbours[0, 0]))
        if not len(edits):
            break
        totals = scorer.edit_totals(chains.neighbours[0], np.zeros(len(edits), np.int64), edits)
        rises = totals - chain["total"]
        better = np.flatnonzero((totals < DISCONNECTED) & (rises + prices < 0))
        better = better[np.argsort((rises + prices)[better], kind="stable")]
        if not _take_first(problem, chains, settings, edits[better], rises[better], work):
            break
        chain["steps"] += 1
        state.trace = result_of(job, state).trace
    return result_of(job, state)._replace(seconds=now() - began)
