"""Chooses a slice's links for throughput, by the prices of what holds the flow back.

An anneal on shortest paths wants one good route for each pair, but throughput needs many side by side. So here every
visible link is at first *partly* present, and takes a share of a terminal at either end. Traffic spreads over all
routes, the cheaper the more. Whatever is overloaded gets dearer: a link, a ground link, or a pool of terminals.
Those prices are the flow's duals. A link's presence follows its load, and the fullest links are fixed a few at a time,
until every terminal has one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, connected_parts
from gpusa.search.problem import UNLIMITED, Limits
from gpusa.search.terminal_pools import TerminalPools

_FIRST_ROUNDS, _STAGES, _ROUNDS_A_STAGE = 120, 40, 5
# A route's share of the traffic falls with exp(-price). At this mean price it is near to the best routing, and still
# changes smoothly with the prices.
_ROUTE_PRICE = 30.0
_DEAREST = 60.0  # of one link; it keeps products within the range of a float
# Where few links hold the flow back, they bear all of that mean price. So prices stop rising before a link that is in
# use reaches the limit above, beyond which its traffic could no longer be driven away.
_DEAREST_IN_USE, _IN_USE = 40.0, 0.3
# What a fast link costs besides its price. Without it, traffic wanders where nothing has a price, and the slow links
# that it fills take terminals that others need.
_TIME_COST = 0.6
_FOLLOWING = 0.15  # the power with which a link's presence follows its load in one round
_ABSENT = 1e-3  # a link that is less present than this is forgotten
_ONWARD = 0.95  # at most this share of a route's weight goes on from a satellite, so the sum over routes is finite
_JOINED_BY = 0.75  # this share of the terminals has links when the network is made one
_FIRST_GAIN, _LEAST_GAIN, _MOST_GAIN = 0.2, 0.02, 1.5
_MOST_WORK = 3e10  # multiplications in one round; about a second


class Traffic(NamedTuple):
    """Between *ends*, which are ground sites or satellites."""

    legs: Array  # (legs, 2): a satellite, and an end that it serves
    shares: Array  # (ends, ends) of all demand, from the row's end to the column's
    leg_gbps: float


def can_price(satellites: int, ends: int) -> bool:
    """Whether the dense algebra takes minutes at most."""
    return satellites**2 * (satellites / 3 + 4 * ends) <= _MOST_WORK


def spread_loads(n: int, pairs: Array, weights: Array, traffic: Traffic, leg_weights: Array) -> tuple[Array, Array]:
    """The load on the links' busier way and on the legs, if each pair of ends shares its demand among all routes in
    proportion to the product of their weights. (I - W)⁻¹ is the sum of those products over routes of any length.
    """
    from scipy.linalg import cho_factor, cho_solve  # slow to import

    (a, b), (satellite, end) = pairs.T, traffic.legs.T
    matrix, entering = np.eye(n), np.zeros((n, len(traffic.shares)))
    matrix[a, b] = matrix[b, a] = -weights
    entering[satellite, end] = leg_weights
    from_ends = cho_solve(cho_factor(matrix, overwrite_a=True, check_finite=False), entering, check_finite=False)
    to_ends = from_ends @ (traffic.shares / np.maximum(entering.T @ from_ends, 1e-250))
    through = from_ends @ to_ends.T
    return weights * np.maximum(through[a, b], through[b, a]), leg_weights * to_ends[satellite, end]


class _Prices:
    """Each rises while its use is above 1. Its gain grows while it keeps its direction, and shrinks when it turns."""

    def __init__(self, count: int) -> None:
        self.values, self._gains, self._errors = np.zeros(count), np.full(count, _FIRST_GAIN), np.zeros(count)

    def follow(self, use: Array) -> None:
        errors = np.log(use + 1e-9).clip(-1, 1)
        gains = (self._gains * np.where(errors * self._errors > 0, 1.15, 0.6)).clip(_LEAST_GAIN, _MOST_GAIN)
        self._gains, self._errors = np.where((self.values > 0) | (errors > 0), gains, _FIRST_GAIN), errors
        self.values = np.maximum(0, self.values + self._gains * errors)


class _Market:
    """Links, each fixed or partly present, and the prices. A link's *use* is its load over its rate."""

    def __init__(self, pairs: Array, gbps: Array, terminal_mask: Array | None, traffic: Traffic, limits: Limits):
        self.pairs, self._traffic, self._n = pairs, traffic, len(limits.terminals)
        self._gbps, self._fast_gbps = gbps, float(np.quantile(gbps, 0.95))
        self.fixed, self.use = np.zeros(len(pairs), bool), np.zeros(len(pairs))
        self._presence, self._pools = np.ones(len(pairs)), TerminalPools(pairs, terminal_mask, limits.terminals)
        self._links, self._legs = _Prices(len(pairs)), _Prices(len(traffic.legs))
        self._terminals = _Prices(len(self._pools.free))
        self._terminals.values[: self._n] = 1

    def terminal_prices(self, links: Array | int) -> Array:
        """What the terminals of these links cost for each unit of traffic. A slow link holds them for longer."""
        prices = self._terminals.values[self._pools.of_links[:, links]].sum(axis=(0, -1))
        return np.asarray(prices * self._fast_gbps / self._gbps[links])

    def open_links(self) -> Array:
        """Those that may yet be fixed."""
        return np.flatnonzero(~self.fixed & self._pools.have_room())

    def _weights(self, own: Array, prices: Array) -> Array:
        """First the partly present links share out the free terminals."""
        pairs, fixed, presence, pools = self.pairs[own], self.fixed[own], self._presence[own], self._pools
        for _ in range(3):
            scale = np.sqrt(pools.free / np.maximum(pools.summed(own, presence * ~fixed), 1e-12))
            at_ends = scale[pools.of_links[:, own]].min(axis=0)
            presence = np.where(fixed, 1, np.minimum(1, presence * at_ends.prod(axis=1)))
        self._presence[own] = presence
        crowding = np.sqrt(np.bincount(pairs.ravel(), presence.repeat(2))[pairs].prod(axis=1))
        costs = prices + _TIME_COST * self._fast_gbps / self._gbps[own]
        return np.asarray(np.exp(-np.minimum(costs, _DEAREST)) * _ONWARD * presence / crowding)

    def _throughput(self, own: Array, route_price: float, dearest_in_use: float) -> float:
        """The demand that the prices say can be carried; a little more while they are too low, to raise them."""
        worth = self._links.values[own] @ self._gbps[own] + self._terminals.values @ self._pools.free * self._fast_gbps
        if np.isfinite(self._traffic.leg_gbps):
            worth += self._legs.values.sum() * self._traffic.leg_gbps
        too_low = min(_ROUTE_PRICE / route_price, _DEAREST_IN_USE / dearest_in_use)
        return float(worth / route_price * np.clip(too_low, 0.5, 2) ** 0.3)

    def round(self) -> None:
        unfixed = self.open_links()
        own = np.concatenate([np.flatnonzero(self.fixed), unfixed[self._presence[unfixed] > _ABSENT]])
        pairs, partly = self.pairs[own], ~self.fixed[own]
        prices = self._links.values[own] + partly * self.terminal_prices(own)
        leg_weights = np.exp(-np.minimum(self._legs.values, _DEAREST))
        loads, leg_loads = spread_loads(self._n, pairs, self._weights(own, prices), self._traffic, leg_weights)
        if (route_price := loads @ prices + leg_loads @ self._legs.values) > 0:
            throughput = self._throughput(own, route_price, prices[self.use[own] > _IN_USE].max(initial=1e-9))
        else:  # nothing has a price, so the fullest link must get one
            throughput = 2 / max(float((loads / self._gbps[own]).max(initial=0)), 1e-30)
        self.use[:] = 0
        self.use[own] = use = throughput * loads / self._gbps[own]
        self._links.follow(self.use)
        self._legs.follow(throughput * leg_loads / self._traffic.leg_gbps)
        self._terminals.follow(self._pools.summed(own, use * partly) / np.maximum(self._pools.free, 1))
        self._presence[own] *= (use / self._presence[own]).clip(1 / 30, 30) ** _FOLLOWING

    def fix(self, link: int) -> bool:
        """False if it does not fit."""
        if self.fixed[link] or not self._pools.take(link):
            return False
        self._links.values[link] += self.terminal_prices(link)  # so that no route's price jumps
        self.fixed[link] = True
        return True


