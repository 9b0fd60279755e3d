"""The links that stay usable through a whole run, from which a static plan is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import NONE, place_among
from gpusa.metrics.capacity import carried_gbps
from gpusa.orbits.constellation import Slice
from gpusa.scenario.likely_partners import likely_partners
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.violations import wherever_they_are
from gpusa.terminals.assignment import assign, terminal_masks_of

FEW_INSTANTS = 4  # enough for a typical length, or a first comparison of plans
_MOST_SAMPLED_SLICES = 96  # about one a minute over an orbit
_GOLDEN = 0.382  # the golden section, whose multiples fill an interval most evenly


@dataclass(frozen=True)
class LastingLinks:
    scenario: Scenario
    listed: Slice  # the pairs that are usable in every slice, with the terminals that can serve them throughout
    samples: list[TrafficSlice]  # slices from all over the run

    @property
    def pairs(self) -> Array:
        return self.listed.pairs

    @property
    def terminal_mask(self) -> Array | None:
        return self.listed.terminal_mask

    def including(self, *links: Array) -> "LastingLinks":
        return self if self.listed.lists_all else replace(self, listed=self.listed.including(*links))

    @cached_property
    def view(self) -> Slice:
        """With their typical lengths."""
        km = np.mean([each.view.lengths(self.pairs) for each in self.instants(FEW_INSTANTS)], axis=0)
        return Slice(self.pairs, km, terminal_mask=self.terminal_mask)

    def instants(self, count: int, turn: int = 0) -> list[TrafficSlice]:
        """Evenly spaced samples; each turn takes others."""
        count = min(count, len(self.samples))
        places = (np.arange(count) + (0.5 + turn * _GOLDEN) % 1) * len(self.samples) / count
        return [self.samples[int(place)] for place in places]

    def mean_cost(self, links: Array, instants: Sequence[TrafficSlice]) -> float:
        return float(np.mean(self.scenario.workers.map(lambda each: self.scenario.mean_cost(each, links), instants)))

    def carried_gbps(self, links: Array, instants: Sequence[TrafficSlice]) -> float:
        return float(
            np.mean(self.scenario.workers.map(lambda each: carried_gbps(self.scenario, each, links), instants))
        )

    def terminals_for(self, links: Array) -> Array | None:
        """An assignment that holds in every slice, with NONE at the ends that can have none."""
        return None if self.terminal_mask is None else assign(links, terminal_masks_of(self.listed, links))

    def admits(self, links: Array) -> bool:
        """Whether these links keep every limit in every slice."""
        if any(wherever_they_are(self.scenario, links)) or not self.listed.has(links).all():
            return False
        terminals = self.terminals_for(links)
        return terminals is None or bool((terminals != NONE).all())


def _serving_in(lasting: Slice, masks: Sequence[Array]) -> Slice:
    """`masks` are those of its pairs in some slices."""
    own = np.bitwise_and.reduce([*masks, terminal_masks_of(lasting, lasting.pairs)])
    return lasting._replace(terminal_mask=None if lasting.terminal_mask is None else own).only(own.all(axis=1))


def _throughout(scenario: Scenario, slices: int, first: Slice) -> Slice:
    for index in range(1, slices):
        first = _serving_in(first, [terminal_masks_of(scenario.view(index), first.pairs)])
    return first


def find_lasting(scenario: Scenario, slices: int) -> LastingLinks:
    """For the first so many slices."""
    sampled = set(np.linspace(0, slices - 1, _MOST_SAMPLED_SLICES).round().tolist())
    first, samples = scenario.view(0), list[TrafficSlice]()
    lasting = first
    if not scenario.lists_all:
        lasting = first.including(likely_partners(scenario, [scenario.view(slices // 2)], slices))

    def look(index: int) -> tuple[Array, TrafficSlice | None]:
        view = scenario.view(index)
        # Positions give any length, so then the long list of pairs need not be kept.
        needed = place_among(lasting.pairs[: len(lasting.pairs) * (view.points is None)], view.pairs)
        sample = scenario.instance(index, view.only(needed[needed >= 0])) if index in sampled else None
        return terminal_masks_of(view, lasting.pairs), sample

    for lot in scenario.lots(range(slices)):
        masks, found = zip(*scenario.workers.map(look, lot), strict=True)
        lasting = _serving_in(lasting, masks)
        samples += filter(None, found)
    if first.unlisted:
        unlisted = first.unlisted.sifted(partial(_throughout, scenario, slices))
        lasting = lasting._replace(unlisted=unlisted).with_enough(scenario.terminals)
    counted = [each for each in samples if each.counts]
    return LastingLinks(scenario, lasting, counted or samples)
