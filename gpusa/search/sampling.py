"""The parts of an edit's score, and the rule that rejects the edit on a sample of them.

An edit covers a span of slices, and in a *sampled* problem each slice's total is a sum over blocks of LANES sources
that lie close together. A *part* is one block in one slice, or a whole slice where there are no blocks. The edit goes
through its parts in a fixed order, and is rejected at the first check at which those seen so far speak against it. An
edit that passes has been through all, so its change is exact. Only over a long span of a sampled problem is it an
estimate, from a few *sweeps* through the blocks, each in other slices. The commit then finds the true total.

The rule changes decisions, so it belongs to the search: a backend only supplies each part's change.
"""

import math
from typing import Any

import numpy as np

from gpusa.arrays import int64
from gpusa.compiled.jit import inlined
from gpusa.search.batch import OPEN, REJECTED
from gpusa.search.problem import DISCONNECTED

BLOCKS_AT_THE_FOCUS = 8  # most edits get no further, so a run of steps reads the same few blocks, from the cache
# What an edit does to the parts seen so far.
SAMPLE = np.dtype(
    [
        ("seen", np.int64),
        ("change", np.int64),  # the sum of the changes to their totals, or DISCONNECTED
        ("spread", np.int64),  # the sum of the sizes of those changes
    ]
)


@inlined
def part_count(proposal: Any, blocks: int) -> int:
    return int64(proposal.sweeps) * max(blocks, 1)


@inlined
def part_at(proposal: Any, blocks: int, number: int) -> tuple[int, int]:
    """The slice and the block of the part with that number. After the first few, each block is in another slice."""
    if number == 0:
        return int64(proposal.focus), int64(proposal.first_block)
    sweep, turn = divmod(number, max(blocks, 1))
    slices = proposal.end - proposal.begin
    onward = sweep * slices // proposal.sweeps + (turn if turn >= BLOCKS_AT_THE_FOCUS else 0)
    at = proposal.begin + (proposal.focus - proposal.begin + onward) % slices
    return at, (proposal.first_block + turn) % max(blocks, 1)


@inlined
def next_check(proposal: Any, blocks: int, seen: int) -> int:
    """The number of parts at which the edit is next judged: after each slice, or a quarter more blocks."""
    return min(seen + max(seen // 4 if blocks else 0, 1), part_count(proposal, blocks))


@inlined
def add_part(sample: Any, change: int) -> None:
    sample.seen += 1
    if change == DISCONNECTED or sample.change == DISCONNECTED:
        sample.change = DISCONNECTED
    else:
        sample.change, sample.spread = sample.change + change, sample.spread + abs(change)


@inlined
def most_change(proposal: Any, seen: int) -> int:
    """Where parts are whole slices: the most that so many of them may add together."""
    slices = proposal.end - proposal.begin
    return proposal.allowance if seen == slices else proposal.allowance // slices * seen + proposal.leeway


@inlined
def _whole_change(sample: Any, proposal: Any) -> int:
    """Once all the parts have been seen."""
    slices = proposal.end - proposal.begin
    return int64(sample.change if proposal.sweeps == slices else sample.change // proposal.sweeps * slices)


@inlined
def _speaks_against(sample: Any, proposal: Any, blocks: int) -> bool:
    """Whether the sample's change exceeds its share of the allowed rise, by more than a small margin.

    With blocks, the margin is a 32nd of spread / √seen, which is about the standard error. Caution buys little: an
    edit that is wrongly rejected will be proposed again, and meet another sample. It is all whole numbers, so that
    every machine decides alike.
    """
    if blocks == 0:
        return sample.change > most_change(proposal, sample.seen)
    if sample.seen == part_count(proposal, blocks):
        return _whole_change(sample, proposal) > proposal.allowance
    if proposal.must_gain and sample.seen == 1:
        return sample.change >= 0
    excess = sample.change - proposal.allowance // ((proposal.end - proposal.begin) * blocks) * sample.seen
    root = int64(math.sqrt(64.0 * sample.seen))  # a square root is rounded alike everywhere
    return excess > sample.spread // (4 * root)


@inlined
def outcome_of(sample: Any, proposal: Any, blocks: int) -> int:
    """At a check."""
    if sample.change == DISCONNECTED or _speaks_against(sample, proposal, blocks):
        return REJECTED
    return _whole_change(sample, proposal) if sample.seen == part_count(proposal, blocks) else OPEN
