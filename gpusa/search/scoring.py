"""What the search asks of a backend."""

from typing import Protocol

from gpusa.arrays import Array
from gpusa.search.chains import Chains, Round
from gpusa.search.problem import Problem


class Scorer(Protocol):
    """A backend at work on one problem."""

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        """For each edit on its own, the exact total of its slice of the (slices, n, width) plan; DISCONNECTED where a
        path is missing.
        """

    def advance(self, chains: Chains, settings: Round) -> None:
        """Take every running chain to its `stop`. Before and after, the host's arrays are the truth."""


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def resident(self) -> bool | None:
        """Whether the last batch took whole steps on a GPU; None where that cannot be."""

    def open(self, problem: Problem) -> Scorer: ...

    def chains_wanted(self, satellites: int, counts_hops: bool) -> int | None:
        """How many chains keep its device busy; None where a few do."""
