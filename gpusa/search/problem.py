"""A stretch of slices as the search sees it: exact integer costs, and the limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.lanes import count_bits
from gpusa.compiled.references import by_reference
from gpusa.graphs.topology import NONE
from gpusa.search.ground import Ground
from gpusa.terminals.turning import Courses

NO_PATH = 2**30 - 1  # two of these add without overflowing int32
DISCONNECTED = 2**62  # the total of a topology that is not connected
UNLIMITED = 2**31
BITS, FIRST_ENTRY = 0, 1  # the two words that describe 32 pairs in `Problem.sight`


@by_reference
@by_reference
class Turning(NamedTuple):
    """How long new links take to be ready, where terminals have to turn to them. Times are from the run's start."""

    courses: Courses
    deg_s: Array  # (n, terminals)
    aims: Array  # (n, terminals, 4) as the first slice starts, for any terminal that is then given a new link
    ready_before_s: Array  # (n, width) for the links of the last topology in `Problem.before`
    grace_s: Array  # (n,) until when a satellite that has had no ready link yet need not be connected
    # What outages will take from slices that are planned as if there were none.
    is_out: Array  # (slices, n)
    cut: Array  # (slices, n, any width) as topologies
    has_excuses: Array  # (slices,) whether anything is out or cut, or any satellite is within its grace
    known_turns: Array  # (slices, n, terminals) int64: the search's notes of the last turn that it worked out for each
    first_slice: int
    slice_seconds: float
    setup_seconds: float
    second_price: int  # of a link's turning; `Problem.change_price` has that of its set-up


@by_reference
class Problem(NamedTuple):
    """A topology's *total* is its shortest-path cost summed over ordered pairs, each times its demand. A plan's
    *energy* is the sum of its slices' totals, plus the price of its new links.

    Only visible pairs take room. Each has an *entry*, once for either direction, which `entry_of` finds: in `sight`,
    or where a bit for every pair would take too much room, by bisection in `partners`.
    """

    sight: Array  # (slices, n, words, 2) uint32: a bit for each visible pair, and the entry of the word's first
    partners: Array  # (entries,) uint16: the far ends, rising for each satellite; empty unless `sight` has no words
    cost: Array  # (entries,) int32
    first_visible: Array  # (slices, n + 1): where each satellite's entries begin
    visible: Array  # (entries,) uint16: each satellite's visible others, the nearest first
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
    turning: Turning | None = None  # then `setup_slices` is the longest that a link can take to be ready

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
    def has_spans(self) -> bool:
        return self.limits_changes or self.setup_slices > 0

    @property
    def ties_slices(self) -> bool:
        """Whether a slice's links bear on what its neighbours may have."""
        return self.has_spans or self.terminal_mask is not None


@dataclass(frozen=True)
class Limits:
    """Those that hold in every slice."""

    terminals: Array
    max_links: int
    connectivity: int = 1
    required: Array | None = None  # (links, 2)


@inner
def _bisect(first_visible: Array, partners: Array, at: int, a: int, b: int) -> int:
    """The pair's entry, or NONE."""
    entry, count = first_visible[at, a], first_visible[at, a + 1] - first_visible[at, a]
    while count > 1:
        half = count >> 1
        entry, count = entry + half if partners[np.uint64(entry + half)] <= b else entry, count - half
    return int64(entry) if count and partners[np.uint64(entry)] == b else NONE


@inlined
def is_visible(problem: Problem, at: int, a: int, b: int) -> bool:
    if len(problem.partners):
        return _bisect(problem.first_visible, problem.partners, int64(at), int64(a), int64(b)) != NONE
    return problem.sight[uint32(at), uint32(a), uint32(b >> 5), BITS] >> (b & 31) & 1 != 0


@inlined
def entry_of(problem: Problem, at: int, a: int, b: int) -> np.uint64:
    """For a pair that is visible."""
    if len(problem.partners):
        return np.uint64(_bisect(problem.first_visible, problem.partners, int64(at), int64(a), int64(b)))
    word = problem.sight[uint32(at), uint32(a), uint32(b >> 5)]
    return np.uint64(int64(word[FIRST_ENTRY]) + count_bits(int64(word[BITS]) & (1 << (b & 31)) - 1))


@hot
def _bisect_each(first_visible: Array, partners: Array, asked: Array, entries: Array) -> None:
    for index in range(len(entries)):
        entries[index] = _bisect(first_visible, partners, asked[0, index], asked[1, index], asked[2, index])


def _bisected(problem: Problem, at: Array | int, a: Array, b: Array) -> Array:
    asked = np.array(np.broadcast_arrays(at, a, b), np.int64, order="C")
    entries = np.empty(asked.shape[1:], np.int64)
    _bisect_each(problem.first_visible, problem.partners, asked.reshape(3, -1), entries.reshape(-1))
    return entries


def are_visible(problem: Problem, at: Array | int, a: Array, b: Array) -> Array:
    """`is_visible` for whole arrays."""
    if len(problem.partners):
        return np.asarray(_bisected(problem, at, a, b) != NONE)
    return np.asarray(problem.sight[at, a, b >> 5, BITS] >> (b & 31) & 1 != 0)


def entries_of(problem: Problem, at: Array | int, a: Array, b: Array) -> Array:
    """`entry_of` for whole arrays. A pair that is not visible gets some other's entry."""
    if len(problem.partners):
        return _bisected(problem, at, a, b)
    words = problem.sight[at, a, b >> 5].astype(np.int64)
    found = words[..., FIRST_ENTRY] + np.bitwise_count(words[..., BITS] & (np.int64(1) << (b & 31)) - 1)
    return np.asarray(np.minimum(found, len(problem.cost) - 1))


def link_costs(problem: Problem, at: int, links: Array) -> Array:
    return problem.cost[entries_of(problem, at, links[:, 0], links[:, 1])]
