"""What the search asks of a backend."""

from typing import Protocol

from gpusa.arrays import Array
from gpusa.search.chains import Chains, Stage
from gpusa.search.problem import Problem


class Scorer(Protocol):
    """A backend at work on one problem."""

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        """The exact total of one connected topology under each edit on its own; DISCONNECTED where that splits it."""

    def load(self, chains: Chains) -> None:
        """Take these chains as the batch."""

    def advance(self, stage: Stage, steps: int) -> None:
        """Take every running chain of the batch that many steps further."""

    def follow(self, parents: Array) -> None:
        """The host has given chain i the topology of chain parents[i]."""


class Backend(Protocol):
    name: str

    def open(self, problem: Problem) -> Scorer: ...

    def chains_wanted(self, satellites: int) -> int | None:
        """How many chains keep its device busy; None where a few do."""
