"""Blocks of sources, and the rule that rejects an edit on a sample of them.

A *staged* problem's total is a sum over blocks. A block holds LANES sources that lie close together, and sees the
network at one instant. An edit goes through the blocks in a cycle, from a place that its chain draws, and is rejected
as soon as those seen so far speak clearly against it. An accepted edit has been through all, so its total is exact.

The rule changes decisions, so it belongs to the search: a backend only supplies each block's total.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined
from gpusa.graphs.demand import Demand
from gpusa.graphs.topology import NONE

LANES = 16
FAR = 2**16 - 1  # distances have 16 bits, and a topology with a path this long counts as disconnected
_ENOUGH_BLOCKS = 160  # over all instants; with more sources than that, each is seen at only some of them
_LEAST_SAMPLE = 2  # blocks
_GOLDEN = 0.6180339887


class Blocks(NamedTuple):
    """Every array is empty for a problem that is not staged."""

    sources: Array  # (blocks, LANES) int32, NONE in spare lanes
    instant: Array  # (blocks,) int32: the column of `link_costs` that the block sees
    demand: Array  # (blocks, n, LANES) int32, from each lane's source; empty when all pairs count alike
    link_costs: Array  # (1 + pairs, instants) int32, where row 0 is no link; empty when there is one instant
    link_row: Array  # (n, n) int32: each pair's row of `link_costs`; likewise


NO_BLOCKS = Blocks(
    np.zeros((0, LANES), np.int32),
    np.zeros(0, np.int32),
    np.zeros((0, 0, LANES), np.int32),
    np.zeros((0, 1), np.int32),
    np.zeros((0, 0), np.int32),
)


class Test(NamedTuple):
    """What an edit has to pass."""

    first_block: int
    allowance: int  # the most by which the total may rise
    must_gain: bool  # in the first block, for whose sake the edit was proposed


class Sample(NamedTuple):
    """What an edit does to the blocks seen so far."""

    seen: int
    change: int  # the sum of the changes to their totals
    spread: int  # the sum of the sizes of those changes


@inlined
def with_block(sample: Sample, change: int) -> Sample:
    return Sample(sample.seen + 1, sample.change + change, sample.spread + abs(change))


@inlined
def speaks_against(sample: Sample, blocks: int, test: Test) -> bool:
    """Whether the sample's change exceeds its share of the allowed rise, by more than a small margin.

    The margin is a 32nd of spread / √seen, which is about the standard error. Caution buys little: an edit that is
    wrongly rejected will be proposed again, and meet another sample. It is all whole numbers, so that
    every machine decides alike.
    """
    if test.must_gain and sample.seen == 1:
        return sample.change >= 0
    excess = sample.change - test.allowance // blocks * sample.seen
    root = int64(math.sqrt(64.0 * sample.seen))  # a square root is rounded alike everywhere
    return _LEAST_SAMPLE <= sample.seen < blocks and excess > sample.spread // (4 * root)


@hot
def _gather_runs(first: Array, others: Array, costs: Array, waiting: Array, distance: Array, order: Array) -> None:
    """`distance` is scratch space for how far each satellite is from the run being gathered."""
    for place in range(len(order)):
        nearest = -1
        for satellite in range(len(waiting)):
            if waiting[satellite] and (nearest < 0 or distance[satellite] < distance[nearest]):
                nearest = satellite
        order[place] = nearest
        waiting[nearest] = False
        for satellite in range(len(waiting) if place % LANES == 0 else 0):
            distance[satellite] = np.inf
        if distance[nearest] == np.inf:
            distance[nearest] = 0.0
        for index in range(first[nearest], first[nearest + 1]):
            distance[others[index]] = min(distance[others[index]], distance[nearest] + costs[index])


def nearby_order(first: Array, others: Array, costs: Array, wanted: Array) -> Array:
    """The wanted satellites in runs of LANES that lie close together, whose shortest paths therefore look alike.

    The graph comes in compressed rows, as `paths.adjacency` gives it, and `wanted` is an (n,) mask.
    """
    order = np.empty(np.count_nonzero(wanted), np.int32)
    _gather_runs(first, others, costs, wanted.copy(), np.full(len(wanted), np.inf), order)
    return order


def in_lanes(order: Array) -> Array:
    """(blocks, LANES), with NONE in the last block's spare lanes."""
    return np.concatenate([order, np.full(-len(order) % LANES, NONE, np.int32)]).reshape(-1, LANES)


def scattered(count: int) -> Array:
    """0 to count - 1 in an order of which every short stretch is spread over the whole range."""
    return np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))


def deal_blocks(orders: Sequence[Array], turn: int) -> tuple[Array, Array]:
    """The blocks' sources and instants, from each instant's sources in nearby order.

    Where there are too many, each instant gives only a share of its blocks; another `turn` gives another share.
    """
    lots = [in_lanes(order) for order in orders]
    instants = len(lots)
    every = min(instants, -(-sum(map(len, lots)) // _ENOUGH_BLOCKS))
    chosen = sorted(
        (place, instant)
        for instant, lot in enumerate(lots)
        for place in range(len(lot))
        if (place + instant + turn) % every == 0
    )
    chosen = [chosen[place] for place in scattered(len(chosen))]
    sources = np.array([lots[instant][place] for place, instant in chosen], np.int32)
    return sources, np.array([instant for _, instant in chosen], np.int32)


def block_demand(n: int, sources: Array, instant: Array, demands: Sequence[Demand]) -> Array:
    """`demands` has one entry for each instant, in whole numbers."""
    weights = np.zeros((len(sources), n, LANES), np.int32)
    for block, own in enumerate(sources):
        demand, used = demands[instant[block]], own[own != NONE]
        weights[block, demand.satellites, : len(used)] = demand.weights[np.searchsorted(demand.satellites, used)].T
    return weights
