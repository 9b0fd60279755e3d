"""The limits that a finished topology breaks, in words. `evaluate` lists them, and a baseline with none is a rival."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.orbits.constellation import Slice
from gpusa.planning.acquisition import stays_connected
from gpusa.planning.mission import Mission
from gpusa.search.dinic import edge_connectivity
from gpusa.search.limits import Usage, breaches
from gpusa.search.problem import Limits, limits_only
from gpusa.search.topology import among, from_links
from gpusa.terminals.hardware import ANY_TERMINAL


def _why_hidden(mission: Mission, view: Slice, links: Array) -> Iterator[tuple[Array, str]]:
    forbidden = among(links, mission.forbidden)
    yield links[forbidden], "links are forbidden"
    rest = links[~forbidden]
    seen = mission.in_sight(view.number)
    yield rest[~among(rest, seen.pairs)], "links are not visible"
    seen = seen.only(among(seen.pairs, rest))
    unexplained = np.ones(len(seen.pairs), bool)
    for title, able in mission.able_by_rule(seen).items():
        unexplained &= able.all(axis=1)
        yield seen.pairs[~able.all(axis=1)], f"links break {title}"
    yield seen.pairs[unexplained], "links have no terminal that keeps all its limits"


def _in_words(
    mission: Mission, view: Slice | None, links: Array, limits: Limits, able: Array | None = None
) -> Iterator[str]:
    """Without a view, every link counts as visible unless it is forbidden."""
    n = mission.n
    usable = among(links, view.pairs) if view else ~among(links, mission.forbidden)
    neighbours = from_links(n, int(np.bincount(links.ravel(), minlength=1).max(initial=1)), links)
    usage = Usage(len(links), 0 if limits.held is None else int(np.count_nonzero(~among(links, limits.held))))
    problem = limits_only(np.vstack([links[usable], mission.required[~among(mission.required, links)]]), limits)
    if able is not None:  # a link that cannot be used at all is a breach of its own
        problem = problem._replace(able=limits_only(links, limits, np.where(usable[:, None], able, ANY_TERMINAL)).able)
    found = breaches(problem, neighbours, usage, links, mission.required)
    reasons = list(_why_hidden(mission, view, found.hidden)) if view else [(found.hidden, "links are forbidden")]
    for wrong, why in (*reasons, (found.missing, "required links are missing")):
        if len(wrong):
            yield f"{len(wrong)} {why}: {mission.link_labels(wrong)}"
    if len(found.crowded):
        lack = (
            "have more links than terminals"
            if able is None
            else "cannot give each link a terminal of its own that serves it"
        )
        yield (f"{len(found.crowded)} satellites {lack}: {listed(map(mission.label, found.crowded), 3)}")
    if found.over_budget:
        yield f"{len(links)} links are over the budget of {mission.max_links} (--max-links)"
    if found.over_cap:
        cap = mission.terms.max_changes or 0
        changes = usage.new_links - (limits.max_new - cap)
        yield f"{changes} new links beyond those lost, where --max-changes allows {cap}"
    connectivity = edge_connectivity(n, links, limits.connectivity)
    if not connectivity:
        yield "the topology is not connected"
    elif connectivity < limits.connectivity:
        yield f"the edge connectivity is {connectivity}, below {limits.connectivity}"


def keeps_limits(mission: Mission, links: Array) -> bool:
    """Those that do not depend on where the satellites are."""
    return next(_in_words(mission, None, links, mission.limits()), None) is None


def in_slice(
    mission: Mission, view: Slice, links: Array, history: Sequence[Array], able: Array | None
) -> Iterator[str]:
    """`history` holds the links of the slices just before, the latest last; `able` the terminals that each may use."""
    limits = mission.limits()
    if history:  # a link that stays up out of view is not new, though it is a breach of its own
        limits = replace(limits.after(history[-1], view.pairs, mission.terms.max_changes), held=history[-1])
    yield from _in_words(mission, view, links, limits, able)
    if mission.terms.plan_setup and not stays_connected(mission.n, links, history):
        yield "the links that are already up do not connect the network (--plan-setup)"
