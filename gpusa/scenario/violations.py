"""The limits that a finished topology breaks, in words. It shares no code with the search, which it checks."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.topology import NONE, among, connected_parts, connected_while_acquiring
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.scenario.flight import cut_short, start_s
from gpusa.scenario.outages import Down
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import as_masks, assign, narrowed, terminal_masks_of
from gpusa.terminals.readiness import Readiness


def _why_hidden(scenario: Scenario, view: Slice, links: Array) -> Iterator[tuple[Array, str]]:
    seen = scenario.in_sight(view.number).about(links)
    yield links[~among(links, seen.pairs)], "links are not visible" + " or are down" * bool(scenario.options.outages)
    seen = seen.only(among(seen.pairs, links))
    unexplained = np.ones(len(seen.pairs), bool)
    for title, terminal_mask in scenario.masks_by_rule(seen).items():
        unexplained &= terminal_mask.all(axis=1)
        yield seen.pairs[~terminal_mask.all(axis=1)], f"links break {title}"
    yield seen.pairs[unexplained], "links have no terminal that keeps all its limits"


def _of_links(scenario: Scenario, wrong: Array, why: str) -> list[str]:
    return [f"{len(wrong)} {why}: {scenario.link_labels(wrong)}"] if len(wrong) else []


def _of_satellites(scenario: Scenario, wrong: Array, why: str) -> list[str]:
    return [f"{len(wrong)} satellites {why}: {listed(map(scenario.label, wrong), 3)}"] if len(wrong) else []


def _without_a_terminal(links: Array, terminal_mask: Array) -> Array:
    """The satellites that cannot give each of these links a terminal of its own."""
    if (np.bitwise_count(terminal_mask) == 1).all():  # nothing is left to choose
        ends, counts = np.unique(links.astype(np.int64) << 8 | terminal_mask, return_counts=True)
        return np.unique(ends[counts > 1] >> 8)
    return np.unique(links[assign(links, terminal_mask) == NONE])


def wherever_they_are(scenario: Scenario, links: Array) -> Iterator[str]:
    """Of the limits that do not depend on where the satellites are."""
    wanted, degrees = scenario.options.min_connectivity, np.bincount(links.ravel(), minlength=scenario.n)
    yield from _of_links(scenario, links[among(links, scenario.forbidden)], "links are forbidden")
    yield from _of_links(scenario, scenario.required[~among(scenario.required, links)], "required links are missing")
    yield from _of_satellites(scenario, np.flatnonzero(degrees > scenario.terminals), "have more links than terminals")
    if len(links) > scenario.max_links:
        yield f"{len(links)} links are over the budget of {scenario.max_links} (--max-links)"
    if connected_parts(scenario.n, links).any():
        yield "the topology is not connected"
    elif wanted > 1 and (connectivity := edge_connectivity(scenario.n, links, wanted)) < wanted:
        yield f"the edge connectivity is {connectivity}, below {wanted}"


def in_slice(
    scenario: Scenario, view: Slice, links: Array, history: Sequence[Array], terminal_mask: Array | None
) -> Iterator[str]:
    """`history` holds the links of the slices just before, the latest last, and numbered as users see them.
    `terminal_mask` has the terminals that each link may use.
    """
    usable, options = view.has(links), scenario.options
    if len(hidden := links[~usable & ~among(links, scenario.forbidden)]):
        for wrong, why in _why_hidden(scenario, view, hidden):
            yield from _of_links(scenario, wrong, why)
    if terminal_mask is not None:  # a link that cannot be used at all is a breach of its own
        lacking = _without_a_terminal(links[usable], terminal_mask[usable])
        yield from _of_satellites(scenario, lacking, "cannot give each link a terminal of its own that serves it")
    yield from wherever_they_are(scenario, links)
    if history and options.max_changes is not None:
        new, lost = scenario.changes(view, links, history[-1])
        if new - lost > options.max_changes:
            yield f"{new - lost} new links beyond those lost, where --max-changes allows {options.max_changes}"
    plans_setup_alone = options.plan_setup and not scenario.plans_turns  # otherwise `in_flight` checks that
    if plans_setup_alone and not connected_while_acquiring(
        scenario.n, links, list(map(scenario.from_network, history))
    ):
        yield "the links that are already up do not connect the network (--plan-setup)"


def of_own(scenario: Scenario, view: Slice, own: SliceLinks, history: Sequence[SliceLinks]) -> Iterator[str]:
    """For links that gpusa has chosen. Those have their terminals, and keep them for as long as they stay up."""
    masks = None
    if scenario.hardware.numbered:
        previous = scenario.links_from_network(history[-1]) if history else own
        kept = view.about(own.links)
        kept = kept if previous.terminals is None else narrowed(kept, previous.links, as_masks(previous.terminals))
        masks = terminal_masks_of(kept, own.links) & (0 if own.terminals is None else as_masks(own.terminals))
    return in_slice(scenario, view, own.links, [each.links for each in history], masks)


def in_flight(scenario: Scenario, index: int, now: Readiness, previous: Readiness | None, down: Down) -> Iterator[str]:
    """Of what `--plan-setup` promises where terminals turn, with these satellites and links down. Within a slice links
    only become ready, so its start is its worst moment.
    """
    if not scenario.plans_turns:
        return
    time, n = start_s(scenario, index), scenario.network.satellites
    ready = now.ready_at(time)
    counts = scenario.in_service & (True if now.grace_s is None else now.grace_s <= time)
    counts[list(down.satellites)] = False
    if len(np.unique(connected_parts(n, ready[~down.takes(ready)])[counts])) > 1:
        yield "the links that are ready do not connect the network (--plan-setup)"
    if previous is not None and index:  # an earlier run's links are not this plan's to answer for
        ended = previous.links[cut_short(scenario, index, now, previous) & ~down.takes(previous.links)]
        yield from _of_links(scenario, scenario.from_network(ended), "links end before they are ready (--plan-setup)")
