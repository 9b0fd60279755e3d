"""What a plan is measured against: +Grid, and for a single shell the best motif, beside the best static plan.

A motif gives every satellite the same two link offsets.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import SiteDemand, mean_between_sites
from gpusa.graphs.topology import among, connected_parts, distinct_links
from gpusa.limits import affords_all_pairs
from gpusa.metrics.capacity import capacity_of
from gpusa.metrics.figures import finite, means_of, ratio
from gpusa.metrics.ground_figures import ground_figures
from gpusa.metrics.slice_record import Figures, column_of_baseline
from gpusa.orbits.constellation import Slice
from gpusa.orbits.walker import Shell
from gpusa.scenario.network import shell_of
from gpusa.scenario.real_grid import grid_in, real_grid
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.scenario.shell_grids import joined_in, offset_links, shell_grids
from gpusa.search.encoding import limits_only
from gpusa.search.problem import UNLIMITED, Limits
from gpusa.search.starts.builder import links_that_fit

Offset = tuple[int, int]  # planes, slots
_FINALISTS = {False: 6, True: 40}  # without and with sites, whose sample is a rougher guide
_MOST_MOTIF_WORK = 2e8  # motifs times satellites; beyond, the search would take minutes


class Baseline(NamedTuple):
    offsets: tuple[Offset, ...]  # none for a static plan that is not a motif
    links: Array  # in the first slice
    # Its links in any slice, where they change: as real satellites drift, or as shells pass each other.
    formed_in: Callable[[Scenario, int], Array | None] | None = None
    terminals: Array | None = None  # of a static plan, where they are numbered

    def links_in(self, scenario: Scenario, index: int) -> Array:
        """Where it cannot join all satellites, the first links stand in, and count as hidden if they are."""
        formed = self.formed_in(scenario, index) if self.formed_in and index else None
        return self.links if formed is None else formed


def _links(scenario: Scenario, shell: Shell, offset: Offset) -> Array:
    return scenario.from_network(offset_links(shell, *offset))


class _Sieve:
    """Holds a baseline to the link rules and the terminals' limits: a link that breaks one is left off."""

    def __init__(self, scenario: Scenario, view: Slice) -> None:
        self._problem = None
        if scenario.rule_titles or scenario.hardware.numbered:
            self._problem = limits_only(view.pairs, Limits(scenario.terminals, UNLIMITED), view.terminal_mask)

    def passed(self, links: Array) -> Array:
        return links if self._problem is None else links_that_fit(self._problem, links)


def _best(
    scenario: Scenario, instance: TrafficSlice, links: dict[Offset, Array], motifs: list[tuple[Offset, ...]]
) -> Baseline | None:
    """Every motif is scored from a sample of sources, and the best few from all."""
    sieve, view = _Sieve(scenario, instance.view), instance.view
    sample = instance.demand.sample() if isinstance(instance.demand, SiteDemand) else None
    costs = {offset: scenario.costs(view, links[offset]) for offset in {*chain.from_iterable(motifs)}}

    def estimate(motif: tuple[Offset, ...]) -> float:
        own, own_costs = (np.concatenate([table[offset] for offset in motif]) for table in (links, costs))
        if (passed := sieve.passed(own)) is not own:
            own, own_costs = passed, scenario.costs(view, passed)
        if sample is None or connected_parts(scenario.n, own).any():
            return Paths(scenario.n, own, own_costs).sampled_mean()
        return mean_between_sites(scenario.n, own, own_costs, sample)

    ranked = sorted(zip(scenario.workers.map(estimate, motifs), motifs, strict=True))
    finalists = [
        Baseline(motif, distinct_links(np.concatenate([links[offset] for offset in motif])))
        for total, motif in ranked[: _FINALISTS[sample is not None]]
        if np.isfinite(total)
    ]
    return min(finalists, key=lambda each: scenario.mean_cost(instance, sieve.passed(each.links)), default=None)


def regular_baselines(scenario: Scenario) -> dict[str, Baseline]:
    """Offsets are chosen on the first slice and kept, as they would be in hardware."""
    shell = shell_of(scenario.network) if affords_all_pairs(scenario.n) else None  # beyond, motifs are too many
    find = partial(_search_offsets, scenario, shell) if shell else partial(_grid_alone, scenario)
    return scenario.inputs.recall(("regular", *scenario.terminals_key), find)


