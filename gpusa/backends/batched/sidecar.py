"""Annealing with a backend that scores in batches, and the sidecar that keeps it fed.

The batch is cut in two. While the device scores one half, the sidecar's threads decide the other half's edits and
propose its next, Dinic included. Each chain has its own random stream, so timing cannot change the result.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.staged_batch import Span, StagedBatch, at_instant
from gpusa.backends.workers import Workers, spans
from gpusa.graphs.connectivity import new_workspace
from gpusa.search.chains import Chains, Stage, decide_then_propose
from gpusa.search.moves import Moves, searches_graph
from gpusa.search.population import follow_parents
from gpusa.search.problem import Problem

_CHAINS_PER_THREAD = 128  # fewer simple moves than this take less time than waking a thread
_GRAPH_SEARCHES_PER_THREAD = 16
_EDITS_AT_ONCE = 1024


class Batch(Protocol):
    """An adjacency tensor resident on a device."""

    def submit(self, span: Span, accepted: Array, edits: Array) -> None:
        """For these chains, make the last edits where `accepted`, then start scoring the new ones. Does not wait."""

    def totals(self, span: Span) -> Array:
        """Wait for what was submitted: a total for each chain, or for a staged problem one for each chain and block."""

    def commit(self, span: Span, accepted: Array) -> None:
        """Make the last edits where `accepted`, and score nothing."""

    def follow(self, parents: Array) -> None:
        """Give chain i the topology of chain parents[i]. A parent is its own parent."""


BatchMaker = Callable[[Array], Batch]


class Sidecar:
    def __init__(self, problem: Problem, chains: Chains, workers: Workers) -> None:
        self._problem, self._chains, self._workers = problem, chains, workers
        self._workspaces = [new_workspace(problem.satellites, problem.width) for _ in range(workers.threads)]
        self.totals = np.zeros(len(chains.tally), np.int64)
        self.accepted = np.zeros(len(chains.tally), np.bool_)

    def jobs(self, span: Span, stage: Stage) -> list[Callable[..., None]]:
        searches = searches_graph(self._problem, stage.moves)
        worthwhile = (span[1] - span[0]) // (_GRAPH_SEARCHES_PER_THREAD if searches else _CHAINS_PER_THREAD)
        return [
            partial(decide_then_propose, self._problem, self._chains, share, stage, self.totals, self.accepted, work)
            for share, work in zip(spans(*span, min(self._workers.threads, worthwhile)), self._workspaces, strict=False)
        ]

    def turn(self, jobs: list[Callable[..., None]], deciding: bool, proposing: bool) -> None:
        self._workers.run([partial(job, deciding, proposing) for job in jobs])


class BatchedScorer:
    """`prepare` puts a problem on the device, and returns what makes a batch from (chains, n, width) topologies."""

    def __init__(self, problem: Problem, prepare: Callable[[Problem], BatchMaker], workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        instants = np.unique(problem.blocks.instant).tolist() or [0]
        self._makers = {instant: prepare(at_instant(problem, instant)) for instant in instants}

    def _new_batch(self, topologies: Array, tally: Array | None = None) -> Batch:
        if self._problem.staged:
            return StagedBatch(self._problem, self._makers, topologies, tally)
        return self._makers[0](topologies)

    def edit_totals(self, neighbours: Array, edits: Array) -> Array:
        count = min(len(edits), _EDITS_AT_ONCE)
        batch = self._new_batch(np.repeat(neighbours[None], count, axis=0))
        totals = []
        for first in range(0, len(edits), count):
            # The last lot is padded, so that a jitted backend sees one shape.
            lot = np.take(edits, range(first, first + count), axis=0, mode="clip")
            batch.submit((0, count), np.zeros(count, np.bool_), lot)
            totals.append(batch.totals((0, count)).copy())
        return np.concatenate(totals)[: len(edits)]

    def load(self, chains: Chains, moves: Moves) -> None:
        self._chains = chains
        self._batch = self._new_batch(chains.neighbours, chains.tally)
        self._sidecar = Sidecar(self._problem, chains, self._workers)

    def advance(self, stage: Stage, steps: int) -> None:
        batch, sidecar = self._batch, self._sidecar
        halves = [(span, slice(*span), sidecar.jobs(span, stage)) for span in spans(0, len(sidecar.totals), 2)]
        for step in range(steps + 1):
            for span, rows, jobs in halves:
                if step:
                    sidecar.totals[rows] = batch.totals(span)
                sidecar.turn(jobs, step > 0, step < steps)
                if step < steps:
                    batch.submit(span, sidecar.accepted[rows], self._chains.edits[rows])
                else:
                    batch.commit(span, sidecar.accepted[rows])

    def follow(self, parents: Array) -> None:
        follow_parents(self._chains.neighbours, parents)
        self._batch.follow(parents)

    def unload(self) -> None:
        """Nothing to do: the sidecar makes every edit on the host too."""
