"""The paper's baseline: take the best of all swaps, until none improves."""

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.topology import links_of
from gpusa.search.anneal import SearchResult, results_of, start_state
from gpusa.search.chains import RUNNING, Chains, Lap
from gpusa.search.constraints import Topology
from gpusa.search.job import Job, with_trace_point
from gpusa.search.paper_moves import all_swaps
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Scorer, try_edits
from gpusa.search.side_by_side import Jobs


def _take_first(scorer: Scorer, chains: Chains, mix: Array, edits: Array) -> bool:
    """The first that keeps the connectivity, as one step."""
    chain = chains.state[0]
    steps, accepted = chain["steps"], chain["accepted"]
    for edit in edits:
        chain["start"], chain["stop"] = steps, steps + 1
        scorer.advance(chains, Lap(mix, given=edit[None]))
        if chain["accepted"] > accepted:
            return True
        chain["steps"] = steps
    return False


def descend(job: Job, scorer: Scorer) -> SearchResult:
    """For a problem of one slice. As in the paper, a step is one swap taken, however many were scored."""
    began, jobs = now(), Jobs.of(job._replace(effort=Effort(1, 0)))
    mix, state = job.mix, start_state(jobs, scorer)
    chains, chain = state.chains, state.chains.state[0]
    while chain["status"] == RUNNING and job.effort.progress(chain["steps"], now() - began) < 1:
        links = links_of(chains.neighbours[0, 0])
        edits = all_swaps(job.problem, Topology(0, chains.neighbours[0, 0], len(links)), links)
        changes, allowances = try_edits(scorer, chains, mix, edits)  # without heat, an allowance is less the price
        better = np.flatnonzero(changes < allowances)
        best_first = better[np.argsort(changes[better] - allowances[better], kind="stable")]
        if not _take_first(scorer, chains, mix, edits[best_first]):
            break
        state.trace = with_trace_point(state)
    return results_of(jobs, state)[0]._replace(seconds=now() - began)