def _grid_alone(scenario: Scenario) -> dict[str, Baseline]:
    """For several shells, or real orbits. After the offset within the planes comes each shell's between them."""
    if shells := shell_grids(scenario):
        steps, formed_in = shells[0], partial(joined_in, shells[1])
        links = formed_in(scenario, 0)
        return {} if links is None else {"grid": Baseline(((0, 1), *((1, step) for step in steps)), links, formed_in)}
    grid = real_grid(scenario)
    return {} if grid is None else {"grid": Baseline(((0, 1), (1, grid[0])), grid[1], partial(grid_in, grid[2]))}


def _hidden_links(scenario: Scenario, shell: Shell, in_sight: Array, offsets: list[Offset]) -> dict[Offset, int]:
    """For each offset, the satellites that cannot see the partner that it gives them."""
    is_hidden, (a, b) = np.outer(scenario.in_service, scenario.in_service), scenario.to_network(in_sight).T
    is_hidden[a, b] = is_hidden[b, a] = False
    own = np.arange(len(is_hidden))
    is_hidden[own, own] = False
    partners = ((offset, shell.shifted(*offset)) for offset in offsets)
    return {offset: int(np.count_nonzero(is_hidden[own, other] & (other >= 0))) for offset, other in partners}


def _search_offsets(scenario: Scenario, shell: Shell) -> dict[str, Baseline]:
    instance = scenario.instance(0, scenario.view(0).whole())
    slots = range(-((shell.slots - 1) // 2), shell.slots // 2 + 1)
    reach = shell.planes if shell.has_seam else shell.planes // 2 + 1
    offsets = [(planes, step) for planes in range(max(reach, 2)) for step in slots if planes or step > 0]
    in_sight = (scenario.in_sight(0).whole() if scenario.rule_titles else instance.view).pairs
    across, along = [(1, step) for step in slots], [(0, 1)] if shell.slots > 1 else []
    hidden = _hidden_links(scenario, shell, in_sight, offsets)
    links = {each: _links(scenario, shell, each) for each in offsets if not hidden[each] or each in (*across, *along)}
    fewest = min(hidden[offset] for offset in across)
    grids = [(*along, offset) for offset in across if hidden[offset] == fewest]
    usable = [offset for offset in offsets if not hidden[offset] and len(links[offset])]
    usable = [
        offset for offset in usable if not scenario.rule_titles or among(links[offset], instance.view.pairs).any()
    ]
    motifs: list[tuple[Offset, ...]] = list(combinations(usable, 2))
    found = {
        "grid": _best(scenario, instance, links, grids),
        "motif": _best(scenario, instance, links, motifs) if len(motifs) * scenario.n <= _MOST_MOTIF_WORK else None,
    }
    return {name: baseline for name, baseline in found.items() if baseline}


def links_within_rules(scenario: Scenario, view: Slice, baseline: Baseline) -> Array:
    return _Sieve(scenario, view.about(baseline.links)).passed(baseline.links)


def _figures(scenario: Scenario, instance: TrafficSlice, baseline: Baseline) -> tuple[Figures, Array | None]:
    links, all_links = links_within_rules(scenario, instance.view, baseline), baseline.links
    means, ground = means_of(scenario, instance, links), ground_figures(scenario, instance, links)
    capacity = capacity_of(scenario, instance, links) if scenario.options.has_rates else None
    figures: Figures = {
        "ratio": ratio(means.cost, scenario.ideal_cost(instance)),
        "mean_delay_ms": means.delay_ms,
        "worst_delay_ms": means.worst_delay_ms,
        "mean_hops": means.hops,
        "links": len(all_links),
        "hidden_links": len(all_links) - int(np.count_nonzero(instance.view.has(links))),
    }
    figures |= means.sampled.errors(scenario.ideal(instance)) if means.sampled else {}
    figures |= (ground.figures if ground else {}) | (capacity.figures if capacity else {})
    return figures, ground.curves if ground else None


def baseline_figures(
    scenario: Scenario, instance: TrafficSlice, baselines: dict[str, Baseline]
) -> tuple[Figures, list[Array]]:
    """Also their curves, where there are sites. Without link rules, a baseline is scored with all its links, visible or
    not. Those that it could not have are counted.
    """
    figures: Figures = {}
    curves = []
    for name, baseline in baselines.items():
        compute, key = partial(_figures, scenario, instance, baseline), ("figures", instance.number, name)
        own, curve = scenario.inputs.recall((*key, *scenario.terminals_key), compute) if baseline.offsets else compute()
        figures |= {column_of_baseline(name, figure): value for figure, value in own.items()}
        curves += [] if curve is None else [curve]
    return finite(figures), curves
