"""The links that stay usable through a whole run, from which a static plan is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import NONE, among, place_among
from gpusa.metrics.capacity import carried_gbps
from gpusa.orbits.constellation import Slice
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.violations import wherever_they_are
from gpusa.terminals.assignment import assign, terminal_masks_of

_MOST_SAMPLED_SLICES = 96
_GOLDEN = 0.382


@dataclass(frozen=True)
class LastingLinks:
    scenario: Scenario
    pairs: Array  # usable in every slice
    terminal_mask: Array | None  # the terminals that can serve them throughout
    samples: list[TrafficSlice]  # slices from all over the run

    @cached_property
    def view(self) -> Slice:
        """With their typical lengths."""
        km = np.mean([each.view.lengths(self.pairs) for each in self.instants(4)], axis=0)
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
        return None if self.terminal_mask is None else assign(links, terminal_masks_of(self.view, links))

    def admits(self, links: Array) -> bool:
        """Whether these links keep every limit in every slice."""
        if not among(links, self.pairs).all() or any(wherever_they_are(self.scenario, links)):
            return False
        terminals = self.terminals_for(links)
        return terminals is None or bool((terminals != NONE).all())


def find_lasting(scenario: Scenario, slices: int) -> LastingLinks:
    """For the first so many slices."""
    sampled = set(np.linspace(0, slices - 1, _MOST_SAMPLED_SLICES).round().tolist())
    lasting, samples = scenario.view(0), list[TrafficSlice]()

    def look(index: int) -> tuple[Array, TrafficSlice | None]:
        view = scenario.view(index)
        # Positions give any length, so then the long list of pairs need not be kept.
        needed = place_among(lasting.pairs[: len(lasting.pairs) * (view.points is None)], view.pairs)
        sample = scenario.instance(index, view.only(needed[needed >= 0])) if index in sampled else None
        return terminal_masks_of(view, lasting.pairs), sample

    for lot in scenario.lots(range(slices)):
        masks, found = zip(*scenario.workers.map(look, lot), strict=True)
        own = np.bitwise_and.reduce([*masks, terminal_masks_of(lasting, lasting.pairs)])
        lasting = lasting._replace(terminal_mask=own if scenario.hardware.numbered else None).only(own.all(axis=1))
        samples += filter(None, found)
    counted = [each for each in samples if each.counts]
    return LastingLinks(scenario, lasting.pairs, lasting.terminal_mask, counted or samples)
