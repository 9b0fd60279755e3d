"""How a run's time is cut into stretches: by memory, at outages, and where an earlier run's plan ends."""

from dataclasses import dataclass
from itertools import takewhile

from gpusa.errors import InputError
from gpusa.graphs.sources import LANES
from gpusa.limits import affords_all_pairs
from gpusa.orbits.constellation import Fleet
from gpusa.planning.approach import Approach
from gpusa.planning.cut import Cut
from gpusa.planning.task import Task
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.size import BYTES_IN_A_SLICE
from gpusa.search.blocks import drawn_blocks, draws_sources, most_blocks

LONGEST_STRETCH = 100  # slices; about an orbit
_IN_VIEW = 16  # slices beyond those that a stretch finishes; with none, it would plan as if time ended there
_STRETCH_BYTES = 2**30  # which a laptop can spare
_SHORTEST_WITH_SPANS = 12  # slices, however large the network; fewer would not show what a link is worth


def chain_bytes(scenario: Scenario, has_spans: bool = False) -> int:
    """For one slice: the chain's copies of its links, and its distances."""
    n = scenario.n
    sources = min(n, LANES * most_blocks(n, 1, False))
    if draws_sources(n, scenario.inputs.traffic is None):
        sources = LANES * drawn_blocks(_SHORTEST_WITH_SPANS if has_spans else 1)
    table = n * n // 8 if scenario.counts_hops and affords_all_pairs(n) else 2 * n * sources
    return 32 * n * min(int(scenario.terminals.max()), n) + table + 1024


def _horizon(scenario: Scenario) -> int:
    """With planned set-up, a run's last links must carry the next run's first slices. So it plans those too, as far as
    its source knows them. Turns are timed only within the run.
    """
    feed, end = scenario.network.feed, scenario.network.slices
    is_open_ended = isinstance(feed, Fleet) and not feed.allowed and scenario.inputs.coverage is None
    if not (scenario.options.plan_setup and is_open_ended) or scenario.plans_turns:
        return end
    return end + _plannable(scenario.at(end - 1), range(end, end + scenario.history + 1))


def _plannable(scenario: Scenario, later: range) -> int:
    """How many of these slices could be planned, one after the other."""

    def is_plannable(index: int) -> bool:
        try:
            return not feasibility.visibility_fault(scenario, scenario.view(index).pairs)
        except InputError:  # an ephemeris has ended
            return False

    return len(list(takewhile(is_plannable, later)))


def _slice_bytes(scenario: Scenario, approach: Approach, chains: int) -> int:
    n = scenario.n
    demand = 0 if scenario.inputs.traffic is None else 4 * n * min(n, LANES * most_blocks(n, 1, False))
    pairs = 28 * len(scenario.view(0).pairs) if scenario.lists_all else BYTES_IN_A_SLICE * n
    sight = n * n // 4 if affords_all_pairs(n) else 0
    return sight + pairs + demand + chains * chain_bytes(scenario, approach.has_spans)


def _length(scenario: Scenario, approach: Approach, chains: int) -> int:
    if approach.slice_after_slice:
        return 1
    shortest = 2
    if approach.has_spans:
        shortest = max(2 + 2 * scenario.history, 0 if scenario.lists_all else _SHORTEST_WITH_SPANS)
    return max(shortest, min(LONGEST_STRETCH, _STRETCH_BYTES // _slice_bytes(scenario, approach, chains)))


def stretch_bytes(scenario: Scenario, approach: Approach, chains: int) -> int:
    """Of the longest that the run will have."""
    return min(_length(scenario, approach, chains), scenario.network.slices) * _slice_bytes(scenario, approach, chains)


@dataclass(frozen=True)
class StretchCuts:
    scenario: Scenario
    length: int  # of a stretch: as many slices as fit in memory, reckoned alike on every machine
    overlaps: bool  # where edits have spans, a stretch's last slices are not finished, since their future was not free
    horizon: int  # the run's slices, and any beyond its end that it looks at

    @staticmethod
    def of(task: Task) -> "StretchCuts":
        scenario, approach = task.scenario, task.approach
        length = _length(scenario, approach, task.budget.chains)
        return StretchCuts(scenario, length, approach.has_spans and not approach.slice_after_slice, _horizon(scenario))

    def stretch_from(self, first: int, drafted: int = 0) -> Cut:
        """Its slices share their satellites, so it finishes none beyond one's going down or coming back. It still plans
        those beyond, as if nothing had happened.

        Where such events follow closely, one stretch drafts all the time that it can hold, and those after it only work
        each event into that draft. So many slices from `first` on are `drafted` already.
        """
        scenario, slices = self.scenario, self.scenario.network.slices
        planned, down = len(scenario.inputs.earlier.overlap), scenario.down_in(first)
        end = planned if first < planned else slices
        longest = range(first, min(first + self.length, end))
        alike = range(first, next((each for each in longest if scenario.down_in(each) != down), longest.stop))
        frozen = scenario.history
        # Terminals that turn need notice of every link that will be lost, and so of the time after a mended plan too.
        in_view, notice = (slices, frozen) if scenario.plans_turns else (end, 0)
        if not self.overlaps or alike.stop == in_view < slices:
            return Cut(alike, alike, self.horizon)
        if alike.stop == slices:
            return Cut(range(first, self.horizon), alike, self.horizon)
        if alike != longest or alike.stop == end:
            stop = min(alike.stop + _IN_VIEW + notice, in_view)
            if len(alike) < _IN_VIEW and first + drafted < stop:
                stop = max(stop, longest.stop)
            stop = alike.stop + _plannable(scenario.at(first), range(alike.stop, stop))
            is_frozen = alike.stop + frozen < stop < slices
            return Cut(range(first, stop), alike, self.horizon, frozen if is_frozen else 0)
        overlap = min(_IN_VIEW, (self.length - frozen) // 5)
        return Cut(longest, range(first, longest.stop - frozen - overlap), self.horizon, frozen)
