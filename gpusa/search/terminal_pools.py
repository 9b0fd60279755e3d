"""What a link takes up at its two satellites, for links that are only partly present.

A *pool* is a set of one satellite's terminals: all of them, or those that can serve some link. A link draws on every
pool that holds all the terminals that could serve it. So with overlapping sectors, it need not choose its terminal yet.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.search.constraints import can_share_out
from gpusa.search.problem import UNLIMITED


class TerminalPools:
    """Pool s is all the terminals of satellite s. The last pool is never full, and pads `of_links`."""

    def __init__(self, pairs: Array, terminal_mask: Array | None, terminals: Array) -> None:
        n, masks = len(terminals), [] if terminal_mask is None else np.unique(terminal_mask).tolist()
        sizes = [terminals, *(np.minimum(terminals, mask.bit_count()) for mask in masks), [UNLIMITED]]
        self.free = np.concatenate(sizes)
        self._terminals, self._pairs, self._terminal_mask = terminals, pairs, terminal_mask
        self._serving = [0] * n  # for `can_share_out`: the terminals that can serve each of a satellite's links
        padding, drawn_on = len(self.free) - 1, [pairs]
        for place, mask in enumerate(masks, 1):
            drawn_on.append(np.where(terminal_mask | mask == mask, place * n + pairs, padding))
        pools = np.sort(drawn_on, axis=0)
        self.of_links = pools[(pools != padding).any(axis=(1, 2))]  # (pools of an end, links, 2)

    def summed(self, links: Array, values: Array) -> Array:
        """For each pool, over those of these links that draw on it."""
        pools = self.of_links[:, links]
        sums = np.bincount(pools.ravel(), np.broadcast_to(values[:, None], pools.shape).ravel(), len(self.free))
        sums[-1] = 0
        return sums

    def have_room(self) -> Array:
        """(links,)"""
        return np.asarray((self.free[self.of_links] > 0).all(axis=(0, 2)))

    def take(self, link: int) -> bool:
        """False if the link cannot have a terminal of its own at both ends."""
        ends, pools = self._pairs[link], self.of_links[:, link]
        if not self.free[pools].all():
            return False
        if self._terminal_mask is not None:
            taken, masks = (self._terminals[ends] - self.free[ends]).tolist(), self._terminal_mask[link].tolist()
            serving = [self._serving[end] | mask << 8 * at for end, mask, at in zip(ends, masks, taken, strict=True)]
            if not all(can_share_out(own, at + 1) for own, at in zip(serving, taken, strict=True)):
                return False
            self._serving[ends[0]], self._serving[ends[1]] = serving
        self.free[pools] -= 1
        return True
