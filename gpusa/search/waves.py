"""Scores a batch in waves. Each lists the open edits' parts up to their next check, for a backend to work out."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inner
from gpusa.compiled.references import by_reference
from gpusa.search.batch import OPEN, Batch
from gpusa.search.problem import Problem
from gpusa.search.sampling import SAMPLE, add_part, next_check, outcome_of, part_at

_MOST_PARTS = 2**19  # in a wave; edits for which there is no room wait for the next
PART = np.dtype([("place", np.int32), ("row", np.int32), ("block", np.int32), ("change", np.int64)], align=True)
_COUNTS = np.dtype([("open", np.int64), ("parts", np.int64)])


@by_reference
class Waves(NamedTuple):
    samples: Array  # (places,) of SAMPLE
    open: Array  # the places whose outcome is not known yet
    parts: Array  # of PART; the backend fills in each one's change
    order: Array  # of the parts by row and block, so that a table is read from the cache
    table_ends: Array  # scratch space for sorting
    counts: Array  # (1,)


def new_waves(problem: Problem, places: int, rows: int) -> Waves:
    blocks = max(problem.blocks, 1)
    room = min(places * problem.slices * blocks, max(_MOST_PARTS, problem.slices * blocks))
    return Waves(
        samples=np.zeros(places, SAMPLE),
        open=np.zeros(places, np.int32),
        parts=np.zeros(room, PART),
        order=np.zeros(room, np.int32),
        table_ends=np.zeros(rows * blocks, np.int32),
        counts=np.zeros(1, _COUNTS),
    )


@hot
def begin_waves(batch: Batch, waves: Waves, first: int, end: int) -> None:
    """For those places. The samples of the open ones must be set."""
    counts = waves.counts[0]
    counts.open = counts.parts = 0
    for place in range(first, end):
        if batch.outcomes[place] == OPEN:
            waves.open[counts.open] = place
            counts.open += 1


@inner
def _sort_parts(waves: Waves, count: int, blocks: int) -> None:
    parts, ends = waves.parts, waves.table_ends
    for table in range(len(ends)):
        ends[table] = 0
    for index in range(count):
        ends[parts[index].row * blocks + parts[index].block] += 1
    for table in range(1, len(ends)):
        ends[table] += ends[table - 1]
    for index in range(count):
        table = parts[index].row * blocks + parts[index].block
        ends[table] -= 1
        waves.order[ends[table]] = index


@inner
def _take_in(batch: Batch, parts: Array, samples: Array, blocks: int) -> None:
    """Each edit's parts stand together, and the last of them brings it to its next check."""
    for index in range(len(parts)):
        place = parts[index].place
        add_part(samples[place], parts[index].change)
        if index + 1 == len(parts) or parts[index + 1].place != place:
            batch.outcomes[place] = outcome_of(samples[place], batch.proposals[place], blocks)


@hot
def next_wave(problem: Problem, batch: Batch, waves: Waves) -> int:
    """Take in the last wave, and list the open edits' next parts. Returns how many are listed."""
    counts, blocks, still_open, listed = waves.counts[0], problem.sources.shape[1], 0, 0
    _take_in(batch, waves.parts[: counts.parts], waves.samples, blocks)
    for index in range(counts.open):
        place = waves.open[index]
        if batch.outcomes[place] != OPEN:
            continue
        waves.open[still_open], still_open = place, still_open + 1
        proposal, seen = batch.proposals[place], waves.samples[place].seen
        end = next_check(proposal, blocks, seen)
        if listed + end - seen <= len(waves.parts):
            for number in range(seen, end):
                part, (at, block) = waves.parts[listed], part_at(proposal, blocks, number)
                part.place, part.row, part.block = place, proposal.copy * len(problem.sight) + at, block
                listed += 1
    counts.open, counts.parts = still_open, listed
    if listed:
        _sort_parts(waves, listed, max(blocks, 1))
    return listed
