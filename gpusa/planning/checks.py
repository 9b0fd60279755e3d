"""Refuses a run that cannot work, before any time is spent on it."""

from gpusa.limits import require_memory
from gpusa.planning.approach import Approach
from gpusa.planning.budget import chains_for
from gpusa.planning.lasting import find_lasting
from gpusa.planning.stretch_cuts import chain_bytes, stretch_bytes
from gpusa.scenario import feasibility
from gpusa.scenario.scenario import Scenario
from gpusa.settings import SearchOptions

_PAIRS_CHECKED_AHEAD = 5e7  # in all slices, which takes about a second; any later slice is checked in its turn
_SLICE_OVERHEAD = 10**5  # what looking at a slice costs however small it is, in pairs


def check_at_once(scenario: Scenario, search: SearchOptions) -> None:
    """What needs no more than the first slice."""
    chains = chains_for(scenario, search)
    feasibility.check_limits(scenario)
    require_memory(chains * chain_bytes(scenario), f"--chains {chains:,}", "Use fewer chains.")
    require_memory(
        stretch_bytes(scenario, Approach.of(scenario, search), chains),
        f"Searching {scenario.n:,} satellites",
        "Give fewer --slices, or select fewer satellites.",
    )


def check_run(scenario: Scenario, search: SearchOptions) -> None:
    check_at_once(scenario, search)
    slices = scenario.network.slices
    ahead = range(min(slices, max(1, int(_PAIRS_CHECKED_AHEAD / (scenario.n**2 + _SLICE_OVERHEAD)))))
    for index, view in enumerate(scenario.workers.map(lambda each: scenario.at(each).view(each), ahead)):
        feasibility.check_visibility(scenario.at(index), view.pairs, f"In slice {index}", [index])
    scenario.instance(0)
    if scenario.hardware.numbered and len(scenario.required):
        feasibility.check_required_terminals(scenario, find_lasting(scenario, slices).view)