def links_by_prices(
    pairs: Array,
    gbps: Array,
    terminal_mask: Array | None,
    traffic: Traffic,
    limits: Limits,
    previous: Array,
    most_new: int = UNLIMITED,
    go_on: Callable[[], bool] = lambda: True,
) -> Array:
    """At most `most_new` of them are not among the previous links. They may still need mending to be connected.

    Once `go_on` says no, the rest are fixed by the loads as they stand.
    """
    market, is_old = _Market(pairs, gbps, terminal_mask, traffic, limits), among(pairs, previous)
    n, most_links = len(limits.terminals), int(limits.terminals.sum()) // 2
    budget = min(limits.max_links, most_links)
    a_stage = -(-min(budget, most_new + 1) // _STAGES)

    def settle(rounds: int) -> None:
        for _ in range(rounds):
            if go_on():
                market.round()

    def fix(candidates: Array, count: int) -> int:
        """The first so many that fit. Returns how many did."""
        count = min(count, budget - int(market.fixed.sum()))
        new, found = np.count_nonzero(market.fixed & ~is_old), 0
        for link in candidates:
            if found < count and (is_old[link] or new < most_new) and market.fix(link):
                found, new = found + 1, new + (not is_old[link])
            if found == count:
                break
        return found

    def join(candidates: Array) -> None:
        """Every part of the network to the rest, by the first links that can."""
        parts = connected_parts(n, pairs[market.fixed])
        for link in candidates[parts[pairs[candidates, 0]] != parts[pairs[candidates, 1]]]:
            one, other = parts[pairs[link]]
            if one != other and fix(link[None], 1):
                parts[parts == one] = other

    if limits.required is not None:
        fix(np.flatnonzero(among(pairs, limits.required)), budget)
    settle(_FIRST_ROUNDS)
    # Under a cap, the links that may go are those that waste most of their dear terminals.
    old = np.flatnonzero(is_old)
    waste = market.terminal_prices(old) * gbps[old] * (1 - market.use[old])
    fix(old[np.argsort(waste, kind="stable")], max(0, min(len(old), len(previous) - most_new)))
    while True:
        settle(_ROUNDS_A_STAGE)
        candidates = market.open_links()
        # Halfway between use and load, since a slow link is soon full without being needed.
        fullest_first = candidates[np.argsort(-(market.use * np.sqrt(gbps))[candidates], kind="stable")]
        # No flow asks for a satellite without demand, so it is joined before the terminals or the budget run out.
        fixed, apart = np.count_nonzero(market.fixed), len(np.unique(connected_parts(n, pairs[market.fixed]))) - 1
        if fixed > _JOINED_BY * most_links or fixed + a_stage + apart > budget:
            join(fullest_first)
        if not fix(fullest_first, a_stage):
            return np.asarray(pairs[market.fixed])
