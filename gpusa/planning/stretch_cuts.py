"""How a run's time is cut into stretches: by memory, at outages, and where an earlier run's plan ends."""

from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from gpusa.graphs.sources import LANES
from gpusa.planning.approach import Approach
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario
from gpusa.search.sampling import most_blocks

LONGEST_STRETCH = 100  # slices; about an orbit
_PAST_AN_OUTAGE = 12  # slices in view; with none, a plan would spend its last changes as if time ended there
_STRETCH_BYTES = 2**30


@dataclass(frozen=True)
class StretchCuts:
    scenario: Scenario
    chains: int
    window: int  # slices
    approach: Approach

    @cached_property
    def _length(self) -> int:
        """Of a stretch: as many slices as fit in memory, reckoned alike on every machine."""
        if self.approach.slice_after_slice:
            return 1
        scenario, n = self.scenario, self.scenario.n
        table = 2 * n * min(n, LANES * most_blocks(n, 1, False)) * (3 if scenario.inputs.traffic is not None else 1)
        plans = 64 * n * int(scenario.terminals.max()) * self.chains
        size = n * n // 4 + 28 * len(scenario.view(0).pairs) + table * (not scenario.counts_hops) + plans
        return max(2 + 2 * scenario.history * self.approach.has_spans, min(LONGEST_STRETCH, _STRETCH_BYTES // size))

    def _look_past_outage(self, first: int, later: range) -> int:
        """How many of the later slices could be planned as if nothing had gone down or come back since `first`."""
        scenario = self.scenario.at(first)
        return len(
            list(takewhile(lambda each: not feasibility.visibility_fault(scenario, scenario.view(each).pairs), later))
        )

    def stretch_from(self, first: int) -> tuple[range, int, int]:
        """Its slices; how many of them it finishes; and how many at its end are frozen.

        Where edits have spans, the next stretch anneals the last slices again, since their future was not yet free.
        Its slices share their satellites, so it finishes none beyond the beginning or the end of an outage.
        """
        slices, planned = self.scenario.network.slices, len(self.scenario.inputs.earlier.overlap)
        overlap_ends = planned if first < planned else slices
        end = int(min(slices, overlap_ends, self.scenario.inputs.outages.next_change(first)))
        last, frozen = min(first + self._length, end), self.scenario.history
        if last == overlap_ends or not self.approach.has_spans or self.approach.slice_after_slice:
            return range(first, last), last - first, 0
        if last == end:
            beyond = self._look_past_outage(first, range(end, min(end + _PAST_AN_OUTAGE, overlap_ends)))
            return range(first, end + beyond), end - first, frozen * (beyond > frozen)
        overlap = min(self.window, (self._length - frozen) // 5)
        return range(first, last), last - first - frozen - overlap, frozen
