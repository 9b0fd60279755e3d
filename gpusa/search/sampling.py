"""The parts of an edit's score, and the rule that rejects the edit on a sample of them.

An edit covers a span of slices, and in a *sampled* problem each slice's total is a sum over blocks of LANES sources
that lie close together. A *part* is one block in one slice, or a whole slice where there are no blocks. The edit goes
through its parts in a fixed order, and is rejected as soon as those seen so far speak clearly against it. An accepted
edit has been through all, so its totals are exact.

The rule changes decisions, so it belongs to the search: a backend only supplies each part's change.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import inlined
from gpusa.graphs.demand import Demand
from gpusa.graphs.sources import LANES, in_lanes, scattered
from gpusa.graphs.topology import NONE

_STATIC_BLOCKS = 160  # over all instants; with more sources than that, each is seen at only some of them
_TABLE_BYTES = 64 * 2**20  # of one slice's distances; a larger network sees only a share of its sources in each slice
BLOCKS_AT_THE_FOCUS = 8  # most edits get no further, so a run of steps reads the same few blocks, from the cache


class Proposal(NamedTuple):
    """Where an edit applies, and what it has to pass."""

    begin: int  # the first slice of its span
    end: int  # and the slice after the last; a step that found no edit has an empty span
    focus: int  # the slice in which it was proposed
    first_block: int
    allowance: int  # the most by which the sum of the totals may rise
    patience: int  # by which exact parts may exceed their share of that
    must_gain: bool  # in the first block, for whose sake the edit was proposed


class Sample(NamedTuple):
    """What an edit does to the parts seen so far."""

    seen: int
    change: int  # the sum of the changes to their totals
    spread: int  # the sum of the sizes of those changes


@inlined
def part_count(proposal: Proposal, blocks: int) -> int:
    return (proposal.end - proposal.begin) * max(blocks, 1)


@inlined
def part_at(proposal: Proposal, blocks: int, place: int) -> tuple[int, int]:
    """The slice and the block that come at this place. After the first few, each block is in another slice."""
    if place == 0:
        return proposal.focus, proposal.first_block
    lap, turn = divmod(place, max(blocks, 1))
    onward = proposal.focus - proposal.begin + lap + (turn if turn >= BLOCKS_AT_THE_FOCUS else 0)
    return proposal.begin + onward % (proposal.end - proposal.begin), (proposal.first_block + turn) % max(blocks, 1)


@inlined
def with_part(sample: Sample, change: int) -> Sample:
    return Sample(sample.seen + 1, sample.change + change, sample.spread + abs(change))


@inlined
def most_change(proposal: Proposal, seen: int) -> int:
    """Where parts are whole slices: the most that so many of them may add together."""
    slices = proposal.end - proposal.begin
    return proposal.allowance if seen == slices else proposal.allowance // slices * seen + proposal.patience


@inlined
def speaks_against(sample: Sample, proposal: Proposal, blocks: int) -> bool:
    """Whether the sample's change exceeds its share of the allowed rise, by more than a small margin.

    With blocks, the margin is a 32nd of spread / √seen, which is about the standard error. Caution buys little: an
    edit that is wrongly rejected will be proposed again, and meet another sample. It is all whole numbers, so that
    every machine decides alike.
    """
    parts = part_count(proposal, blocks)
    if blocks == 0:
        return sample.change > most_change(proposal, sample.seen)
    if sample.seen == parts:
        return sample.change > proposal.allowance
    if proposal.must_gain and sample.seen == 1:
        return sample.change >= 0
    excess = sample.change - proposal.allowance // parts * sample.seen
    root = int64(math.sqrt(64.0 * sample.seen))  # a square root is rounded alike everywhere
    return excess > sample.spread // (4 * root)


def most_blocks(n: int, slices: int, static: bool) -> int:
    """In one slice."""
    fitting = max(1, _TABLE_BYTES // (2 * LANES * n))
    return min(fitting, max(_STATIC_BLOCKS, -(-n // LANES)) // slices or 1) if static and slices > 1 else fitting


def deal_blocks(orders: Sequence[Array], most: int, turn: int) -> Array:
    """(slices, blocks, LANES) sources, from each slice's sources in nearby order.

    Where there are too many, each slice gives only a share of its blocks; another `turn` gives another share.
    """
    lots = [in_lanes(order) for order in orders]
    every = -(-max(map(len, lots)) // most)
    shares = [lot[(at + turn) % min(every, len(lot)) :: every] for at, lot in enumerate(lots)]
    sources = np.full((len(lots), max(map(len, shares)), LANES), NONE, np.int32)
    for own, share in zip(sources, shares, strict=True):
        own[: len(share)] = share[scattered(len(share))]
    return sources


def block_demand(n: int, sources: Array, demands: Sequence[Demand]) -> Array:
    """`demands` has one entry for each slice, in whole numbers."""
    weights = np.zeros((*sources.shape[:2], n, LANES), np.int32)
    for at, demand in enumerate(demands):
        for block, own in enumerate(sources[at]):
            rows = np.searchsorted(demand.satellites, own[own != NONE])
            weights[at, block, demand.satellites, : len(rows)] = demand.weights[rows].T
    return weights
