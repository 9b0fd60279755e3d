"""+Grid for several shells: a grid within each, and the fewest links that join them."""

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.paths import Paths
from gpusa.graphs.topology import among, connected_parts, distinct_links
from gpusa.orbits.constellation import Fleet, Slice
from gpusa.orbits.walker import Shell
from gpusa.scenario.scenario import Scenario

_GRID_TERMINALS = 4


def offset_links(shell: Shell, planes: int, slots: int) -> Array:
    """From each satellite to the one so many planes and slots on."""
    pairs = np.column_stack([np.arange(shell.planes * shell.slots), shell.shifted(planes, slots)])
    return distinct_links(pairs[(pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])])


def _grid_of(scenario: Scenario, shell: Shell, first: int, visible: Slice) -> tuple[int, Array]:
    """Of the offsets between planes that hide the fewest links, the one with the least delay; and its grid."""
    steps = range(-((shell.slots - 1) // 2), shell.slots // 2 + 1)
    across = {step: offset_links(shell, 1, step) for step in steps}
    hidden = {step: np.count_nonzero(~visible.has(scenario.from_network(own + first))) for step, own in across.items()}
    along, fewest = offset_links(shell, 0, 1), min(hidden.values())
    grids = {step: distinct_links(np.vstack([along, across[step]])) for step in steps if hidden[step] == fewest}
    points = shell.positions(0, np.zeros(1))[0]

    def delay(step: int) -> float:
        km = np.linalg.norm(np.subtract(*points[grids[step].T]), axis=1)
        return Paths(len(points), grids[step], km).sampled_mean()

    best = min(grids, key=delay) if len(points) > 1 else 0
    return best, scenario.from_network(grids[best] + first)


def shell_grids(scenario: Scenario) -> tuple[list[int], Array] | None:
    """Each shell's offset in slots, and the links within the shells; None unless the network is whole shells."""
    network = scenario.network
    groups = network.feed.groups if isinstance(network.feed, Fleet) else ()
    shells = [group for group in groups if isinstance(group, Shell)]
    if not shells or len(shells) < len(groups) or not network.kept.all():
        return None
    firsts, visible = np.cumsum([0, *(each.planes * each.slots for each in shells)]).tolist(), scenario.in_sight(0)
    steps, grids = zip(*(_grid_of(scenario, *each, visible) for each in zip(shells, firsts, strict=False)), strict=True)
    return list(steps), np.vstack(grids)


def joined_in(grids: Array, scenario: Scenario, index: int) -> Array | None:
    """With that slice's shortest links between the parts, one fewer than there are parts; None if they cannot be
    joined. A satellite with no terminal left for such a link gives up its longest link in the grid.
    """
    visible, n = scenario.in_sight(index).with_enough(1), scenario.n
    pairs, km, joins = visible.pairs, visible.km, grids[:0]
    while (parts := connected_parts(n, np.vstack([grids, joins]))).any():
        in_grid, in_joins = (np.bincount(each.ravel(), minlength=n) for each in (grids, joins))
        between = parts[pairs[:, 0]] != parts[pairs[:, 1]]
        between &= (in_joins == 0)[pairs].all(axis=1) | (in_grid + in_joins < _GRID_TERMINALS)[pairs].all(axis=1)
        if not between.any():
            return None
        join = pairs[between][km[between].argmin()]
        for end in join[(in_grid + in_joins)[join] >= _GRID_TERMINALS]:
            own = grids[(grids == end).any(axis=1)]
            grids = grids[~among(grids, own[[visible.lengths(own).argmax()]])]
        joins = np.vstack([joins, join])
    return distinct_links(np.vstack([grids, joins]))
