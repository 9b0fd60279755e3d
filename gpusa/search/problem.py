"""A stretch of slices as the search sees it: exact integer costs, and the limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import inlined
from gpusa.compiled.lanes import count_bits
from gpusa.search.ground import Ground

NO_PATH = 2**30 - 1  # two of these add without overflowing int32
DISCONNECTED = 2**62  # the total of a topology that is not connected
UNLIMITED = 2**31
BITS, FIRST_ENTRY = 0, 1  # the two words that describe 32 pairs in `Problem.sight`


class Problem(NamedTuple):
    """A topology's *total* is its shortest-path cost summed over ordered pairs, each times its demand. A plan's
    *energy* is the sum of its slices' totals, plus the price of its new links.

    Only visible pairs take room. Each has an *entry*, once for either direction, which `entry_of` finds.
    """

    sight: Array  # (slices, n, words, 2) uint32: a bit for each visible pair, and the entry of the word's first
    cost: Array  # (entries,) int32
    first_visible: Array  # (slices, n + 1): where each satellite's entries begin
    visible: Array  # (entries,) uint16: each satellite's visible others, from the cheapest link to the dearest
    demand: Array  # (slices, n, n) int32; empty when all pairs count alike, or the problem is sampled
    sources: Array  # (slices, blocks, LANES) int32, NONE in spare lanes; no blocks unless the problem is sampled
    block_demand: Array  # (slices, blocks, n, LANES) int32, from each lane's source; or empty
    terminals: Array  # (n,)
    required: Array  # as a topology; empty if no link is required
    before: Array  # (history, n, width): the topologies just before the first slice, the latest last
    max_links: int
    connectivity: int
    max_changes: int  # new links in a slice, beyond the number lost from view
    lost_before: int  # links that the first slice has lost from view
    change_price: int  # of each new link
    setup_slices: int  # the links that have been up for this many slices must connect the network
    static: bool  # every edit covers all slices, which are instants of one plan
    unit_costs: bool
    far: int  # a path this long counts as missing
    # None where they do not apply, so that the loops are compiled without them.
    terminal_mask: Array | None = None  # (entries,) uint8: the terminals that can serve the entry's first end
    ground: Ground | None = None  # then the blocks' sources are sites

    @property
    def satellites(self) -> int:
        return len(self.terminals)

    @property
    def slices(self) -> int:
        return len(self.sight)

    @property
    def blocks(self) -> int:
        return int(self.sources.shape[1])

    @property
    def sampled(self) -> bool:
        """Whether edits are tried block by block, and may be rejected on a sample of the sources."""
        return self.blocks > 0

    @property
    def counts_hops(self) -> bool:
        """Whether the total is a plain count of hops, which breadth-first search can find."""
        return self.unit_costs and not self.demand.size and not self.sampled

    @property
    def width(self) -> int:
        """Neighbour slots per satellite in the adjacency tensor."""
        return int(self.terminals.max())

    @property
    def limits_changes(self) -> bool:
        """Whether it pays to keep links up, so that an edit should cover a span of slices."""
        return self.max_changes != UNLIMITED or self.change_price > 0

    @property
    def ties_slices(self) -> bool:
        """Whether a slice's links bear on what its neighbours may have."""
        return self.limits_changes or self.setup_slices > 0 or self.terminal_mask is not None


@dataclass(frozen=True)
class Limits:
    """Those that hold in every slice."""

    terminals: Array
    max_links: int
    connectivity: int = 1
    required: Array | None = None  # (links, 2)


@inlined
def is_visible(problem: Problem, at: int, a: int, b: int) -> bool:
    return problem.sight[uint32(at), uint32(a), uint32(b >> 5), BITS] >> (b & 31) & 1 != 0


@inlined
def entry_of(sight: Array, at: int, a: int, b: int) -> np.uint64:
    """For a pair that is visible."""
    word = sight[uint32(at), uint32(a), uint32(b >> 5)]
    return np.uint64(int64(word[FIRST_ENTRY]) + count_bits(int64(word[BITS]) & (1 << (b & 31)) - 1))


def are_visible(problem: Problem, at: Array | int, a: Array, b: Array) -> Array:
    """`is_visible` for whole arrays."""
    return np.asarray(problem.sight[at, a, b >> 5, BITS] >> (b & 31) & 1 != 0)


def entries_of(problem: Problem, at: Array | int, a: Array, b: Array) -> Array:
    """`entry_of` for whole arrays. A pair that is not visible gets some other's entry."""
    words = problem.sight[at, a, b >> 5].astype(np.int64)
    found = words[..., FIRST_ENTRY] + np.bitwise_count(words[..., BITS] & (np.int64(1) << (b & 31)) - 1)
    return np.asarray(np.minimum(found, len(problem.cost) - 1))


def link_costs(problem: Problem, at: int, links: Array) -> Array:
    return problem.cost[entries_of(problem, at, links[:, 0], links[:, 1])]
