"""Which limits a finished topology breaks, in words. `evaluate` lists them, and a baseline with none is a rival."""

from collections.abc import Iterator

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.planning.mission import Mission
from gpusa.search.dinic import edge_connectivity
from gpusa.search.topology import among


def in_any_slice(mission: Mission, links: Array) -> Iterator[str]:
    """The limits that do not depend on where the satellites are."""
    for wrong, why in (
        (links[among(links, mission.forbidden)], "links are forbidden"),
        (mission.required[~among(mission.required, links)], "required links are missing"),
    ):
        if len(wrong):
            yield f"{len(wrong)} {why}: {mission.link_labels(wrong)}"
    if len(crowded := np.flatnonzero(np.bincount(links.ravel(), minlength=mission.n) > mission.terminals)):
        yield f"{len(crowded)} satellites have more links than terminals: {listed(map(mission.label, crowded), 3)}"
    if len(links) > mission.max_links:
        yield f"{len(links)} links are over the budget of {mission.max_links} (--max-links)"
    wanted = mission.terms.min_connectivity
    connectivity = edge_connectivity(mission.n, links, wanted)
    if not connectivity:
        yield "the topology is not connected"
    elif connectivity < wanted:
        yield f"the edge connectivity is {connectivity}, below {wanted}"


def keeps_limits(mission: Mission, links: Array) -> bool:
    return next(in_any_slice(mission, links), None) is None


def in_slice(mission: Mission, visible: Array, links: Array, previous: Array | None) -> Iterator[str]:
    if len(hidden := links[~among(links, visible) & ~among(links, mission.forbidden)]):
        yield f"{len(hidden)} links are not visible: {mission.link_labels(hidden)}"
    yield from in_any_slice(mission, links)
    cap = mission.terms.max_changes
    if cap is not None and previous is not None:
        changes = np.count_nonzero(~among(links, previous)) - np.count_nonzero(~among(previous, visible))
        if changes > cap:
            yield f"{changes} new links beyond those lost, where --max-changes allows {cap}"
