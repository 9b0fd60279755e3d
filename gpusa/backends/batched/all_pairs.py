"""A device for libraries that work out all pairs' distances afresh, and so all the blocks of a slice at once."""

from typing import Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import no_edits
from gpusa.search.batch import Batch, Mirror, new_batch
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.waves import begin_waves, new_waves, next_wave

_EDITS_AT_ONCE = 1024


class Tensor(Protocol):
    """An adjacency tensor, wherever the library keeps it."""

    def put(self, rows: Array, topologies: Array) -> None: ...

    def totals(self, rows: Array, edits: Array) -> Array:
        """(edits, blocks): each row under its edit, with one column where there are no blocks."""


class AllPairsDevice:
    def __init__(self, problem: Problem, tensor: Tensor, rows: int) -> None:
        self._problem, self._tensor = problem, tensor
        self._current = np.zeros((rows, max(problem.blocks, 1)), np.int64)
        self._waves = new_waves(problem, 0, rows)

    def _totals(self, rows: Array, edits: Array) -> Array:
        lots = (slice(first, first + _EDITS_AT_ONCE) for first in range(0, len(rows), _EDITS_AT_ONCE))
        return np.concatenate([self._tensor.totals(rows[lot].astype(np.int32), edits[lot]) for lot in lots])

    def new_batch(self, places: int) -> Batch:
        self._waves = new_waves(self._problem, places, len(self._current))
        return new_batch(places)

    def lots(self, places: int) -> int:
        return 1

    def submit(self, batch: Batch, first: int, end: int) -> None:
        waves, rows = self._waves, len(self._current)
        waves.samples[first:end] = 0
        begin_waves(batch, waves, first, end)
        while count := next_wave(self._problem, batch, waves):
            parts = waves.parts[:count]
            distinct, which = np.unique(parts["place"].astype(np.int64) * rows + parts["row"], return_inverse=True)
            totals = self._totals(distinct % rows, batch.edits[distinct // rows])[which, parts["block"]]
            before = self._current[parts["row"], parts["block"]]
            parts["change"] = np.where(totals == DISCONNECTED, DISCONNECTED, totals - before)

    def collect(self, batch: Batch) -> None:
        """`submit` has waited."""

    def commit(self, mirror: Mirror) -> None:
        stale = mirror.stale[: mirror.stale_count[0]]
        if len(rows := stale[mirror.relinked_count[stale] > 0]):
            self._tensor.put(rows, mirror.neighbours[rows])
            totals = self._current[rows] = self._totals(rows, no_edits(len(rows)))
            mirror.totals[rows] = np.where((totals == DISCONNECTED).any(axis=1), DISCONNECTED, totals.sum(axis=1))

    def abandon(self) -> None:
        """The libraries hold on to what their own work uses."""
