"""Annealing with a backend that scores in batches, and the sidecar that keeps it fed.

The chains are cut in two halves. While the device scores one half's edits, the sidecar's threads decide the other's
and propose its next, Dinic included. Each chain has its own random stream, so timing cannot change the result.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers, spans
from gpusa.compiled.jit import hot, inner
from gpusa.graphs.connectivity import Workspace, new_workspace
from gpusa.graphs.topology import EDIT_SIZE, links_differ, no_edits
from gpusa.search.chains import Chains, Round
from gpusa.search.move_mix import searches_graph
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.sampling import Sample, part_at, part_count, speaks_against, with_part
from gpusa.search.step import decide, has_steps_left, pending, propose

_CHAINS_PER_THREAD = 128  # fewer simple moves than this take less time than waking a thread
_GRAPH_SEARCHES_PER_THREAD = 16
_EDITS_AT_ONCE = 1024


class Batch(Protocol):
    """An adjacency tensor resident on a device. Its row r is slice r % slices. Each half has rows of its own."""

    def commit(self, half: int, rows: Array, edits: Array) -> None:
        """Make an edit in each of these rows."""

    def submit(self, half: int, rows: Array, edits: Array) -> None:
        """Start scoring each row under its edit. Does not wait."""

    def totals(self, half: int) -> Array:
        """Wait for what was submitted: (edits, blocks), with one column where there are no blocks."""

    def finish(self) -> None:
        """Wait for every commit, since the halves may have other rows next."""


class Exchange(NamedTuple):
    """What passes between the sidecar and the device, with a row for each chain."""

    is_pending: Array
    first_total: Array  # where the totals of its pending edit begin
    kept: Array  # the edit that it has just accepted
    kept_span: Array  # and that edit's slices, which are none if it has not
    current: Array  # (rows, blocks): the totals of the tensor as it is


@inner
def _passes(problem: Problem, chains: Chains, chain: int, before: Array, after: Array, rises: Array) -> bool:
    """`before` and `after` begin with the span's first slice."""
    proposal, blocks, sample = pending(chains.state[chain]), problem.sources.shape[1], Sample(0, 0, 0)
    for offset in range(proposal.end - proposal.begin):
        rises[offset] = 0
    for place in range(part_count(proposal, blocks)):
        at, block = part_at(proposal, blocks, place)
        change = after[at - proposal.begin, block] - before[at - proposal.begin, block]
        sample = with_part(sample, change)
        if after[at - proposal.begin, block] == DISCONNECTED or speaks_against(sample, proposal, blocks):
            return False
        rises[at - proposal.begin] += change
    return sample.seen > 0


@hot
def decide_then_propose(
    problem: Problem,
    chains: Chains,
    share: tuple[int, int],
    settings: Round,
    exchange: Exchange,
    totals: Array,
    rises: Array,
    work: Workspace | None,
) -> None:
    """The host's work between two batched scorings: decide the pending edits, and propose the next."""
    for chain in range(share[0], share[1]):
        state, kept_span = chains.state[chain], exchange.kept_span[chain]
        kept_span[0] = kept_span[1] = 0
        if exchange.is_pending[chain]:
            before = exchange.current[state.copy * len(problem.sight) + state.begin :]
            after = totals[exchange.first_total[chain] :]
            if decide(
                problem, chains, chain, settings, _passes(problem, chains, chain, before, after, rises), rises, work
            ):
                kept_span[0], kept_span[1] = state.begin, state.end
                for end in range(EDIT_SIZE):
                    exchange.kept[chain, end] = chains.edits[chain, end]
                for offset in range(state.end - state.begin):
                    for block in range(before.shape[1]):
                        before[offset, block] = after[offset, block]
        exchange.is_pending[chain] = has_steps_left(state)
        if exchange.is_pending[chain]:
            propose(problem, chains, chain, settings, work)
        else:
            state.begin = state.end = 0


