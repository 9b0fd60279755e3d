"""What the search asks of a backend."""

from typing import Protocol

from gpusa.arrays import Array
from gpusa.search.chains import Chains, Stage
from gpusa.search.moves import Moves
from gpusa.search.problem import Problem


class Scorer(Protocol):
    """A backend at work on one problem."""

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        """The exact total of one connected topology under each edit on its own; DISCONNECTED where that splits it."""

    def load(self, chains: Chains, moves: Moves) -> None:
        """Take these chains as the batch, which will make these kinds of move."""

    def advance(self, stage: Stage, steps: int) -> None:
        """Take every running chain of the batch that many steps further."""

    def follow(self, parents: Array) -> None:
        """Give chain i the topology of chain parents[i]. A parent is its own parent."""

    def unload(self) -> None:
        """Bring the host's topologies up to date. Its tallies and finds always are."""


class Backend(Protocol):
    name: str
    resident: bool | None  # whether the last batch took whole steps on a GPU; None where that cannot be

    def open(self, problem: Problem) -> Scorer: ...

    def chains_wanted(self, satellites: int, counts_hops: bool) -> int | None:
        """How many chains keep its device busy; None where a few do."""
