"""What the search asks of a backend."""

from typing import Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.search.batch import Batch, widest
from gpusa.search.chains import Chains, Lap
from gpusa.search.problem import Problem


class Scorer(Protocol):
    """A backend at work on one problem."""

    def advance(self, chains: Chains, lap: Lap) -> Batch:
        """Take every running chain to its `stop`, by `round_loop`. Before and after, the chains' arrays are the truth.

        Returns the last round's batch, which holds until the next call.
        """


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    def open(self, problem: Problem) -> Scorer: ...


def find_totals(scorer: Scorer, chains: Chains, mix: Array) -> None:
    """For new chains. A lap without steps only commits their plan."""
    scorer.advance(chains, Lap(mix))
    totals, state = chains.slices["total"][0].tolist(), chains.state.reshape(-1, len(chains.neighbours))
    state["total"] = [[min(sum(totals[first:last]), 2**62)] for first, last in state[["first", "last"]][:, 0].tolist()]


def try_edits(scorer: Scorer, chains: Chains, mix: Array, edits: Array) -> tuple[Array, Array]:
    """The outcome and the allowance of each edit on its own, as a step of the one chain. None is taken."""
    outcomes, allowances, state = np.empty(len(edits), np.int64), np.empty(len(edits), np.int64), chains.state
    for first in range(0, len(edits), widest(1)):
        lot = edits[first : first + widest(1)]
        state["start"], state["stop"] = state["steps"], state["steps"] + len(lot)
        batch, own = scorer.advance(chains, Lap(mix, takes=False, given=lot)), slice(first, first + len(lot))
        outcomes[own], allowances[own] = batch.outcomes[: len(lot)], batch.proposals["allowance"][: len(lot)]
    return outcomes, allowances
