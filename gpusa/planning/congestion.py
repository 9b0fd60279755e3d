"""`--congestion-price`: further anneals, in which a link is the dearer the more congested its satellites have been."""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.capacity import congestion
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.annealing import anneal_stretch
from gpusa.planning.stretch import Choices, Stretch
from gpusa.planning.work import Found
from gpusa.search.schedule import Effort
from gpusa.settings import SearchOptions

_PASSES = 3  # the first finds the congestion, and the third undoes what the second has overdone


def first_pass(search: SearchOptions, effort: Effort) -> Effort:
    return effort.between(0, 1 / _PASSES) if search.congestion_price else effort


def _congestion_in(stretch: Stretch, plan: Sequence[SliceLinks]) -> Array:
    """(slices, n) at each satellite."""
    scenario = stretch.scenario

    def of_slice(at: int) -> Array:
        instance = stretch.instances[at]
        return congestion(scenario, instance, plan[at].links) if instance.counts else np.zeros(scenario.n)

    return np.array(scenario.workers.map(of_slice, range(len(plan))))


def priced_passes(stretch: Stretch, choices: Choices, found: Found, effort: Effort) -> Found:
    """After the first pass, and with the rest of its effort. Each is priced by the congestion in all before it."""
    price, seen = stretch.task.search.congestion_price, []
    for number in range(1, _PASSES) if price else ():
        seen.append(_congestion_in(stretch, found.links))
        priced = [
            plain._replace(costs=plain.costs + price * congested[plain.pairs].mean(axis=1))
            for plain, congested in zip(choices.slices, np.mean(seen, axis=0), strict=True)
        ]
        share = effort.between(number / _PASSES, (number + 1) / _PASSES)
        found = found.then(anneal_stretch(stretch, Choices(priced, choices.limits), found.links, share, number))
    return found
