"""When a baseline's links are ready. Its terminals turn and acquire just as the plan's do."""

from threading import Lock

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.baselines import Baseline, links_within_rules
from gpusa.scenario.flight import readiness_of, start_s, terminals_for, usable_links
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import terminal_masks_of
from gpusa.terminals.readiness import Readiness


class BaselineFlight:
    """Each slice follows from the one before, but threads may ask for them in any order."""

    def __init__(self, scenario: Scenario, baseline: Baseline) -> None:
        self._scenario, self._baseline, self._lock = scenario, baseline, Lock()
        self._last: Readiness | None = None
        self._late: list[tuple[Array, Array]] = []  # for each slice, the places and times of the links not yet ready

    def _advance(self) -> None:
        index, whole_run = len(self._late), self._scenario
        scenario, wanted = whole_run.at(index), whole_run.to_network(self._baseline.links_in(whole_run, index))
        view = scenario.view(index)
        own = SliceLinks(links_within_rules(scenario, view, Baseline((), scenario.from_network(wanted))))
        if scenario.hardware.numbered:
            masks = terminal_masks_of(view, own.links)
            own = own._replace(terminals=terminals_for(scenario, index, own.links, masks, self._last or self._first()))
        self._last = readiness_of(scenario, index, own, self._last, usable_links(scenario, index, own))
        late = np.flatnonzero(self._last.ready_s > start_s(scenario, index))
        self._late.append((late, self._last.ready_s[late]))

    def _first(self) -> Readiness | None:
        """A static plan has terminals that last, and begins on those."""
        links, terminals = self._scenario.to_network(self._baseline.links), self._baseline.terminals
        return None if terminals is None else Readiness(links, terminals, np.zeros(len(links)))

    def ready_s(self, index: int, links: int) -> Array:
        """For the slice's so many `links_within_rules`."""
        with self._lock:
            while len(self._late) <= index:
                self._advance()
        (places, times), found = self._late[index], np.full(links, start_s(self._scenario, index))
        found[places] = times
        return found