def _rows_and_edits(first_rows: Array, lengths: Array, edits: Array) -> tuple[Array, Array]:
    """One for each slice of each span."""
    rows = np.repeat(first_rows - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    return rows.astype(np.int32), edits[:, :EDIT_SIZE].repeat(lengths, axis=0)


def _block_totals(batch: Batch, rows: Array, edits: Array) -> Array:
    lots = []
    for first in range(0, len(rows), _EDITS_AT_ONCE):
        batch.submit(0, rows[first : first + _EDITS_AT_ONCE].astype(np.int32), edits[first : first + _EDITS_AT_ONCE])
        lots.append(batch.totals(0).copy())
    return np.concatenate(lots)


class BatchedScorer:
    """`new_batch` puts (rows, n, width) topologies on the device."""

    def __init__(self, problem: Problem, new_batch: Callable[[Array], Batch], workers: Workers) -> None:
        self._problem, self._new_batch, self._workers = problem, new_batch, workers
        self._held = np.zeros(0)  # what the device's tensor holds

    def edit_totals(self, plan: Array, slices: Array, edits: Array) -> Array:
        totals = _block_totals(self._new_batch(plan), slices, edits)
        return np.where((totals == DISCONNECTED).any(axis=1), DISCONNECTED, totals.sum(axis=1))

    def _take_up(self, tensor: Array) -> None:
        """The host changes topologies between rounds only where chains follow others."""
        if self._held.shape != tensor.shape:
            self._held, self._current = (
                np.full_like(tensor, -1),
                np.zeros((len(tensor), max(self._problem.blocks, 1)), np.int64),
            )
        if len(changed := np.flatnonzero(links_differ(self._held, tensor))):
            self._batch = self._new_batch(tensor)
            self._current[changed] = _block_totals(self._batch, changed, no_edits(len(changed)))

    def _jobs(
        self, chains: Chains, half: tuple[int, int], settings: Round, exchange: Exchange
    ) -> list[Callable[..., None]]:
        problem, searches = self._problem, searches_graph(self._problem, settings.mix)
        worthwhile = (half[1] - half[0]) // (_GRAPH_SEARCHES_PER_THREAD if searches else _CHAINS_PER_THREAD)

        def job(share: tuple[int, int]) -> Callable[[Array], None]:
            rises = np.zeros(problem.slices, np.int64)
            work = new_workspace(problem.satellites, problem.width) if searches else None
            return lambda totals: decide_then_propose(problem, chains, share, settings, exchange, totals, rises, work)

        return [job(share) for share in spans(*half, min(self._workers.free, worthwhile))]

    def advance(self, chains: Chains, settings: Round) -> None:
        count, tensor = len(chains.state), chains.neighbours.reshape(-1, *chains.neighbours.shape[2:])
        self._take_up(tensor)
        exchange = Exchange(
            np.zeros(count, bool),
            np.zeros(count, np.int64),
            no_edits(count),
            np.zeros((count, 2), np.int64),
            self._current,
        )
        first_rows, batch = chains.state["copy"] * self._problem.slices, self._batch
        halves = {
            number: (slice(*half), self._jobs(chains, half, settings, exchange))
            for number, half in enumerate(spans(0, count, 2))
        }
        submitted = set[int]()
        while halves:
            for number, (own, jobs) in list(halves.items()):
                totals = np.array(batch.totals(number)) if number in submitted else self._current[:0]
                self._workers.run([partial(job, totals) for job in jobs])
                (begins, ends), state = exchange.kept_span[own].T, chains.state[own]
                if ends.any():
                    batch.commit(number, *_rows_and_edits(first_rows[own] + begins, ends - begins, exchange.kept[own]))
                lengths = state["end"] - state["begin"]
                exchange.first_total[own] = np.cumsum(lengths) - lengths
                submitted.discard(number)
                if lengths.any():
                    batch.submit(number, *_rows_and_edits(first_rows[own] + state["begin"], lengths, chains.edits[own]))
                    submitted.add(number)
                if not exchange.is_pending[own].any():
                    del halves[number]
        batch.finish()
        self._held = tensor.copy()
