"""What limited or priced link changes make of a slice: links are judged by the coming slices too, and get prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import among, place_among
from gpusa.orbits.constellation import Slice
from gpusa.planning.tasks import Task
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import terminal_masks_of

_SLOWEST_FADE = 0.85
_FREE_TURNOVER = 0.1  # where this share of the links may change in each slice, looking ahead no longer pays
_TELLING_PRICE = 0.1  # of τ_min per link: a price that about halves the changes
_MISSED_PENALTY = 0.15  # on the cost of a link that is about to go out of view
_MISSED_HOP_PRICE = 0.05  # the same for hops, over τ_min per link
# With a backbone. Prices are over τ_min per link, and the usual one uses up about the cap of the usual turnover.
_USUAL_TURNOVER, _USUAL_PRICE = 0.03, 0.042
_PRICE_RANGE = (0.004, 0.2)
_BACKBONE_REWARD, _MISSED_PRICE = 0.85, 2.0  # as shares of a new link's price
_FIRST_SLICE_CAPS = 3  # the first slice may differ from the backbone by this many caps


def fade_for(turnover: float, price: float) -> float:
    """By how much each further slice counts less. The longer links must be kept, the more the future matters.

    `turnover` is the share of links that may change freely, and `price` that of a change over τ_min per link.
    """
    return _SLOWEST_FADE * max(1 - (turnover / _FREE_TURNOVER) ** 2, price / (price + _TELLING_PRICE))


def look_ahead(scenario: Scenario, task: Task, coming: Sequence[Slice], fade: float) -> tuple[Array, Array]:
    """Each link's cost over its coming life, and the weighted share of the coming slices that it misses."""
    summed, weights, missed = task.costs.copy(), np.ones(len(task.costs)), np.zeros(len(task.costs))
    lasting, terminal_mask = np.ones(len(task.costs), bool), task.terminal_mask
    for ahead, later in enumerate(coming, 1):
        place = place_among(task.pairs, later.pairs)
        lasting &= place >= 0
        if terminal_mask is not None:  # a link cannot change terminals
            terminal_mask = terminal_mask & terminal_masks_of(later, task.pairs)
            lasting &= terminal_mask.all(axis=1)
        summed[lasting] += fade**ahead * scenario.costs(later)[place[lasting]]
        weights[lasting] += fade**ahead
        missed[~lasting] += fade**ahead
    missed /= (weights + missed).max() - 1 or 1
    return summed / weights, missed


@dataclass(frozen=True)
class Changes:
    """The rules for link changes."""

    cap: int | None  # new links in a slice, beyond those lost from view
    cost: float  # of each, in the unit of τ
    own_costs: bool  # keep the slice's own costs, because δ is about those

    @property
    def apply(self) -> bool:
        return self.cap is not None or self.cost > 0

    def shape(
        self, scenario: Scenario, task: Task, views: Sequence[Slice], previous: Array | None, backbone: Array | None
    ) -> Task:
        """`views` are this slice and the coming ones.

        `backbone` is a good lasting plan. Looking only a few slices ahead, a large network would spend its long
        straight lines and never rebuild them; so the backbone's links are rewarded, and the others only borrowed.
        """
        coming = views[1:]
        pairs, unit, cap = task.pairs, task.ideal / scenario.max_links, self.cap
        turnover = 1.0 if cap is None else cap / scenario.max_links
        fade = fade_for(turnover, self.cost / (unit or 1)) if backbone is None else _SLOWEST_FADE
        ahead, missed = look_ahead(scenario, task, coming, fade)
        costs = task.costs
        if scenario.objective.follows_length and not self.own_costs:
            costs = ahead * (1 + _MISSED_PENALTY * fade * missed)
        if previous is None and backbone is not None:
            previous, cap = backbone, None if cap is None else _FIRST_SLICE_CAPS * cap
        limits = task.limits if previous is None else task.limits.after(previous, views[0].pairs, cap)
        fresh = 0 if limits.held is None else ~among(pairs, limits.held)
        # A change is paid for once for all the slices ahead, and again for a link that will be lost.
        price, prices = self.cost / sum(fade**step for step in range(len(coming) + 1)), None
        if backbone is not None:
            # A cap alone would go to whichever changes are proposed first. A price keeps it for the best.
            rationing = np.clip(_USUAL_PRICE * (_USUAL_TURNOVER / (turnover or 1e-9)) ** 1.1, *_PRICE_RANGE)
            price = max(price, unit * rationing * (cap is not None))
            prices = price * (fresh + _MISSED_PRICE * missed - _BACKBONE_REWARD * among(pairs, backbone))
        elif price:
            prices = price * (fresh + missed)
        elif not scenario.objective.follows_length and fade and missed.any():
            prices = _MISSED_HOP_PRICE * unit * fade * missed
        return replace(task, costs=costs, prices=prices, limits=replace(limits, backbone=backbone))
