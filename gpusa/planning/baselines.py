"""What a single shell's plan is measured against: +Grid, the best motif, and the best static plan.

A motif gives every satellite the same two link offsets.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cpu.scorer import CpuBackend
from gpusa.errors import InfeasibleError
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import SiteDemand, mean_between_sites
from gpusa.graphs.topology import among, connected_parts, distinct_links
from gpusa.metrics.capacity import capacity_of
from gpusa.metrics.figures import finite, means_of, ratio
from gpusa.metrics.ground_figures import ground_figures
from gpusa.metrics.slice_record import Figures
from gpusa.orbits.constellation import Slice
from gpusa.orbits.walker import Shell
from gpusa.planning import budget as effort
from gpusa.planning.static import StaticSearch, find_lasting
from gpusa.planning.tasks import Approach, Engine
from gpusa.scenario.feasibility import visibility_fault
from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.anneal import Effort
from gpusa.search.problem import UNLIMITED, Limits, limits_only
from gpusa.search.starts.builder import links_that_fit

Offset = tuple[int, int]  # planes, slots
_FINALISTS = {False: 6, True: 40}  # without and with sites, whose sample is a rougher guide
_MOST_MOTIF_WORK = 2e8  # motifs times satellites; beyond, the search would take minutes
_STATIC_EFFORT = {False: 0.5, True: 3}  # in slices' worth of steps, for a small shell and a large one
_JUDGED_AT = 8  # instants


class Baseline(NamedTuple):
    offsets: tuple[Offset, ...]  # none for a static plan that is not a motif
    links: Array


def _links(scenario: Scenario, shell: Shell, offset: Offset) -> Array:
    pairs = np.column_stack([np.arange(shell.planes * shell.slots), shell.shifted(*offset)])
    return scenario.from_network(distinct_links(pairs[(pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])]))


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


def _best_static(scenario: Scenario, shell: Shell, regular: dict[str, Baseline]) -> Baseline | None:
    """By a short search that is the same for every run, on the CPU. A shell shows all its geometry in one orbit."""
    slices = min(scenario.network.slices, math.ceil(shell.period_seconds / scenario.network.options.slice_seconds) + 1)
    lasting = find_lasting(scenario, slices)
    if visibility_fault(scenario, lasting.pairs):
        return None
    patterns = [each.links for each in regular.values() if scenario.objective.likes_lines]
    search = StaticSearch(
        lasting, Engine(CpuBackend(scenario.workers), scenario.workers), Approach((0,), None, patterns), 1.0
    )
    own = Effort(1, int(effort.usual_steps(scenario) * _STATIC_EFFORT[scenario.large]))
    try:
        found = [Baseline((), (search.over_time(own) if scenario.large else search.on_means(own)).links)]
    except InfeasibleError:
        return None
    rivals = [each for each in regular.values() if lasting.admits(each.links)]
    instants = lasting.instants(_JUDGED_AT)
    return min(rivals + found, key=lambda each: lasting.mean_cost(each.links, instants)) if rivals else found[0]


def _static_key(scenario: Scenario) -> tuple[object, ...]:
    options = scenario.options
    return (
        *scenario.cost_key,
        scenario.network.slices,
        options.max_degree,
        scenario.max_links,
        options.min_connectivity,
    )


def find_baselines(scenario: Scenario, static: bool = True) -> dict[str, Baseline]:
    """Offsets are chosen on the first slice and kept, as they would be in hardware."""
    shell, recall = shell_of(scenario.network), scenario.inputs.recall
    if shell is None:
        return {}
    regular = recall(("regular", *scenario.cost_key), lambda: _search_offsets(scenario, shell))
    if not static or scenario.network.slices == 1:
        return regular
    best = recall(("static", *_static_key(scenario)), lambda: _best_static(scenario, shell, regular))
    return regular | ({"static": best} if best else {})


def _search_offsets(scenario: Scenario, shell: Shell) -> dict[str, Baseline]:
    instance = scenario.instance(0)
    slots = range(-((shell.slots - 1) // 2), shell.slots // 2 + 1)
    reach = shell.planes if shell.has_seam else shell.planes // 2 + 1
    offsets = [(planes, step) for planes in range(max(reach, 2)) for step in slots if planes or step > 0]
    links = {offset: _links(scenario, shell, offset) for offset in offsets}
    visible = np.zeros((scenario.n, scenario.n), bool)
    visible[tuple((scenario.in_sight(0) if scenario.rule_titles else instance.view).pairs.T)] = True
    hidden = {offset: np.count_nonzero(~visible[tuple(each.T)]) for offset, each in links.items()}
    across = [(1, step) for step in slots]
    along = [(0, 1)] if shell.slots > 1 else []
    fewest = min(hidden[offset] for offset in across)
    grids = [(*along, offset) for offset in across if hidden[offset] == fewest]
    usable = [offset for offset in offsets if len(links[offset]) and not hidden[offset]]
    usable = [
        offset for offset in usable if not scenario.rule_titles or among(links[offset], instance.view.pairs).any()
    ]
    motifs: list[tuple[Offset, ...]] = list(combinations(usable, 2))
    found = {
        "grid": _best(scenario, instance, links, grids),
        "motif": _best(scenario, instance, links, motifs) if len(motifs) * scenario.n <= _MOST_MOTIF_WORK else None,
    }
    return {name: baseline for name, baseline in found.items() if baseline}


def _figures(scenario: Scenario, instance: TrafficSlice, all_links: Array) -> tuple[Figures, Array | None]:
    links = _Sieve(scenario, instance.view).passed(all_links)
    means, ground = means_of(scenario, instance, links), ground_figures(scenario, instance, links)
    capacity = capacity_of(scenario, instance, links) if scenario.options.link_gbps else None
    figures: Figures = {
        "ratio": ratio(means.cost, scenario.ideal_cost(instance)),
        "delay_ms": means.delay_ms,
        "hops": means.hops,
        "links": len(all_links),
        "hidden_links": len(all_links) - int(np.count_nonzero(among(links, instance.view.pairs))),
    }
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
        key = ("figures", instance.number, *scenario.cost_key, baseline.offsets or _static_key(scenario))
        own, curve = scenario.inputs.recall(key, partial(_figures, scenario, instance, baseline.links))
        figures |= {f"{name}_{figure}": value for figure, value in own.items()}
        curves += [] if curve is None else [curve]
    return finite(figures), curves


def better_baseline(
    baselines: dict[str, Baseline], rows: Sequence[Figures], change_cost: float, keeps_limits: Callable[[Array], bool]
) -> Baseline | None:
    """The best baseline that keeps every limit and beats the plan with these figures, if there is one."""
    counted = [row for row in rows if row["tau"] is not None]
    least = math.fsum(row["tau"] or 0 for row in counted) + change_cost * sum(row["links_changed"] or 0 for row in rows)
    best = None
    for name, baseline in baselines.items():
        if any(row.get(f"{name}_hidden_links") != 0 for row in rows) or any(
            row[f"{name}_ratio"] is None for row in counted
        ):
            continue
        summed = math.fsum((row[f"{name}_ratio"] or 0) * (row["tau_min"] or 0) for row in counted)
        if summed < least * (1 - 1e-12) and keeps_limits(baseline.links):
            least, best = summed, baseline
    return best
