"""The limits that a finished topology breaks, in words. `evaluate` lists them, and a baseline with none is a rival."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.graphs.connectivity import edge_connectivity
from gpusa.graphs.topology import among, from_links
from gpusa.orbits.constellation import Slice
from gpusa.planning.setup_trees import stays_connected
from gpusa.scenario.scenario import Scenario
from gpusa.search.constraints import Usage, breaches
from gpusa.search.problem import Limits, limits_only
from gpusa.terminals.hardware import ANY_TERMINAL


def _why_hidden(scenario: Scenario, view: Slice, links: Array) -> Iterator[tuple[Array, str]]:
    forbidden = among(links, scenario.forbidden)
    yield links[forbidden], "links are forbidden"
    rest = links[~forbidden]
    seen = scenario.in_sight(view.number)
    yield rest[~among(rest, seen.pairs)], "links are not visible"
    seen = seen.only(among(seen.pairs, rest))
    unexplained = np.ones(len(seen.pairs), bool)
    for title, terminal_mask in scenario.masks_by_rule(seen).items():
        unexplained &= terminal_mask.all(axis=1)
        yield seen.pairs[~terminal_mask.all(axis=1)], f"links break {title}"
    yield seen.pairs[unexplained], "links have no terminal that keeps all its limits"


def _in_words(
    scenario: Scenario, view: Slice | None, links: Array, limits: Limits, terminal_mask: Array | None = None
) -> Iterator[str]:
    """Without a view, every link counts as visible unless it is forbidden."""
    n = scenario.n
    usable = among(links, view.pairs) if view else ~among(links, scenario.forbidden)
    neighbours = from_links(n, int(np.bincount(links.ravel(), minlength=1).max(initial=1)), links)
    usage = Usage(len(links), 0 if limits.held is None else int(np.count_nonzero(~among(links, limits.held))))
    problem = limits_only(np.vstack([links[usable], scenario.required[~among(scenario.required, links)]]), limits)
    if terminal_mask is not None:  # a link that cannot be used at all is a breach of its own
        problem = problem._replace(
            terminal_mask=limits_only(
                links, limits, np.where(usable[:, None], terminal_mask, ANY_TERMINAL)
            ).terminal_mask
        )
    found = breaches(problem, neighbours, usage, links, scenario.required)
    reasons = list(_why_hidden(scenario, view, found.hidden)) if view else [(found.hidden, "links are forbidden")]
    for wrong, why in (*reasons, (found.missing, "required links are missing")):
        if len(wrong):
            yield f"{len(wrong)} {why}: {scenario.link_labels(wrong)}"
    if len(found.crowded):
        lack = (
            "have more links than terminals"
            if terminal_mask is None
            else "cannot give each link a terminal of its own that serves it"
        )
        yield (f"{len(found.crowded)} satellites {lack}: {listed(map(scenario.label, found.crowded), 3)}")
    if found.over_budget:
        yield f"{len(links)} links are over the budget of {scenario.max_links} (--max-links)"
    if found.over_cap:
        cap = scenario.options.max_changes or 0
        changes = usage.new_links - (limits.max_new - cap)
        yield f"{changes} new links beyond those lost, where --max-changes allows {cap}"
    connectivity = edge_connectivity(n, links, limits.connectivity)
    if not connectivity:
        yield "the topology is not connected"
    elif connectivity < limits.connectivity:
        yield f"the edge connectivity is {connectivity}, below {limits.connectivity}"


def keeps_limits(scenario: Scenario, links: Array) -> bool:
    """Those that do not depend on where the satellites are."""
    return next(_in_words(scenario, None, links, scenario.limits()), None) is None


def in_slice(
    scenario: Scenario, view: Slice, links: Array, history: Sequence[Array], terminal_mask: Array | None
) -> Iterator[str]:
    """`history` holds the links of the slices just before, the latest last."""
    limits = scenario.limits()
    if history:  # a link that stays up out of view is not new, though it is a breach of its own
        limits = replace(limits.after(history[-1], view.pairs, scenario.options.max_changes), held=history[-1])
    yield from _in_words(scenario, view, links, limits, terminal_mask)
    if scenario.options.plan_setup and not stays_connected(scenario.n, links, history):
        yield "the links that are already up do not connect the network (--plan-setup)"
